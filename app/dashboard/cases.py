"""Which level of a yes/no outcome is the case, before there is a fit to say."""

from functools import lru_cache

from app.dashboard import calculating
from app.dashboard.samples import Table
from hbkmr_engine import InputError, Spec
from hbkmr_engine.families import cases, events, family_of

_REMEMBERED_MODELS = 64  # every poll asks, while the first fit is under way


@lru_cache(maxsize=_REMEMBERED_MODELS)
def case_of(table: Table, spec: Spec) -> str:
    """What `Design.case` will be, from the outcome's column alone. Empty if the outcome has no case."""
    name = spec.event or spec.outcome
    if not (spec.event or family_of(spec).has_cases) or name not in table.outline.columns:
        return ""
    try:
        values = cases.in_order_of_evidence(table.column(name).dropna(), calculating.level_codes(table.job).get(name))
        return str(events.as_cases(values, spec, may_all_be_cases=True).cat.categories[-1])
    except InputError:  # further levels, which may all be in rows that the model leaves out
        reference = dict(spec.reference).get(name)
        return "" if reference is None else f"not {reference}"

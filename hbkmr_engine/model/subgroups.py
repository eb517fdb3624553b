"""One subgroup's rows, and the model that can be fitted to them."""

from collections.abc import Sequence

import pandas as pd

from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.families import family_of
from hbkmr_engine.message_text import subject
from hbkmr_engine.model.checks import MIN_ROWS
from hbkmr_engine.names import Names
from hbkmr_engine.specs.spec import Spec

MAX_SUBGROUPS = 12  # more are seldom meant, and no plot could tell them apart


def require_levels(column: pd.Series) -> None:
    if column.nunique() == 1:
        raise InputError(subject(column.name) + f' is "{column.iloc[0]}" in every row used, so it makes no subgroups.')
    if column.nunique() > MAX_SUBGROUPS:
        raise InputError(
            subject(column.name)
            + f" has {column.nunique():,} values, and there can be {MAX_SUBGROUPS} subgroups at most. Derive a column "
            "that cuts it into groups, and use that."
        )


def without_reference_group(spec: Spec) -> Spec:
    """A subgroup's spec less the level that it is compared with, which is no part of its own model."""
    if spec.subgroup is None or not spec.reference:
        return spec
    own = Names(dict(spec.reference)).matching(str(spec.by))
    return spec.replace(reference={name: level for name, level in dict(spec.reference).items() if name not in own})


def rows_of(tables: Sequence[pd.DataFrame], spec: Spec) -> pd.DataFrame:
    """The first of a subgroup's completed tables, less the levels that none of them has."""
    data = tables[0].copy()
    if len(data) < MIN_ROWS:
        raise InputError(f"There are {counted(len(data), 'row')}, and a fit needs {MIN_ROWS}. Merge small subgroups.")
    for name in data.select_dtypes("category").columns.difference([spec.outcome, spec.event]):
        present = {level for table in tables for level in table[name].unique()}
        data[name] = data[name].cat.set_categories([level for level in data[name].cat.categories if level in present])
    if problem := family_of(spec).nothing_to_model(data, spec):
        raise InputError(problem + " Merge small subgroups.")
    return data


def spec_of(data: pd.DataFrame, spec: Spec) -> tuple[Spec, list[str]]:
    """Less the terms in columns that do not vary in these rows, and a note of any but the subgroups' own."""
    used = dict.fromkeys([*spec.covariates, *(term.column for term in spec.terms)])
    constant = [name for name in used if data[name].nunique() == 1 and name not in spec.exposures]
    reduced = spec.replace(
        covariates=[name for name in spec.covariates if name not in constant],
        variance=[str(term) for term in spec.terms if term.column not in constant],
        splines=[name for name in spec.splines if name not in constant],
        products=[pair for pair in spec.products if not set(pair) & set(constant)],
        modifier=None if spec.modifier in constant else spec.modifier,
        complete=spec.columns,
    )
    if not (others := [name for name in constant if name != spec.by]):
        return reduced, []
    return reduced, [f'Where "{spec.by}" is "{spec.subgroup}", {quoted(others)} is constant, and left out.']

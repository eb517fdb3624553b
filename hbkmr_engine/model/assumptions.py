"""What a reading knows beyond its table, applied to one model: its IDs, its case, and the guesses that bear on it."""

import re
from collections.abc import Iterator

import pandas as pd

from hbkmr_engine.columns import identifiers
from hbkmr_engine.columns.tables import is_category, numbered
from hbkmr_engine.families import cases
from hbkmr_engine.messages import Message, assumptions_in
from hbkmr_engine.names import Names, folded
from hbkmr_engine.preparing import keys
from hbkmr_engine.preparing.recipe import Prepared
from hbkmr_engine.preparing.recipe_steps import Derive, Join, Keep, Step, Widen
from hbkmr_engine.reading import Reading, attached
from hbkmr_engine.specs.spec import Spec

_NUMBERED_NAMESAKE = re.compile(r" \(\d\)$")  # what a join adds to a name that two files share


def as_meant(reading: Reading, spec: Spec) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the rows that filters left out, with distinct IDs distinct and the likelier case last."""
    table = numbered(reading.table)
    left_out = reading.left_out.copy(deep=False) if isinstance(reading, Prepared) else table[:0]
    table.attrs = {}
    for name in _id_columns(spec):
        parts = [part for part in (table, left_out) if name in part and len(part)]
        if (reading.spellings["column"] == name).any():
            whole = pd.concat([part[name] for part in parts])
            if (ids := identifiers.distinct(whole, reading.spellings)) is not whole:
                for part in parts:
                    part[name] = ids[part.index]
    if list(table).count(name := spec.event or spec.outcome) == 1:
        label = reading.names.get(name, "") if spec.event else ""
        table[name] = cases.in_order_of_evidence(table[name], reading.level_codes.get(name), label)
    return table, left_out


def with_clusters_as_fitted(reading: Reading, fitted: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """A table of new rows, with its clusters in the form in which they are matched to those of the `fitted` rows."""
    names = Names(reading.table.columns).matching(spec.cluster) if spec.cluster else []
    if len(names) != 1:
        return reading.table
    table, known = numbered(reading.table), pd.Series(fitted[spec.cluster].cat.categories, dtype="str")
    table[names[0]] = keys.as_compared(table[names[0]], known, reading.spellings, identifiers.no_spellings())[0]
    return table


def of_the_model(reading: Reading, table: pd.DataFrame, used: pd.DataFrame, spec: Spec) -> Iterator[Message]:
    """The guesses that a column's role calls for. `table` is what `as_meant` gave, and `used` has the rows in use."""
    for name in _id_columns(spec):
        yield from identifiers.kept_apart(table[name])
        if name in attached(reading.table).get("merged", ()) and reading.spellings.empty:
            yield identifiers.already_merged(name)
    name = spec.event or spec.outcome
    is_open = is_category(used[name]) and name not in dict(spec.reference)
    codes, label = reading.level_codes.get(name), reading.names.get(name, "")
    if is_open and (guess := cases.guess(used[name], codes, bool(spec.event), label)):
        yield guess


def of_the_files(reading: Reading, spec: Spec) -> list[Message]:
    """The guesses made in reading and preparing the files, less those about columns that the model does not rest on."""
    done = reading.record.steps if isinstance(reading, Prepared) else ()
    rules = [name for rule in spec.detection_rules.values() for name in rule.columns.values()]
    names = [*spec.columns, *spec.survey_columns, *spec.auxiliary, *spec.loss_weights, *rules]
    names += [name for each in done for name in (*_columns_read(each.step), *each.sources)]
    consulted = {folded(form) for name in names for form in (name, _NUMBERED_NAMESAKE.sub("", name))}
    guesses = assumptions_in([*reading.notes, *(text for each in done for text in (*each.notes, *each.warnings))])
    return [guess for guess in guesses if not guess.columns or consulted.intersection(map(folded, guess.columns))]


def _id_columns(spec: Spec) -> list[str]:
    return list(dict.fromkeys(filter(None, (spec.cluster, spec.strata, spec.psu, spec.matched))))


def _columns_read(step: Step) -> list[str]:
    if isinstance(step, Derive | Keep):
        return list(step.parsed.columns)
    if isinstance(step, Join):
        return [*step.key, *step.file_key, *(step.widen or ())]
    return [step.names, step.values, *step.key] if isinstance(step, Widen) else []

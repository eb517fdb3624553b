"""Which matched sets can be used, and which terms their comparisons say nothing about."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.families.events import as_cases, is_case
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.messages import Message, Severity, minor
from hbkmr_engine.model.coding import Coding, Feature, ProductFeature, features
from hbkmr_engine.specs.spec import Spec

MIN_SETS = 5
UNMATCHED = "unmatched"  # the column of a design's `exclusions` that counts the complete rows of dropped sets


def whole_sets(table: pd.DataFrame, is_complete: pd.Series, spec: Spec) -> tuple[pd.Series, list[Message]]:
    """Which rows are complete and in a set that still has its case and a control, and a note of the sets dropped.

    `table` has every row as it came. Raises `InputError` if a set has several cases.
    """
    known = table[[spec.outcome, spec.matched]].dropna()
    labels, outcome = level_names(known[spec.matched]), as_cases(known[spec.outcome], spec)
    _require_one_case_at_most(labels, outcome)
    kept = is_complete[known.index]
    has_case, has_control = ((rows & kept).groupby(labels).any() for rows in (is_case(outcome), ~is_case(outcome)))
    is_whole = has_case & has_control
    if is_whole.sum() < MIN_SETS:
        raise _error(
            "few-sets",
            f'Only {is_whole.sum():,} of the {counted(len(is_whole), "set")} of "{spec.matched}" have a case and a '
            f"control that can be used, and a fit needs {MIN_SETS}. Check the column, and which values are missing.",
            labels,
        )
    is_usable = (kept & labels.map(is_whole)).reindex(table.index, fill_value=False)
    if is_whole.all():
        return is_usable, []
    lacks = {"case": int((~has_case).sum()), "control": int((has_case & ~has_control).sum())}
    why = " and ".join(f"{count:,} with no {what}" for what, count in lacks.items() if count)
    lost = table.index[is_complete & ~is_usable]
    text = f'{(~is_whole).sum():,} of the {len(is_whole):,} sets of "{spec.matched}" had to be left out: {why} to use.'
    if len(lost):
        text += f" That loses {counted(len(lost), 'complete row')}" + at_rows(lost) + "."
    return is_usable, [minor("dropped-sets", text, spec.matched)]


def unmatched_rows(exclusions: pd.DataFrame) -> int:
    """How many complete rows were left out with their sets, by a design's `exclusions`."""
    return int(exclusions[UNMATCHED].sum()) if UNMATCHED in exclusions else 0


def _require_one_case_at_most(labels: pd.Series, outcome: pd.Series) -> None:
    if labels.is_unique:
        raise _error(
            "no-sets",
            f'No value of "{labels.name}" repeats, so it does not name matched sets. Choose the column that a case '
            "shares with its controls.",
            labels,
        )
    cases, others = (rows.groupby(labels, sort=False).sum() for rows in (is_case(outcome), ~is_case(outcome)))
    if not len(crowded := cases.index[cases > 1]):
        return
    level = outcome.cat.categories[-1]
    advice = (
        "Give each case and its controls a set of their own. If the groups were matched by frequency, leave the sets "
        "out and adjust for what they were matched on."
    )
    if (others == 1).all():
        advice = f'Each set has just one other row, so "{level}" may mean a control. If so, make it the reference'
        advice = advice + flag("reference", f"{outcome.name}={level}") + "."
    raise _error(
        "several-cases",
        "A matched set must have one case, but "
        + subject(outcome.name)
        + f' is "{level}" more than once in {counted(len(crowded), "set")} of "{labels.name}", such as "{crowded[0]}"'
        + at_rows(labels.index[(labels == crowded[0]) & is_case(outcome)])
        + ". "
        + advice,
        labels,
    )


def require_cases_in_file(table: pd.DataFrame, left_out: pd.DataFrame, used: pd.DataFrame, spec: Spec) -> None:
    """Refuse a set that is all controls, unless its case may be among the rows that filters `left_out`."""
    columns = [spec.outcome, spec.matched]
    if len(left_out) and not set(columns) <= set(left_out):
        return
    known = table[columns].dropna(subset=spec.matched)
    labels, outcome = level_names(known[spec.matched]), level_names(known[spec.outcome])
    controls = set(outcome[used.index[~is_case(used[spec.outcome])]])
    excused = set(labels[~outcome.isin(controls)])  # a missing outcome may be the case's
    if len(left_out):
        excused |= set(level_names(left_out[spec.matched])[~level_names(left_out[spec.outcome]).isin(controls)])
    if len(lone := labels[~labels.isin(excused)]):
        raise _error(
            "no-case",
            f"A matched set must have one case, but the file has none in {counted(lone.nunique(), 'set')} of "
            + subject(spec.matched)
            + f', such as "{lone.iloc[0]}"'
            + at_rows(lone.index[lone == lone.iloc[0]])
            + f'. Correct "{spec.matched}" or "{spec.outcome}" there, or leave those rows out with a filter.',
            labels,
        )


def less_shared_terms(coding: Coding, table: pd.DataFrame, observed: pd.DataFrame, spec: Spec) -> Coding:
    """Without the covariates' columns that are constant within every set, since those cancel.

    `observed` has gaps where `table` was imputed: a column does not come to vary through its imputed values.
    """
    sets = Sets.of(table[spec.matched])
    shared = shared_columns(observed, spec)

    def varies(feature: Feature) -> bool:
        return not {*_columns(feature)} <= {*shared} and sets.vary(feature.values(table))

    return replace(coding, covariates=tuple(filter(varies, coding.covariates)))


def shared_columns(data: pd.DataFrame, spec: Spec) -> list[str]:
    """The exposures and covariates that are constant within every set, as far as they are known."""
    sets = Sets.of(data[spec.matched])
    return [name for name in (*spec.exposures, *spec.covariates) if not sets.vary(_as_numbers(data[name]))]


def notes(coding: Coding, table: pd.DataFrame, observed: pd.DataFrame, spec: Spec) -> Iterable[Message]:
    """Say which covariates `less_shared_terms` left out of the coding, and which levels or products of the others."""
    shared, kept = shared_columns(observed, spec), {feature.name for feature in coding.covariates}
    others = (each for each in features(table, spec.covariate_terms, False) if not {*_columns(each)} <= {*shared})
    if parts := [feature.name for feature in others if feature.name not in kept]:
        yield minor("matched-on-part", f"{quoted(parts)} never varies within a set, so it has no coefficient.")
    if shared:
        verb, it = ("is", "it") if len(shared) == 1 else ("are", "them")
        yield minor(
            "matched-on",
            f'{quoted(shared)} {verb} constant within every set of "{spec.matched}", so the matching already allows '
            f"for {it}, and the fit has no coefficient for {it}.",
            *shared,
        )


def require_comparisons(observed: pd.DataFrame, spec: Spec) -> None:
    """Refuse an exposure that no set can tell anything of, and subgroups that would break up sets."""
    sets, labels = Sets.of(observed[spec.matched]), observed[spec.matched]
    if len(sets) < MIN_SETS:
        raise _error("few-sets", f"There are {counted(len(sets), 'matched set')}, and a fit needs {MIN_SETS}.", labels)
    if shared := [name for name in shared_columns(observed, spec) if name in spec.exposures]:
        raise _error(
            "matched-exposure",
            f'{quoted(shared)} is constant within every set of "{spec.matched}", so no case differs from its controls '
            "in it, and its effect cannot be estimated. Take it out of the exposures.",
            labels,
        )
    if spec.by and sets.vary(_as_numbers(observed[spec.by])):
        raise _error(
            "subgroups-split-sets",
            f'"{spec.by}" varies within sets of "{spec.matched}", so its subgroups would separate cases from their '
            "controls. Make it the modifier instead" + flag("modifier", spec.by) + ".",
            labels,
        )


def _columns(feature: Feature) -> list[str]:
    return [part.column for part in (feature.factors if isinstance(feature, ProductFeature) else (feature,))]


def _as_numbers(column: pd.Series) -> np.ndarray:
    return (column.cat.codes.where(column.notna()) if is_category(column) else column).to_numpy(float)


def _error(code: str, text: str, labels: pd.Series) -> InputError:
    return InputError(Message(code, Severity.ERROR, text, columns=[labels.name]))

"""What the families for events share: reading a yes/no column, their priors on β, and warnings of too few events."""

from collections.abc import Iterable

import pandas as pd

from hbkmr_engine.columns.levels import level_names, levels_of, merge_spellings
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.families import cases
from hbkmr_engine.families.separating import Split, Splitter
from hbkmr_engine.message_text import advice, at_rows, flag, subject
from hbkmr_engine.messages import serious
from hbkmr_engine.preparing.conversion import as_category, as_numbers, transformed
from hbkmr_engine.specs.spec import Spec

BETA_VARIANCE, INTERCEPT_SD = 2.5**2, 10.0  # after Gelman et al. (Annals of Applied Statistics 2008)
EVENTS_FOR_A_COLUMN = 10  # Peduzzi et al. (Journal of Clinical Epidemiology 1996)
LEAST_WITHOUT_EVENTS = 0.1  # of the rows; a finite slope in the rate can put fewer all at one end


def as_cases(column: pd.Series, spec: Spec, may_all_be_cases: bool = False) -> pd.Series:
    """The column as a category whose last level is the case."""
    column = column if is_category(column) else merge_spellings(level_names(column))[0]
    name, levels = str(column.name), levels_of(column)
    if len(levels) > 2:
        text = level_names(column)
        rarest = text.value_counts().index[-1]
        raise InputError(
            subject(name)
            + f' must say yes or no, but has {len(levels):,} values: {quoted(levels[:6])}. The rarest is "{rarest}"'
            + at_rows(text.index[text == rarest])
            + ". If that means unknown, make it a missing code"
            + flag("missing", f"{name}={rarest}")
            + ". Otherwise derive a column with two values."
        )
    reference = dict(spec.reference).get(name)
    if len(levels) == 1:
        is_case = levels != [reference] if reference is not None else levels == ["1"] or cases.meaning(levels[0]) > 0
        if is_case and may_all_be_cases:
            return as_category(column)
        raise InputError(
            subject(name) + f' is "{levels[0]}" in all {len(column):,} rows used, so there are no '
            f"{'others to compare the cases with' if is_case else 'events to model'}. Check the column, and which "
            "rows are left out."
        )
    return as_category(column, cases.default_reference(column) if reference is None else reference)


def is_case(column: pd.Series) -> pd.Series:
    return column == column.cat.categories[-1]


def which_are_cases(column: pd.Series, noun: str) -> str:
    return (
        f'{noun} is a row in which "{column.name}" is "{column.cat.categories[-1]}": '
        f"{is_case(column).sum():,} of {len(column):,}."
    )


def as_positive(column: pd.Series, meaning: str) -> pd.Series:
    numbers = as_numbers(column)
    if len(bad := numbers[numbers <= 0]):
        raise InputError(
            subject(column.name)
            + f" is 0 or less in {counted(len(bad), 'row')}"
            + at_rows(bad.index)
            + f", and {meaning} must be above 0. Correct those cells, or make {bad.iloc[0]:g} a missing code"
            + flag("missing", f"{column.name}={bad.iloc[0]:.15g}")
            + "."
        )
    return numbers


def few_events(count: int, noun: str, covariate_columns: int) -> Iterable[str]:
    if count < EVENTS_FOR_A_COLUMN * max(covariate_columns, 1):
        found = f"There {'is' if count == 1 else 'are'} only {counted(count, noun)}"
        if covariate_columns > 1:
            yield serious(
                "few-events",
                f"{found} for {covariate_columns} covariate columns, under the usual {EVENTS_FOR_A_COLUMN} for "
                "each. The results will lean on the priors." + advice("Use fewer covariates, or merge levels."),
            )
        else:
            yield serious("few-events", f"{found}, so the results will lean on the priors.")


def separation(data: pd.DataFrame, spec: Spec, has_event: pd.Series, rows: str, either_way: bool) -> Iterable[str]:
    """Warn of columns that tell the rows with an event from the rest, so that the data set no limit to an effect.

    A level with no events is enough. For a yes/no outcome, that holds `either_way`.
    """
    numbers = {
        name: column.cat.codes if is_category(column) else transformed(column, spec.transform(name))
        for name in dict.fromkeys([*spec.exposures, *spec.covariates])
        if not is_category(column := data[name]) or len(column.cat.categories) == 2
    }
    if not either_way and 1 - has_event.mean() < LEAST_WITHOUT_EVENTS:
        numbers = {}
    splitter, is_split = Splitter(pd.DataFrame(numbers, data.index), has_event.to_numpy(bool)), False
    for name in dict.fromkeys([*spec.exposures, *spec.covariates]):
        column, split = data[name], splitter.alone(name) if name in numbers else None
        is_split |= split is not None
        if split and name in spec.exposures:
            yield _by_exposures(split, rows)
        elif is_category(column) or _has_two_values(column):
            yield from _empty_levels(column, has_event, rows, either_way) or _by_covariates(split, rows)
        elif name not in spec.exposures:
            is_complete = either_way and _meet_at_most(column[has_event], column[~has_event])
            yield from _by_covariates(Split([name], 0) if is_complete else split, rows)
    if is_split or not numbers:
        return
    split = splitter.together(list(spec.exposures))
    if not split and len(numbers) > len(spec.exposures):
        split = splitter.together(list(numbers))
    if split:
        yield from [_by_exposures(split, rows)] if {*split.columns} & {*spec.exposures} else _by_covariates(split, rows)


def _has_two_values(column: pd.Series) -> bool:
    return bool(((column == column.min()) | (column == column.max())).all())


def _meet_at_most(some: pd.Series, others: pd.Series) -> bool:
    return bool(some.min() >= others.max() or some.max() <= others.min())


def _empty_levels(column: pd.Series, has_event: pd.Series, noun: str, either_way: bool) -> list[str]:
    shares = has_event.groupby(level_names(column)).mean()
    return [
        serious(
            "separation",
            f'{words} of the rows with {quoted(levels[:5])} in "{column.name}" are {noun}, so its coefficient rests '
            "on the prior." + advice("Merge levels, or leave the column out."),
        )
        for share, words in (((0, "None"), (1, "All")) if either_way else ((0, "None"),))
        if len(levels := shares.index[shares == share])
    ]


def _separates(split: Split, rows: str) -> str:
    verb = "separates" if len(split.columns) == 1 else "together separate"
    extent = f"but for {counted(split.exceptions, 'row')}" if split.exceptions else "completely"
    return f"{quoted(split.columns)} {verb} the {rows} from the rest {extent}"


def _by_covariates(split: Split | None, rows: str) -> list[str]:
    if not split:
        return []
    rests, it = ("its coefficient rests", "it") if len(split.columns) == 1 else ("their coefficients rest", "them")
    remedy = advice(f"If the outcome was defined from {it}, leave {it} out.")
    return [serious("separation", f"{_separates(split, rows)}, so {rests} on the prior." + remedy)]


def _by_exposures(split: Split, rows: str) -> str:
    it = "it" if len(split.columns) == 1 else "them"
    return serious(
        "separating-exposure",
        f"{_separates(split, rows)}. The size of the effect then rests on the prior, and the fit may be slow or not "
        f"converge."
        + advice(
            f"If the outcome was defined from {it}, leave {it} out. If it was cut from a measurement, model "
            "that measurement."
        ),
        *split.columns,
    )

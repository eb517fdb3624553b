"""What must hold of the rows used before a fit is worth starting."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hbkmr_engine import limits
from hbkmr_engine.columns import dates
from hbkmr_engine.columns.levels import level_name
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.messages import Message, Severity
from hbkmr_engine.model import splines
from hbkmr_engine.model.coding import Coding, Feature, matrix
from hbkmr_engine.model.modifier import MAX_LEVELS
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.specs.terms import Covariate

MIN_ROWS = 10
MIN_ROWS_FOR_A_VARIANCE = 5
MIN_ROWS_FOR_A_SLOPE = 3
_SPARE_ROWS = 5


def require_rows(count: int, exclusions: pd.DataFrame) -> None:
    if count >= MIN_ROWS:
        return
    found = f"Only {counted(count, 'row')} can be used" if count else "No rows are left"
    worst = exclusions.loc[exclusions["missing"].idxmax()]
    advice = (
        f'"{worst["column"]}" is missing in {counted(worst["missing"], "row")}: leave it out, or fill it in.'
        if worst["missing"]
        else "Check that this is the whole file."
    )
    raise InputError(f"{found}, and a fit needs at least {MIN_ROWS} complete ones. {advice}")


def require_usable_columns(table: pd.DataFrame, spec: Spec) -> None:
    if spec.modifier:
        require_modifier(table[spec.modifier])
    problems = [
        problem
        for name in spec.columns
        if name not in (*spec.complete, spec.event, spec.offset, spec.by, spec.matched)
        for problem in (_cluster_problems if name == spec.cluster else _column_problems)(table[name])
    ]
    problems = problems or [
        *(problem for term in spec.covariate_terms for problem in term_problems(table, term)),
        *dict.fromkeys(_variance_problems(table, spec)),
        *(slope_problems(table[spec.slope], table[spec.cluster]) if spec.slope else ()),
    ]
    if problems:
        raise InputError(*problems)


def require_modifier(column: pd.Series) -> None:
    name, count = column.name, column.nunique()
    if count == 1:
        text = (
            f'The modifier "{name}" has the same value in all {len(column):,} rows used, so the effect cannot differ '
            "by it. Choose another column, or fit without a modifier."
        )
        raise InputError(Message("constant-modifier", Severity.ERROR, text, columns=[name], setting="modifier"))
    if is_category(column) and count > MAX_LEVELS:
        text = (
            f'The modifier "{name}" has {count:,} levels, and can have {MAX_LEVELS} at most. Derive a column that '
            "merges them, or use it as a number if it is one."
        )
        raise InputError(Message("modifier-levels", Severity.ERROR, text, columns=[name], setting="modifier"))


def _cluster_problems(column: pd.Series) -> Iterable[str]:
    if column.nunique() == 1:
        yield (
            "The cluster column "
            + subject(column.name)
            + " has one level only. Choose another, or fit without clusters."
        )
    elif column.is_unique:
        yield (
            "No value of the cluster column "
            + subject(column.name)
            + " repeats, so each row would be its own cluster. Choose the column that rows share, such as a family or "
            "clinic, or fit without clusters."
        )


def slope_problems(column: pd.Series, cluster: pd.Series) -> Iterable[Message]:
    """Why these clusters cannot each have a slope on this column."""
    name, groups = str(column.name), column.groupby(cluster, observed=True)
    if is_category(column):
        code, words = "slope-on-categories", f'"{name}" holds categories, and a random slope needs numbers. '
        words += "Choose a time, such as age at each visit, or fit without a slope."
    elif not (groups.max() > groups.min()).any():
        code, words = "slope-never-varies", f'"{name}" never varies among rows that share "{cluster.name}", so no '
        words += "cluster has a slope on it. Choose a column that changes from visit to visit, or fit without a slope."
    elif groups.size().max() < MIN_ROWS_FOR_A_SLOPE:
        code, words = "slope-needs-rows", f'No more than two rows share a value of "{cluster.name}". A line fits two '
        words += f'rows exactly, so slopes on "{name}" cannot be told from noise. Fit without a slope.'
    else:
        return
    yield Message(code, Severity.ERROR, words, columns=[name])


def _column_problems(column: pd.Series) -> Iterable[str]:
    name, distinct = column.name, column.nunique()
    if distinct == 1:
        yield subject(name) + f" has the same value in all {len(column):,} rows used. Leave it out."
    elif is_category(column) and distinct > len(column) / 2 and dates.holds_dates(column.astype("str")):
        yield (
            subject(name)
            + " holds dates, which a model cannot use as they are. Derive a number from it, such as its year, or the "
            "days since another date" + flag("derive", f"year = year(`{name}`)") + "."
        )
    elif is_category(column) and distinct > len(column) / 2:
        yield (
            subject(name)
            + f" has {distinct:,} levels in {len(column):,} rows, so it looks like an ID and not a category. Leave it "
            "out or, if rows share it, make it the cluster."
        )
    elif is_category(column):
        remedy = "If it is an ID, leave it out or make it the cluster"
        limits.LEVELS.require(distinct, f'"{name}" has {distinct:,} levels,', remedy)


def term_problems(table: pd.DataFrame, term: Covariate) -> Iterable[str]:
    """Why these rows cannot give a spline or a product."""
    columns = [table[name] for name in term.columns]
    if term.is_spline:
        yield from _spline_problems(columns[0], term)
    elif term.is_product and all(map(is_category, columns)):
        yield from _crossing_problems(columns[0], columns[1], term)


def _spline_problems(column: pd.Series, term: Covariate) -> Iterable[str]:
    if is_category(column):
        yield subject(column.name) + f" holds categories, so {term} has no meaning. Use the column as it is."
    elif column.nunique() < len(splines.KNOT_QUANTILES):
        yield (
            subject(column.name)
            + f" has {column.nunique()} values, too few for {term}. Use it as it is, or as categories."
        )
    elif len(splines.knots_of(column.to_numpy())) == 2:
        yield (
            "So many rows have the least or the greatest value of "
            + subject(column.name)
            + f" that its tertiles give {term} no place to bend. Use the column as it is, or cut it into groups."
        )


def _crossing_problems(first: pd.Series, second: pd.Series, term: Covariate) -> Iterable[str]:
    pairs = first.nunique() * second.nunique()
    limits.LEVELS.require(pairs, f"{term} has {pairs:,} pairs of levels,", "Merge levels, or leave the product out")
    counts = first.groupby([first, second], observed=False).size()
    if len(empty := counts.index[counts == 0]):
        yield (
            f'No row used has both "{empty[0][0]}" in '
            + subject(first.name)
            + f' and "{empty[0][1]}" in "{second.name}", so {term} cannot be estimated. Merge rare levels, or leave '
            "the product out."
        )


def _variance_problems(table: pd.DataFrame, spec: Spec) -> Iterable[str]:
    for term in spec.terms:
        column = table[term.column]
        if term.shape and is_category(column):
            yield subject(term.column) + f" holds categories, so {term} has no meaning. Use the column as it is."
        elif is_category(column) or column.nunique() == 2:
            counts = column.value_counts()
            if len(rare := column[column.isin(counts.index[counts < MIN_ROWS_FOR_A_VARIANCE])]):
                yield (
                    subject(term.column)
                    + f" has too few rows with {quoted(map(level_name, rare.unique()[:5].tolist()))}"
                    + at_rows(rare.index)
                    + f": a level needs {MIN_ROWS_FOR_A_VARIANCE} to have a variance of its own. Merge rare levels, "
                    "or take the column out of the variance predictors."
                )


def require_identified(coding: Coding, table: pd.DataFrame, sets: Sets | None = None) -> None:
    for role, columns in (("covariates", coding.covariates), ("variance predictors", coding.variance)):
        if len(columns) > len(table) - _SPARE_ROWS:
            raise InputError(f"The {role} make {len(columns)} columns, too many for {len(table)} rows. Leave some out.")
        if len(tied := _collinear(columns, table)) == 1:
            raise InputError(f"Among the {role}, " + subject(*tied) + " is the same in all rows used. Leave it out.")
        if tied:
            raise InputError(
                f"The {role} "
                + subject(*tied)
                + f" are collinear: in all {len(table):,} rows used, one follows exactly from the rest. Leave one out."
            )
    if sets and (tied := _collinear(coding.covariates, table, sets)):
        raise InputError(
            "The covariates "
            + subject(*tied)
            + " are collinear within the matched sets: there, one follows exactly from the rest. Leave one out, or "
            "merge levels that never share a set with the others."
        )
    for columns in (coding.covariates, *((exposure,) for exposure in coding.exposures)):
        if tied := _collinear([coding.outcome, *columns], table):
            raise InputError(
                "The outcome "
                + subject(coding.outcome.column)
                + f" follows exactly from {quoted(tied[1:])}, so there is nothing left to model. Leave out the columns "
                "that the outcome was calculated from, or copied to."
            )


def _collinear(columns: Sequence[Feature], table: pd.DataFrame, sets: Sets | None = None) -> list[str]:
    """The terms that take part in an exact linear relation."""
    if not columns:
        return []
    values = matrix(columns, table)
    size = np.linalg.norm(values, axis=0)
    values = sets.centred(values) if sets else values - values.mean(axis=0)
    spread = np.linalg.norm(values, axis=0)
    values /= np.where(spread > 1e-14 * size, spread, np.inf)  # rounding error is no variation
    sizes, directions = np.linalg.eigh(values.T @ values)
    involved = np.abs(directions[:, sizes < 1e-10]).sum(axis=1) > 1e-4
    return list(dict.fromkeys(f.term for f, hit in zip(columns, involved, strict=True) if hit))

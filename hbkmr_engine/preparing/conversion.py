"""Converting a column for a model: to numbers or categories, and by its transform."""

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns import notation
from hbkmr_engine.columns.cells import fits, is_above_limit, is_marked, measurements
from hbkmr_engine.columns.levels import level_names, levels_of
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import detection

_HUGE = 1e100  # Squares and sums of anything larger are near overflow, and no measurement is.


def as_numbers(column: pd.Series, below: detection.NonDetects | None = None, is_new: bool = False) -> pd.Series:
    """The column, which must have no missing values, as finite floats.

    `below` has its values under the detection limit, if it has a rule. For new rows, the model is past changing, so
    each remedy is one for the file.
    """
    numbers, marked, problems = measurements(column), is_marked(column), []
    words = column[numbers.isna() & ~marked]
    if (is_above := is_above_limit(words)).any() and not is_category(column):
        problems.append(_above_limit(words[is_above]))
        words = words[~is_above]
    if len(words):
        problems.append(_stray_words(words, len(column), is_new))
    if len(infinite := numbers[numbers.abs() > _HUGE]):
        problems.append(
            subject(column.name)
            + f" has {counted(len(infinite), 'infinite value')}"
            + at_rows(infinite.index)
            + ". Correct or empty those cells."
        )
    if marked.any() and not below:
        problems.append(detection.undecided(column[marked], is_new))
    if problems:
        raise InputError(*problems)
    if below:
        substitutes = below.within(column.index).substitutes(is_new)
        numbers[substitutes.index] = substitutes
    return numbers


def _above_limit(marks: pd.Series) -> str:
    return (
        subject(marks.name)
        + f' has {counted(len(marks), "value")} above an upper limit, such as "{marks.iloc[0]}"'
        + at_rows(marks.index)
        + ". No rule covers those, and leaving out the highest values would bias the result. Put a number in each of "
        "those cells: the result after dilution if there is one, or else the limit."
    )


def _stray_words(words: pd.Series, total: int, is_new: bool) -> str:
    if (is_like_a_mark := fits(words, notation.LIKE_A_MARK)).any():
        words = words[is_like_a_mark]
    name, word = words.name, words.iloc[0]
    as_marks = 'If it means below the detection limit, write it as "<LOD", or with the limit, as in "<0.05".'
    if is_category(words) and not is_new:
        remedy: str = "If these are labels of numbers, set its type to number" + flag("type", f"{name}=number") + "."
    elif is_like_a_mark.any():
        remedy = as_marks
    elif is_new:
        remedy = "Put numbers in those cells, or empty those whose value is unknown."
    elif len(words) == total:
        remedy = "Choose a column of measurements."
    else:
        remedy = (
            f"Correct those cells. {as_marks} If it means that nothing was measured, make it a missing code"
            + flag("missing", f"{name}={word}")
            + ". For a covariate, you can set its type to categories"
            + flag("type", f"{name}=category")
            + "."
        )
    return (
        subject(name)
        + f' must hold numbers, but has text in {counted(len(words), "row")}, such as "{word}"'
        + at_rows(words.index)
        + ". "
        + remedy
    )


def as_category(column: pd.Series, reference: str | None = None) -> pd.Series:
    """The column as text levels in sorted order, with the reference level first."""
    levels = levels_of(column)
    if reference is not None:
        if len(found := Names(levels).matching(reference)) != 1:
            raise InputError(
                subject(column.name)
                + f' has no level "{reference}" in the rows used. Choose the reference from {quoted(levels[:10])}.'
            )
        levels.insert(0, levels.pop(levels.index(found[0])))
    return level_names(column).astype(pd.CategoricalDtype(levels))


def transformed(column: pd.Series, transform: str | None, is_new: bool = False) -> pd.Series:
    """The column after its "log" or "sqrt", if it has one."""
    if transform is None:
        return column
    if is_category(column):
        raise InputError(subject(column.name) + f" holds categories, so it has no {transform}. Turn off its transform.")
    if transform == "log":
        if len(bad := column[column <= 0]):
            if is_new:
                remedy = "The fit takes its log, so put values above 0 in those cells, or empty them"
            elif (least := bad.min()) < 0:
                advice = flag("missing", f"{column.name}={least:.15g}")
                remedy = f"Correct them, say if {least:g} means missing" + advice + ", or turn off the log transform"
            else:
                advice = flag("below-limit", f"{column.name}=sqrt2:LIMIT")
                remedy = "Give its detection limit" + advice + ", or turn off the log transform"
            raise InputError(
                subject(column.name)
                + f" has {counted(len(bad), 'value')} of 0 or less"
                + at_rows(bad.index)
                + ", and those have no logarithm. "
                + remedy
                + "."
            )
        return np.log(column)
    if len(bad := column[column < 0]):
        raise InputError(
            subject(column.name)
            + f" has {counted(len(bad), 'value')} below 0"
            + at_rows(bad.index)
            + ", and those have no square root. Correct them, or "
            f"{('empty them' if is_new else 'turn off the square-root transform')}."
        )
    return np.sqrt(column)


def untransformed(values: Floats, transform: str | None) -> Floats:
    """Values back in the file's units. A negative root is clipped at 0 before squaring."""
    if transform == "log":
        return np.exp(values)
    return np.maximum(values, 0) ** 2 if transform == "sqrt" else values

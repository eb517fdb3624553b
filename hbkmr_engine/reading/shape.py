"""Telling rows of data from titles, headers, units and footnotes, by what their cells hold."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median

from hbkmr_engine.reading.numbers import is_number
from hbkmr_engine.reading.values import MISSING_NUMBERS

Row = Sequence[str]

_RUN = 3  # rows of data in succession, after which no header is looked for
_UNIT = (
    r"(?:[kmµμunpcd]|mc)?(?:g|l|m|mol|s|iu|eq)[23²³]?|mm ?hg|pp[mbt]|%|°[cf]|bpm|kcal|kpa|lbs?|units?|points?|pts"
    r"|per ?cent|years?|yrs?|months?|weeks?|days?|hours?|min|grams?"
)
_UNITS = re.compile(rf"(?i)\(.*\)|\[.*\]|(?:{_UNIT})(?: ?/ ?.+)?|\S{{0,6}}/(?:{_UNIT})")
_DASHES = "-–—="  # stand for no unit, or rule off the header
_SUMMARY = re.compile(r"(?i)(?:(?:grand |sub)?totals?|sum|mean|average|median):?")
_FURTHER_SUMMARY = re.compile(r"(?i)(?:s\.?d\.?|s\.?e\.?|min|max|n|count):?")  # or South Dakota, or a boy's name


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING_NUMBERS and not is_number(cell)


class Shape:
    """What the rows of data look like, learnt from the first rows of a file."""

    def __init__(self, sample: Sequence[Row]) -> None:
        numbered = [row for row in sample if any(map(is_number, row))] or list(sample)
        self._typical = median(map(_filled, numbered[len(numbered) // 2 :]))
        body = [row for row in numbered if _filled(row) > self._typical / 2] or numbered
        self._seen = Counter((i, cell) for row in sample for i, cell in enumerate(row))
        cells = [(i, cell) for row in body for i, cell in enumerate(row) if cell]
        numbers = Counter(i for i, cell in cells if is_number(cell))
        words = Counter(i for i, cell in cells if is_word(cell))
        self._width = median(map(len, body))
        self._used = {i for i, _ in cells}
        self._numeric = {i for i in numbers if numbers[i] > words[i]}

    def header(self, sample: Sequence[Row], lines: Sequence[int]) -> int | None:
        """The position of the header among the rows of the sample, if there is one."""
        if self._numeric and (best := self._best_above_data(sample, lines)) is not None:
            return best
        # The headings are numbers, such as years, or there are none, or no column has numbers to go by.
        first = next((index for index, row in enumerate(sample) if _filled(row) > self._typical / 2), 0)
        has_a_name = any(is_word(cell) and self._seen[i, cell] == 1 for i, cell in enumerate(sample[first]))
        return first if has_a_name or not self._numeric else None

    def _best_above_data(self, sample: Sequence[Row], lines: Sequence[int]) -> int | None:
        """The row that names the most columns, and over half of them."""
        best, most, run, data_since = None, len(self._used) / 2, 0, False
        for index, row in enumerate(sample):
            run = run + 1 if self._is_data(row) else 0
            data_since |= run > 0
            if run == _RUN:
                break
            if run or (best is not None and self._is_units(row)):
                continue
            names, wins_tie = self._names(row), False
            if best is not None and not data_since:
                # A title that happens to have as many cells has more spaces, or a blank line under it.
                wins_tie = _spaces(row) < _spaces(sample[best]) or lines[index] - lines[best] > index - best
            if names > most or (names == most and wins_tie):
                best, most, data_since = index, names, False
        return best

    def subheading(self, row: Row) -> str | None:
        """ "unit" or "label" for a row under the header that describes the columns, and None for data."""
        if self._is_units(row):
            return "unit"
        words = {cell for cell in self._in_numeric(row) if is_word(cell)}
        return "label" if len(words) == len(self._numeric) > 1 else None

    def footnotes(self, upwards: Iterable[Row]) -> int:
        """How many of the last rows, given from the end upwards, are remarks or summaries of the rows above."""
        found = 0
        for count, row in enumerate(upwards, 1):
            if self._is_footnote(row):
                found = count
            elif not _FURTHER_SUMMARY.fullmatch(next(filter(None, row))):
                break
        return found

    def _is_footnote(self, row: Row) -> bool:
        position, first = next((i, cell) for i, cell in enumerate(row) if cell)
        if not is_word(first) or self._seen[position, first] > 2:
            return False
        if not self._numeric:
            return _filled(row) == 1 < self._typical / 2 and " " in first
        if _SUMMARY.fullmatch(first) and position <= min(self._used):
            return True
        values = sum(bool(cell) and not is_word(cell) for cell in row)
        is_prose = position in self._numeric or " " in first or not first[0].isalnum() or len(row) < self._width
        return is_prose and (values < len(self._numeric) / 2 or len(row) < self._width) and values < 2

    def _in_numeric(self, row: Row) -> list[str]:
        return [cell for i, cell in enumerate(row) if i in self._numeric]

    def _is_data(self, row: Row) -> bool:
        cells = self._in_numeric(row)
        return any(map(is_number, cells)) and not any(map(is_word, cells)) and _filled(row) > self._typical / 2

    def _is_units(self, row: Row) -> bool:
        if any(row) and not any(cell.strip(_DASHES) for cell in row):
            return True
        cells = [cell.strip(_DASHES) for cell in self._in_numeric(row)]
        units = sum(bool(_UNITS.fullmatch(cell)) for cell in cells)
        return units > sum(map(is_number, cells)) * 2 and 3 * units >= sum(map(is_word, cells))

    def _names(self, row: Row) -> int:
        """How many columns the row could name. One that is longer than the data is a sentence with commas."""
        return sum(map(is_word, row[: round(self._width)])) - _filled(row[round(self._width) :])


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _spaces(row: Row) -> int:
    return sum(cell.count(" ") for cell in row)

"""Reading the measure and the time out of a wide file's names, such as "bmi_2y", "bmi.visit2" and "w2_bmi"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
_UNITS = {"years": "y|yrs?|years?", "months": "m|mos?|mths?|months?", "weeks": "w|wks?|weeks?", "days": "d|days?"}
# Before a number, a "w" is a wave, and a "d" may be a vitamin.
_LEADING = _UNITS | {"weeks": "wks?|weeks?", "days": "days?", "age": "age"}
_LEADING |= {"visit": "v|visit|fu|exam", "wave": "w|wave|round", "time": "t|time"}
SEPARATORS = "_. -"
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_BEFORE = re.compile(rf"(?i)(?<![a-z])(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _LEADING.items())})[_. -]?$")
_AFTER = re.compile(rf"(?i)[_ -]?(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _UNITS.items())})(?![a-z])")
_TIME = re.compile(
    r"(?i)(?<![a-z])(?:age|t|time|visit|wave|round|trimester|(?:year|yr|month|week|day)s?)(?![a-z])|follow.?up|timepoint"
)
_NOT_A_VISIT = re.compile(  # a summary of the visits, or something about the measure
    r"(?i)mean|avg|average|median|min|max|sum|total|sd|se|change|chg|diff|difference|delta|ratio|slope|auc"
    r"|z|log|ln|cat|category|group|grp|flag|lod|loq|units?|date|method|n|count"
)
_LAST_CENTURY, _THIS_CENTURY = 70, 40  # years of two digits are from the first up, and from the second down
_THYROID = {3.0, 4.0}  # "free_t3" and "free_t4" are hormones
_SHORTEST_NAME = 3  # letters; "z1" and "z2" are exposures


class Visit(NamedTuple):
    """A wide `column` holds a `measure` at a `time`. `unit` is a key of `DAYS`, a word such as "visit", or ""."""

    column: str
    measure: str
    time: float | str
    unit: str = ""
    stem: str = ""  # the part of the measure's name that comes before the time


def is_name_of_a_time(name: str) -> bool:
    return bool(_TIME.search(name))


def readings(column: str) -> Iterator[Visit]:
    """One for each number in the name that could be its time."""
    for number in _NUMBER.finditer(column):
        before, after = column[: number.start()], column[number.end() :]
        leading, trailing = _BEFORE.search(before), _AFTER.match(after)
        stem = (before[: leading.start()] if leading else before).rstrip(SEPARATORS)
        rest = after[trailing.end() :] if trailing else after
        named = trailing or leading
        if not rest[:1].isalnum() and (measure := stem + rest if stem else rest.lstrip(SEPARATORS)):
            yield Visit(column, measure, float(number[0]), str(named.lastgroup) if named else "", stem)


def by_measure(columns: Iterable[str]) -> dict[str, list[Visit]]:
    """Every numbered column under each measure that it could be of. A measure has its first column's letter case."""
    found, spelt = defaultdict(list), dict[str, str]()
    for visit in (visit for column in columns for visit in readings(column)):
        measure = spelt.setdefault(visit.measure.casefold(), visit.measure)
        found[measure].append(visit._replace(measure=measure))
    return dict(found)


def by_word(columns: Iterable[str], measure: str) -> list[Visit]:
    """The columns such as "bp_before" and "bp_after", whose times are words."""
    pattern = re.compile(rf"(?i){re.escape(measure)}[_. -]([^\W_]+)")
    return [
        Visit(column, measure, found[1], stem=measure) for column in columns if (found := pattern.fullmatch(column))
    ]


def without_summaries(found: Iterable[Visit]) -> list[Visit]:
    """Of visits whose times are words, those that are not like "bp_mean"."""
    return [visit for visit in found if not _NOT_A_VISIT.fullmatch(str(visit.time))]


def may_cross_a_century(found: Iterable[Visit]) -> bool:
    """Whether the times look like years of two digits on both sides of 2000, as in "bmi_99" and "bmi_01"."""
    times = {visit.time for visit in found if not isinstance(visit.time, str) and f"{visit.time:02g}" in visit.column}
    late, early = (
        {time for time in times if low <= time <= high} for low, high in ((_LAST_CENTURY, 99), (0, _THIS_CENTURY))
    )
    return bool(late and early) and late | early == {visit.time for visit in found}


def repeated_measures(columns: Sequence[str]) -> dict[str, list[Visit]]:
    """The measures whose names leave little doubt that they were taken several times.

    Bare numbers are more often congeners or items, as in "pcb_118", so they count only if two measures share them.
    """
    several = {name: visits for name, visits in by_measure(columns).items() if len(visits) > 1}
    bare = defaultdict(list)
    for name, visits in several.items():
        is_set_off = all(visit.stem and visit.column[len(visit.stem)] in SEPARATORS for visit in visits)
        if is_set_off and len(name) >= _SHORTEST_NAME and name == visits[0].stem:
            bare[_times(visits)].append(name)
    return {
        name: visits
        for name, visits in several.items()
        if (all(visit.unit for visit in visits) and (visits[0].unit, _times(visits)) != ("time", _THYROID))
        or (name in bare[_times(visits)] and len(bare[_times(visits)]) > 1)
    }


def common_unit(visits: Iterable[Visit]) -> str:
    """The longest unit among them or, with none, the word that they use. Empty for bare numbers."""
    return max(sorted({visit.unit for visit in visits}), key=lambda unit: (DAYS.get(unit, 0), bool(unit)), default="")


def _times(visits: Iterable[Visit]) -> frozenset[float | str]:
    return frozenset(visit.time for visit in visits)

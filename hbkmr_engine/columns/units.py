"""Units that are written in cells, as in "<0.9 µg/L". They are compared, and never converted."""

import re
import unicodedata
from collections.abc import Mapping

import pandas as pd

from hbkmr_engine.columns.cells import is_annotated, is_marked
from hbkmr_engine.columns.notation import UNIT
from hbkmr_engine.errors import InputError
from hbkmr_engine.message_text import at_rows, subject

_AFTER_A_NUMBER = rf"(?i)\d\s?(?:uj? )?({UNIT})(?:[^a-z/]|[uj]|$)"
_IN_A_HEADING = re.compile(rf"[ (\[]({UNIT})[)\]]?$", re.IGNORECASE)
_OF_THE_BODY = (
    r"kg/m[2²]|kg|g|lbs?|pounds|oz|[cm]?m|inch(?:es)?|mm ?hg|kpa|kcal|kj|years?|months?|weeks?|days?|hours?|%"
)
_IN_A_LABEL = re.compile(rf"(?:^|[(\[]|, ?| in )({UNIT}|{_OF_THE_BODY})(?: ?[)\],;]|$)| ({UNIT})$", re.IGNORECASE)
_SAME = {
    **{f"{unit}s": unit for unit in ("lb", "year", "month", "week", "day", "hour")},
    "pounds": "lb",
    "inches": "inch",
    "ng/ml": "ug/l",
    "ppb": "ug/l",
    "мкг/л": "ug/l",
    "ug/ml": "mg/l",
    "ppm": "mg/l",
    "мг/л": "mg/l",
    "pg/ml": "ng/l",
    "ppt": "ng/l",
    "ng/g": "ug/kg",
    "ug/g": "mg/kg",
    "nm": "nmol/l",
    "um": "umol/l",
}


def are_same(first: str, second: str) -> bool:
    """Whether two spellings mean one unit, as "µg/L", "ug/l" and "ng/mL" do."""
    return _plain(first) == _plain(second)


def in_label(label: str) -> str:
    """The unit that a label such as "Blood lead (ug/dL)" states last, or ""."""
    found = _IN_A_LABEL.findall(label.strip())
    return "".join(found[-1]) if found else ""


def of_columns(table: pd.DataFrame, fitted_in: Mapping[str, str] | None = None) -> dict[str, str]:
    """The unit of each column whose cells state one. Raises `InputError` for a column that has several."""
    found = {name: units for name in table if len(units := _stated(table[name]))}
    problems = [_mixed(table[name], units, (fitted_in or {}).get(name)) for name, units in found.items()]
    if any(problems):
        raise InputError(*filter(None, problems))
    return {name: units.mode()[0] for name, units in found.items()}


def of_column(column: pd.Series) -> str | None:
    """The unit that its heading states, or else most of its cells."""
    if heading := _IN_A_HEADING.search(str(column.name)):
        return heading[1]
    return stated.mode()[0] if len(stated := _stated(column)) else None


def _stated(column: pd.Series) -> pd.Series:
    """The unit of each cell that has one."""
    if pd.api.types.is_numeric_dtype(column):
        return column[:0]
    cells = column[is_marked(column) | is_annotated(column)]
    return cells.astype("str").str.extract(_AFTER_A_NUMBER, expand=False).dropna()


def _mixed(column: pd.Series, units: pd.Series, fitted_in: str | None) -> str | None:
    """The problem of cells whose unit differs from the rest's, from their heading's, or from that of a fit."""
    if fitted_in:
        unit, source = fitted_in, "the fitted values were"
    elif heading := _IN_A_HEADING.search(str(column.name)):
        unit, source = heading[1], "its heading is"
    else:
        unit, source = units.mode()[0], "others are"
    others = units[units.isin([other for other in units.unique() if not are_same(other, unit)])]
    if others.empty:
        return None
    return (
        subject(column.name)
        + f' mixes units: it has values such as "{column[others.index[0]]}"'
        + at_rows(others.index)
        + f", but {source} in {unit}. Convert them to one unit in the file."
    )


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").replace("mcg", "ug")
    text = re.sub(r"[ ·](\w+)[-−]1", r"/\1", text).replace(" ", "").replace("100ml", "dl")
    return _SAME.get(text, text)

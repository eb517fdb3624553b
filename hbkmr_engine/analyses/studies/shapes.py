"""The keys that each table of a study file may have, and what their values must be."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hbkmr_engine.specs import options
from hbkmr_engine.specs.declaration import Kind, Option


class Shape(NamedTuple):
    """What a key's value must be."""

    words: str
    holds: Callable[[Any], bool]


def _list_of(shape: Shape) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(map(shape.holds, value))


def _table_of(holds: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(map(holds, value.values()))


TEXT = Shape("text in quotes", lambda value: isinstance(value, str))
WHOLE = Shape("a whole number", lambda value: type(value) is int)
_NUMBER = Shape("a number", lambda value: type(value) in (int, float))
_SWITCH = Shape("true or false", lambda value: isinstance(value, bool))
_LEVEL = Shape("text or a number", lambda value: TEXT.holds(value) or _NUMBER.holds(value))
_NAMES = Shape('a list of names, such as ["age", "sex"]', lambda value: TEXT.holds(value) or _list_of(TEXT)(value))
_LISTS = Shape('a list of lists, such as [["a", "b"], ["c", "d"]]', _list_of(Shape("", _list_of(TEXT))))
_TEXTS = Shape('a table of texts, such as { column = "text" }', _table_of(TEXT.holds))
_LEVELS = Shape('a table such as { column = "text" }', _table_of(_LEVEL.holds))
_TABLE = Shape("a table, under a heading in single brackets", lambda value: isinstance(value, dict))
_TABLES = Shape("a list of tables, each under a heading in double brackets", _list_of(_TABLE))
_CODES = Shape(
    'a list of codes, or a table such as { income = ["77", "99"] }',
    lambda value: _list_of(_LEVEL)(value) or _table_of(lambda one: _LEVEL.holds(one) or _list_of(_LEVEL)(one))(value),
)


def _shape_of(option: Option) -> Shape:
    by_kind = {Kind.BY_COLUMN: _LEVELS, Kind.GROUPS: _LISTS, Kind.SWITCH: _SWITCH, Kind.COLUMN: TEXT}
    by_kind[Kind.VALUE] = {int: WHOLE, float: _NUMBER}.get(type(option.default), TEXT)
    return by_kind.get(option.kind, _NAMES)


TOP = {"format": WHOLE, "title": TEXT, "data": _TABLE, "step": _TABLES, "model": _TABLE, "variation": _TABLES}
TOP |= {"names": _TEXTS, "units": _TEXTS, "scenario": _TABLES}
OPTIONS = dict.fromkeys(("encoding", "delimiter", "decimal"), TEXT)
OPTIONS |= {"sheet": _LEVEL, "header_row": WHOLE, "missing": _CODES, "types": _TEXTS}
DATA = {"file": TEXT, "sha256": TEXT, **OPTIONS, "detection": _TEXTS}
MODEL = {name: _shape_of(option) for name, option in options.OPTIONS.items() if name != "subgroup"}
OWN = {"name": TEXT, "keep": _NAMES, "step": _TABLES, "without_step": _TABLES, "without": _NAMES, "reset": _NAMES}
OWN |= {"outliers": _NUMBER, "below_limit": TEXT}
OWN |= dict.fromkeys(("heavy_tails", "complete_rows", "each_exposure_left_out"), _SWITCH)
SCENARIO = {"name": TEXT, "set": _LEVELS, "among": TEXT} | dict.fromkeys(("above", "below", "time"), _NUMBER)
STEP = {"key": _NAMES, "file_key": _NAMES, "widen": _NAMES, "options": _TABLE, "measures": _NAMES}  # others are text
OWN |= {"mediator": TEXT, "mediator_variance": _NAMES, "from_quantile": _NUMBER, "to_quantile": _NUMBER}

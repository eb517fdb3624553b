"""The form that turns a column for each visit into a row for each visit."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.dashboard.controls import text_field
from app.dashboard.display import Child
from app.dashboard.steps.data.recipe.forms import Context, Editor, Unfinished, set_step_value, side_by_side
from app.dashboard.steps.data.recipe.state import Values
from hbkmr_engine import Lengthen
from hbkmr_engine.columns.identifiers import is_name_of_an_id
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import visits
from hbkmr_engine.preparing.visits import Visit

_MOST_SHOWN = 3  # columns beside a measure's name


def _values(context: Context) -> Values:
    """The user's choices, over those that the columns' names suggest."""
    names, rows = list(context.columns), context.profile["rows"]
    measures = context.values.get("measures", list(visits.repeated_measures(names)))
    known = visits.by_measure(names)
    unit = visits.common_unit(visit for name in measures for visit in known.get(name, ()))
    time = next((name for name in (unit, "visit", "time") if name and not Names(names).matching(name)), "occasion")
    ids = [name for name, column in context.columns.items() if _is_an_id(column, rows)]
    return {"measures": measures, "time": time, "key": ids[:1]} | context.values


def _is_an_id(column: Mapping[str, Any], rows: int) -> bool:
    return column["distinct"] == rows and is_name_of_an_id(column["name"])


def _measures(names: Sequence[str]) -> dict[str, list[Visit]]:
    """Whatever could be one: the names that several columns share, before a number or a word."""
    stems = dict.fromkeys(name[:end] for name in names if (end := max(map(name.rfind, visits.SEPARATORS))) > 0)
    worded = {stem: visits.by_word([name for name in names if name.startswith(stem)], stem) for stem in stems}
    return {name: own for found in (worded, visits.by_measure(names)) for name, own in found.items() if len(own) > 1}


def examples(own: Sequence[Visit]) -> str:
    return ", ".join([visit.column for visit in own[:_MOST_SHOWN]] + (["…"] if len(own) > _MOST_SHOWN else []))


def _fields(context: Context) -> list[Child]:
    values = _values(context)
    measures = {name: name for name in values["measures"]}
    measures |= {name: f"{name} · {examples(own)}" for name, own in _measures(list(context.columns)).items()}
    unkeyed = "" if values["key"] else "The row"
    return [
        context.several("Measured at each visit", "measures", measures, values["measures"]),
        side_by_side(
            context.several("Identifies a person", "key", context.choices(), values["key"], placeholder=unkeyed),
            text_field("Name for the time", values["time"], set_step_value, "time"),
        ),
    ]


def _step(context: Context) -> Lengthen:
    values = _values(context)
    if not (values["measures"] and str(values["time"]).strip()):
        raise Unfinished("Choose what was measured at each visit, and name the column of times.")
    return Lengthen(values["measures"], values["time"], values["key"])


LENGTHEN = Editor(
    lambda _: "Lengthen",
    "For a file with a column for each visit, such as bmi_2y and bmi_5y. Each visit gets a row of its own.",
    _fields,
    _step,
)

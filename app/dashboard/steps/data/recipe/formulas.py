"""The forms that end in a formula: a new column, and the rows to keep."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from dash import html

from app.dashboard import display
from app.dashboard.controls import button, formula_field, number_field, select, text_field
from app.dashboard.display import Child
from app.dashboard.steps.data.detection import METHODS, set_detection, set_detection_method
from app.dashboard.steps.data.recipe.forms import Context, Editor, Unfinished, set_step_value, side_by_side
from app.dashboard.steps.data.recipe.templates import DERIVATIONS, FILTERS, OWN, Template
from hbkmr_engine import Derive, InputError, Keep
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.formulas import FUNCTIONS, parse

_SYNTAX = {
    "+ - * / ^": "Arithmetic. If a value is missing, the result is missing.",
    "== != < <= > >=": "Comparisons, which give 1 or 0.",
    "and, or, not": "They combine conditions.",
    'sex in ("F", "M")': "True if the value is in the list. Text goes in double quotation marks.",
    'visit >= "2018-06-30"': "A date goes in double quotation marks, with the year first.",
    "end - visit": "The days between two dates. A date plus or minus a number of days is a date.",
    "`blood lead`": "A name with spaces or signs goes in backticks.",
}


def sources(context: Context, formula: str) -> list[str]:
    """The table's columns that a formula reads."""
    names = Names(context.columns)
    return [found[0] for typed in parse(formula).columns if (found := names.matching(typed))]


def _templates(context: Context) -> Mapping[str, Template]:
    templates = DERIVATIONS if context.form.kind == "derive" else FILTERS
    return {key: template for key, template in templates.items() if template.suits(context)}


def _chosen(context: Context) -> str:
    templates = _templates(context)
    return context.values["template"] if context.values.get("template") in templates else next(iter(templates))


def _formula(context: Context) -> str:
    """What was typed, or else what the pickers write."""
    return context.values.get(_typed_key(context), "").strip() or _templates(context)[_chosen(context)].formula(context)


def _typed_key(context: Context) -> str:
    """One's own formula is kept apart, so that a look at the ready-made ones does not lose it."""
    return OWN if _chosen(context) == OWN else "formula"


def _name(context: Context) -> str:
    """What was typed, or else a suggestion that no column has."""
    if typed := context.values.get("name", "").strip():
        return typed
    columns = parse(_formula(context)).columns
    stem = name = _templates(context)[_chosen(context)].name(columns) if columns else ""
    taken, number = Names(context.columns), 1
    while name and taken.matching(name):
        number += 1
        name = f"{stem}_{number}"
    return name


def _fields(context: Context) -> list[Child]:
    chosen, formula, name, read = _chosen(context), "", context.values.get("name", ""), []
    template = _templates(context)[chosen]
    with suppress(InputError):  # The preview says what is lacking or wrong.
        formula = _formula(context)
        name, read = _name(context), sources(context, formula)
    about = None if chosen == OWN else "This formula was written from your choices. You can edit it."
    if about and context.values.get("formula"):
        about = "You edited this formula. Changing a choice above will replace it."
    naming = text_field("Name of the new column", name, set_step_value, "name")
    return [
        _kinds(context, chosen),
        display.note(template.hint) if template.hint else None,
        html.Div(template.fields(context), className="stack"),
        formula_field("Formula", formula, set_step_value, _typed_key(context), description=about),
        _help(),
        html.Div(list(_rules(context, read)), className="stack"),
        naming if context.form.kind == "derive" else None,
    ]


def _kinds(context: Context, chosen: str) -> html.Div:
    buttons = [
        button(template.title, set_step_value, "template", key, look="small", aria_pressed=str(key == chosen).lower())
        for key, template in _templates(context).items()
    ]
    return html.Div(buttons, className="buttons", role="group", **{"aria-label": "Kind"})  # type: ignore[arg-type]


def _help() -> html.Details:
    entries = _SYNTAX | {function.usage: function.meaning for function in FUNCTIONS.values()}
    terms = [html.Div([html.Dt(html.Code(usage)), html.Dd(meaning)]) for usage, meaning in entries.items()]
    title = "What a formula can hold"
    return display.disclosure(title, display.scrolling(title, html.Dl(terms, className="formula-help")))


def _rules(context: Context, read: list[str]) -> Iterator[Child]:
    """A formula cannot read a mark such as "<0.05" until its column has a rule, so that is asked for here."""
    rules = context.page.draft.model.get("detection", {})
    for name in read:
        if "below_limit" not in context.columns[name]:
            continue
        rule = Detection.parse(rules[name]) if name in rules else None
        label, chosen = f"{name} below its detection limit", rule.method if rule else None
        method = select(label, METHODS, chosen, set_detection_method, name, placeholder="Choose…")
        limit = None
        if rule and rule.method in ("sqrt2", "half"):
            hint = "If the file does not state it"
            limit = number_field(f"Limit of {name}", rule.limit, set_detection, name, rule.method, placeholder=hint)
        yield side_by_side(method, limit)


def _derive(context: Context) -> Derive:
    formula = _formula(context)
    parse(formula)  # A mistake in it is worth more than a reminder of the name.
    if not (name := _name(context)):
        raise Unfinished("Give the new column a name.")
    return Derive(name, formula)


DERIVE = Editor(lambda _: "New column", "Work out a value for each row from its other columns.", _fields, _derive)
KEEP = Editor(
    lambda _: "Keep rows",
    "Give the condition for keeping a row. Other rows are left out, as are rows where a missing value leaves the "
    "condition unknown.",
    _fields,
    lambda context: Keep(_formula(context)),
)
VARIATION = replace(
    KEEP,
    title=lambda _: "A variation on other rows",
    reading="Say who stays in, such as all but the smokers. The main model keeps its own rows.",
)

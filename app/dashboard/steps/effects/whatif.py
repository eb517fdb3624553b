"""What would happen if exposures were capped, cut or set. The form's values are options until a button keeps them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
from dash import html

from app.charts import remarks, whatif
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import button, labelled, multi_select, number_field, option_select, segments, text_field
from app.dashboard.display import Child
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.scenarios import problems, put_scenarios, scenarios_in
from app.dashboard.steps.effects.overlay import overlaid
from app.dashboard.study import unused
from hbkmr_engine import InputError, Scenario
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.estimands.scenarios import CAP, CAP_AT_PERCENTILE, CUT, MAX_SCENARIOS, SET, Change
from worker.calculations import scenario_arguments

_FORMULA = "formula"
_WAYS = {
    CAP_AT_PERCENTILE: "Cap at a percentile",
    CAP: "Cap at a value",
    CUT: "Cut by a per cent",
    SET: "Set to a value",
    _FORMULA: "Use a formula",
}
_AMOUNTS: dict[str, tuple[str, float | None]] = {CAP_AT_PERCENTILE: ("Percentile", 50), CUT: ("Per cent", 25)}
_SHOWN, _FORM = "scenario", "whatif_"  # the option that names the scenario shown, and how the form's options start


@edits
def add_scenario(page: Page) -> None:
    page.analysis.update()  # which refuses a viewer
    family, more = page.labels.family, _typed(page, "more", bool)
    cut_off = _typed(page, "cut_off", float) if family.is_continuous and more else None
    scenario = Scenario(
        _changes(page),
        among=_typed(page, "among", str) if more else None,
        above=None if _is_below(page) else cut_off,
        below=cut_off if _is_below(page) else None,
        time=_typed(page, "time", float) if family.role == "event" else None,
    )
    _keep(page, scenario)


@edits
def extend_scenario(page: Page, title: str) -> None:
    page.analysis.update()
    scenario = _kept(page, title)
    _keep(page, replace(scenario, set=scenario.formulas | _changes(page)), title)


@edits
def rename_scenario(page: Page, title: str, name: str) -> None:
    page.analysis.update()
    _keep(page, replace(_kept(page, title), name=name), title)


@edits
def remove_scenario(page: Page, title: str) -> None:
    with page.analysis.edit() as document:
        put_scenarios(document, [each for key, each in scenarios_in(document).items() if key != title])


def _kept(page: Page, title: str) -> Scenario:
    if not (scenario := scenarios_in(page.analysis.document).get(title)):
        raise InputError("That scenario has been changed or removed, perhaps in another tab.")
    return scenario


def _keep(page: Page, scenario: Scenario, in_place_of: str | None = None) -> None:
    """Store it and show it. One that is there already is only shown."""
    if found := problems(scenario, finished(page.models.chosen.job)):
        raise InputError(*found)
    with page.analysis.edit() as document:
        kept = scenarios_in(document)
        others = {title: each for title, each in kept.items() if title != in_place_of}
        if others.get(scenario.title(), scenario) != scenario:
            scenario = replace(scenario, name=unused(scenario.title(), others))
        listed = {each.title(): each for each in (kept | {in_place_of or "": scenario}).values()}
        if len(listed) > MAX_SCENARIOS:
            raise InputError(f"An analysis keeps up to {MAX_SCENARIOS} scenarios. Remove one first.")
        put_scenarios(document, list(listed.values()))
    page.options[_SHOWN] = scenario.title()


def _changes(page: Page) -> dict[str, str]:
    way, names = _way(page), _chosen(page) or page.models.spec.exposures
    if way == _FORMULA:
        if len(names) > 1 or not (formula := _typed(page, _FORMULA, str)):
            raise InputError("Choose one exposure, and type the formula for its new values.")
        return {names[0]: formula}
    if (amount := _amount(page)) is None:
        raise InputError("Type the value, in the units that the exposure has in your file.")
    return {name: Change(way, amount).formula(name) for name in names}


def _typed(page: Page, key: str, kind: type) -> Any:
    """A field's value, or None if it has none of that kind."""
    value = page.options.get(_FORM + key)
    return value if isinstance(value, (int | float) if kind is float else kind) else None


def _chosen(page: Page) -> list[str]:
    return page.option_list(f"{_FORM}exposures", [], page.models.spec.exposures)


def _way(page: Page) -> str:
    return page.option(f"{_FORM}way", CAP_AT_PERCENTILE, _WAYS)


def _amount(page: Page) -> float | None:
    """Each way has its own, so that a percentile never turns into a concentration."""
    way = _way(page)
    typed = _typed(page, way, float)
    return _AMOUNTS.get(way, ("", None))[1] if typed is None else typed


def _is_below(page: Page) -> bool:
    return page.option(f"{_FORM}below", False, [True])


def _shown(page: Page) -> Scenario | None:
    kept = scenarios_in(page.analysis.document)
    return kept.get(page.option(_SHOWN, next(iter(kept), ""), kept))


def _form(page: Page, shown: Scenario | None) -> list[Child]:
    spec, labels, way, chosen = page.models.spec, page.labels, _way(page), _chosen(page)

    def field(make: Callable[..., Child], label: str, key: str, value: object, **props: Any) -> Child:
        return make(label, value, set_option, _FORM + key, **props)

    fields: list[Child] = []
    if len(spec.exposures) > 1:
        hint, key = "Add another" if chosen else "All of them", f"{_FORM}exposures"
        fields.append(
            multi_select("Exposures to change", page.exposure_names, chosen, set_option, key, placeholder=hint)
        )
        if spec.groups:
            groups = [tuple(name for name in spec.exposures if name in group) for group in spec.groups]
            choices = {(): "All"} | {group: f"Group {number}" for number, group in enumerate(groups, 1)}
            fields.append(labelled("Or a group", segments("Group to change", choices, tuple(chosen), set_option, key)))
    fields.append(option_select("Change", f"{_FORM}way", _WAYS, way))
    if way == _FORMULA:
        fields.append(field(text_field, "New value", way, _typed(page, way, str) or "", placeholder="lead / 2 + 0.1"))
    elif way in _AMOUNTS:
        fields.append(field(number_field, _AMOUNTS[way][0], way, _amount(page), min=0, max=100))
    else:
        units = {labels.units.get(name) for name in chosen or spec.exposures}
        unit = units.pop() if len(units) == 1 else None
        fields.append(field(number_field, f"Value ({unit or 'in your units'})", way, _amount(page)))
    if labels.family.role == "event":
        time = _typed(page, "time", float)
        fields.append(field(number_field, "Risk by the time", "time", time, placeholder="The median follow-up"))
    more, is_open = [], bool(_typed(page, "more", bool))
    if is_open:
        if labels.family.is_continuous:
            sides = segments("Side", {False: "Above", True: "Below"}, _is_below(page), set_option, f"{_FORM}below")
            cut_off = field(number_field, "Cut-off", "cut_off", _typed(page, "cut_off", float), placeholder="None")
            more += [labelled(f"Share with {labels.name(spec.outcome)}", sides), cut_off]
        among = _typed(page, "among", str) or ""
        more.append(field(text_field, "Only among", "among", among, placeholder="Such as age < 6"))
    buttons = [
        button("Add scenario", add_scenario, look="primary"),
        button("Add to the one shown", extend_scenario, shown.title()) if shown and len(spec.exposures) > 1 else None,
        button("Fewer options" if is_open else "More options", set_option, f"{_FORM}more", not is_open, look="quiet"),
    ]
    return [*fields, *more, html.Div(buttons, className="buttons whole-line")]


def _heading(page: Page, scenario: Scenario) -> html.Div:
    kept, title = scenarios_in(page.analysis.document), scenario.title()
    fields = [
        option_select("Scenario shown", _SHOWN, {key: each.title(page.name) for key, each in kept.items()}, title)
        if len(kept) > 1
        else None,
        text_field("Scenario name", scenario.name, rename_scenario, title, placeholder=scenario.title(page.name)),
        button("Remove", remove_scenario, title, look="quiet", aria_label=f"Remove {scenario.title(page.name)}"),
    ]
    return html.Div(fields, className="controls whole-line scenario")


def what_if(page: Page) -> Card | None:
    job = page.models.chosen.job
    if not job.done:
        return None
    scenario, labels, title = _shown(page), page.labels, "What if?"
    reading = (
        "Cap, cut or set exposures for the people in these data, and see how the outcome would change. Everyone keeps "
        "their own covariates. Scenarios are kept with the analysis, and go in the report."
    )
    controls = [
        *(_form(page, scenario) if page.analysis.can_edit else []),
        _heading(page, scenario) if scenario else None,
    ]
    if scenario is None:
        return Card(title, reading, None, controls=controls) if page.analysis.can_edit else None
    if found := problems(scenario, job):
        words = "This scenario does not suit the present model, so the report and the study file leave it out"
        return Card(title, reading, display.notice("warning", words, *found), controls=controls)

    def body(table: pd.DataFrame) -> list[Child]:
        result = (
            finished(page.analysis.calculate("whatif", scenario_arguments(scenario, "whatif"), [job])).stage("result")
            or {}
        )
        own, messages = page.models.chosen.results.rows(table), result["messages"]
        warnings, cells = [each for each in messages if each.is_warning], whatif.cells(table, scenario, labels)
        footnote = remarks.footnote(table)
        return [
            html.H3(f"What if we {scenario.words(labels.name)}?"),
            *(html.P(each, className="answer") for each in whatif.findings(own, scenario, labels)),
            display.notice("warning", "Read this with care", *warnings) if warnings else None,
            display.note(" ".join(each for each in messages if not each.is_warning)),
            display.table("The scenario's results", dict(cells.items()), text_columns=2),
            display.note(footnote) if footnote else None,
            display.chart(whatif.distributions(result["distributions"], labels)),
            *map(display.note, filter(None, [causal_reading(), whatif.e_value(own)])),
        ]

    return Card(title, reading, body, lambda: _calculated(page, "whatif", scenario), controls)


def what_if_range(page: Page) -> Card | None:
    job, scenario = page.models.chosen.job, _shown(page)
    if not (job.done and scenario) or problems(scenario, job):
        return None
    is_cut = scenario.range_kind == CUT

    def body(table: pd.DataFrame) -> list[Child]:
        chart = whatif.along_range(table, scenario, page.labels)
        return [display.chart(chart), display.note(chart.caption)]

    reading = "The same exposures, cut by more and more."
    if not is_cut:
        reading = "The same exposures, capped at each percentile in turn. A cap at the highest value changes nothing."
    title = f"What would other {'cuts' if is_cut else 'caps'} do?"
    return Card(title, reading, body, lambda: _calculated(page, "whatif_range", scenario))


def _calculated(page: Page, name: str, scenario: Scenario) -> pd.DataFrame:
    return overlaid(page, scenario.set).calculated(name, **scenario_arguments(scenario, name))

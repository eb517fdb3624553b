"""A survey's weights, strata and primary sampling units (PSUs)."""

import re
from contextlib import suppress

import pandas as pd
from dash import html

from app.dashboard import display
from app.dashboard.actions import Action, edits
from app.dashboard.controls import button, select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.samples import Sample
from app.dashboard.steps.data.recipe import state
from app.dashboard.steps.model.roles import column_choices
from app.dashboard.steps.model.setting import described, is_sound, put
from hbkmr_engine import Derive, InputError
from hbkmr_engine.columns.tables import FILE_ROW
from hbkmr_engine.messages import Message
from hbkmr_engine.model.hidden_designs import nhanes_cycles
from hbkmr_engine.names import Names

OPEN = "survey"  # the option that shows the card before anything is set in it
_NHANES_LAYERS = {"strata": "SDMVSTRA", "psu": "SDMVPSU"}
_NHANES_WEIGHT = re.compile(r"WT(?![A-Z]*REP\d)\w+", re.IGNORECASE)  # but not a replicate weight, such as WTMREP01
_SUBSAMPLE = (
    "Measurements made on a subsample need that subsample's weight. If there are several subsamples, use the weight "
    "of the smallest."
)
_CYCLES = (
    "Two-year weights can be used as they are for several cycles, since dividing them all by the number of cycles "
    "changes no result. But 1999–2002 has four-year weights, and 2017–March 2020 counts for 3.2 years."
)
_TITLES = {
    nhanes_cycles.OVERLAP: "Two of the cycles overlap",
    nhanes_cycles.WRONG_WEIGHT: "These cycles need another weight",
    nhanes_cycles.GAP: "The cycles span the pandemic's gap",
}
_TO_WEIGHT = "#survey-design input"


@edits
def set_weights(page: Page, name: str | None) -> None:
    """NHANES has only one choice of strata and PSUs, so its first weight brings them, in plain sight."""
    layers = _nhanes_layers(page)
    with page.editing() as draft:
        if not name:
            put(draft, strata=None, psu=None)
        elif not draft.model.get("weights"):
            put(draft, **layers)
        put(draft, weights=name)
    page.options[OPEN] = True


@edits
def combine_cycles(page: Page) -> None:
    """Add the step that derives the weight for these cycles of NHANES, and choose that weight."""
    state.about_to_change(page)
    offers = [other for message in _about_cycles(page) for other in message.alternatives if other.flag == "derive"]
    if not offers:
        raise InputError("There is no weight to derive any more. The model may have been changed in another tab.")
    name, _, formula = offers[0].arguments[0].partition(" = ")
    before = state.snapshot(page)
    state.use_steps(page, (*page.analysis.recipe.steps, Derive(name, formula)))
    with state.changing(page) as now:
        now.remember(before)
    with page.editing() as draft:
        put(draft, weights=name)


@edits
def set_strata(page: Page, name: str | None) -> None:
    with page.editing() as draft:
        put(draft, strata=name)


@edits
def set_psu(page: Page, name: str | None) -> None:
    with page.editing() as draft:
        put(draft, psu=name)


def survey_design(page: Page) -> Card | None:
    """It is there unasked only for a file that has NHANES's design columns. No weight is ever chosen for the user."""
    model, is_nhanes = page.draft.model, bool(_nhanes_layers(page))
    if not (is_nhanes or any(map(model.get, ("weights", "strata", "psu"))) or page.option(OPEN, False, [True])):
        return None
    reading = (
        "With a weight, the results are for the population that was sampled, and their intervals are design-based."
    )
    if is_nhanes:
        reading = f"This file has the design columns of NHANES. {reading}"
    numbers = list(page.columns.index[page.columns["numeric"]])
    likely = [name for name in numbers if is_nhanes and _NHANES_WEIGHT.fullmatch(name)]
    fields = [_field(page, "weights", "Sampling weight", set_weights, "None: describe the sample", likely + numbers)]
    if model.get("weights") or model.get("strata") or model.get("psu"):
        names = list(page.columns.index)
        fields.append(_field(page, "strata", "Strata", set_strata, "One stratum", names))
        fields.append(_field(page, "psu", "Primary sampling units (PSUs)", set_psu, "Each row is its own", names))
    advice = [display.note(_SUBSAMPLE), *(_about_nhanes(page, likely) if is_nhanes else ())]
    controls, weight = [html.Div(fields, className="pair wide")], model.get("weights") or ""
    roles = {"weights": "Weight", "strata": "strata", "psu": "PSUs"}
    line = ", ".join(f"{words} {model[role]}" for role, words in roles.items() if model.get(role)) or "No weight"
    has_warning = is_nhanes and (weight.upper().startswith("WTINT") or bool(_about_cycles(page)))
    is_open = has_warning or not (weight or page.has_run) or page.option(OPEN, False, [True])
    return Card(
        "Survey design",
        reading,
        lambda: [*advice, _figures(page)],
        controls=controls,
        summary=line,
        needs_answer=is_open,
    )


def _field(page: Page, role: str, label: str, action: Action, unset: str, names: list[str]) -> Child:
    draft, words = page.draft, column_choices(page)
    chosen, taken = draft.model.get(role), {draft.model.get("outcome"), draft.role_column, *draft.listed("exposures")}
    # A column that has gone, or has since been given another role, stays listed so that it can be taken out.
    offered = [*(name for name in names if name not in taken), *([chosen] if chosen else [])]
    return select(
        label,
        {name: words.get(name, name) for name in offered},
        chosen,
        action,
        placeholder=unset,
        searchable=True,
        clearable=True,
        clearButtonProps={"aria-label": f"Clear {label}"},
    )


def _about_nhanes(page: Page, weights: list[str]) -> list[Child]:
    chosen, cycle = (page.draft.model.get("weights") or "").upper(), nhanes_cycles.cycle_column(page.columns.index)
    found: list[Child] = []
    if weights and not chosen:
        listed = ", ".join(weights)
        found.append(display.note(f"Its weights are {listed}. Those who were examined have a WTMEC weight."))
    if chosen.startswith("WTINT"):
        words = "Laboratory and examination results need the examination weight (WTMEC…), or their subsample's."
        found.append(display.notice("warning", "This is the interview weight", words))
    if not cycle:
        return [*found, display.note(_CYCLES)]
    found += [_cycle_notice(message) for message in _about_cycles(page)]
    if not chosen and (count := page.columns.at[cycle, "distinct"]) > 1:
        found.append(display.note(f"The table has {count} survey cycles. The weight you choose is checked for them."))
    return found


def _about_cycles(page: Page) -> list[Message]:
    """The engine's own check, which the card makes even while a missing weight stops the model."""
    names, weight = page.columns.index, page.draft.model.get("weights")
    if not (cycle := nhanes_cycles.cycle_column(names)):
        return []
    weight = weight if weight in names else None
    read = [name for name in names if name in (cycle, weight) or _NHANES_WEIGHT.fullmatch(name)]
    table = pd.DataFrame({name: page.column(name) for name in read})
    rows = table.index
    with suppress(InputError):  # Until there is a model, every row counts.
        sample = Sample(page.table, page.draft.spec().replace(weights=None, strata=None, psu=None))
        rows = sample.used.index[sample.used] if sample.exists else rows
    return list(nhanes_cycles.about_cycles(table.rename_axis(FILE_ROW), rows, weight))


def _cycle_notice(message: Message) -> Child:
    [remedy], title = message.alternatives, _TITLES[message.code]
    if not remedy.flag:
        return display.notice("warning", title, message.finding, remedy.advice)
    if remedy.flag == "weights":
        use = button(remedy.label, set_weights, *remedy.arguments, look="advised", data_focus=_TO_WEIGHT)
        return display.notice("warning", title, message.finding, actions=[use])
    derive = button(remedy.label, combine_cycles, look="advised", data_focus=_TO_WEIGHT)
    step = f"The button adds this column in the Data step, and makes it the weight: {remedy.arguments[0]}"
    return display.notice("warning", title, message.finding, step, actions=[derive])


def _figures(page: Page) -> Child:
    if not (page.draft.model.get("weights") and is_sound(page)):
        return None
    facts = described(page)["survey"]
    names = {"strata": "Strata", "psus": "PSUs", "df": "Degrees of freedom", "effective_size": "Effective sample size"}
    return display.figures({words: f"{facts[key]:,.0f}" for key, words in names.items()})


def _nhanes_layers(page: Page) -> dict[str, str]:
    """Empty unless the table has both."""
    names = Names(page.columns.index)
    found = {role: names.matching(name) for role, name in _NHANES_LAYERS.items()}
    return {role: spelt[0] for role, spelt in found.items()} if all(found.values()) else {}

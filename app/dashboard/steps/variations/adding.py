"""The ways to vary the main model, and the actions that add a variation."""

import re
from collections.abc import Sequence
from typing import Any

from dash import html

from app.dashboard import display, variation_actions
from app.dashboard.actions import edits
from app.dashboard.controls import button, select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.steps.data.recipe.editing import IN_THE_FORM, new_step
from app.dashboard.steps.model.family import guess_of
from app.dashboard.steps.model.roles import column_choices
from app.dashboard.steps.variations import loss, mediation
from hbkmr_engine import InputError, Keep, Spec, Variation
from hbkmr_engine.analyses.studies.variations import usual
from hbkmr_engine.names import folded

_MOST_GROUPS = 12  # a column with more values is a measurement, to be cut into bands first
_AGE_OR_SEX = re.compile(r"\b(age|sex|gender)\b")
_ADJUSTMENTS = {"crude": "Crude", "minimal": "Minimal", "full": "Full"}
_PICKER: dict[str, Any] = {"searchable": True, "hide_label": True, "className": "column-picker"}


@edits
def add_outcome(page: Page, column: str) -> None:
    """A column that can only be of one kind picks its family, as in the Model step."""
    guess = guess_of(page, column)
    family = {"family": guess.family.name} if guess and guess.is_sure else {}
    variation_actions.add(page, Variation(page.name(column), {"outcome": column, **family}))


@edits
def add_subgroups(page: Page, column: str) -> None:
    variation_actions.add(page, Variation(page.name(column), {"by": column}))


@edits
def add_adjustment(page: Page, which: str) -> None:
    """The minimal and full sets are only a start, to be changed in the list."""
    own = list(page.models.spec.covariates)
    basic = [name for name in own if _AGE_OR_SEX.search(folded(f"{name} {page.name(name)}"))]
    sets = {"crude": [], "minimal": basic if 0 < len(basic) < len(own) else own[:1], "full": own}
    if which not in sets:
        raise InputError(f'"{which}" is no adjustment set.')
    with variation_actions.changing(page) as listed:
        listed.add(Variation(_ADJUSTMENTS[which], {"covariates": sets[which]}))


@edits
def add_usual(page: Page) -> None:
    listed = {variation.name for variation in page.study.variations}
    variation_actions.add(
        page, *(each for each in usual(page.analysis.recipe, page.models.spec) if each.name not in listed)
    )


@edits
def add_sensitivity(page: Page, name: str) -> None:
    variation_actions.add(page, *(variation for variation in _sensitivity_analyses(page) if variation.name == name))


def adders(page: Page) -> html.Div:
    spec, variations = page.models.spec, page.study.variations
    names, used = column_choices(page), [variation.model for variation in variations]
    has_a_role = {spec.outcome, *spec.exposures, spec.cluster, spec.weights, spec.strata, spec.psu, spec.imputed}
    has_a_role.add(spec.matched)
    outcomes = {name: words for name, words in names.items() if name not in has_a_role}
    few = page.columns.index[page.columns["distinct"].between(2, _MOST_GROUPS)]
    split = {spec.outcome, spec.event, spec.imputed, spec.psu, *spec.exposures, *(model.get("by") for model in used)}
    groups = {name: names[name] for name in few if name not in split}
    parts = [
        _adder(
            "Other outcomes",
            "Each with its own kind and variance.",
            select("Add an outcome", outcomes, None, add_outcome, placeholder="Add an outcome", **_PICKER),
        ),
        _adder(
            "Subgroups",
            "A fit for each group, and their differences."
            if groups
            else "No further column has few enough values. Make bands of one in the Data step.",
            select("Split by", groups, None, add_subgroups, placeholder="Split by a column", **_PICKER),
        ),
        _adder("Adjustment sets", "No covariates, a few, or more.", _adjustment_buttons(spec, used)),
        _adder("Sensitivity analyses", "What reviewers tend to ask for.", *_sensitivity_controls(page)),
    ]
    if offered := mediation.offer(page):
        parts.append(_adder("Mediation", *offered))
    if offered := loss.offer(page):
        parts.append(_adder("Loss to follow-up", *offered))
    return html.Div(parts, className="adders")


def _adder(title: str, words: str, *controls: Child) -> html.Div:
    naming: dict[str, Any] = {"role": "group", "aria-label": title}
    return html.Div([html.Div([html.H3(title), display.note(words)]), *controls], **naming)


def _adjustment_buttons(spec: Spec, used: Sequence[Any]) -> html.Div:
    has_crude = any("covariates" in model and not model["covariates"] for model in used)
    is_possible = {"crude": bool(spec.covariates) and not has_crude, "minimal": len(spec.covariates) > 1, "full": True}
    buttons = [
        button(words, add_adjustment, which, symbol="plus", disabled=not is_possible[which])
        for which, words in _ADJUSTMENTS.items()
    ]
    return html.Div(buttons, className="buttons")


def _sensitivity_controls(page: Page) -> list[Child]:
    listed = {variation.name for variation in page.study.variations}
    offered = {each.name: each.name for each in _sensitivity_analyses(page) if each.name not in listed}
    lacks_some = any(each.name in offered for each in usual(page.analysis.recipe, page.models.spec))
    buttons = [
        button("The usual ones", add_usual, symbol="plus", disabled=not lacks_some),
        button("Other rows", new_step, "variation", symbol="filter", data_focus=IN_THE_FORM),
    ]
    one = select("Add one analysis", offered, None, add_sensitivity, placeholder="Or choose one", hide_label=True)
    return [html.Div(buttons, className="buttons"), one]


def _sensitivity_analyses(page: Page) -> list[Variation]:
    """The usual ones that apply, then each exposure and each of the recipe's filters left out by itself."""
    recipe, spec = page.analysis.recipe, page.models.spec
    singly = spec.exposures if len(spec.exposures) > 1 else ()
    return [
        *usual(recipe, spec),
        *(Variation(f"Without {page.name(name)}", without=[name]) for name in singly),
        *(
            Variation(f"Not only {step.condition}", without_steps=[step])
            for step in recipe.steps
            if isinstance(step, Keep)
        ),
    ]

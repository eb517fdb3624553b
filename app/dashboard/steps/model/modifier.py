"""Choosing a column on which the effect may depend. It is offered where the model suggests that question."""

from dash import html

from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button, select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.model.roles import column_choices, set_covariates
from app.dashboard.steps.model.setting import put

OPEN = "modifier"  # the option that shows the card before anything is set in it
TO_FIELD = "#effect-modifier input"
_MOST_OFFERS = 3


@edits
def set_modifier(page: Page, name: str | None) -> None:
    """Its column becomes a covariate, where its transform, its categories and its reference level can be set."""
    with page.editing() as draft:
        put(draft, modifier=name)
        draft.model["exposures"] = [other for other in draft.listed("exposures") if other != name]
    if name:
        set_covariates(page, list(dict.fromkeys([*page.draft.listed("covariates"), name])))
    page.options[OPEN] = True


def effect_modifier(page: Page) -> Card | html.Div | None:
    draft, time = page.draft, page.draft.slope
    if not (draft.modifier or time or page.option(OPEN, False, [True])):
        return _offer(page)
    taken = {*draft.main_columns, draft.model.get("cluster"), draft.matched} - set(draft.listed("covariates"))
    field = select(
        "Modifier",
        {name: words for name, words in column_choices(page).items() if name not in taken},
        draft.modifier,
        set_modifier,
        description="A number, a time, or up to 12 groups. It is a covariate too.",
        placeholder="The effect is the same for all",
        searchable=True,
        clearable=True,
        clearButtonProps={"aria-label": "No modifier"},
    )
    advice = (
        "The model shrinks differences towards zero. For a few large groups, Subgroups in the Variations step has "
        "more power to find one."
    )
    if time and not draft.modifier:
        advice = f"To ask whether the mixture changes the trajectory, choose {page.name(time)}."
    reading = "Optional. A modifier lets the mixture's effect depend on one column, within one fit."
    line = f"By {page.name(draft.modifier)}" if draft.modifier else "No modifier"
    controls = [html.Div(field, className="pair wide")]
    return Card(
        "Does the effect differ?",
        reading,
        display.note(advice),
        controls=controls,
        summary=line,
        needs_answer=not draft.modifier,
    )


def _offer(page: Page) -> html.Div | None:
    """A column such as sex is put among the exposures to let it interact with them."""
    exposures = page.draft.listed("exposures")
    names = [name for name in exposures if page.columns["distinct"].get(name) == 2][:_MOST_OFFERS]
    if not names or len(exposures) == 1:
        return None
    words = (
        "An exposure with two values moves with the rest in the overall effect. If it is there to ask whether the "
        "effect differs by it, make it the modifier. For large groups, you can instead take it out and add Subgroups "
        "in the Variations step."
    )
    offers = [button(f"Make {page.name(name)} the modifier", set_modifier, name, look="small") for name in names]
    return display.notice("info", "Is it an exposure, or does it define groups?", words, actions=offers)

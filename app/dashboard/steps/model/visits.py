"""Repeated measures: the random slope, which is offered when a cluster's rows differ in a time."""

from dash import html

from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button, select
from app.dashboard.page import Page
from hbkmr_engine import Lengthen
from hbkmr_engine.model.checks import slope_problems
from hbkmr_engine.preparing.visits import is_name_of_a_time

_MOST_TRIED = 4  # columns, since each is read whole


@edits
def set_slope(page: Page, name: str | None) -> None:
    """Its column becomes a covariate, where its transform and its spline can be set."""
    with page.editing() as draft:
        draft.model.pop("slope", None)
        if name:
            draft.model |= {"slope": name, "covariates": list(dict.fromkeys([*draft.listed("covariates"), name]))}


@edits
def use_visits(page: Page, cluster: str, time: str | None) -> None:
    with page.editing() as draft:
        draft.model["cluster"] = cluster
    set_slope(page, time)


def _lengthening(page: Page) -> Lengthen | None:
    return next((step for step in reversed(page.analysis.recipe.steps) if isinstance(step, Lengthen)), None)


def _offer_of_clusters(page: Page, choices: dict[str, str]) -> html.Div | None:
    """After a lengthening, one press gives the usual model of repeated measures."""
    step, draft = _lengthening(page), page.draft
    if not step or len(step.people) > 1 or (person := step.people[0]) not in choices or draft.model.get("weights"):
        return None
    times = [step.time] if step.time in choices and draft.family.is_continuous else []
    time = _first_that_varies(page, person, times)
    own = f"level, and its own slope on {page.name(time)}" if time else "level"
    words = f"They are not independent. Give each {page.name(person)} its own {own}."
    offer = button("Allow for repeated measures", use_visits, person, time, look="advised")
    return display.notice("info", "Each person has several rows", words, actions=[offer])


def slope_field(page: Page, choices: dict[str, str]) -> html.Div | None:
    """`choices` are the columns that have no role, and the covariates."""
    draft = page.draft
    if not draft.model.get("cluster"):
        return _offer_of_clusters(page, choices)
    if not (draft.model.get("cluster") in page.columns.index and draft.family.is_continuous):
        return None
    cluster, slope = draft.model["cluster"], draft.slope
    numbers = {
        name: words
        for name, words in choices.items()
        if name == slope or (page.columns["numeric"][name] and name not in draft.listed("categorical"))
    }
    made = step.time if (step := _lengthening(page)) else None
    times = sorted((name for name in numbers if name == made or is_name_of_a_time(name)), key=lambda name: name != made)
    if not (time := slope or _first_that_varies(page, cluster, times)):
        return None
    field = select(
        "Random slope",
        numbers,
        slope,
        set_slope,
        description=f"Optional. Lets each {page.name(cluster)} change at its own rate.",
        placeholder="All change at one rate",
        searchable=True,
        clearable=True,
        clearButtonProps={"aria-label": "No random slope"},
    )
    if slope:
        return html.Div(field, className="pair")
    words = (
        f"Rows that share “{page.name(cluster)}” differ in “{page.name(time)}”. If they are visits, then without a "
        "random slope the intervals for a change over time are too narrow."
    )
    offer = button(f"Add a slope on {page.name(time)}", set_slope, time, look="small")
    notice = display.notice("info", "Are these repeated measures?", words, actions=[offer])
    return html.Div([html.Div(field, className="pair"), notice], className="stack")


def _first_that_varies(page: Page, cluster: str, times: list[str]) -> str | None:
    for name in times[:_MOST_TRIED]:
        column = page.column(name)
        if column.dtype.kind in "fi" and not any(slope_problems(column, page.column(cluster))):
            return name
    return None

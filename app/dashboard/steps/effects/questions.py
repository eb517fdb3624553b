"""The further analyses, listed by the question that each answers."""

from collections.abc import Iterator
from typing import NamedTuple

from dash import html

from app import needs
from app.dashboard.actions import views
from app.dashboard.controls import button
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.model import modifier
from app.dashboard.steps.variations import loss, mediation, screening
from hbkmr_engine import InputError

_STEPS = ("model", "effects", "variations")


class _Question(NamedTuple):
    words: str
    method: str
    step: str
    control: str  # the selector of where the keyboard goes


@views
def ask_question(page: Page, step: str) -> None:
    if step not in _STEPS:
        raise InputError("There is no such step.")
    page.options |= {modifier.OPEN: True} if step == "model" else {}
    page.go(step)


def questions(page: Page) -> Card | None:
    if not (page.analysis.can_edit and page.models.chosen.job.done):
        return None
    found = list(_questions(page))
    buttons = [
        button([each.words, html.Span(each.method)], ask_question, each.step, data_focus=each.control) for each in found
    ]
    line = " ".join(each.words for each in found[:3])
    return Card("Ask another question", "", html.Div(buttons, className="questions"), summary=line)


def _questions(page: Page) -> Iterator[_Question]:
    spec, columns = page.models.spec, page.columns
    counts = columns["distinct"].reindex(spec.covariates)
    group = next((page.name(name) for name, count in counts.items() if count == 2), "group")
    number = next((page.name(name) for name, count in counts.items() if count > 12), "a measurement")

    def variation(words: str, method: str, control: str = "input") -> _Question:
        return _Question(words, method, "variations", f'[role=group][aria-label="{method}"] {control}')

    yield variation(f"Does it differ by {group}?", "Subgroups")
    if page.meets(needs.absolute_outcomes):
        words = f"What if {page.name(spec.exposures[0])} were lower?"
        yield _Question(words, "A what-if scenario", "effects", "#what-if input, #what-if button")
    yield variation("Does it hold under other choices?", "Sensitivity analyses", "button")
    yield _Question(f"Does it change with {number}, or over time?", "An effect modifier", "model", modifier.TO_FIELD)
    if mediation.offer(page):
        yield variation("Through what does it act?", "Mediation")
    yield variation("How much do the covariates matter?", "Adjustment sets", "button")
    yield variation("Does it affect another outcome?", "Other outcomes")
    if screening.is_offered(page):
        yield _Question("Which of many outcomes does it affect?", "A screen", "variations", "#many-outcomes input")
    if loss.offer(page):
        yield variation("Did losing people bias it?", "Loss to follow-up", "button")
    yield _Question(
        "Do other methods agree?", "Regressions, quantile g-computation and WQS", "effects", "#regressions input"
    )

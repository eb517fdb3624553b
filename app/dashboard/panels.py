"""The parts of a page. A panel is a function from the `Page` to a `Card`, to components, or to None."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Literal

import pandas as pd
from dash import html

from app.charts.checks import Check
from app.dashboard import display
from app.dashboard.display import Child, Children
from app.dashboard.page import Page
from app.needs import Need

Panel = Callable[[Page], "Card | Children"]


@dataclass(frozen=True)
class Card:
    """A titled panel. `reading` says in a sentence or two how to read it.

    With a `table`, `body` is a function of that table, and the card offers the table as a download. Without
    one, `body` is components or a function that returns them. Those functions may raise `NotReady` or
    `InputError`: the card then shows the wait or the problem, and keeps its controls. A `download` is offered in place
    of the table, where that is only a part of what the card shows.

    A card that `is_live` is drawn again at every poll, and not only when something stored has changed.
    """

    title: str
    reading: str
    body: Children | Callable[[], Children] | Callable[[pd.DataFrame], Children]
    table: Callable[[], pd.DataFrame] | None = None
    controls: Sequence[Child] = ()
    is_live: bool = False
    download: Callable[[], pd.DataFrame] | None = None

    def draw(self) -> Children:
        if not callable(self.body):
            return self.body
        tables = [self.table()] if self.table else []
        return self.body(*tables)


@dataclass(frozen=True)
class Step:
    """One page of an analysis.

    It is absent for a model that lacks one of its `needs`. Otherwise it is listed, and its panels wait for the
    "upload", for that to be read as a "table", or for the model's "run".

    A step that not everyone needs has `is_wanted`, without which the Next button passes it by.
    """

    slug: str
    title: str
    question: str | Callable[[Page], str]
    panels: Sequence[Panel]
    help: str  # a page of the manual, and a heading in it
    waits_for: Literal["upload", "table", "run"] = "run"
    aside: Sequence[Panel] = ()  # stay in view beside the rest
    needs: Sequence[Need] = ()
    always: Sequence[Panel] = ()  # follow the rest, and do not wait for the run
    is_wanted: Callable[[Page], bool] = lambda _: True
    follows_fits: bool = False  # whether it is drawn again at each stage of a fit, and not only when one ends

    @property
    def shows_results(self) -> bool:
        return self.waits_for == "run"


def only_with(need: Need, panel: Panel) -> Panel:
    """The panel, absent for a model that lacks what it needs."""

    @wraps(panel)
    def if_met(page: Page) -> "Card | Children":
        return panel(page) if page.meets(need) else None

    return if_met


def check_panel(check: Check) -> Panel:
    """The card of a chart that `app.charts.checks` lists. Its caption says how to read it."""

    def panel(page: Page) -> Card:
        def body(table: pd.DataFrame) -> Children:
            chart = check.describe(table, page.labels)
            findings = [html.P(words) for words in check.findings(table, page.labels)]
            return [display.note(chart.caption), display.chart(chart), *findings]

        return Card(check.title, "", body, lambda: page.models.stored(check.read))

    panel.__name__ = check.name  # which `slot` reads
    return only_with(check.need, panel)


def section(panel: Panel) -> html.Section:
    """A panel's place on the page. Its head and body are sent apart, so a new plot leaves a field alone."""
    name = slot(panel)
    return html.Section([html.Div(id=f"{name}-head"), html.Div(id=f"{name}-body")], id=name, className="panel")


def slot(panel: Panel) -> str:
    return panel.__name__.strip("_").replace("_", "-")

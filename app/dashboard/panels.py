"""The parts of a page. A panel is a function from the `Page` to a `Card`, to components, or to None."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from pkgutil import resolve_name
from typing import Literal

import pandas as pd
from dash import html

from app.dashboard import display
from app.dashboard.display import Child, Children
from app.dashboard.page import Page
from app.needs import Need
from app.outputs import OUTPUTS
from app.outputs.kinds import Custom, Output
from hbkmr_engine.estimands.question import Estimand

Panel = Callable[[Page], "Card | Children"]


@dataclass(frozen=True)
class Card:
    """A titled panel. `reading` says in a sentence or two how to read it.

    With a `table`, `body` is a function of that table, and the card offers the table as a download. Without
    one, `body` is components or a function that returns them. Those functions may raise `NotReady` or
    `InputError`: the card then shows the wait or the problem, and keeps its controls. A `download` is offered in place
    of the table, where that is only a part of what the card shows.

    A card that `is_live` is drawn again at every poll, and not only when something stored has changed.

    A card with a `summary` is folded to that one line until the user opens it, unless it `needs_answer`.
    """

    title: str
    reading: str
    body: Children | Callable[[], Children] | Callable[[pd.DataFrame], Children]
    table: Callable[[], pd.DataFrame] | None = None
    controls: Sequence[Child] = ()
    is_live: bool = False
    download: Callable[[], pd.DataFrame] | None = None
    summary: str = ""
    needs_answer: bool = False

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
    """Make a panel absent for a model that lacks what it needs."""

    @wraps(panel)
    def if_met(page: Page) -> "Card | Children":
        return panel(page) if page.meets(need) else None

    return if_met


def output_panels(step: str) -> list[Panel]:
    """Make the cards that `app.outputs` lists for a step."""
    panels: list[Panel] = []
    for output in sorted(OUTPUTS, key=lambda output: output.shift if isinstance(output, Custom) else 0):
        if output.step != step:
            continue
        if isinstance(output, Custom):
            panels += [only_with(output.need, resolve_name(f"app.dashboard.steps.{card}")) for card in output.cards]
        else:
            panels.append(only_with(output.need, _card_of(output)))
    return panels


def _card_of(output: Output) -> Panel:
    def panel(page: Page) -> Card:
        def table() -> pd.DataFrame:
            if isinstance(output.table, Estimand):
                found = page.models.calculated("effect", **output.table.to_dict())
            else:
                found = page.models.stored(output.table)
            return page.labels.scaled(found) if output.is_difference_in_h else found

        def body(table: pd.DataFrame) -> Children:
            chart = output.chart(table, page.labels)
            parts: list[Child] = [display.note(chart.caption), display.chart(chart)]
            parts += map(html.P, output.findings(table, page.labels))
            if output.cells:
                numbers = display.table(output.title, output.cells(table, page.labels))
                parts.append(display.disclosure("The numbers", numbers))
            return parts

        return Card(output.title, "", body, table)

    panel.__name__ = output.name  # which `slot` reads
    return panel


def section(panel: Panel) -> html.Section:
    """A panel's place on the page. Its head and body are sent apart, so a new plot leaves a field alone."""
    name = slot(panel)
    return html.Section([html.Div(id=f"{name}-head"), html.Div(id=f"{name}-body")], id=name, className="panel")


def slot(panel: Panel) -> str:
    return panel.__name__.strip("_").replace("_", "-")

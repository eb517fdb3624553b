"""The parts of a page. A panel is a function from the `Page` to a `Card`, to components, or to None."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from dash import html

from app.dashboard.page import Page

Panel = Callable[[Page], Any]


@dataclass(frozen=True)
class Card:
    """A titled panel. `reading` says in a sentence or two how to read it.

    With a `table`, `body` is a function of that table, and the card offers the table as a download. Without
    one, `body` is components or a function that returns them. Those functions may raise `NotReady` or
    `InputError`: the card then shows the wait or the problem, and keeps its controls.
    """

    title: str
    reading: str
    body: Any
    table: Callable[[], pd.DataFrame] | None = None
    controls: Sequence[Any] = ()

    def draw(self) -> Any:
        if self.table:
            return self.body(self.table())
        return self.body() if callable(self.body) else self.body


@dataclass(frozen=True)
class Step:
    """One page of an analysis. `needs` is what must be there first: "file", "table" or "run"."""

    slug: str
    title: str
    question: str
    panels: Sequence[Panel]
    help: str  # a page of the manual, and a heading in it
    needs: str = "run"
    aside: Sequence[Panel] = ()  # stay in view beside the rest


def section(panel: Panel) -> html.Section:
    """A panel's place on the page. Its head and body are sent apart, so a new plot leaves a field alone."""
    name = slot(panel)
    return html.Section([html.Div(id=f"{name}-head"), html.Div(id=f"{name}-body")], id=name, className="panel")


def slot(panel: Panel) -> str:
    return panel.__name__.strip("_").replace("_", "-")

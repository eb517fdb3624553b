"""The two kinds of output: one that is described, and one whose cards and section are written for it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from app import needs
from app.charts.description import Chart
from app.charts.series import by_series
from app.charts.wording import Labels
from hbkmr_engine import Fit
from hbkmr_engine.estimands.question import Estimand


class Output(NamedTuple):
    """A result whose card and section are made for it. Its `table` must not hold individual rows."""

    name: str  # of its card's address, its sheet and its files
    title: str
    table: Callable[[Fit], pd.DataFrame] | Estimand  # the dashboard asks a worker for an estimand
    chart: Callable[[pd.DataFrame, Labels], Chart]  # whose caption says how to read it
    shows: str  # ends the sentence "Figure 3 shows …"
    need: needs.Need = needs.nothing
    step: str = "effects"
    finding: Callable[[pd.DataFrame, Labels], str] | None = None  # what one series' rows show
    cells: Callable[[pd.DataFrame, Labels], Mapping[str, Iterable[str]]] | None = None  # a table to print, by column
    method: str = ""  # in which each {} cites one of the `works`
    works: Sequence[str] = ()
    is_in_summary: bool = False  # whether the manuscript's abstract has its finding
    is_difference_in_h: bool = False  # and so is shown as a per cent change when those are asked for

    def findings(self, table: pd.DataFrame, labels: Labels) -> list[str]:
        """State the last series' finding, since that is the model in use."""
        if self.finding is None:
            return []
        *others, last = by_series(table)
        found = self.finding(last.rows, labels)
        return [f"{last.name}: {found}" if others else found]


class Custom(NamedTuple):
    """A result with controls or prose of its own. It names its functions as "module:function", and imports none."""

    section: str = ""  # this, `summary` and `method` are in app.report.sections
    step: str = ""
    cards: Sequence[str] = ()  # in app.dashboard.steps
    need: needs.Need = needs.nothing
    summary: str = ""
    method: str = ""
    shift: int = 0  # -1 puts its cards first in their step, and 1 last

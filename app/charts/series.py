"""The series of a stacked table (see `hbkmr_engine.results.series`), each with its look and its marks."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from app.charts import remarks, style
from app.charts.marks import Band, Direction, Intervals, Points, Steps, Symbol, Values
from app.charts.wording import flagged, written
from hbkmr_engine.results.shown import is_fixed, is_unsupported

SAME_AS_REFERENCE = "no estimate, as this is the reference"
_RING, _RING_SIZE = style.Look(style.INK), 14
RING_KEY = Points([], [], _RING, remarks.EXTRAPOLATION, symbol="ring", size=_RING_SIZE)


@dataclass(frozen=True)
class Series:
    """One series' rows of a table. It is the `index`-th of `count`."""

    label: str
    rows: pd.DataFrame
    look: style.Look
    index: int
    count: int

    @property
    def name(self) -> str:
        """Its label, with a warning if it did not converge."""
        return flagged(self.label, self.rows["converged"].all())

    def dodge(self, room: float) -> float:
        """The offset that sets it beside the others, when all share so much room around one place."""
        return room * ((self.index + 0.5) / self.count - 0.5)

    def estimates(self) -> list[str]:
        texts = zip(written(self.rows), is_fixed(self.rows), strict=True)
        name = self.name
        return [f"{name}: {SAME_AS_REFERENCE if is_reference else text}" for text, is_reference in texts]

    def intervals(
        self, along: Direction, at: Values, notes: Iterable[Iterable[str]], symbols: Iterable[Symbol] = ()
    ) -> Intervals:
        """Its `est`, `lower` and `upper`. Each tooltip has those, and then that row's `notes`."""
        tooltips = [[estimate, *lines] for estimate, lines in zip(self.estimates(), notes, strict=True)]
        for heading, chances in remarks.chance_column(self.rows).items():
            for lines, chance, is_reference in zip(tooltips, chances, is_fixed(self.rows), strict=True):
                lines[1:1] = [] if is_reference else [f"{heading}: {chance}"]
        est, lower, upper = (self.rows[end] for end in ("est", "lower", "upper"))
        return Intervals(along, at, est, lower, upper, self.look, self.name, tooltips, list(symbols))

    def rings(self, along: Direction, at: pd.Series) -> list[Points]:
        """A ring around each of its estimates that is an extrapolation, if any is."""
        if not (is_far := is_unsupported(self.rows)).any():
            return []
        est, at = self.rows["est"][is_far], at[is_far]
        x, y = (est, at) if along == "x" else (at, est)
        return [Points(x, y, _RING, symbol="ring", size=_RING_SIZE)]

    def band(self, x: Values, in_legend: bool = False, steps: Steps | None = None) -> Band:
        """From `lower` to `upper`. Two fills would blend into a third colour, so a dashed series has an outline."""
        opacity = 0.0 if self.look.dashed and self.count > 1 else 0.2
        label, lower, upper = self.name if in_legend else "", self.rows["lower"], self.rows["upper"]
        return Band(x, lower, upper, self.look, label, self.name, opacity, self.look.dashed, steps)


def by_series(table: pd.DataFrame) -> list[Series]:
    groups = [(str(label), rows) for label, rows in table.groupby("model", sort=False)]
    looks = style.looks(label for label, _ in groups)
    return [Series(label, rows, looks[label], index, len(groups)) for index, (label, rows) in enumerate(groups)]

"""What a panel can hold. A mark with a `label` has an entry in the legend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from app.charts.style import Look

Values: TypeAlias = pd.Series | pd.Index | np.ndarray | Sequence[float]
Direction = Literal["x", "y"]
Symbol = Literal["circle", "up", "down", "cross", "tick", "ring"]
Tooltips = Sequence[Sequence[str]]  # some lines for each point
Steps = Literal["post", "mid"]  # a value holds until the next x, as in a survival curve, or on both sides of its own


@dataclass(frozen=True)
class Points:
    """With no points, it is only an entry in the legend."""

    x: Values
    y: Values
    look: Look
    label: str = ""
    tooltips: Tooltips = ()
    symbol: Symbol = "circle"
    size: float = 8


@dataclass(frozen=True)
class Intervals:
    """A point at each estimate, with its interval running `along` one axis, `at` a place on the other."""

    along: Direction
    at: Values
    est: Values
    lower: Values
    upper: Values
    look: Look
    label: str = ""
    tooltips: Tooltips = ()
    symbols: Sequence[Symbol] = ()  # one for each, if they are not all circles


@dataclass(frozen=True)
class Line:
    x: Values
    y: Values
    look: Look
    label: str = ""
    tooltips: Tooltips = ()
    width: float = 2
    opacity: float = 1
    steps: Steps | None = None


@dataclass(frozen=True)
class Band:
    """The area between two curves. Without a label, it comes and goes with the mark that it `belongs_to`."""

    x: Values
    lower: Values
    upper: Values
    look: Look
    label: str = ""
    belongs_to: str = ""
    opacity: float = 0.16  # of its fill
    outlined: bool = False
    steps: Steps | None = None


@dataclass(frozen=True)
class Bars:
    """Bars that run from 0, or from their `starts`, `along` one axis. `at` and `thickness` are on the other."""

    along: Direction
    at: Values
    lengths: Values
    thickness: float
    look: Look
    label: str = ""
    tooltips: Tooltips = ()
    starts: Values | None = None


@dataclass(frozen=True)
class Boxes:
    """A box plot on each of the `Rows`, from five quantiles for each: whisker, box, median, box, whisker."""

    quantiles: np.ndarray
    look: Look
    tooltips: Tooltips = ()


@dataclass(frozen=True)
class Cloud:
    """A point for each row of the data. On a screen, more than `most` become a grid that is shaded by its counts."""

    x: Values
    y: Values
    rows: Values  # their numbers in the file
    look: Look
    most: int
    cells: tuple[int, int]  # across and up that grid
    x_is_rank: bool = False  # and so left out of the tooltips


@dataclass(frozen=True)
class Rug:
    """Ticks along the foot of the panel."""

    x: Values


@dataclass(frozen=True)
class HeatMap:
    """`values[i, j]` colours the cell at (`x[j]`, `y[i]`), and NaN leaves it blank.

    Colours diverge from 0 if `limits` lie on both sides of it, and otherwise deepen from the lower one.
    """

    x: Values
    y: Values
    values: np.ndarray
    limits: tuple[float, float]
    title: str  # of the colour bar
    tooltips: Sequence[Tooltips] = ()  # for each row of cells
    numbered: bool = False  # cells stand apart, and show their values where there is room
    ticks: Mapping[float, str] | None = None  # of the colour bar; by default, round numbers


@dataclass(frozen=True)
class Guide:
    """A line across the whole panel at x or y = `at`: dotted for a value to expect, solid between groups."""

    along: Direction
    at: float
    dotted: bool = True


@dataclass(frozen=True)
class Label:
    """Lines of text that are centred on a point. With a `box`, they are framed by one of that width and height."""

    x: float
    y: float
    lines: Sequence[str]
    look: Look
    box: tuple[float, float] | None = None


@dataclass(frozen=True)
class Arrow:
    start: tuple[float, float]
    end: tuple[float, float]
    look: Look


Mark = Points | Intervals | Line | Band | Bars | Boxes | Cloud | Rug | HeatMap | Guide | Label | Arrow

"""A chart as data: its panels, their axes, and its caption. Sizes are in pixels on a screen; print scales them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from app.charts.marks import Mark


@dataclass(frozen=True)
class Axis:
    """An axis of numbers. All values are in the data's own units, on a log axis too."""

    title: str = ""
    limits: tuple[float, float] | None = None  # by default, whatever holds the marks
    log: bool = False
    null: float | None = None  # the value of no effect, which gets a line: 0 for differences and 1 for ratios
    ticks: Mapping[float, str] | None = None  # by default, round numbers
    prefix: str = ""  # of each round number, such as "×"
    suffix: str = ""
    grid: bool = True
    is_hidden: bool = False  # as in a diagram, where it only places the marks

    def __post_init__(self) -> None:
        if self.log and not (self.limits and self.limits[0] > 0):
            raise ValueError("A log axis needs limits above 0, from which its ticks are chosen.")


@dataclass(frozen=True)
class Row:
    name: str
    notes: Sequence[str] = ()  # go under the name


@dataclass(frozen=True)
class Rows:
    """A vertical axis of named rows, as in a forest plot. The i-th from the top is at y = i."""

    rows: Sequence[Row]
    spacing: int = 40  # the least height of a row; its label may need more
    letters: int = 20  # in a line of a name
    lines: int = 2  # of a name, beyond which it is cut
    striped: bool = True


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `name` is read by screen readers, and names the image when it is downloaded."""

    name: str
    marks: Sequence[Mark]
    x: Axis
    y: Axis | Rows
    height: int = 0  # with `Rows`, the least
    title: str = ""
    subtitle: str = ""
    legend: bool = True  # of the marks that have a label


@dataclass(frozen=True)
class Chart:
    """Panels that make one figure. Those whose axes are equal, limits included, share them in print.

    `caption` says what the marks are. A report puts its own words on the study before it.
    """

    panels: Sequence[Panel]
    caption: str
    small_multiples: bool = False  # three or four panels fit across a page, and not two
    one_column: bool = False  # its panels go one under the other, as they differ in height


@dataclass(frozen=True)
class Stage:
    """A box of a flow diagram. `aside` is the box beside the arrow that leads to it: a heading, then its items."""

    lines: Sequence[str]
    aside: Sequence[str] = ()
    is_joined: bool = False  # the aside comes into the flow, and does not leave it


@dataclass(frozen=True)
class Flow:
    """A flow diagram, which has no axes. A web page sets it as text, and print draws it."""

    stages: Sequence[Stage]
    caption: str

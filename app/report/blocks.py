"""What a report is made of. All of it is plain text: each format escapes it in its own way."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from app.charts.description import Chart, Flow


@dataclass(frozen=True)
class Heading:
    text: str
    level: int
    starts_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """What the author must know, for the cover note. A `grave` one means that the numbers cannot be trusted."""

    title: str
    lines: Sequence[str]
    grave: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class References:
    entries: Sequence[str]


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words, and the rest are numbers. Its `key` outlasts a move and a new number."""

    key: str
    label: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int
    note: str


@dataclass(frozen=True)
class Figure:
    """Its `name` is that of its files."""

    key: str
    label: str
    name: str
    caption: str
    chart: Chart | Flow


@dataclass(frozen=True)
class Sheet:
    """The unrounded numbers behind tables and figures, whose labels are in `shown_in`."""

    description: str
    table: pd.DataFrame
    shown_in: list[str] = field(default_factory=list)


Block = Heading | Paragraph | Notice | Code | References | Table | Figure
Exhibit = Table | Figure

"""A document that knows no format. All of its text is plain text: each format escapes it in its own way."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd

from app.charts.description import Chart, Flow
from app.report.references import WORKS
from hbkmr_engine.results.shown import has_posterior_intervals, newest_last


@dataclass(frozen=True)
class Heading:
    text: str
    level: int


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """What a reader must know before going on. A `grave` one means that the numbers cannot be trusted."""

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
    """The first `text_columns` are words, and the rest are numbers."""

    label: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int
    note: str


@dataclass(frozen=True)
class Figure:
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


@dataclass
class Document:
    """Tables and figures are numbered as they are made, so that text can refer to one before it is added."""

    title: str
    subtitle: str
    blocks: list[Block] = field(default_factory=list)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    cited: set[str] = field(default_factory=set)
    supplementary: list[Block] = field(default_factory=list)
    _made: Counter[str] = field(default_factory=Counter)
    _prefix: str = ""  # of the numbers of tables and figures

    @property
    def notices(self) -> list[Notice]:
        return [block for block in self.blocks if isinstance(block, Notice)]

    def add(self, *blocks: Block | None) -> None:
        (self.supplementary if self._prefix else self.blocks).extend(filter(None, blocks))

    @contextmanager
    def supplement(self) -> Iterator[None]:
        """What is made within is numbered from S1, and is kept in `supplementary` for the end."""
        self._prefix = "S"
        try:
            yield
        finally:
            self._prefix = ""

    def _next(self, kind: str) -> int:
        self._made[kind + self._prefix] += 1
        return self._made[kind + self._prefix]

    def heading(self, text: str, level: int = 2) -> None:
        self.add(Heading(text, level))

    def paragraph(self, *sentences: str) -> None:
        """Empty sentences are left out."""
        if any(sentences):
            self.add(Paragraph(" ".join(filter(None, sentences))))

    def cite(self, *works: str) -> str:
        self.cited.update(works)
        return f"({'; '.join(works)})"

    def references(self) -> References:
        return References([entry for work, entry in WORKS.items() if work in self.cited])

    def sheet(self, name: str, description: str, table: pd.DataFrame) -> None:
        if "ratio" in table:
            description = f"{description.rstrip('.')}. est, sd, lower and upper are for the logarithm of the ratio"
        if has_posterior_intervals(table):
            description = (
                f"{description.rstrip('.')}. The report shows posterior_lower and posterior_upper, where filled"
            )
            description += ", as ratios" if "ratio" in table else ""
        self.sheets[name] = Sheet(description, newest_last(table))

    def table(
        self, sheet: str, caption: str, columns: Mapping[str, Iterable[str]], text_columns: int = 1, note: str = ""
    ) -> Table:
        rows = list(zip(*columns.values(), strict=True))
        table = Table(f"Table {self._prefix}{self._next('table')}", caption, list(columns), rows, text_columns, note)
        self.sheets[sheet].shown_in.append(table.label)
        return table

    def figure(self, sheet: str, chart: Chart | Flow, subject: str = "") -> Figure:
        """`subject` says what was estimated, ahead of what the chart's own caption says of its marks."""
        number, caption = self._next("figure"), f"{subject} {chart.caption}".strip()
        name = f"figure-{self._prefix}{number:02}-{sheet}"
        self.figures.append(Figure(f"Figure {self._prefix}{number}", name, caption, chart))
        self.sheets[sheet].shown_in.append(self.figures[-1].label)
        return self.figures[-1]

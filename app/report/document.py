"""A report that knows no format: a cover note, a manuscript and a supplement.

Sections write the supplement. The manuscript then features a few of its tables and figures, which leave the supplement.
Until `finish` has numbered them all, a label is a placeholder.
"""

import re
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pandas as pd

from app.charts.description import Chart, Flow
from app.parts import MANUSCRIPT, SUPPLEMENT
from app.report.blocks import Block, Exhibit, Figure, Heading, Notice, Paragraph, References, Sheet, Table
from app.report.prose import listed
from app.report.references import WORKS
from hbkmr_engine.results.shown import has_posterior_intervals, newest_last

COVER_NOTE = "Cover note for the author. Remove it before you submit."
_ROOM: dict[type, int] = {Table: 3, Figure: 4}  # in the manuscript, before the user moves any


@dataclass
class Part:
    blocks: list[Block] = field(default_factory=list)
    cited: set[str] = field(default_factory=set)


@dataclass
class Document:
    """`moved` has the part that the user wants some tables and figures in, by their keys."""

    title: str
    subtitle: str
    moved: Mapping[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    manuscript: Part = field(default_factory=Part)
    supplement: Part = field(default_factory=Part)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    exhibits: dict[str, Exhibit] = field(default_factory=dict)
    _featured: list[str] = field(default_factory=list)
    _is_in_manuscript: bool = False
    _mark: str = field(default_factory=lambda: secrets.token_hex(8))  # which no user's text holds

    @property
    def blocks(self) -> list[Block]:
        return [*self.notices, *self.manuscript.blocks, *self.supplement.blocks]

    @property
    def figures(self) -> list[Figure]:
        return [block for block in self.blocks if isinstance(block, Figure)]

    @property
    def cited(self) -> set[str]:
        return self.manuscript.cited | self.supplement.cited

    @property
    def _part(self) -> Part:
        return self.manuscript if self._is_in_manuscript else self.supplement

    @contextmanager
    def in_manuscript(self) -> Iterator[None]:
        self._is_in_manuscript = True
        try:
            yield
        finally:
            self._is_in_manuscript = False

    def add(self, *blocks: Block | None) -> None:
        self._part.blocks.extend(filter(None, blocks))

    def heading(self, text: str, level: int = 2) -> None:
        self.add(Heading(text, level))

    def paragraph(self, *sentences: str) -> None:
        """Empty sentences are left out."""
        if any(sentences):
            self.add(Paragraph(" ".join(filter(None, sentences))))

    def cite(self, *works: str) -> str:
        self._part.cited.update(works)
        return f"({'; '.join(works)})"

    def references(self) -> References:
        return References([entry for work, entry in WORKS.items() if work in self._part.cited])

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
        key, label = self._next("table", sheet, sheet)
        rows = list(zip(*columns.values(), strict=True))
        self.exhibits[key] = table = Table(key, label, caption, list(columns), rows, text_columns, note)
        return table

    def figure(self, sheet: str, chart: Chart | Flow, subject: str = "", name: str = "") -> Figure:
        """`subject` says what was estimated, ahead of what the chart's own caption says of its marks."""
        key, label = self._next("figure", name or sheet, sheet)
        self.exhibits[key] = figure = Figure(key, label, name or sheet, f"{subject} {chart.caption}".strip(), chart)
        return figure

    def _next(self, kind: str, name: str, sheet: str) -> tuple[str, str]:
        key, count = f"{kind}-{name}", 1
        while key in self.exhibits:
            count += 1
            key = f"{kind}-{name}-part-{count}"
        label = f"<{self._mark} {key}>"
        self.sheets[sheet].shown_in.append(label)
        return key, label

    def see(self, *keys: str) -> str:
        """Refer to those of these that exist, in parentheses after a space."""
        labels = [self.exhibits[key].label for key in keys if key in self.exhibits]
        return f" ({', '.join(labels)})" if labels else ""

    def feature(self, *keys: str) -> None:
        """Put these here in the manuscript, if they exist, there is room, and the user has not moved them out."""
        for exhibit in (self.exhibits[key] for key in keys if key in self.exhibits and key not in self._featured):
            taken = sum(type(self.exhibits[key]) is type(exhibit) for key in self._featured if key not in self.moved)
            place = MANUSCRIPT if taken < _ROOM[type(exhibit)] else SUPPLEMENT
            if self.moved.get(exhibit.key, place) == MANUSCRIPT:
                self._featured.append(exhibit.key)
                self.manuscript.blocks.append(exhibit)

    def feature_the_rest(self) -> None:
        """Add whatever else the user has moved to the manuscript."""
        keys = [key for key in self.exhibits if self.moved.get(key) == MANUSCRIPT and key not in self._featured]
        if keys:
            self.paragraph(f"Further results are in {listed(self.exhibits[key].label for key in keys)}.")
            self.feature(*keys)

    def finish(self) -> None:
        """Number the tables and figures in the order in which they stand, and put those numbers in the text."""
        kept = self.supplement.blocks
        self.supplement.blocks = [b for b in kept if not (isinstance(b, Exhibit) and b.key in self._featured)]
        numbered: dict[str, Exhibit] = {}
        for prefix, part in (("", self.manuscript), ("S", self.supplement)):
            counts = Counter[str]()
            for block in (block for block in part.blocks if isinstance(block, Exhibit)):
                counts[kind := type(block).__name__] += 1
                numbered[block.key] = block = replace(block, label=f"{kind} {prefix}{counts[kind]}")
                if isinstance(block, Figure):
                    numbered[block.key] = replace(block, name=f"figure-{prefix}{counts[kind]:02}-{block.name}")

        def filled(text: str) -> str:
            return re.sub(f"<{self._mark} ([^>]*)>", lambda found: numbered[found[1]].label, text)

        def final(block: Block) -> Block:
            if isinstance(block, Paragraph):
                return Paragraph(filled(block.text))
            return numbered[block.key] if isinstance(block, Exhibit) else block

        self.exhibits = numbered
        for part in (self.manuscript, self.supplement):
            part.blocks = list(map(final, part.blocks))
        for sheet in self.sheets.values():
            sheet.shown_in[:] = map(filled, sheet.shown_in)

    def layout(self) -> pd.DataFrame:
        """List each table and figure with its `key` and its `part`."""
        rows = [
            (each.key, each.label, MANUSCRIPT if each.key in self._featured else SUPPLEMENT, each.caption)
            for each in self.exhibits.values()
        ]
        return pd.DataFrame(rows, columns=["key", "label", "part", "caption"])

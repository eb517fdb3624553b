"""Which rows a model analyses under one reading of the file, and how two such samples differ."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine import InputError, Spec
from hbkmr_engine.columns.cells import measurements
from hbkmr_engine.columns.ordering import shown_order
from hbkmr_engine.columns.tables import pick, row_numbers
from hbkmr_engine.model.imputing.given import ROW_IDS, Stack
from hbkmr_engine.model.imputing.planning import imputable_columns
from hbkmr_engine.preparing import detection
from hbkmr_store import Job

_REMEMBERED_COLUMNS = 256  # at a byte for each row, enough for the models of several analyses
_REMEMBERED_TABLES = 64  # more readings than a lab has open at once
_REMEMBERED_STACKS = 2  # each is a whole table, and is wanted only until its columns are remembered


@dataclass(frozen=True)
class Table:
    """A finished reading. As a cache key it is the id of a job that the user was allowed to open."""

    id: str
    job: Job = field(compare=False)

    @property
    def outline(self) -> "Outline":
        return _outline(self)

    def column(self, name: str) -> pd.Series:
        """Indexed by row number."""
        values = self.job.result("table", [name])[name]
        return values.set_axis(row_numbers(values.to_frame()).rename(None))

    def levels(self, name: str) -> list[str]:
        """In the order in which they are shown by default."""
        return list(_levels(self, name))


class Outline(NamedTuple):
    """`codes` has, for each column, the user's codes for missing that it held."""

    rows: int
    sheet: str | None
    columns: frozenset[str]
    codes: dict[str, dict[str, int]]


@dataclass(frozen=True)
class Sample:
    """It is known even for a model that cannot be fitted, such as one with a constant column."""

    table: Table
    spec: Spec

    @property
    def exists(self) -> bool:
        named = {*self.columns, *filter(None, [self.spec.imputed])}
        if not (self.table.job.done and self.table.outline.columns >= named):
            return False
        try:
            return len(self.used) > 0
        except InputError:  # the weights or the stacked tables are unusable, which the Model step says
            return False

    @property
    def columns(self) -> list[str]:
        """Those that can cost a row."""
        spec = self.spec
        return list(dict.fromkeys([*spec.columns, *self._helping, *filter(None, [spec.weights])]))

    def imputes(self, column: str) -> bool:
        return column in imputable_columns(self.spec) or column in self._helping

    @property
    def _helping(self) -> list[str]:
        return [name for name in self.spec.auxiliary if self.spec.impute and name not in self.spec.columns]

    @cached_property
    def used(self) -> pd.Series:
        """Whether each row is analysed."""
        gaps = [self.lacking(column) for column in self.columns]
        return pd.Series(~reduce(np.logical_or, (each.to_numpy() for each in gaps)), gaps[0].index)

    def lacking(self, column: str) -> pd.Series:
        """Whether each row is lost to this column."""
        source = _Source(self.table, self.spec if self.spec.imputed else None)
        if column == self.spec.weights:
            return _weightless(source, column)
        if column == self.spec.matched:
            return self._unmatched
        return _lacking(source, column, self.drops_undetected(column), self.imputes(column))

    @cached_property
    def _unmatched(self) -> pd.Series:
        """The rows that have no set, and the complete ones whose set is left with no case or no control."""
        source, spec = _Source(self.table, self.spec if self.spec.imputed else None), self.spec
        gaps = reduce(np.logical_or, (self.lacking(name) for name in self.columns if name != spec.matched))
        labels = source.column(str(spec.matched))
        kinds = source.column(spec.outcome).mask(gaps).groupby(labels, observed=True).transform("nunique")
        return labels.isna() | (~gaps & (kinds < 2))

    def drops_undetected(self, column: str) -> bool:
        rule = self.spec.detection_rules.get(column)
        return rule is not None and rule.method == "missing" and column not in self.spec.categorical

    def requiring(self, columns: list[str]) -> "Sample":
        return Sample(self.table, self.spec.replace(complete=[*self.spec.complete, *columns]))


@dataclass(frozen=True)
class Shift:
    """From one sample to another."""

    before: Sample
    after: Sample

    @property
    def is_matched(self) -> bool:
        """Whether a row number means the same person in both."""
        before, after = self.before.table.outline, self.after.table.outline
        # Two filters can keep as many rows, and yet other ones.
        return before.sheet == after.sheet and self.before.used.index.equals(self.after.used.index)

    @property
    def alters_people(self) -> bool:
        return not (self.is_matched and self.before.used.equals(self.after.used))

    @property
    def came_in(self) -> pd.Series:
        return self.after.used & ~self.before.used

    @property
    def went_out(self) -> pd.Series:
        return self.before.used & ~self.after.used

    def reversed(self) -> "Shift":
        return Shift(self.after, self.before)

    def causes(self) -> Iterator[tuple[str, int]]:
        """Each column that some of the rows that went out now lack, and how many do."""
        gone = self.went_out
        for column in self.after.columns:
            if count := int(self.after.lacking(column)[gone].sum()):
                yield column, count

    def remedy(self) -> list[str]:
        """The columns to require so that all who came in stay out, and nobody else is lost. Empty if there are none."""
        if not (self.is_matched and self.came_in.any()):
            return []
        left_out = self.after.table.outline.columns - set(self.after.spec.columns)
        columns = [column for column, _ in self.reversed().causes() if column in left_out]
        return columns if self.after.requiring(columns).used.equals(self.before.used & self.after.used) else []


@lru_cache(maxsize=_REMEMBERED_TABLES)
def _outline(table: Table) -> Outline:
    profile = table.job.result("profile")
    columns = frozenset(column["name"] for column in profile["columns"])
    return Outline(profile["rows"], profile["how"].get("sheet"), columns, profile.get("missing_found", {}))


class _Source(NamedTuple):
    """A table or, under a spec with `imputed`, the one completed set that stands for its people."""

    table: Table
    stacked: Spec | None

    def column(self, name: str) -> pd.Series:
        data = _first_set(self.table, self.stacked) if self.stacked else self.table.job.result("table", [name])
        return pick(data, [name])[name]


@lru_cache(maxsize=_REMEMBERED_STACKS)
def _first_set(table: Table, spec: Spec) -> pd.DataFrame:
    names = {*spec.columns, *spec.survey_columns, str(spec.imputed), *ROW_IDS} & table.outline.columns
    return Stack(table.job.result("table", sorted(names)), spec).first


@lru_cache(maxsize=_REMEMBERED_COLUMNS)
def _weightless(source: _Source, name: str) -> pd.Series:
    return measurements(source.column(name)) == 0


@lru_cache(maxsize=_REMEMBERED_COLUMNS)
def _lacking(source: _Source, name: str, drops_undetected: bool, is_imputed: bool) -> pd.Series:
    column = source.column(name)
    lacking = column.isna() & (not is_imputed)
    if drops_undetected:
        lacking[detection.limits_in(column, detection.is_signed(column)).index] = True
    return lacking


@lru_cache(maxsize=_REMEMBERED_COLUMNS)
def _levels(table: Table, name: str) -> tuple[str, ...]:
    return tuple(shown_order(table.column(name)))

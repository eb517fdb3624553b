"""The columns that a formula reads. A detection rule comes first, and new rows are read as the fitted ones were."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns import units
from hbkmr_engine.columns.cells import is_marked, looks_numeric, measurements
from hbkmr_engine.columns.dates import seconds_in
from hbkmr_engine.columns.notation import marks_heading
from hbkmr_engine.columns.tables import is_category, pick
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import at_rows, subject
from hbkmr_engine.names import Names, folded
from hbkmr_engine.preparing import detection, flags, limit_codes, limit_columns
from hbkmr_engine.preparing.conversion import as_numbers
from hbkmr_engine.preparing.detection import BelowLimit, NonDetects
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.formulas.dates import Dates
from hbkmr_engine.preparing.formulas.values import Rows, as_levels
from hbkmr_engine.reading.options import EVERY_COLUMN

MOST_LEVELS_KEPT = 50  # A column with more is likely to be an ID, and those stay out of a record.
_SAMPLE_ROWS = 5000  # ample to tell a column of numbers from one of words


@dataclass
class Learnt:
    """All that a formula took from its table, and that new rows must share.

    `constants` are by the text of the call that made them. `rules` has each column that was read as numbers, with
    its detection rule or "". `signed` names those that went below 0, and `units` those whose cells stated one.
    `levels` are those of the columns that were compared with text. `dates` names those that were read as dates.
    """

    constants: dict[str, dict[str, Any]] = field(default_factory=dict)
    rules: dict[str, str] = field(default_factory=dict)
    below_limit: list[BelowLimit] = field(default_factory=list)
    signed: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)
    dates: list[str] = field(default_factory=list)


class Cells:
    """A table in the making. `rules` may have one for "*", which is for any column that has marks.

    `limits` are those that the files state, and `left_out` has the rows that earlier filters dropped.
    """

    is_new = False

    def __init__(
        self,
        table: pd.DataFrame,
        rules: Mapping[str, str],
        limits: Mapping[str, Mapping[str, float]],
        left_out: Sequence[pd.DataFrame] = (),
    ) -> None:
        self.table, self.names, self.learnt = table, Names(table.columns), Learnt()
        self.warnings: list[str] = []
        self._rules, self._limits, self._left_out = rules, limits, left_out
        self._given: dict[str, pd.Series] = {}
        self._ruled: dict[str, tuple[pd.Series, NonDetects | None]] = {}

    def given(self, name: str) -> pd.Series:
        if name not in self._given:
            column = pick(self.table, [name])[name]
            self._given[name] = column.astype(float) if pd.api.types.is_bool_dtype(column) else column
        return self._given[name]

    def holds_numbers(self, name: str) -> bool:
        column = self.given(name)
        if pd.api.types.is_numeric_dtype(column):
            return True
        if is_category(column):
            return False
        sample = column.dropna().iloc[:: 1 + len(column) // _SAMPLE_ROWS]
        return bool(self._own_rule(name) or looks_numeric(sample) or is_marked(sample).all())

    def has_marks(self, name: str) -> bool:
        if name.endswith(marks_heading("")):  # Its marks are another column's.
            return False
        return self.holds_numbers(name) and bool(is_marked(self.given(name)).any())

    def numbers(self, name: str, rows: Rows | bool = True) -> Floats:
        column, below = self._under_rule(name)
        wanted = rows & column.notna().to_numpy()
        numbers = np.full(len(column), np.nan)
        numbers[wanted] = as_numbers(column[wanted], below, self.is_new)
        return numbers

    def dates(self, name: str, rows: Rows) -> Dates:
        if not self.is_new and name not in self.learnt.dates:
            self.learnt.dates.append(name)
        return Dates(seconds_in(self.given(name), rows))

    def lacking(self, name: str) -> Rows:
        has_rule = self._own_rule(name) or (EVERY_COLUMN in self._rules and self.has_marks(name))
        if not (has_rule and self.holds_numbers(name)):
            return self.given(name).isna().to_numpy()
        column, below = self._under_rule(name)
        undetected = below.cells.index if below and below.rule.method == "missing" else []
        return column.isna().to_numpy() | column.index.isin(undetected)

    def possible_levels(self, name: str, levels: pd.Categorical) -> list[str] | None:
        """What a formula may compare the column with: its levels, and those of rows that were dropped."""
        earlier = (as_levels(part[name]).categories for part in self._left_out if name in part)
        known = levels.categories.append(list(earlier)).unique().tolist()
        if len(known) <= MOST_LEVELS_KEPT and not self.holds_numbers(name):
            self.learnt.levels[name] = known
        return known

    def _own_rule(self, name: str) -> str:
        found = Names(self._rules).matching(name)
        return self._rules[found[0]] if found else ""

    def _under_rule(self, name: str) -> tuple[pd.Series, NonDetects | None]:
        """The column with a mark in each flagged cell, and its cells that are below a limit."""
        if name not in self._ruled:
            self._ruled[name] = self._heed_rule(name, self.given(name))
        return self._ruled[name]

    def _heed_rule(self, name: str, column: pd.Series) -> tuple[pd.Series, NonDetects | None]:
        learnt, written = self.learnt, self._own_rule(name)
        learnt.units |= units.of_columns(column.to_frame())
        if not written and self.has_marks(name):
            written = self._rules.get(EVERY_COLUMN, "")
        rule = Detection.parse(written) if written else None
        column, said = limit_codes.heeded(column, self.table, rule is not None and rule.method != "keep")
        self.warnings += said
        flag_column = pick(self.table, [rule.flag])[rule.flag] if rule and rule.flag else None
        if flag_column is None:
            self._look_for_flag(column, rule)
        if rule is None:
            learnt.rules[name] = ""
            return column, None
        asked = detection.with_stated_limits(rule, column, flag_column, self._limits.get(name, {}))
        rule = detection.with_limit_columns(asked, column, flag_column, self.table)
        by_row = limit_columns.by_row(self.table, column, rule)
        learnt.rules[name] = str(rule)
        if flag_column is not None:
            flags.require_sound(column, flag_column, rule)
            self.warnings += flags.not_understood(name, flag_column, rule)
            self.warnings += flags.under_their_limits(column, flag_column, rule, self.table)
            if rule.method == "keep":
                if count := int(flags.flagged(flag_column, rule)[column.notna()].sum()):
                    learnt.below_limit.append(BelowLimit(name, rule.method, count, int(column.count()), ()))
                return column, None
            column = flags.with_marks(column, flag_column, rule)
        if signed := detection.is_signed(column):
            learnt.signed.append(name)
        below = NonDetects.find(column, rule, signed, by_row)
        self.warnings += detection.about_limit_columns(column, asked, below, by_row)
        learnt.below_limit += below.records(int(column.count()))
        return column, below

    def _look_for_flag(self, column: pd.Series, rule: Detection | None) -> None:
        """A derived column has no flag of its own, so the model's checks would never see this one."""
        found = flags.Finder(self.table, list(map(str, self.table))).of(column)
        if found and not (found.is_substituted and rule is None):
            self.warnings += flags.unheeded(column, found, rule)


class NewCells(Cells):
    """New rows, whose names may be spelt otherwise than the fitted table's."""

    is_new = True

    def __init__(self, table: pd.DataFrame, learnt: Learnt) -> None:
        super().__init__(table, learnt.rules, {})
        self.learnt = learnt

    def holds_numbers(self, name: str) -> bool:
        if Names(self.learnt.levels).matching(name):
            return False
        return bool(Names(self.learnt.rules).matching(name)) or super().holds_numbers(name)

    def possible_levels(self, name: str, levels: pd.Categorical) -> list[str] | None:
        """A level that was never seen would pass for "none of these", so it is refused."""
        for fitted in Names(self.learnt.levels).matching(name):
            known = self.learnt.levels[fitted]
            seen = set(map(folded, known))
            if unseen := [level for level in levels.remove_unused_categories().categories if folded(level) not in seen]:
                rows = at_rows(self.table.index[levels.isin(unseen)])
                raise InputError(
                    subject(name)
                    + f" has {quoted(unseen[:5])}"
                    + rows
                    + f", which the fit has not seen. Use its levels, {quoted(known[:10])}, or remove those rows."
                )
        return None

    def _heed_rule(self, name: str, column: pd.Series) -> tuple[pd.Series, NonDetects | None]:
        learnt, written = self.learnt, self._own_rule(name)
        fitted = (Names(learnt.rules).matching(name) or [name])[0]
        units.of_columns(column.to_frame(fitted), learnt.units)
        if not written or (rule := Detection.parse(written)).method == "keep":
            return column, None
        if fitted not in learnt.signed:
            column = limit_codes.heeded(column, self.table, has_rule=True)[0]
        records = [record for record in learnt.below_limit if record.column == fitted]
        if rule.flag and self.names.matching(rule.flag):
            column = flags.with_marks(column, pick(self.table, [rule.flag])[rule.flag], rule)
        elif rule.flag:
            limits = [limit for record in records for limit in record.limits]
            if len(doubtful := column[measurements(column).isin(limits)]):
                raise InputError(
                    subject(name)
                    + f" has {counted(len(doubtful), 'value')} that may be a detection limit"
                    + at_rows(doubtful.index)
                    + f'. Add the column "{rule.flag}", which says so in the fitted data.'
                )
        by_row = limit_columns.by_row(self.table, column, rule, is_new=True)
        return column, NonDetects.find(column, rule, fitted in learnt.signed, by_row).as_fitted(records)

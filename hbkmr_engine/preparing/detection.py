"""Values below the detection limit: finding them, and replacing them as the user chose."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from hbkmr_engine.columns.cells import is_marked, measurements, names_loq, stated_limits
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.messages import Alternative, Message, Severity
from hbkmr_engine.preparing import flags, limit_columns
from hbkmr_engine.preparing.detection_rule import Detection

METHOD_WORDS = {
    "sqrt2": "the limit/√2",
    "half": "the limit/2",
    "missing": "missing",
    "midpoint": "the midpoint of the two limits",
    "keep": "the values in the file",
    "impute": "values drawn below the limit",
}
# Where there is no completed table, as for a filter or a new row, "impute" takes the usual substitute.
_DIVISORS = {"sqrt2": math.sqrt(2), "half": 2, "impute": math.sqrt(2)}


class BelowLimit(NamedTuple):
    """The record of one column: `below` of its `total` values were under these `limits`.

    `method` is the rule's, or "midpoint" for values between two limits, which have a record of their own.
    """

    column: str
    method: str
    below: int
    total: int
    limits: tuple[float, ...]

    @property
    def kind(self) -> str:
        """Which limit the values were under: "detection" or "quantitation"."""
        return "detection"

    def __str__(self) -> str:
        ends = " to ".join(dict.fromkeys(f"{limit:g}" for limit in self.limits[:1] + self.limits[-1:]))
        were = "was" if self.below == 1 else "were"
        place = f"below the {self.kind} limit"
        if self.method == "midpoint":
            place = "between the detection and quantitation limits"
        fates = {"keep": "used as given in the file", "impute": "imputed"}
        fate = fates.get(self.method, f"set to {METHOD_WORDS[self.method]}")
        return (
            f'Of {self.total:,} values of "{self.column}", {self.below:,} ({self.below / self.total:.0%}) {were} '
            f"{place}{f' ({ends})' if ends else ''} and {were} {fate}."
        )

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | ({} if self.kind == "detection" else {"kind": self.kind})

    @staticmethod
    def from_dict(saved: Mapping[str, Any]) -> "BelowLimit":
        record = BelowQuantitation if saved.get("kind") == "quantitation" else BelowLimit
        return record(saved["column"], saved["method"], saved["below"], saved["total"], tuple(saved["limits"]))


class BelowQuantitation(BelowLimit):
    """A class and not a sixth field, because programs unpack the five."""

    @property
    def kind(self) -> str:
        return "quantitation"


@dataclass(frozen=True, eq=False)
class NonDetects:
    """The cells of one column that are below a limit, under its rule.

    `cells` has a row for each: its `text`, the limit that it `stated`, and whether that `is_loq`, with its row's
    own "LOD" and "LOQ" if the rule has columns of them. For rows that have none, `lod` is the
    detection limit that those under the quantitation limit lie above. `has_two_limits` says that they need one.
    """

    name: str
    rule: Detection
    cells: pd.DataFrame
    lod: float | None
    has_two_limits: bool

    @classmethod
    def find(cls, column: pd.Series, rule: Detection, signed: bool, by_row: pd.DataFrame | None = None) -> "NonDetects":
        """Unless the column is `signed`, zeros are among them. `by_row` is from `limit_columns.by_row`."""
        stated = limits_in(column, signed)
        text = column[stated.index]
        is_loq = names_loq(text)
        if loq := rule.loq or _only(stated[is_loq]):
            is_loq |= stated == loq
        lod = rule.limit or _only(stated[~is_loq])
        are_both_given = rule.loq_column or (rule.loq and (lod or rule.limit_column))
        has_two = bool(is_loq.any() and (not is_loq.all() or are_both_given))
        cells = pd.DataFrame({"text": text, "stated": stated, "is_loq": is_loq, "LOD": math.nan, "LOQ": math.nan})
        if by_row is not None:
            cells[["LOD", "LOQ"]] = by_row.loc[cells.index]
        return cls(str(column.name), rule, cells, lod, has_two)

    def as_fitted(self, records: Sequence[BelowLimit]) -> "NonDetects":
        """Apply the rule to new rows. The fitted rows, whose records these are, settled which limit is which."""
        if self.rule.limit_column:  # No other row's limit stands in for one that is missing.
            has_two = any(record.method == "midpoint" or record.kind == "detection" for record in records)
            return replace(self, lod=self.rule.limit, has_two_limits=self.has_two_limits or has_two)
        below_lod = [record for record in records if record.kind == "detection"]
        if lods := [record.limits[0] for record in records if record.method == "midpoint"]:
            return replace(self, lod=lods[0], has_two_limits=True)
        if below_lod:
            return replace(self, lod=self.lod or _only(pd.Series(below_lod[0].limits)), has_two_limits=True)
        if records and not self.rule.loq:  # The one limit that was given is that of quantitation.
            rule = self.rule._replace(limit=None, loq=self.rule.limit)
            return replace(self, rule=rule, lod=None, has_two_limits=False)
        return self

    def within(self, rows: pd.Index) -> "NonDetects":
        return replace(self, cells=self.cells[self.cells.index.isin(rows)])

    @property
    def limits(self) -> pd.Series:
        """Each cell's own limit, or else its row's, or else the rule's, or NaN."""
        loq = self.rule.loq if self.has_two_limits else self.rule.loq or self.rule.limit
        given = self.cells["is_loq"].map({True: loq or math.nan, False: self.rule.limit or math.nan})
        row_loq = self.cells["LOQ"] if self.has_two_limits else self.cells["LOQ"].fillna(self.cells["LOD"])
        of_row = row_loq.where(self.cells["is_loq"], self.cells["LOD"])
        return self.cells["stated"].fillna(of_row).fillna(given.astype(float))

    @property
    def lods(self) -> pd.Series:
        """The detection limit that each cell lies above if it is between two limits, or NaN."""
        return self.cells["LOD"].fillna((self.rule.limit if self.rule.limit_column else self.lod) or math.nan)

    @property
    def is_between(self) -> pd.Series:
        """Which cells lie between the two limits, and are replaced."""
        is_replaced = self.has_two_limits and self.rule.method != "missing"
        return self.cells["is_loq"] & (self.limits > self.lods) & is_replaced

    def substitutes(self, is_new: bool = False) -> pd.Series:
        """What the rule puts in each cell's place. Raises `InputError` if a limit is needed and not known."""
        limits = self.limits
        if self.rule.method == "missing":
            return limits * math.nan
        lacking = limits.isna() | (self.cells["is_loq"] & self.has_two_limits & self.lods.isna())
        if lacking.any():
            raise InputError(self._lack(self.cells[lacking], is_new))
        return (limits / _DIVISORS[self.rule.method]).mask(self.is_between, (limits + self.lods) / 2)

    def bounds(self) -> pd.DataFrame:
        """The `low` and `high` between which each cell's value lies."""
        return pd.DataFrame({"low": self.lods.where(self.is_between, 0.0), "high": self.limits})

    def records(self, total: int) -> list[BelowLimit]:
        """What was done, where `total` is the number of values that these were among."""
        limits, is_loq, is_between, records = self.limits, self.cells["is_loq"], self.is_between, []
        if self.rule.method == "impute":  # which draws between two limits too
            is_between = is_between & False
        for record, method, rows in (
            (BelowLimit, self.rule.method, ~is_loq),
            (BelowQuantitation, self.rule.method, is_loq & ~is_between),
            (BelowQuantitation, "midpoint", is_between),
        ):
            if rows.any():
                lods = self.lods[rows].tolist() if method == "midpoint" else []
                used = sorted({*limits[rows].dropna().tolist(), *lods})
                records.append(record(self.name, method, int(rows.sum()), total, tuple(used)))
        return records

    def _lack(self, cells: pd.DataFrame, is_new: bool) -> str:
        example = f', such as "{cells["text"].iloc[0]}"' + at_rows(cells.index) + "."
        lacks_loq = self.has_two_limits and bool(self.limits[cells.index][cells["is_loq"]].isna().any())
        if source := self.rule.loq_column if lacks_loq else self.rule.limit_column:
            found = (
                subject(source)
                + f' has no limit for {counted(len(cells), "value")} of "{self.name}" below it'
                + example
            )
            if is_new or lacks_loq:
                return found + f' Give those rows their limit in "{source}", or write it in each cell, as in "<0.05".'
            wanted = self.rule.written("LIMIT", self.rule.loq)
            advice = flag("below-limit", f"{self.name}={wanted}")
            return found + " Fill in those limits, or give one for the rows that have none" + advice + "."
        if self.has_two_limits and cells["is_loq"].any():
            found = (
                f'"{self.name}" has marks for two limits, of detection and of quantitation, and they are not both '
                f"known for {counted(len(cells), 'value')}" + example
            )
            remedy = "Give each limit"
            wanted = self.rule.written(f"{self.lod:g}" if self.lod else "LOD", self.rule.loq or "LOQ")
        else:
            kind = "quantitation" if cells["is_loq"].all() else "detection"
            found = (
                f'"{self.name}" does not state the {kind} limit for {counted(len(cells), "value")} below it' + example
            )
            stated = self.cells["stated"][self.cells["is_loq"] == cells["is_loq"].all()]
            remedy = "Give the limit"
            wanted = self.rule.written(f"{stated.min():g}" if stated.count() else "LIMIT", self.rule.loq)
        if is_new:
            return found + ' Write the limit in each of those cells, as in "<0.05", or put numbers in their place.'
        return found + f" {remedy} in its detection rule" + flag("below-limit", f"{self.name}={wanted}") + "."


def is_signed(column: pd.Series) -> bool:
    """Whether the column goes below 0. If so its zeros are ordinary values, not failures to detect."""
    return bool((measurements(column) < 0).any())


def limits_in(column: pd.Series, signed: bool) -> pd.Series:
    """For each row that is below the detection limit, the limit that it states, or NaN."""
    below = is_marked(column)
    if not signed:
        below |= measurements(column) == 0
    return stated_limits(column[below])


def with_stated_limits(
    rule: Detection, column: pd.Series, flag_column: pd.Series | None, stated: Mapping[str, float]
) -> Detection:
    """The rule, with the "LOD" and "LOQ" that a file's row of limits states in place of those that it lacks."""
    if rule.method not in _DIVISORS or rule.limit_column or not stated:
        return rule
    if flag_column is not None:
        column = flags.with_marks(column, flag_column, rule)
    found = NonDetects.find(column, rule, is_signed(column))
    if found.limits.notna().all() and (found.lod or not found.has_two_limits):
        return rule
    lod = rule.limit or stated.get("LOD")
    loq = rule.loq or (stated.get("LOQ") if found.cells["is_loq"].any() else None)
    return rule._replace(limit=lod or None, loq=loq if loq and loq >= (lod or 0) else None)


def with_limit_columns(
    rule: Detection, column: pd.Series, flag_column: pd.Series | None, table: pd.DataFrame
) -> Detection:
    """The rule, with the table's columns of limits if it needs them and their headings leave no doubt."""
    if rule.method not in _DIVISORS or rule.limit or rule.loq_column:
        return rule
    lods, loqs = (limit_columns.named_for(table, column, kind) for kind in ("LOD", "LOQ"))
    if lods is None and loqs is None:
        return rule
    if flag_column is not None:
        column = flags.with_marks(column, flag_column, rule)
    found = NonDetects.find(column, rule, is_signed(column))
    if found.limits.notna().all() and (found.lod or not found.has_two_limits):
        return rule
    is_loq = found.cells["is_loq"]
    loq_column = str(loqs.name) if loqs is not None and is_loq.any() and not rule.loq else None
    if rule.limit_column:
        return rule if loq_column == rule.limit_column else rule._replace(loq_column=loq_column)
    if lods is None:
        return rule._replace(limit_column=loq_column) if is_loq.all() else rule
    if is_loq.all() and not (loq_column or rule.loq):  # "<LOQ" says nothing of the detection limit.
        return rule
    return rule._replace(limit_column=str(lods.name), loq_column=loq_column)


def about_limit_columns(
    column: pd.Series, asked: Detection, below: NonDetects, by_row: pd.DataFrame | None
) -> Iterable[Message]:
    """What was assumed in taking limits from a column. `column` has a mark in each flagged cell."""
    name, rule = below.name, below.rule
    if by_row is None:
        return
    if taken := [other for field, other in rule.columns.items() if field not in asked.columns]:
        yield Message(
            "limit-column",
            Severity.ASSUMED,
            f'Where "{name}" is below a limit that its cell does not state, that row\'s limit is taken from '
            f"{quoted(taken)}.",
            columns=[name],
            alternatives=[Alternative("", "If those are not its limits, give the limit in its detection rule.")],
        )
    values, lods = measurements(column).drop(below.cells.index), by_row["LOD"].drop(below.cells.index)
    # With nothing else to mark them, results that equal their limit are likely to be non-detects.
    margin = limit_columns.ROUNDING if below.cells.empty else -limit_columns.ROUNDING
    if len(rows := values.index[values < lods * (1 + margin)]):
        place = "at or under" if below.cells.empty else "under"
        yield Message(
            "under-own-limit",
            Severity.DOUBTFUL,
            f'"{name}" has {counted(len(rows), "number")} {place} the limit in "{rule.limit_column}" with no mark or '
            "flag. Such numbers are used as measured.",
            columns=[name],
            rows=rows,
            alternatives=[
                Alternative("", 'If they were not detected, flag them or write "<LOD" there. Check the units too.')
            ],
        )


def undecided(marks: pd.Series, is_new: bool = False) -> str:
    """The problem of marks that have no rule."""
    found = subject(marks.name) + f" has {counted(len(marks), 'value')} below the detection limit"
    if is_new:
        return found + at_rows(marks.index) + ", and the fit has no rule for those. Put numbers in their place."
    cells = NonDetects.find(marks, rule := Detection("sqrt2"), signed=True)
    wanted = str(rule)
    if cells.limits.isna().any():
        wanted = rule.written("LOD", "LOQ") if cells.has_two_limits else rule.written("LIMIT", None)
    return (
        found
        + f', such as "{marks.iloc[0]}"'
        + at_rows(marks.index)
        + ". Choose a detection rule for them, of which limit/√2 is the usual one"
        + flag("below-limit", f"{marks.name}={wanted}")
        + "."
    )


def _only(limits: pd.Series) -> float | None:
    return float(limits.min()) if limits.nunique() == 1 else None

"""Who was left out, and why: by the recipe's steps, then for a missing value, and last by the study's design."""

from typing import NamedTuple

import pandas as pd

from app.charts.description import Flow, Stage
from app.charts.wording import counted
from app.report import formulas
from app.report.blocks import Figure
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, share, unbroken
from hbkmr_engine import Append, Keep, Lengthen, Widen
from hbkmr_engine.model.matching import unmatched_rows
from hbkmr_engine.preparing.record import StepRecord

_MOST_REASONS = 8  # in one box; the table of missing values has them all
_BROKEN_SET = "being in a set left with no case or no control"


class _Change(NamedTuple):
    """`kind` is a step's, or "stack", "missing", "weight" or "set"."""

    kind: str
    rows_before: int
    rows_after: int
    lines: list[str]


class Lost(NamedTuple):
    """Rows of the prepared table: those with a gap that was not imputed, and of the rest those of weight 0.

    Complete rows are `unmatched` if their set has no case or no control.
    """

    missing: int
    weightless: int
    unmatched: int


def lost(report: Report) -> Lost:
    design, exclusions = report.design, report.design.exclusions
    weightless = int(exclusions.loc[exclusions["column"] == report.spec.weights, "only_missing"].sum())
    unmatched = unmatched_rows(exclusions)
    return Lost(design.n_total - design.n_used - weightless - unmatched, weightless, unmatched)


def gaps(report: Report) -> pd.DataFrame:
    """The columns whose missing values cost rows, the costliest first."""
    table = report.design.exclusions
    table = table[(table["missing"] > 0) & (table["column"] != report.spec.weights)]
    return table.sort_values("missing", ascending=False, kind="stable")


def figure(report: Report, document: Document) -> Figure | None:
    """None if nobody was left out."""
    changes = _changes(report)
    if not any(change.kind in ("keep", "missing", "weight", "set") for change in changes):
        return None
    first = "In the original data" if report.record or not report.spec.imputed else "In each completed table"
    widened = max((at for at, change in enumerate(changes) if change.kind in ("widen", "stack")), default=-1)
    stages = [Stage([first, counted(changes[0].rows_before, "row") if widened >= 0 else _n(changes[0].rows_before)])]
    for at, change in enumerate(changes):
        is_joined = change.kind in ("append", "widen", "lengthen", "stack")
        title = "Analysed" if change is changes[-1] else "In the table" if is_joined else "Remaining"
        count = counted(change.rows_after, "row") if at < widened else _n(change.rows_after)
        stages.append(Stage([title, count], change.lines, is_joined))
    table = pd.DataFrame(changes, columns=["step", "rows_before", "rows_after", "reason"])
    table["reason"] = [" | ".join(change.lines).replace("\N{NO-BREAK SPACE}", " ") for change in changes]
    document.sheet("flow", "Each change in the number of rows, from the file to the analysis", table)
    overlap = gaps(report)["missing"].sum() > lost(report).missing
    caption = "A row can lack several values, so those counts add up to more than their total." if overlap else ""
    return document.figure("flow", Flow(stages, caption), f"Flow of {report.people} from the data to the analysis.")


def sentences(report: Report, diagram: Figure | None, missing_table: str) -> list[str]:
    design, people = report.design, report.people
    filtered = sum(done.removed for done in report.record.steps) if report.record else 0
    (missing, weightless, unmatched), place = lost(report), _table(report)
    whole = "were analysed" if report.is_imputed else "had complete data and were analysed"
    if not diagram:
        return [f"All {design.n_total:,} {people} in {place} {whole}."]
    removed = counted(filtered, "row") + (" from all the tables together" if report.spec.imputed else "")
    criteria = f"The inclusion criteria removed {removed}, and {design.n_total:,} {people} remained."
    everyone = "these" if filtered else f"the {design.n_total:,} {people} in {place}"
    gap = "a missing value that was not imputed" if report.is_imputed else "a missing value"
    reasons = {f"{gap} ({missing_table})": missing, "a survey weight of 0": weightless, _BROKEN_SET: unmatched}
    excluded = [f"{n:,} ({share(n / design.n_total)}) for {reason}" for reason, n in reasons.items() if n]
    return [
        criteria if filtered else "",
        f"Of {everyone}, we excluded {' and '.join(excluded)}, which left {design.n_used:,} ({diagram.label})."
        if excluded
        else f"All {whole} ({diagram.label}).",
    ]


def _table(report: Report) -> str:
    return "each completed table" if report.spec.imputed else "the data"


def _changes(report: Report) -> list[_Change]:
    steps = report.record.steps if report.record else ()
    changes = [
        _Change(done.step.kind, done.rows_before, done.rows_after, _reasons(report, done))
        for done in steps
        if done.rows_before != done.rows_after or done.times
    ]
    design, (missing, weightless, unmatched) = report.design, lost(report)
    if steps and report.spec.imputed:
        words = f"Taken as {len(design.tables)} completed tables of the same {report.people}"
        changes.append(_Change("stack", steps[-1].rows_after, design.n_total, [words]))
    if missing:
        reasons = [f"{report.labels.name(row.column)} ({_n(row.missing)})" for row in gaps(report).itertuples()]
        if len(reasons) > _MOST_REASONS:
            reasons[_MOST_REASONS - 1 :] = [f"{len(reasons) - _MOST_REASONS + 1} other variables"]
        heading = f"Excluded for a missing value ({_n(missing)})"
        changes.append(_Change("missing", design.n_total, design.n_total - missing, [heading, *reasons]))
    if weightless:
        heading = f"Excluded for a survey weight of 0 ({_n(weightless)})"
        changes.append(_Change("weight", design.n_used + weightless, design.n_used, [heading]))
    if unmatched:
        heading = f"Excluded for {_BROKEN_SET} ({_n(unmatched)})"
        changes.append(_Change("set", design.n_used + unmatched, design.n_used, [heading]))
    return changes


def _reasons(report: Report, done: StepRecord) -> list[str]:
    step = done.step
    if isinstance(step, Append):
        return [f"Added from {step.file} ({counted(done.file_rows, 'row')})"]
    if isinstance(step, Widen):
        return [f"Reshaped to one row for each {listed(step.key)}"]
    if isinstance(step, Lengthen):
        gaps = [f"without visits that had no measure ({_n(done.missing)})"] if done.missing else []
        return ["Reshaped to one row for each visit", *gaps]
    assert isinstance(step, Keep)
    criterion = formulas.criterion(step.parsed, report.name_as_typed)
    unknown = [f"including those who lacked a value for it ({_n(done.missing)})"] if done.missing else []
    return [f"Did not have {criterion} ({_n(done.removed)})", *unknown]


def _n(count: int) -> str:
    return unbroken(f"n = {count:,}")

"""The methods for the recipe: what each step did, from its record."""

from collections.abc import Mapping
from typing import Any

from app.charts.wording import counted, number
from app.report import formulas, notes
from app.report.blocks import Notice
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, share
from app.report.sections.limits import sentence
from hbkmr_engine import Append, Derive, Join, Keep, Lengthen, Widen
from hbkmr_engine.preparing.formulas import parse
from hbkmr_engine.preparing.formulas.tree import Call
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.preparing.record import StepRecord


def write(report: Report, document: Document, record: Record) -> None:
    document.paragraph(
        f"The original data ({record.name}) had {counted(record.rows_read, 'record')}.",
        *(_step(report, done) for done in record.steps),
    )
    # A column that several formulas read is counted at the first.
    first_read = {(found.column, found.method): found for done in record.steps[::-1] for found in done.below_limit}
    if first_read:
        document.paragraph(
            "Detection rules were applied before any formula, and these counts are of all rows at that step.",
            *(sentence(report, found) for found in reversed(first_read.values())),
        )


def notice(report: Report) -> Notice | None:
    """A warning about keys can quote people's identifiers, so it is given in full only beside their rows."""
    lines = []
    for position, done in enumerate(report.record.steps if report.record else (), 1):
        if report.rows or isinstance(done.step, Derive | Keep):
            lines += [f"Step {position}: {notes.for_readers(report, warning)}" for warning in done.warnings]
        elif done.warnings:
            lines.append(
                f"Step {position} ({done.step}) gave a warning when it was run. It is left out here, since it may "
                "quote individual rows."
            )
    return Notice("When the table was prepared", lines) if lines else None


def _step(report: Report, done: StepRecord) -> str:
    step, named = done.step, report.name_as_typed
    match step:
        case Join():
            widened = f", widened to one column for each {step.widen[0]}," if step.widen else ""
            matched = _of(done.matched, done.rows_before)
            unused = f", and {done.unused:,} of the linked records matched none" if done.unused else ""
            return (
                f"We linked further data ({step.file}){widened} by {listed(step.key)}: {matched} had a match{unused}."
            )
        case Append():
            return f"We added {counted(done.file_rows, 'record')} ({step.file}), which made {done.rows_after:,}."
        case Widen():
            return (
                f"We reshaped the table to one row for each {listed(step.key)}, with a column of {step.values} for "
                f"each {step.names}, which gave {counted(done.rows_after, 'row')}."
            )
        case Lengthen():
            return (
                f"We reshaped the table to one row for each visit, with {listed(map(named, step.measures))} at "
                f"{named(step.time)} {listed(done.times)}, which gave {counted(done.rows_after, 'row')}. {done.gaps}"
            ).strip()
        case Derive():
            gaps = f"; it was missing in {_of(done.missing, done.rows_after)}" if done.missing else ""
            meaning = formulas.definition(step.parsed, named, done.learnt.dates)
            return f"We defined {named(step.name)} as {meaning}{_constants(report, done)}{gaps}."
    assert isinstance(step, Keep)
    unknown = f" ({done.missing:,} of them because a value was missing)" if done.missing else ""
    return f"We included records with {formulas.criterion(step.parsed, named)}{_constants(report, done)}, which " + (
        f"removed {done.removed:,}{unknown} and left {done.rows_after:,}." if done.removed else "removed none."
    )


def _of(count: int, rows: int) -> str:
    return (
        f"all {counted(rows, 'record')}" if count == rows else f"{count:,} of {rows:,} records ({share(count / rows)})"
    )


def _constants(report: Report, done: StepRecord) -> str:
    """What a formula took from the table, and a reader would need in order to repeat it."""
    if not done.constants:
        return ""
    parts = [_values(call, values, report) for call, values in done.constants.items()]
    return f" (in the {done.rows_before:,} rows at that step, {listed(parts)})"


def _values(call: str, values: Mapping[str, Any], report: Report) -> str:
    formula = parse(call)
    assert isinstance(formula.root, Call)
    subject, *settings = (formulas.readable(formula, report.name_as_typed, part) for part in formula.root.arguments)
    if "cuts" in values:
        return (
            f"{subject} was cut at {listed(map(number, values['cuts']))}" if values["cuts"] else "ties left one group"
        )
    if "sd" in values:
        return f"{subject} had a mean of {number(values['mean'])} and an SD of {number(values['sd'])}"
    statistic = " ".join([*settings, "SD" if formula.root.function == "sd" else formula.root.function])
    return f"the {statistic} of {subject} was {number(values['value'])}"

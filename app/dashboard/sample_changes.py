"""Saying when a change to the model, or to the reading of the file, has altered who is analysed."""

from collections.abc import Iterator, Sequence

from dash import html

from app.charts.wording import counted
from app.dashboard import display
from app.dashboard.actions import edits
from app.dashboard.controls import button
from app.dashboard.draft import Setting, spec_of
from app.dashboard.page import Page
from app.dashboard.samples import Sample, Shift, Table
from hbkmr_engine import InputError
from hbkmr_engine.message_text import rows_named

_MOST_CAUSES = 3


@edits
def keep_people(page: Page) -> None:
    """Keep out the rows that came in, by still requiring the columns that they lack."""
    shifts = _shifts(page)
    columns = shifts[0].remedy() if shifts else []
    with page.editing() as draft:
        if not columns:
            raise InputError("The model has changed again, and there is no column left to require.")
        draft.keep_requiring(columns)


def who_is_analysed(page: Page) -> html.Div | None:
    """The latest change of sample, and the net change since the last run if that is another."""
    if not (shifts := _shifts(page)):
        return None
    latest, *since_run = shifts
    lines = list(_account(page, latest))
    for shift in since_run:
        lines.append(f"Since the last run: {_totals(shift)}")
    actions = []
    if columns := latest.remedy():
        words = "Keep them out" if latest.went_out.any() else "Keep the same people"
        actions.append(button(words, keep_people, look="small"))
        lines.append(f"To keep them out, {_listed(page, columns)} can stay required without being in the model.")
    # Losing rows to gaps is part of putting a first model together.
    is_expected = page.draft.last_run is None and latest.is_matched and not latest.came_in.any()
    return display.notice("info" if is_expected else "warning", "Who is analysed has changed", *lines, actions=actions)


def _shifts(page: Page) -> list[Shift]:
    draft, reading = page.trial_draft(), page.analysis.reading()
    present = draft.setting(reading.id)
    draft.catch_up(*page.readings())
    has_changed = any(setting not in (None, present) for setting in (*draft.trail, draft.run_setting))
    if not (has_changed and (now := _sample(page, present))):
        return []

    def from_first_other(settings: Sequence[Setting | None]) -> Shift | None:
        samples = filter(None, (_sample(page, setting) for setting in settings))
        return next((shift for sample in samples if (shift := Shift(sample, now)).alters_people), None)

    latest, since_run = from_first_other(draft.trail[::-1]), from_first_other([draft.run_setting])
    if latest and since_run and not Shift(latest.before, since_run.before).alters_people:
        return [latest]
    return [shift for shift in (latest, since_run) if shift]


def _sample(page: Page, setting: Setting | None) -> Sample | None:
    if setting is None:
        return None
    reading = page.analysis.reading()
    if setting["reading"] != reading.id:
        reading = page.analysis.job(setting["reading"])
    sample = Sample(Table(reading.id, reading), spec_of(setting["model"]))
    return sample if sample.exists else None


def _totals(shift: Shift) -> str:
    before, after = int(shift.before.used.sum()), int(shift.after.used.sum())
    count = f"Rows used: {after:,}, " + ("as before" if before == after else f"where there were {before:,}")
    if not shift.is_matched:
        return f"{count}."
    moves = {"came in": int(shift.came_in.sum()), "went out": int(shift.went_out.sum())}
    moved = " and ".join(f"{counted(rows, 'row')} {way}" for way, rows in moves.items() if rows)
    return f"{moved}. {count}."


def _account(page: Page, shift: Shift) -> Iterator[str]:
    yield _totals(shift)
    if not shift.is_matched:
        before, after = shift.before.table.outline, shift.after.table.outline
        if shift.before.spec.imputed != shift.after.spec.imputed:
            stacked = "The file is now taken as completed tables of the same people, who count once each."
            yield stacked if shift.after.spec.imputed else "Each row of the file now counts as another person."
        elif before.sheet != after.sheet:
            yield f"They come from “{after.sheet}”, not “{before.sheet}”, and may be other people."
        elif "prepare" in (shift.before.table.job.name, shift.after.table.job.name):
            count = "other rows" if before.rows == after.rows else f"{counted(after.rows, 'row')}, not {before.rows:,}"
            yield f"As it is now prepared, the table has {count}."
        else:
            yield f"The file is now read as {counted(after.rows, 'row')}, not {before.rows:,}."
        return
    for heading, rows, losing, explain in (
        ("Came in", shift.came_in, shift.reversed(), _why_in),
        ("Went out", shift.went_out, shift, _why_out),
    ):
        if causes := sorted(losing.causes(), key=lambda cause: -cause[1]):
            reasons = [f"{count:,} {explain(page, shift, column)}" for column, count in causes[:_MOST_CAUSES]]
            more = [f"others lack {counted(len(rest), 'more column')}"] if (rest := causes[_MOST_CAUSES:]) else []
            yield f"{heading} ({rows_named(rows.index[rows])}): {'; '.join(reasons + more)}."


def _why_in(page: Page, shift: Shift, column: str) -> str:
    lack = _lack(page, shift.before, column)
    if column == shift.before.spec.matched:
        return "who had no matched case or control"
    if column == shift.before.spec.weights:
        return f"{lack}, which is no longer the weight"
    if shift.after.imputes(column) and not shift.before.imputes(column):
        return f"{lack}, which is now imputed"
    if column not in shift.after.spec.columns:
        return f"{lack}, which the model no longer needs"
    if shift.before.drops_undetected(column) and not shift.after.drops_undetected(column):
        return f"with {_listed(page, [column])} below the detection limit, which no longer counts as missing"
    return f"with a value of {_listed(page, [column])} that is no longer read as missing"


def _why_out(page: Page, shift: Shift, column: str) -> str:
    lack = _lack(page, shift.after, column)
    if column == shift.after.spec.matched:
        return "with no matched case or control"
    if column == shift.after.spec.weights:
        return f"{lack}, who stand for nobody in the population"
    if shift.before.imputes(column) and not shift.after.imputes(column):
        return f"{lack}, which is no longer imputed"
    if column not in shift.before.spec.columns:
        return f"{lack}, which the model now needs"
    if shift.after.drops_undetected(column) and not shift.before.drops_undetected(column):
        return f"with {_listed(page, [column])} below the detection limit, which now counts as missing"
    return f"{lack}, as the file is now read"


def _lack(page: Page, sample: Sample, column: str) -> str:
    if column == sample.spec.weights:
        return f"with a weight of 0 in {_listed(page, [column])}"
    if sample.imputes(column):
        return f"with {_listed(page, [column])} below the detection limit"
    missing = [f"“{code}”" for code in sample.table.outline.codes.get(column, ())]
    if sample.drops_undetected(column):
        missing.append("below the detection limit")
    note = f" ({' or '.join(missing)} counts as missing)" if missing else ""
    return f"with no value of {_listed(page, [column])}{note}"


def _listed(page: Page, columns: list[str]) -> str:
    return " and ".join(f"“{page.name(column)}”" for column in columns)

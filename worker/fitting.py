"""The jobs that fit models: the quick check before a fit, the fit, and the search for a variance model."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

import hbkmr_engine as engine
from hbkmr_engine import Design, Fit, InputError, Run, Spec, Suggestion
from hbkmr_engine.analyses.search import fits_at_outset
from hbkmr_engine.analyses.waiting import seconds_per_fit
from hbkmr_engine.errors import quoted
from hbkmr_store import queue, refitting, stages, storage
from hbkmr_store.jobs import POINT, SAVED_FIT, SUGGESTION, Job
from hbkmr_store.schema import JobRow, State
from hbkmr_store.stages import Values
from worker import machine, memory
from worker.task import Needs, Paused, Refused, Task

CHECKPOINT = "checkpoint.npz"
_PROVISIONAL_SECONDS = 3.0  # between tables of inclusion probabilities, each of which takes some tens of ms
_UNASKED_SECONDS = 0.3  # between an unasked fit's looks at the queue, so that nobody waits longer for its slot


def check(task: Task, **spec: Any) -> Values:
    design = _prepare(task, spec)
    values: dict[str, object] = {memory.ESTIMATE: engine.estimate_memory(design)}
    values |= _residuals(design, engine.least_squares_residuals(design))
    if not design.spec.variance:
        values["rows"] = design.data  # to plot the baseline's residuals against
    return values


def fit(task: Task, **spec: Any) -> Values:
    design = _prepare(task, spec)
    checkpoint = task.draft.parent / CHECKPOINT
    start, is_resumed = time.monotonic(), checkpoint.exists()
    run = Run.resume(design, checkpoint, _threads(task))  # without a checkpoint, this starts afresh
    try:
        _sample(task, run, checkpoint)
    except Paused:
        run.save(checkpoint)
        raise
    assert run.fit is not None
    run.fit.save(task.draft / SAVED_FIT)
    return {"summary": run.fit.summary(), "seconds": None if is_resumed else time.monotonic() - start}


def search(task: Task, **spec: Any) -> Values:
    """Take the search as far as the finished fits allow, then wait for the next ones without a slot.

    It starts from the spec less its variance predictors. If there are any, their columns and those of `complete` are
    candidates too.
    """

    finished: list[Job] = []

    def request(candidate: Spec) -> queue.Request:
        asked = queue.Request(queue.FIT, task.job.dataset_id, candidate.to_dict(), task.job.inputs)
        with task.store.read() as session:
            return refitting.current(task.store, session, asked)

    def lookup(candidate: Spec) -> Fit | None:
        # Only fits that it has waited for count, so that its analyses hold every fit that it rests on.
        wanted = request(candidate)
        with task.store.read() as session:
            row = queue.find(session, wanted)
        if not row or row.id not in task.job.needs:
            return None
        finished.append(Job(task.store, row))
        return finished[-1].load()

    asked = Spec.from_dict(spec)
    baseline = asked.replace(variance=())
    pool = _pool(task, asked) if asked.variance else None
    suggestion = engine.search(baseline, lookup, pool)
    so_far = {"spec": suggestion.spec.to_dict(), "steps": suggestion.steps, "verdict": suggestion.verdict}
    if suggestion.waiting:
        wanted, outlook = suggestion.waiting[0], _outlook(task, suggestion, pool, finished)
        ahead = {"next": wanted.variance, "next_family": wanted.family, "outlook": outlook}
        task.publish(f"{SUGGESTION}-{len(task.job.needs):04}", so_far | ahead)
        raise Needs([request(candidate) for candidate in suggestion.waiting])
    return so_far | {"tails": suggestion.tails._asdict() if suggestion.tails else None}


def _outlook(task: Task, suggestion: Suggestion, pool: Design | None, finished: list[Job]) -> dict[str, float]:
    """The arguments of `outlook`, to which a page adds how far the next fit has got."""
    design, fits_left = engine.prepare(task.data, suggestion.waiting[0]), suggestion.fits_left
    if not finished:
        offered = pool or design
        fits_left = fits_at_outset(offered, offered.spec)
    # A fit that was resumed, or saved by 0.1.0, has no time.
    times = ((job, (job.stage(stages.RESULT) or {}).get("seconds")) for job in finished)
    seconds_each = seconds_per_fit(design, [(job.load().design, seconds) for job, seconds in times if seconds])
    return {"fits_done": len(finished), "fits_left": fits_left, "seconds_each": seconds_each}


def _pool(task: Task, asked: Spec) -> Design:
    """The further columns on the baseline's rows. The search itself finds out which of them can be fitted."""
    design, baseline = (engine.prepare(task.data, spec) for spec in (asked.baseline(), asked.replace(variance=())))
    further = [name for name in (*asked.variance, *asked.complete) if name not in (*asked.exposures, *asked.covariates)]
    if design.n_used != baseline.n_used:
        raise InputError(f"The search cannot try {quoted(further)} on the rows of BKMR. Refit all on the common rows.")
    return replace(design, spec=design.spec.replace(variance=further))


def _prepare(task: Task, spec: dict[str, Any]) -> Design:
    design = engine.prepare(task.data, Spec.from_dict(spec))
    needed, available = engine.estimate_memory(design), machine.memory(task.settings)
    if needed > available:
        raise Refused(
            f"This fit needs about {needed / 1e9:.3g} GB of memory, and the worker has "
            f"{available / 1e9:.3g} GB. Use fewer rows or exposures, or a machine with more memory."
        )
    return design


def _residuals(design: Design, residuals: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"residuals": residuals, "tests": engine.variance_tests(design, residuals)}


def _sample(task: Task, run: Run, checkpoint: Path) -> None:
    saved, published = time.monotonic(), False
    shown = looked = time.monotonic()
    is_unasked = _ask(task, queue.is_unasked)
    for progress in run:
        task.progress(progress.fraction, progress.message)
        if is_unasked and time.monotonic() - looked > _UNASKED_SECONDS:
            if _ask(task, queue.is_in_the_way):
                raise Paused
            looked = time.monotonic()
        is_due = progress.stage == "sampling" and time.monotonic() - shown > _PROVISIONAL_SECONDS
        if is_due and (pips := run.pips()) is not None:
            stages.write_provisional(checkpoint.parent, pips)
            shown = time.monotonic()
        if run.fit is not None and not published:
            task.publish(POINT, _residuals(run.fit.design, run.fit.residuals("point")))
            published = True
        if time.monotonic() - saved > task.settings.checkpoint_seconds:
            storage.require_space(task.store)
            if _ask(task, queue.should_give_way):
                raise Paused
            run.save(checkpoint)
            saved = time.monotonic()


def _ask(task: Task, question: Callable[[Session, JobRow], bool]) -> bool:
    """Put a question about this job to the queue. While the database is away, the answer is no."""
    try:
        with task.store.read() as session:
            return question(session, task.job)
    except OperationalError:
        return False


def _threads(task: Task) -> int:
    """A share of the idle cores, when nothing is waiting for them. The draws are the same either way."""
    fits = select(func.count()).select_from(JobRow).where(JobRow.lane == queue.FITS, queue.IS_ASKED)
    with task.store.read() as session:
        coming = session.scalar(fits.where(JobRow.state.in_([State.WAITING, State.QUEUED])))
        here = session.scalar(fits.where(JobRow.worker_id == task.job.worker_id))
    return 1 if coming or _ask(task, queue.is_unasked) else max(1, machine.cores() // (here or 1))

"""Refits of the fits and searches that were made by a method that has since been corrected.

A job always runs by today's methods, so a request needs a revision only where a job of an earlier version holds its
key and gave another result. Every other stored fit is found as before.
"""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy.orm import Session

from hbkmr_engine.model.revisions import REVISIONS
from hbkmr_store import queue
from hbkmr_store.jobs import Job
from hbkmr_store.queue import Request
from hbkmr_store.schema import JobRow, State
from hbkmr_store.store import Store

_REVISION = "revision"  # among a request's inputs: the latest correction that called for it


def versions(request: Request) -> list[Request]:
    """The request without a revision, and then with each, oldest first."""
    inputs = {key: value for key, value in request.inputs.items() if key != _REVISION}
    revised = (inputs | {_REVISION: each.name} for each in REVISIONS)
    return [replace(request, inputs=each) for each in (inputs, *revised)]


def current(store: Store, session: Session, request: Request) -> Request:
    """The version of a request whose job is, or will be, by today's methods."""
    every = versions(request)
    for version in reversed(every):
        if job := queue.find(session, version):
            missed = _missed(store, session, job)
            return next((each for each in reversed(every) if each.inputs.get(_REVISION) in missed), version)
    return every[0]


def without_replaced(jobs: Sequence[JobRow]) -> list[JobRow]:
    """The jobs, less those whose refit has finished. Until then the old results stay in view."""
    replaced: set[str] = set()
    for job in jobs:
        if _REVISION in job.inputs and job.state == State.DONE:
            keys = [each.key for each in versions(Request(job.name, job.dataset_id, job.arguments, job.inputs))]
            replaced.update(keys[: keys.index(job.key)])
    return [job for job in jobs if job.key not in replaced]


def _missed(store: Store, session: Session, job: JobRow) -> set[str]:
    """The revisions that call for a refit of this fit, or of any fit that this search rests on."""
    rows = [session.get_one(JobRow, needed) for needed in job.needs] if job.name == queue.SEARCH else [job]
    return {name for row in rows for name in Job(store, row).outdated}

"""What a job's function is given: its inputs, a place for files, and a way to report progress."""

import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from sqlalchemy.exc import OperationalError

from hbkmr_engine import Fit, Reading
from hbkmr_store import queue, stages
from hbkmr_store.jobs import Job
from hbkmr_store.schema import Dataset, JobRow
from hbkmr_store.settings import Settings
from hbkmr_store.store import Store

Calculation = Callable[..., stages.Values]  # of a task, and the job's arguments by keyword
_REPORT_SECONDS = 0.4  # about as often as a page polls


class Lost(BaseException):
    """The job is no longer this slot's: it was cancelled, deleted, or given to another worker."""


class Paused(BaseException):
    """The job should go back to the queue, because the worker is stopping or it is someone else's turn."""


class Needs(BaseException):
    """The job can go on only after these others."""

    def __init__(self, requests: list[queue.Request]) -> None:
        self.requests = requests


class Refused(Exception):
    """This worker cannot do the job, though the input is sound. The message is for the user."""


class Task:
    def __init__(self, store: Store, settings: Settings, job: JobRow, draft: Path) -> None:
        self.store, self.settings, self.job = store, settings, job
        self.draft = draft  # becomes the job's result
        self.stopping = False
        self._reported = 0.0

    @cached_property
    def reading(self) -> Job:
        return self._input(self.job.inputs["reading"])

    @property
    def files(self) -> list[Job]:
        """The readings of a recipe's further files."""
        return [self._input(job_id) for job_id in self.job.inputs["files"]]

    @cached_property
    def data(self) -> Reading:
        """The analysis's table, with the record of its recipe if it has one. This is what `prepare` takes."""
        return self.reading.data()

    @cached_property
    def fits(self) -> list[Fit]:
        return [self._input(job_id).load() for job_id in self.job.inputs["fits"]]

    @property
    def dataset(self) -> Dataset:
        """The analysis's first file."""
        return self._dataset(self.job.dataset_id)

    @property
    def upload(self) -> Dataset:
        """The further file that the job was given."""
        return self._dataset(self.job.inputs["upload"])

    @property
    def dataset_path(self) -> Path:
        return self.store.dataset_path(self.dataset)

    @property
    def upload_path(self) -> Path:
        return self.store.dataset_path(self.upload)

    @property
    def directory(self) -> Path:
        """Files written here can be downloaded once the job is done."""
        (self.draft / stages.FILES).mkdir(exist_ok=True)
        return self.draft / stages.FILES

    def progress(self, fraction: float, message: str = "") -> None:
        """Say how far the work is. This is also where a cancelled job ends, so call it often."""
        if self.stopping:
            raise Paused
        if time.monotonic() - self._reported < _REPORT_SECONDS:
            return
        try:
            if not self.store.update(queue.progress(self.job, float(fraction), message)):
                raise Lost
        except OperationalError:
            pass  # The database is away, which is no reason to stop working.
        self._reported = time.monotonic()

    def publish(self, stage: str, values: stages.Values) -> None:
        """Let pages show part of the result before the job ends."""
        with stages.drafting(self.draft.parent / stage) as draft:
            stages.write(draft, values)

    def calculated(self, name: str, arguments: dict[str, Any], fit: int, is_of_the_fit: bool = False) -> Job | None:
        """A calculation that a page has had done already, on the fit at this place in `fits` or on its table."""
        with self.store.read() as session:
            reading = session.get_one(JobRow, self.job.inputs["fits"][fit]).inputs["reading"]
            fits = [self.job.inputs["fits"][fit]] if is_of_the_fit else []
            row = queue.find(session, queue.calculation(name, self.job.dataset_id, arguments, reading, fits))
        return job if row and (job := Job(self.store, row)).done else None

    def _input(self, job_id: str) -> Job:
        with self.store.read() as session:
            return Job(self.store, session.get_one(JobRow, job_id))

    def _dataset(self, dataset_id: str) -> Dataset:
        with self.store.read() as session:
            return session.get_one(Dataset, dataset_id)

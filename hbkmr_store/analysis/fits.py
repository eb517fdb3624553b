"""An analysis's fits, its searches and the calculations that rest on them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy.orm import Session

from hbkmr_engine import InputError, Spec
from hbkmr_store import cancelling, queue, refitting, storage
from hbkmr_store.access import EDIT, VIEW, authorize
from hbkmr_store.analysis.data import WithData
from hbkmr_store.analysis.guarded import USED_JOBS
from hbkmr_store.jobs import Job
from hbkmr_store.queue import Request
from hbkmr_store.schema import JobRow, JobUse, State

Arguments = Mapping[str, Any] | None
Fits = Sequence[Spec | Job]  # a spec stands for its fit to the analysis's own table

_HISTORY = USED_JOBS.where((JobRow.name == queue.FIT) | (JobRow.name == queue.SEARCH)).order_by(JobRow.created)
_ASKED, _UNASKED = _HISTORY.where(~JobUse.unasked), _HISTORY.where(JobUse.unasked)


class WithFits(WithData):
    def start_fit(self, spec: Spec) -> Job:
        return self.start_fits([(None, spec)])[0]

    def start_fits(self, wanted: Sequence[tuple[str | None, Spec]]) -> list[Job]:
        """Queue all or none. Each has the id of the job that makes its table, or None for the analysis's own."""
        jobs = []
        with self._submitting(EDIT) as session:
            for reading_id, spec in wanted:
                table = self._table(session, reading_id or self._row.reading_id)
                request = self._request(queue.FIT, spec.to_dict(), reading=table.id)
                jobs.append(self._start(session, self._to_start(session, request)))
                jobs[-1].parent_id = None  # wanted for its own sake now, so cancelling a search leaves it running
            queue.ask_for(session, self.id, jobs)
        return [Job(self._store, job) for job in jobs]

    def refit(self, jobs: Sequence[Job]) -> None:
        """Run again those of these fits and searches whose method has been corrected since."""
        with self._submitting(EDIT) as session:
            for job in [self._job(session, each.id) for each in jobs]:
                request = Request(job.name, job.dataset_id, job.arguments, job.inputs)
                if (wanted := refitting.current(self._store, session, request)).key != job.key:
                    self._start(session, wanted)

    def cancel_fits(self, job_ids: Sequence[str]) -> None:
        """Stop all at once, with their checks, so that no worker starts the next while the last is being stopped."""
        with self._change(EDIT) as session:
            for fit in [self._job(session, job_id) for job_id in job_ids]:
                for job in (fit, *(self._job(session, needed) for needed in fit.needs)):
                    if job.name in (queue.FIT, queue.CHECK):
                        cancelling.cancel(session, self.id, job)

    def fit(self, spec: Spec) -> Job | None:
        return self._latest(self._request(queue.FIT, spec.to_dict()))

    def fits(self) -> list[Job]:
        return [job for job, is_current in self.history() if is_current and job.name == queue.FIT]

    def remove_fit(self, spec: Spec) -> None:
        """Forget a fit, along with its check and the searches and calculations that rest on it."""
        with storage.deleting(self._store) as session:
            self._row = authorize(session, self._user, self.id, EDIT)
            versions = refitting.versions(self._request(queue.FIT, spec.to_dict()))
            if fits := [fit for each in versions if (fit := queue.find(session, each))]:
                for job in self._jobs(session):
                    if any(job is fit or fit.id in job.needs or job.id in fit.needs for fit in fits):
                        session.delete(session.get_one(JobUse, (self.id, job.id)))
                self._record(session, "delete-fit")
                session.flush()

    def start_search(self, spec: Spec) -> Job:
        with self._submitting(EDIT) as session:
            job = self._start(session, self._to_start(session, self._request(queue.SEARCH, spec.to_dict())))
        return Job(self._store, job)

    def search(self, spec: Spec) -> Job | None:
        return self._latest(self._request(queue.SEARCH, spec.to_dict()))

    def calculate(
        self,
        name: str,
        arguments: Arguments = None,
        fits: Fits = (),
        upload: str | None = None,
        table: Job | None = None,
    ) -> Job:
        """Ask for a named calculation, or find the one asked for before. Viewers may: it alters nothing.

        `table` is the job that makes its data, where those are not the analysis's own.
        """
        request = self._calculation(name, arguments, fits, upload)
        if request and table:
            request = replace(request, inputs=request.inputs | {"reading": table.id})
        if known := request and self._find(request):
            return known
        with self._submitting(VIEW) as session:
            if not request or not all(session.get(JobUse, (self.id, fit)) for fit in request.inputs["fits"]):
                raise InputError("That needs a fit which has not been run. Run the model first.")
            self._table(session, request.inputs["reading"])
            job = self._submit(session, request)
        return Job(self._store, job)

    def calculation(
        self, name: str, arguments: Arguments = None, fits: Fits = (), upload: str | None = None
    ) -> Job | None:
        request = self._calculation(name, arguments, fits, upload)
        return self._find(request) if request else None

    def cancel(self, job_id: str) -> None:
        with self._change(VIEW) as session:
            cancelling.cancel(session, self.id, self._controlled(session, job_id))

    def retry(self, job_id: str) -> None:
        with self._submitting(VIEW) as session:
            cancelling.resume(session, self.id, self._controlled(session, job_id), self._user.id)

    def history(self) -> list[tuple[Job, bool]]:
        """Every fit and search that was asked for, oldest first, and whether it belongs to the present table."""
        with self._query() as session:
            jobs = self._shown(session, refitting.without_replaced(self._jobs(session, _ASKED)))
        return [(job, job.reading_id == self._row.reading_id) for job in jobs]

    def follow_up(self, fit: Job) -> Job:
        """Have a worker decide, once this fit has ended, whether another should follow it unasked."""
        return self.calculate(queue.FOLLOW_UP, fits=[fit])

    def unasked_fits(self) -> list[Job]:
        """Those on the present table that followed another fit by themselves. `start_fit` moves one to the history."""
        with self._query() as session:
            jobs = self._shown(session, self._jobs(session, _UNASKED))
        return [job for job in jobs if job.reading_id == self._row.reading_id]

    def _request(self, name: str, arguments: dict[str, Any], reading: str | None = None) -> Request:
        return Request(name, self._row.dataset_id, arguments, {"reading": reading or self._row.reading_id})

    def _used_versions(self, session: Session, request: Request) -> list[tuple[Request, JobRow]]:
        """This analysis's job for a request, and any refits of it, oldest first."""
        versions = {each.key: each for each in refitting.versions(request)}
        used = {job.key: job for job in self._jobs(session, USED_JOBS.where(JobRow.key.in_(versions)))}
        return [(version, used[key]) for key, version in versions.items() if key in used]

    def _to_start(self, session: Session, request: Request) -> Request:
        """An analysis keeps the results that it has until it asks for a refit, and is never given outdated ones."""
        done = [version for version, job in self._used_versions(session, request) if job.state == State.DONE]
        return done[-1] if done else refitting.current(self._store, session, request)

    def _latest(self, request: Request) -> Job | None:
        """The last to have finished, or else the last to have been asked for."""
        with self._query() as session:
            jobs = self._shown(session, [job for _, job in self._used_versions(session, request)])
        return max(reversed(jobs), key=lambda job: job.done, default=None)

    def _calculation(self, name: str, arguments: Arguments, fits: Fits, upload: str | None) -> Request | None:
        found = [job.id for fit in fits if (job := self.fit(fit) if isinstance(fit, Spec) else fit)]
        if name in queue.BUILT_IN or len(found) < len(fits):
            return None
        row, attached = self._row, upload and self.attachment(upload).id
        return queue.calculation(name, row.dataset_id, dict(arguments or {}), row.reading_id, found, attached)

    def _controlled(self, session: Session, job_id: str) -> JobRow:
        """A job to cancel or retry. A viewer controls only their own calculations on finished fits."""
        job = self._job(session, job_id)
        ready = all(session.get_one(JobRow, needed).state == State.DONE for needed in job.needs)
        if job.name in queue.BUILT_IN or job.requester_id != self._user.id or not ready:
            authorize(session, self._user, self.id, EDIT)
        return job

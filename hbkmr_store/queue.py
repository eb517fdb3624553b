"""The life of a job. The database is the truth about it, and every change of state is made here.

    waiting → queued → running → done, failed or cancelled

A running job goes back to queued when its worker stops or dies, and a search goes back to waiting while
its fits run. Functions that change a job expect a session from `Store.write`.
"""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Update, bindparam, exists, func, select, update
from sqlalchemy.orm import Session

from hbkmr_store.schema import ACTIVE, JobRow, JobUse, State

# The jobs that the store itself asks for. Any other name is a calculation that a page asked for.
READ, CHECK, FIT, SEARCH = "read", "check", "fit", "search"
PREPARE, PREVIEW, PROPOSE = "prepare", "preview", "propose"
BUILT_IN = (READ, CHECK, FIT, SEARCH, PREPARE, PREVIEW, PROPOSE)
FOLLOW_UP = "follow-up"  # a calculation on a finished fit, whose further fit nobody has asked for
FITS, QUICK = LANES = ("fits", "quick")
MAX_CRASHES = 3  # one or two may be bad luck, such as a restart or another job's use of memory
# Raise it in a release that reads some files differently, or a file that is uploaded again would get its old reading.
READER_REVISION = 3

# Built once, since every poll of a page that waits for a fit runs them.
_IN_LANE, _IS_RUNNING = JobRow.lane == bindparam("lane"), JobRow.state == State.RUNNING
_USE = exists().where(JobUse.job_id == JobRow.id)
IS_ASKED = ~_USE.where(JobUse.unasked) | _USE.where(~JobUse.unasked, ~JobUse.cancelled)
_UNDER_WAY = (
    select(JobRow.id, JobRow.requester_id, _IS_RUNNING, IS_ASKED)
    .where(_IN_LANE, _IS_RUNNING | (JobRow.state == State.QUEUED))
    .order_by(JobRow.created)
)
_LAST_SERVED = (
    select(JobRow.requester_id, func.max(JobRow.started)).where(_IN_LANE, IS_ASKED).group_by(JobRow.requester_id)
)


@dataclass(frozen=True)
class Request:
    """What makes two jobs the same job.

    Stored results are found by `key`, so a request must keep its key from one version to the next. Leave a new
    argument out while it has its default, as `Spec.to_dict` does. `inputs` has the ids of the "reading", the "fits"
    and the "upload" that the job reads, and of the readings of a recipe's further "files". A reading itself has the
    revision of the "reader".
    """

    name: str
    dataset_id: str
    arguments: dict[str, Any]
    inputs: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        fields = [self.name, self.dataset_id, self.arguments, self.inputs]
        return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


def calculation(
    name: str,
    dataset_id: str,
    arguments: dict[str, Any],
    reading: str,
    fits: Sequence[str] = (),
    upload: str | None = None,
) -> Request:
    """The request for a calculation that a page asks for."""
    return Request(name, dataset_id, arguments, {"reading": reading, "fits": list(fits), "upload": upload})


def find(session: Session, request: Request) -> JobRow | None:
    return session.scalar(select(JobRow).where(JobRow.key == request.key))


def submit(session: Session, request: Request, requester_id: str, parent_id: str | None = None) -> JobRow:
    """The job for this request, which is new only if there was none."""
    if job := find(session, request):
        return job
    inputs = request.inputs
    needs = [inputs["reading"], *inputs.get("files", []), *inputs.get("fits", [])] if "reading" in inputs else []
    if request.name == FIT:
        # Checking on the quick lane shows mistakes and first residuals at once, however long the queue.
        check = Request(CHECK, request.dataset_id, request.arguments, inputs)
        needs = [submit(session, check, requester_id).id]
    job = JobRow(
        key=request.key,
        name=request.name,
        dataset_id=request.dataset_id,
        inputs=inputs,
        arguments=request.arguments,
        lane=FITS if request.name == FIT else QUICK,
        requester_id=requester_id,
        parent_id=parent_id,
        needs=needs,
        state=State.WAITING,
    )
    session.add(job)
    session.flush()
    _advance(session, job)
    return job


def use(session: Session, analysis_id: str, job: JobRow, cancelled: bool = False) -> None:
    """Let an analysis see this job and those it rests on."""
    wanted = with_needs(session, job)
    uses = select(JobUse.job_id).where(JobUse.analysis_id == analysis_id, JobUse.job_id.in_(wanted))
    new = wanted - set(session.scalars(uses))
    marks = {"cancelled": cancelled, "unasked": job.name == FOLLOW_UP}
    session.add_all([JobUse(analysis_id=analysis_id, job_id=each, **marks) for each in new])


def ask_for(session: Session, analysis_id: str, fits: Iterable[JobRow]) -> None:
    """Make any of these that came unasked the analysis's own, with their checks."""
    ids = [each for fit in fits for each in (fit.id, *fit.needs)]
    uses = update(JobUse).where(JobUse.analysis_id == analysis_id, JobUse.job_id.in_(ids), JobUse.unasked)
    session.execute(uses.values(unasked=False))


def with_needs(session: Session, job: JobRow) -> set[str]:
    """The ids of a job and of all that it rests on."""
    wanted, needs = {job.id}, set(job.needs)
    while needs := needs - wanted:
        wanted |= needs
        needs = {
            each for listed in session.scalars(select(JobRow.needs).where(JobRow.id.in_(needs))) for each in listed
        }
    return wanted


def with_dependents(job_ids: Iterable[str], among: Sequence[JobRow]) -> set[str]:
    """The ids of some jobs and of all that rest on them."""
    found = set(job_ids)
    while further := {job.id for job in among if job.id not in found and found.intersection(job.needs)}:
        found |= further
    return found


def order(session: Session, lane: str) -> list[str]:
    """The ids of a lane's queued jobs, next first.

    People take turns: whoever has fewest jobs running goes first, then whoever was served longest ago. Jobs that
    nobody has asked for come last, and take nobody's turn.
    """
    every = session.execute(_UNDER_WAY, {"lane": lane}).all()
    jobs = [(job_id, person, is_running) for job_id, person, is_running, is_asked in every if is_asked]
    unasked = [job_id for job_id, _, is_running, is_asked in every if not (is_asked or is_running)]
    queued = [(job_id, person) for job_id, person, is_running in jobs if not is_running]
    if len({person for _, person in queued}) < 2:
        return [job_id for job_id, _ in queued] + unasked
    served = dict(session.execute(_LAST_SERVED, {"lane": lane}).all())
    ahead = Counter(person for _, person, is_running in jobs if is_running)
    turns = {}
    for job_id, person in queued:
        turns[job_id] = (ahead[person], served[person] or 0)
        ahead[person] += 1
    return sorted(turns, key=turns.__getitem__) + unasked


def backlog(session: Session) -> Counter[str]:
    """How many jobs are queued in each lane."""
    return Counter(session.scalars(select(JobRow.lane).where(JobRow.state == State.QUEUED)))


def should_give_way(session: Session, job: JobRow) -> bool:
    """Whether this job's requester holds several slots while someone who holds none is waiting."""
    running = _people(session, job.lane, State.RUNNING)
    waiting = _people(session, job.lane, State.QUEUED)
    return running[job.requester_id] > 1 and any(person not in running for person in waiting)


def is_unasked(session: Session, job: JobRow) -> bool:
    return not session.scalar(select(IS_ASKED).where(JobRow.id == job.id))


def is_in_the_way(session: Session, job: JobRow) -> bool:
    """Whether nobody has asked for this job, while one that somebody has asked for is queued."""
    return bool(_people(session, job.lane, State.QUEUED)) and is_unasked(session, job)


def claim(session: Session, lane: str, worker_id: str, pid: int) -> JobRow | None:
    """Hand the lane's next job to one slot of one worker."""
    queued = order(session, lane)
    if not queued:
        return None
    job = session.get_one(JobRow, queued[0])
    job.state, job.worker_id, job.pid, job.started = State.RUNNING, worker_id, pid, time.time()
    return job


def held(session: Session, claimed: JobRow) -> JobRow | None:
    """The job as it is now, unless it has been cancelled, deleted or taken away since it was claimed."""
    return session.scalar(select(JobRow).filter_by(**_as_claimed(claimed)))


def progress(claimed: JobRow, fraction: float, message: str) -> Update:
    """For `Store.update`. It changes no row unless the job is still `held`."""
    return update(JobRow).filter_by(**_as_claimed(claimed)).values(fraction=fraction, message=message)


def _as_claimed(job: JobRow) -> dict[str, Any]:
    return {"id": job.id, "state": State.RUNNING, "worker_id": job.worker_id, "pid": job.pid}


def finish(session: Session, job: JobRow, size: int) -> None:
    job.fraction, job.message, job.size = 1.0, "", size
    _move(session, job, State.DONE)


def fail(session: Session, job: JobRow, problems: Sequence[str], bad_input: bool = False) -> None:
    job.problems, job.bad_input = list(problems), bad_input
    _move(session, job, State.FAILED)


def put_back(session: Session, job: JobRow) -> None:
    _move(session, job, State.QUEUED)


def crashed(session: Session, job: JobRow) -> None:
    job.crashes += 1
    if job.crashes < MAX_CRASHES:
        put_back(session, job)
    else:
        problem = f"This job stopped its worker {MAX_CRASHES} times, most likely by running out of memory."
        fail(session, job, [f"{problem} Retry, or use fewer rows or exposures."])


def wait_for(session: Session, job: JobRow, requests: Iterable[Request]) -> None:
    """Give up the slot until these further jobs have ended. The job then runs again from its start."""
    needed = [submit(session, request, job.requester_id, parent_id=job.id) for request in requests]
    job.needs = list(dict.fromkeys([*job.needs, *(each.id for each in needed)]))
    for user in session.scalars(select(JobUse).where(JobUse.job_id == job.id)).all():
        use(session, user.analysis_id, job, user.cancelled)
        if job.name != FOLLOW_UP:
            ask_for(session, user.analysis_id, needed)
        if not user.cancelled:
            again = JobUse.job_id.in_(with_needs(session, job))
            session.execute(update(JobUse).filter_by(analysis_id=user.analysis_id).where(again).values(cancelled=False))
    for each in needed:
        retry(session, each, job.requester_id)
    _move(session, job, State.WAITING)


def cancel(session: Session, job: JobRow) -> None:
    """Stop a job for everyone. An analysis goes through `cancelling`, which asks whether another still wants it."""
    if job.state in ACTIVE:
        _move(session, job, State.CANCELLED)


def retry(session: Session, job: JobRow, requester_id: str) -> None:
    """Start a failed or cancelled job again, and whatever it needs that ended the same way."""
    if job.state not in (State.FAILED, State.CANCELLED):
        return
    for needed in _needed(session, job):
        retry(session, needed, requester_id)
    _revive(session, job, requester_id)
    # Calculations that ended along with it can now go on, and nobody would think to retry each one.
    for other in _dependents(session, job, [State.FAILED, State.CANCELLED]):
        if other.name not in BUILT_IN:
            _revive(session, other, other.requester_id)


def _revive(session: Session, job: JobRow, requester_id: str) -> None:
    job.problems, job.bad_input, job.crashes, job.message = [], False, 0, ""
    job.requester_id = requester_id
    _move(session, job, State.WAITING)


def _move(session: Session, job: JobRow, state: State) -> None:
    job.state, job.worker_id, job.pid = state, None, None
    if state == State.WAITING:
        _advance(session, job)
    elif state not in ACTIVE:
        for other in _dependents(session, job, [State.WAITING]):
            _advance(session, other)


def _advance(session: Session, job: JobRow) -> None:
    """Queue a waiting job once all that it needs is done, or end it as the first of those that is not."""
    needed = _needed(session, job)
    if failed := next((each for each in needed if each.state == State.FAILED), None):
        fail(session, job, failed.problems, failed.bad_input)
    elif any(each.state == State.CANCELLED for each in needed):
        _move(session, job, State.CANCELLED)
    elif all(each.state == State.DONE for each in needed):
        _move(session, job, State.QUEUED)


def _needed(session: Session, job: JobRow) -> Sequence[JobRow]:
    return session.scalars(select(JobRow).where(JobRow.id.in_(job.needs))).all() if job.needs else []


def _dependents(session: Session, job: JobRow, states: list[State]) -> list[JobRow]:
    candidates = select(JobRow).where(JobRow.dataset_id == job.dataset_id, JobRow.state.in_(states))
    return [other for other in session.scalars(candidates) if job.id in other.needs]


def _people(session: Session, lane: str, state: State) -> Counter[str]:
    people = select(JobRow.requester_id).where(JobRow.lane == lane, JobRow.state == state, IS_ASKED)
    return Counter(session.scalars(people))

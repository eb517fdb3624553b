"""What follows a main fit unasked: the same model under the other prior, if that will be quick."""

from hbkmr_engine import estimate_seconds, prepare
from hbkmr_engine.analyses.other_prior import twin_of
from hbkmr_store import queue, refitting
from hbkmr_store.jobs import Job
from hbkmr_store.schema import JobRow, State
from hbkmr_store.stages import RESULT, Values
from worker.task import Needs, Task

QUICK_SECONDS = 60  # by forecast, for each of the two fits
TWIN_FACTOR = 2  # A forecast takes no account of the prior, and the flexible one can take twice as long.
MOST_SECONDS_TAKEN = 180  # by the main fit, beyond which its forecast was plainly wrong


def follow_up(task: Task) -> Values:
    """Ask for the twin of the job's fit, and wait for it without a slot. One that was stopped stays stopped."""
    [main], inputs = task.fits, task.job.inputs
    twin = twin_of(main.spec)
    request = queue.Request(queue.FIT, task.job.dataset_id, twin.to_dict(), {"reading": inputs["reading"]})
    with task.store.read() as session:
        request = refitting.current(task.store, session, request)
        known, finished = queue.find(session, request), Job(task.store, session.get_one(JobRow, inputs["fits"][0]))
    if finished.outdated:  # The twin would differ from it in its method too.
        return {}
    if not main.converged or (known and (known.id in task.job.needs or known.state in (State.CANCELLED, State.FAILED))):
        return {}
    took = (finished.stage(RESULT) or {}).get("seconds") or 0
    if estimate_seconds(main.design) > QUICK_SECONDS or took > MOST_SECONDS_TAKEN:
        return {}
    if TWIN_FACTOR * estimate_seconds(prepare(task.data, twin)) > QUICK_SECONDS:
        return {}
    raise Needs([request])

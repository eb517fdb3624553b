import pytest

from hbkmr_store import Workspace, queue, stages
from tests.stack import member


class Hand:
    """Moves jobs through the queue one step at a time, as a worker would."""

    def __init__(self, store):
        self.store = store

    def claim(self, lane=queue.FITS, worker="w", pid=1):
        with self.store.write() as session:
            return queue.claim(session, lane, worker, pid)

    def end(self, job, ending, *arguments):
        with self.store.write() as session:
            ending(session, queue.held(session, job), *arguments)

    def finish(self, job, **values):
        directory = self.store.job_directory(job.id)
        directory.mkdir()
        with stages.drafting(directory / stages.RESULT) as draft:
            stages.write(draft, values)
        self.end(job, queue.finish, 1000)

    def drain(self, lane=queue.QUICK):
        while job := self.claim(lane):
            self.finish(job)


@pytest.fixture
def hand(store):
    return Hand(store)


@pytest.fixture
def owner(store):
    return Workspace(store, member(store, "owner"))


@pytest.fixture
def other(store):
    return Workspace(store, member(store, "other"))

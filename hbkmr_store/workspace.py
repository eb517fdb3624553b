"""Everything that one user can reach."""

import time
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import IO, Any

from sqlalchemy import select

from hbkmr_store import audit, queue, storage, workers
from hbkmr_store.analysis import Analysis
from hbkmr_store.analysis.guarded import Visit
from hbkmr_store.schema import AnalysisRow, DatasetUse, Share, User
from hbkmr_store.store import Store
from hbkmr_store.text import named_after, tidy_name


class Workspace:
    def __init__(
        self,
        store: Store,
        user: User,
        announce: Callable[[], None] = lambda: None,
        quota: int | None = None,
        broker_answers: Callable[[], bool] = lambda: True,
        address: str = "",
        unasked_fits: bool = False,
    ) -> None:
        self._store, self._visit = store, Visit(store, user, quota, announce, audit.Actor.of(user, address))
        self._broker_answers = broker_answers
        self.user, self.unasked_fits = user, unasked_fits
        self.has_accounts = user.email is not None

    def open(self, analysis_id: str) -> Analysis:
        """Raises `Denied` unless the analysis is this user's own or is shared with them."""
        with self._store.read(snapshot=False) as session:
            return Analysis(self._visit, session, analysis_id)

    def analyses(self) -> list[Analysis]:
        shared = select(Share.analysis_id).where(Share.user_id == self.user.id)
        visible = (AnalysisRow.owner_id == self.user.id) | AnalysisRow.id.in_(shared)
        with self._store.read() as session:
            rows = session.scalars(select(AnalysisRow).where(visible).order_by(AnalysisRow.updated.desc()))
            return [Analysis(self._visit, session, row.id) for row in rows.all()]

    def expiring(self) -> list[Analysis]:
        """The user's own that the retention period is about to delete, soonest first."""
        theirs = select(AnalysisRow).where(AnalysisRow.owner_id == self.user.id, AnalysisRow.expires.is_not(None))
        with self._store.read() as session:
            rows = session.scalars(theirs.order_by(AnalysisRow.expires, AnalysisRow.name))
            return [Analysis(self._visit, session, row.id) for row in rows.all()]

    def create(
        self, filename: str, stream: IO[bytes], name: str | None = None, document: Mapping[str, Any] | None = None
    ) -> Analysis:
        """A new analysis of an uploaded file, which a worker then reads."""
        upload = (self.user.id, tidy_name(filename), stream, self._visit.quota)
        with storage.receiving(self._store, *upload) as (session, dataset):
            request = queue.Request(queue.READ, dataset.id, {}, {"reader": queue.READER_REVISION})
            reading = queue.submit(session, request, self.user.id)
            queue.retry(session, reading, self.user.id)
            row = AnalysisRow(
                owner_id=self.user.id,
                name=tidy_name(name) if name else named_after(dataset.filename),
                dataset_id=dataset.id,
                reading_id=reading.id,
                document=dict(document or {}),
            )
            session.add(row)
            session.flush()
            session.add(DatasetUse(analysis_id=row.id, dataset_id=dataset.id))
            queue.use(session, row.id, reading)
            audit.record(session, self._visit.actor, "upload", row.id, detail=f"{dataset.size:,} bytes")
            analysis = Analysis(self._visit, session, row.id)
        self._visit.announce()
        return analysis

    def colleagues(self) -> list[User]:
        """The people with whom an analysis can be shared."""
        others = select(User).where(User.id != self.user.id, User.email.is_not(None), ~User.disabled)
        with self._store.read(snapshot=False) as session:
            return list(session.scalars(others.order_by(User.name)))

    def storage(self) -> tuple[int, int | None]:
        """The bytes used, and the quota if there is one."""
        with self._store.read(snapshot=False) as session:
            return storage.used_by(session, self.user.id), self._visit.quota

    def away(self) -> str | None:
        """What keeps jobs from starting, if anything: "workers" or "broker"."""
        if not _workers_lately(self._store, int(time.monotonic())):
            return "workers"
        return None if self._broker_answers() else "broker"

    def fit_slots(self) -> int:
        """How many fits the workers can run at once."""
        with self._store.read(snapshot=False) as session:
            return sum(worker.fit_slots for worker in workers.alive(session))


@lru_cache(maxsize=1)
def _workers_lately(store: Store, second: int) -> bool:
    """Every poll of every page asks, so the database is asked once a second."""
    with store.read(snapshot=False) as session:
        return bool(workers.alive(session))

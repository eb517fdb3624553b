"""Which workers are alive, as the database knows it."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from hbkmr_store.schema import WorkerRow
from hbkmr_store.store import database_time

_RECENT_SECONDS = 15


def beat(session: Session, worker: WorkerRow) -> None:
    session.merge(worker).seen = database_time(session)


def alive(session: Session) -> Sequence[WorkerRow]:
    recent = WorkerRow.seen > database_time(session) - _RECENT_SECONDS
    return session.scalars(select(WorkerRow).where(recent).order_by(WorkerRow.host)).all()

"""The database's tables. Times are seconds since 1970.

A change here needs a new file in migrations/versions. A test compares the two.
"""

import time
import uuid
from enum import StrEnum
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, BigInteger, Dialect, Double, ForeignKey, MetaData, String, TypeDecorator
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from hbkmr_engine.stored_messages import packed, unpacked


def new_id() -> str:
    return uuid.uuid4().hex


Id = Annotated[str, mapped_column(primary_key=True, default=new_id)]
Key = Annotated[str, mapped_column(primary_key=True)]
Now = Annotated[float, mapped_column(default=time.time)]
Bytes = Annotated[int, mapped_column(BigInteger, default=0)]


class State(StrEnum):
    WAITING = "waiting"  # for the jobs that it needs
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE = (State.WAITING, State.QUEUED, State.RUNNING)


class WithMessages(TypeDecorator[Any]):
    """JSON in which messages keep their codes and parts."""

    impl, cache_ok = JSON, True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return packed(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return value and unpacked(value)


class Problems(WithMessages):
    """A list of messages. The releases stored the bare list."""

    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return packed({"problems": value})

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return unpacked(value if isinstance(value, dict) else {"problems": value})["problems"]


class Base(DeclarativeBase):
    type_annotation_map: ClassVar = {dict[str, Any]: JSON, list[str]: JSON, float: Double, State: String}
    # SQLite can only alter constraints that have names.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )


class Installation(Base):
    """Its one row is made by a migration."""

    __tablename__ = "installation"

    id: Mapped[Id]
    marked: Mapped[bool]  # whether a data directory has been given this id
    unerased: Mapped[str | None]  # new at each deletion, until the database's files hold no trace of it


class User(Base):
    __tablename__ = "users"

    id: Mapped[Id]
    email: Mapped[str | None] = mapped_column(unique=True)  # None for the one user of a laptop
    name: Mapped[str]
    password_hash: Mapped[str | None]
    is_admin: Mapped[bool] = mapped_column(default=False)
    disabled: Mapped[bool] = mapped_column(default=False)
    invited: Mapped[bool] = mapped_column(default=True)  # or else let in for their domain or group


class Identity(Base):
    """Who a user is to a provider of single sign-on."""

    __tablename__ = "identities"

    issuer: Mapped[Key]
    subject: Mapped[Key]
    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"))


class Token(Base):
    """A sign-in, or a one-time link to set a password. Only the secret's hash is kept."""

    __tablename__ = "tokens"

    digest: Mapped[Key]
    purpose: Mapped[str]
    user_id: Mapped[str | None] = mapped_column(ForeignKey("users.id"))  # None: the first administrator
    expires: Mapped[float]
    active: Mapped[Now]  # when its user last did something


class Attempt(Base):
    """A recent try at a password that has not proved right."""

    __tablename__ = "attempts"

    id: Mapped[Id]
    account: Mapped[str]
    address: Mapped[str]
    made: Mapped[Now]


class Dataset(Base):
    """An uploaded file, as it came."""

    __tablename__ = "datasets"

    id: Mapped[Id]
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    filename: Mapped[str]
    size: Mapped[Bytes]
    sha256: Mapped[str]


class JobRow(Base):
    """One piece of work on a data set, and the record of its cached result."""

    __tablename__ = "jobs"

    id: Mapped[Id]
    key: Mapped[str] = mapped_column(unique=True)  # a hash of the fields down to `arguments`
    name: Mapped[str]
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), index=True)
    inputs: Mapped[dict[str, Any]]  # ids of the reading, fits and upload; never taken from a browser
    arguments: Mapped[dict[str, Any]] = mapped_column(WithMessages)

    lane: Mapped[str]
    requester_id: Mapped[str] = mapped_column(ForeignKey("users.id"))  # whose turn it takes
    parent_id: Mapped[str | None]  # the search that asked for it
    needs: Mapped[list[str]]
    state: Mapped[State] = mapped_column(index=True)
    fraction: Mapped[float] = mapped_column(default=0.0)
    message: Mapped[str] = mapped_column(default="")
    problems: Mapped[list[str]] = mapped_column(Problems, default=list)
    bad_input: Mapped[bool] = mapped_column(default=False)
    crashes: Mapped[int] = mapped_column(default=0)
    size: Mapped[Bytes]

    worker_id: Mapped[str | None] = mapped_column(index=True)  # with `pid`, the slot that holds it
    pid: Mapped[int | None]
    created: Mapped[Now]
    started: Mapped[float | None]


class AnalysisRow(Base):
    __tablename__ = "analyses"

    id: Mapped[Id]
    owner_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    name: Mapped[str]
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"))
    reading_id: Mapped[str] = mapped_column(ForeignKey("jobs.id"))
    document: Mapped[dict[str, Any]] = mapped_column(WithMessages)  # the dashboard's own
    updated: Mapped[Now]
    opened: Mapped[Now]
    expires: Mapped[float | None]  # once its owner is being warned that the retention period will delete it


AnalysisKey = Annotated[str, mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True)]


class Share(Base):
    __tablename__ = "shares"

    analysis_id: Mapped[AnalysisKey]
    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), primary_key=True)
    role: Mapped[str]


class JobUse(Base):
    """An analysis may read the jobs that it uses, and a job lives as long as one does."""

    __tablename__ = "job_uses"

    analysis_id: Mapped[AnalysisKey]
    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id"), primary_key=True, index=True)
    cancelled: Mapped[bool] = mapped_column(default=False)  # by this analysis; another may still want the job
    unasked: Mapped[bool] = mapped_column(default=False)  # nobody in this analysis has asked for it


class DatasetUse(Base):
    """The same for data sets."""

    __tablename__ = "dataset_uses"

    analysis_id: Mapped[AnalysisKey]
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), primary_key=True, index=True)


class WorkerRow(Base):
    __tablename__ = "workers"

    id: Mapped[Id]
    host: Mapped[str]
    fit_slots: Mapped[int]
    memory: Mapped[Bytes]  # for each fit
    seen: Mapped[float]  # by the database's clock


class Event(Base):
    """A line of the audit log. It refers to no other row, because it outlives what it tells of."""

    __tablename__ = "events"

    id: Mapped[Id]
    time: Mapped[float] = mapped_column(index=True)
    who: Mapped[str]
    action: Mapped[str]
    analysis: Mapped[str] = mapped_column(index=True)
    person: Mapped[str]
    detail: Mapped[str]
    address: Mapped[str]


class Trash(Base):
    """A directory to remove. Noting it here first means that a crash leaves no health data behind."""

    __tablename__ = "trash"

    path: Mapped[Key]  # within the data directory
    due: Mapped[float]

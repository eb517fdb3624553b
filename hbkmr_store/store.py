"""The database connection and the layout of the data directory."""

import math
import os
import re
import sqlite3
import time
from collections.abc import Callable, Iterator, Set
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import URL, Engine, Update, create_engine, event, make_url, text
from sqlalchemy.engine.interfaces import DBAPIConnection
from sqlalchemy.exc import ArgumentError, DBAPIError, InvalidatePoolError
from sqlalchemy.orm import Session
from sqlalchemy.pool import ConnectionPoolEntry

from hbkmr_engine import InputError
from hbkmr_store import installation, revisions
from hbkmr_store.installation import NotStarted, Record
from hbkmr_store.schema import Dataset
from hbkmr_store.settings import Settings

_WRITE_LOCK = 0x68626B6D72  # "hbkmr"
_LOCK_SECONDS = 30  # far longer than any sound transaction holds the write lock
# A client that vanishes in mid-transaction must not keep the write lock. A limit that the site has set is kept.
# It is set for each transaction because PgBouncer refuses it as a startup option, and would not keep a session's.
_IDLE_LIMIT = "'idle_in_transaction_session_timeout'"
_TAKE_WRITE_LOCK = (
    f"SELECT set_config({_IDLE_LIMIT}, coalesce(nullif(current_setting({_IDLE_LIMIT}), '0'), '{_LOCK_SECONDS}s'),"
    f" true), pg_advisory_xact_lock({_WRITE_LOCK})"
)
_LOCK_RETRY_SECONDS = 0.05
_CONNECT_SECONDS = 5  # after which a page says that the database is away, rather than hang
# One for each of the web server's threads: opening a connection costs more than a poll, and just when it is busiest.
# A slot's pool never grows past two, so the 100 that PostgreSQL allows by default are enough.
_KEPT_CONNECTIONS = 10
_EXTRA_CONNECTIONS = 22  # so that the web server's threads, which may each hold several, never wait for one
_FRESH_SECONDS = 0.05  # between one page's queries, and less than any restart of the database
_EXISTING_FILE = {"uri": "true", "mode": "rw"}  # or SQLite would create one that is missing
_ERASE_SECONDS = 1  # that erasing waits for readers, while writers wait for it


class Store:
    """Making one creates nothing, and nor does using it. `open` and `migrate` start an installation."""

    def __init__(self, directory: Path, database_url: str | None = None) -> None:
        self.directory = directory
        self._engine, self._file = _connect(database_url, directory / "hbkmr.sqlite")
        self._sqlite = self._file is not None
        self._latest = self._engine if self._sqlite else self._engine.execution_options(isolation_level="AUTOCOMMIT")
        self._id: str | None = None  # once it has been seen in both the database and the directory

    @classmethod
    def open(cls, settings: Settings) -> "Store":
        """The installation, which is made if there is none."""
        store = cls(settings.data_dir, settings.database)
        store.migrate()
        return store

    @classmethod
    def existing(cls, settings: Settings) -> "Store":
        """An installation that has been started before, with its tables up to date."""
        store = cls(settings.data_dir, settings.database)
        try:
            store.verify()
            store.upgrade()
        finally:
            store.disconnect()
        return store

    @contextmanager
    def read(self, snapshot: bool = True) -> Iterator[Session]:
        """It never waits for a writer, and its rows stay readable afterwards.

        Without a `snapshot` each query sees the latest state, which saves PostgreSQL three round trips.
        """
        with Session(self._engine if snapshot else self._latest, autoflush=False) as session:
            if snapshot:
                begin = "BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
                session.execute(text(begin))
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction. Writers take turns on both databases, so that check-then-write is always safe."""
        with Session(self._engine, expire_on_commit=False) as session, session.begin():
            session.execute(text("BEGIN IMMEDIATE" if self._sqlite else _TAKE_WRITE_LOCK))
            yield session

    def update(self, statement: Update) -> int:
        """One statement that carries its own check, and so need not wait its turn. Returns how many rows it changed.

        A fit runs at a low priority, and would keep every writer waiting if it were put aside in its turn.
        """
        with self._latest.connect() as connection:
            return connection.execute(statement).rowcount

    def migrate(self) -> None:
        """Make the installation, or bring it up to date. Several processes may do so at once."""
        with database_errors():
            self.survey()
            self.make_directories()
            self.make_database()
            self.upgrade()
            with self.write() as session:
                self._match(installation.recorded(session))
                installation.mark(session, self.directory)

    def upgrade(self, revision: str = "head") -> None:
        with database_errors(), self.write() as session:
            revisions.upgrade(session.connection(), revision)

    def survey(self, disregarded: Set[str] = frozenset(), also: Callable[[Session], None] | None = None) -> Record:
        """What the database says of itself, if the directory matches it. `also` is a further check of its tables."""
        if self._file and not self._file.exists():
            try:
                return self._match(Record(), disregarded)
            except InputError:
                if not self._file.exists():  # or else another process has just made the installation
                    raise
        with self.write() as session:  # so as not to meet an installation half made
            record = installation.recorded(session)
            if also and record.has_tables:
                also(session)
            return self._match(record, disregarded)

    def verify(self) -> Record:
        """Refuse anything but the database and the directory of one installation. It changes nothing."""
        with database_errors():
            record = self.survey()
        if not (record.has_tables and (self._id or (self.directory / "datasets").is_dir())):
            database = f'"{self._file}"' if self._file else "that PostgreSQL database"
            raise NotStarted(
                f'There is no hbkmr installation in "{self.directory}" and {database}. {installation.WHERE}, '
                'or start one with "hbkmr serve" or "hbkmr web".'
            )
        return record

    def is_mounted(self) -> bool:
        """Whether the data directory is still there. It is quick enough to ask before every job."""
        try:
            if self._id is None:
                self.survey()
            return installation.marker(self.directory) == self._id and (self.directory / "jobs").is_dir()
        except (InputError, OSError):
            return False

    def _match(self, record: Record, disregarded: Set[str] = frozenset()) -> Record:
        holds_database = self._file is not None and self._file.parent == self.directory
        installation.require_match(record, self.directory, holds_database, disregarded)
        self._id = installation.marker(self.directory)
        return record

    @property
    def directories(self) -> list[Path]:
        """All that `make_directories` may make, outermost first."""
        return [*reversed(self.directory.parents), self.directory, self.directory / "datasets", self.directory / "jobs"]

    @property
    def database_files(self) -> list[Path]:
        return [Path(f"{self._file}{ending}") for ending in ("", "-wal", "-shm")] if self._file else []

    def make_directories(self) -> None:
        for directory in (self.directory, self.directory / "datasets", self.directory / "jobs"):
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)

    def make_database(self) -> None:
        # Closing a file releases the locks that SQLite holds on it, so one that exists is left alone.
        if self._file and not self._file.exists():
            self._file.touch(mode=0o600)

    def erase_deleted(self) -> bool:
        """Rid SQLite's file and log of deleted rows. False if it is too busy, or the disk too full, for that now.

        `secure_delete` is not enough: the log keeps old pages, and pages keep copies of rows that have moved.
        """
        if self._file is None:
            return True  # PostgreSQL offers its clients no way to do so
        try:
            uri = f"{self._file.as_uri()}?mode=rw"
            with closing(sqlite3.connect(uri, _ERASE_SECONDS, isolation_level=None, uri=True)) as database:
                database.execute("PRAGMA temp_store = MEMORY")
                # Rewriting the file while a reader pins the log would only make the log longer.
                if not _empty_log(database):
                    return False
                database.execute("VACUUM")
                return _empty_log(database)
        except sqlite3.OperationalError:
            return False

    def disconnect(self) -> None:
        """Close idle connections, which must not cross a fork. The next use opens new ones."""
        self._engine.dispose()

    def job_directory(self, job_id: str) -> Path:
        return self.directory / "jobs" / job_id

    def dataset_directory(self, dataset_id: str) -> Path:
        return self.directory / "datasets" / dataset_id

    def dataset_path(self, dataset: Dataset) -> Path:
        # The reader goes by the ending; nothing else of the user's name for the file reaches the disk.
        ending = re.search(r"(\.[a-z0-9]{1,10})?(\.gz)?$", dataset.filename.lower())
        return self.dataset_directory(dataset.id) / f"data{ending[0] if ending else ''}"


@contextmanager
def database_errors() -> Iterator[None]:
    """For commands, which stop with the reason. Servers wait for the database instead."""
    try:
        yield
    except DBAPIError as error:
        raise InputError(f"The database cannot be used: {error.orig}") from None


def database_time(session: Session) -> float:
    """The one clock that workers on different machines agree on."""
    if session.get_bind().dialect.name == "sqlite":
        return time.time()
    return float(session.execute(text("SELECT extract(epoch FROM clock_timestamp())")).scalar_one())


def _connect(database_url: str | None, default: Path) -> tuple[Engine, Path | None]:
    """The engine, and its file if it is SQLite."""
    try:
        url = make_url(database_url) if database_url else URL.create("sqlite", database=str(default))
    except (ArgumentError, ValueError):
        url = URL.create("unknown")
    # Parameters hold users' data, which must stay out of errors and so out of logs.
    options = {"hide_parameters": True, "max_overflow": _EXTRA_CONNECTIONS}
    if url.get_backend_name() in ("postgresql", "postgres"):
        url = _with_time_limit(url.set(drivername="postgresql+psycopg"))
        # Behind a pooler, the next transaction may reach a session that lacks a prepared statement.
        unprepared = {"prepare_threshold": None}
        engine = create_engine(url, connect_args=unprepared, pool_size=_KEPT_CONNECTIONS, pool_use_lifo=True, **options)
        _ping_when_stale(engine)
        return engine, None
    if url.get_backend_name() != "sqlite" or not url.database:
        raise InputError("HBKMR_DATABASE_URL must look like postgresql://user@host/name or sqlite:///file.")
    file = Path(url.database).absolute()
    url = url.set(database=file.as_uri(), query={"timeout": str(_LOCK_SECONDS), **url.query, **_EXISTING_FILE})
    engine = create_engine(url, connect_args={"isolation_level": None}, **options)
    event.listen(engine, "connect", _configure_sqlite)
    return engine, file


def _ping_when_stale(engine: Engine) -> None:
    """As `pool_pre_ping`, which would add a round trip to each of a page's queries, but not if it has just answered."""

    @event.listens_for(engine, "checkin")
    def note_time(connection: object, entry: ConnectionPoolEntry) -> None:
        entry.info["returned"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def ping(connection: DBAPIConnection, entry: ConnectionPoolEntry, proxy: object) -> None:
        if time.monotonic() - entry.info.pop("returned", math.inf) > _FRESH_SECONDS:
            try:
                engine.dialect.do_ping(connection)
            except engine.dialect.loaded_dbapi.Error as error:
                raise InvalidatePoolError from error  # upon which the pool drops all that it has, and connects anew


def _with_time_limit(url: URL) -> URL:
    """What the URL or libpq's own variables say is kept, and wins."""
    timeout = url.query.get("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT", str(_CONNECT_SECONDS)))
    return url.update_query_dict({"connect_timeout": timeout})


def _empty_log(database: sqlite3.Connection) -> bool:
    busy, _, _ = database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    return not busy


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA secure_delete = ON")
    # SQLite does not wait for the lock that this switch needs when two processes meet a new file.
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(_LOCK_RETRY_SECONDS)

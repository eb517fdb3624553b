"""The database connection and the layout of the data directory."""

import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import URL, Engine, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, OperationalError
from sqlalchemy.orm import Session

from hbkmr_engine import InputError
from hbkmr_store.schema import Dataset
from hbkmr_store.settings import Settings

_WRITE_LOCK = 0x68626B6D72  # "hbkmr"
_LOCK_SECONDS = 30


class Store:
    def __init__(self, directory: Path, database_url: str | None = None) -> None:
        self.directory = directory
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in ("datasets", "jobs"):
            (directory / name).mkdir(mode=0o700, exist_ok=True)
        self._engine = _connect(database_url, directory / "hbkmr.sqlite")
        self._sqlite = self._engine.dialect.name == "sqlite"
        self._latest = self._engine if self._sqlite else self._engine.execution_options(isolation_level="AUTOCOMMIT")

    @classmethod
    def open(cls, settings: Settings) -> "Store":
        store = cls(settings.data_dir, settings.database)
        store.migrate()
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
            lock = "BEGIN IMMEDIATE" if self._sqlite else f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
            session.execute(text(lock))
            yield session

    def migrate(self, revision: str = "head") -> None:
        """Bring the tables up to date. Several processes may do so at once."""
        config = Config()
        config.set_main_option("script_location", "hbkmr_store:migrations")
        try:
            with self.write() as session:
                config.attributes["connection"] = session.connection()
                command.upgrade(config, revision)
        except CommandError as error:
            raise InputError(f"This data is from a newer hbkmr. Upgrade to open it. ({error})") from None
        except OperationalError as error:
            raise InputError(f"The database cannot be opened: {error.orig}") from None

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


def database_time(session: Session) -> float:
    """The one clock that workers on different machines agree on."""
    if session.get_bind().dialect.name == "sqlite":
        return time.time()
    return float(session.execute(text("SELECT extract(epoch FROM clock_timestamp())")).scalar_one())


def _connect(database_url: str | None, default: Path) -> Engine:
    try:
        url = make_url(database_url) if database_url else URL.create("sqlite", database=str(default))
    except (ArgumentError, ValueError):
        url = URL.create("unknown")
    # Parameters hold users' data, which must stay out of errors and so out of logs.
    options = {"hide_parameters": True, "max_overflow": 30}
    if url.get_backend_name() in ("postgresql", "postgres"):
        # A client that vanishes in mid-transaction must not keep the write lock.
        limit = f"-c idle_in_transaction_session_timeout={_LOCK_SECONDS}s"
        return create_engine(
            url.set(drivername="postgresql+psycopg"),
            pool_pre_ping=True,
            pool_size=2,
            connect_args={"connect_timeout": 5, "options": limit},
            **options,
        )
    if url.get_backend_name() != "sqlite" or not url.database:
        raise InputError("HBKMR_DATABASE_URL must look like postgresql://user@host/name or sqlite:///file.")
    if not Path(url.database).exists():
        Path(url.database).touch(mode=0o600)
    engine = create_engine(url, connect_args={"timeout": _LOCK_SECONDS, "isolation_level": None}, **options)
    event.listen(engine, "connect", _configure_sqlite)
    return engine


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
            time.sleep(0.05)

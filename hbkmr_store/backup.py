"""One zip file that holds a whole store. It is made while the server runs, and suits either database."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from alembic.migration import MigrationContext
from sqlalchemy import MetaData, select
from sqlalchemy.orm import Session

from hbkmr_engine import InputError
from hbkmr_store import queue
from hbkmr_store.schema import Base, Dataset, JobRow, State, User
from hbkmr_store.stages import sync
from hbkmr_store.store import Store

FORMAT = 1
_INDEX = "backup.json"
_PASSING = ("tokens", "attempts", "workers", "trash")  # so nobody is signed in to a restored server
_TRIES = 5


def back_up(store: Store, path: Path) -> None:
    """Write a snapshot of the database, with the files that it vouches for. Those never change."""
    draft = path.with_name(f".{path.name}.draft")
    draft.touch(mode=0o600)
    try:
        # Something deleted after the snapshot was taken means starting again with a newer one.
        if not any(_write_archive(store, draft) for _ in range(_TRIES)):
            raise InputError("Data kept being deleted while the backup ran. Try again at a quieter time.")
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def restore(store: Store, path: Path) -> None:
    """Fill an empty store. Jobs that had not ended go back to the queue."""
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            if index["format"] > FORMAT:
                raise InputError(f'"{path}" is from a newer hbkmr. Upgrade to restore it.')
            store.migrate(index["revision"])
            _require_empty(store, index["revision"])
            wanted = [name for name in archive.namelist() if name.startswith(("datasets/", "jobs/"))]
            archive.extractall(store.directory, wanted)
    except (zipfile.BadZipFile, KeyError, json.JSONDecodeError):
        raise InputError(f'"{path}" is not a backup made by "hbkmr backup", or it is damaged.') from None
    os.sync()
    with store.write() as session:
        # The tables as they were when the backup was made: migrations take it from there.
        tables = MetaData()
        tables.reflect(session.connection())
        for table in reversed(tables.sorted_tables):
            if table.name in index["tables"] or table.name == "tokens":
                session.execute(table.delete())
        for table in tables.sorted_tables:
            if rows := index["tables"].get(table.name):
                session.execute(table.insert(), rows)
    store.migrate()
    with store.write() as session:
        for job in session.scalars(select(JobRow).where(JobRow.state == State.RUNNING)).all():
            queue.put_back(session, job)


def _write_archive(store: Store, path: Path) -> bool:
    with store.read() as session:
        revision = _revision(session)
        tables = {
            table.name: [dict(row) for row in session.execute(table.select()).mappings()]
            for table in Base.metadata.sorted_tables
            if table.name not in _PASSING
        }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        archive.writestr(_INDEX, json.dumps({"format": FORMAT, "revision": revision, "tables": tables}))
        for file in _files(store, tables):
            with suppress(FileNotFoundError):  # deleted just now, which the check below finds
                archive.write(file, file.relative_to(store.directory))
    with store.read() as session:
        remaining = {*session.scalars(select(Dataset.id)), *session.scalars(select(JobRow.id))}
    return all(row["id"] in remaining for row in tables["datasets"] + tables["jobs"])


def _files(store: Store, tables: dict[str, list[dict[str, Any]]]) -> Iterator[Path]:
    directories = [store.dataset_directory(row["id"]) for row in tables["datasets"]]
    directories += [store.job_directory(row["id"]) for row in tables["jobs"] if row["state"] == State.DONE]
    for directory in directories:
        for parent, _, names in os.walk(directory):
            yield from (Path(parent, name) for name in names)


def _revision(session: Session) -> str | None:
    return MigrationContext.configure(session.connection()).get_current_revision()


def _require_empty(store: Store, revision: str) -> None:
    with store.read() as session:
        if _revision(session) != revision:
            raise InputError("This backup is from an older hbkmr. Restore it before the server's first start.")
        account = select(User.id).where(User.email.is_not(None))
        if session.scalar(select(Dataset.id).limit(1)) or session.scalar(account.limit(1)):
            raise InputError(
                "There are accounts or data here already, and restoring never overwrites them. "
                "Restore to a new data directory and an empty database."
            )

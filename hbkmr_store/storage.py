"""What takes up disk space: receiving uploads, counting each user's share, and removing what is unused."""

import errno
import hashlib
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sqlalchemy import delete, func, select, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from hbkmr_engine import InputError
from hbkmr_store import cancelling
from hbkmr_store.schema import Dataset, DatasetUse, Installation, JobRow, JobUse, Trash, new_id
from hbkmr_store.stages import sync
from hbkmr_store.store import Store

DISK_FULL = "The disk that holds hbkmr's data is full. Delete analyses or free some space, then retry."
# Uploads and jobs leave this much free, so that the database can still record failures and deletions.
RESERVE_BYTES = 16_000_000
_CHUNK_BYTES = 1 << 20
_UPLOAD_SECONDS = 24 * 3600  # after which an upload that never ended is removed
_STRAGGLER_SECONDS = 60  # by when a worker has noticed that its job is gone


class DiskFull(InputError):
    """Shown in its own words, like a mistake in the input, but a job that meets it can be retried."""


def require_space(store: Store) -> None:
    if shutil.disk_usage(store.directory).free < RESERVE_BYTES:
        raise DiskFull(DISK_FULL)


def tend_ballast(store: Store) -> None:
    """Hold some space back, and let it go when another program fills the disk, for the same reason."""
    ballast, free = store.directory / "ballast", shutil.disk_usage(store.directory).free
    if free < _CHUNK_BYTES:
        ballast.unlink(missing_ok=True)
    elif free > 2 * RESERVE_BYTES and not ballast.exists():
        ballast.write_bytes(os.urandom(RESERVE_BYTES // 2))  # zeros would take no room on some file systems


def is_disk_full(error: Exception) -> bool:
    cause = getattr(error, "orig", error)  # the driver's own error, if it came through SQLAlchemy
    return (
        getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        or getattr(cause, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(cause, "sqlstate", None) == "53100"
    )


def used_by(session: Session, user_id: str) -> int:
    """The bytes in a user's data sets and in all results made from them."""
    theirs = Dataset.owner_id == user_id
    files = session.scalar(select(func.sum(Dataset.size)).where(theirs))
    results = session.scalar(select(func.sum(JobRow.size)).join(Dataset).where(theirs))
    return int(files or 0) + int(results or 0)


def require_quota(session: Session, user_id: str, quota: int | None, extra: int = 0) -> None:
    if quota is not None and used_by(session, user_id) + extra > quota:
        raise InputError(
            f"This would exceed the storage quota of {quota / 1e9:g} GB for each person. Delete analyses that are no "
            "longer needed, or ask the administrator for more."
        )


@contextmanager
def receiving(
    store: Store, owner_id: str, filename: str, stream: IO[bytes], quota: int | None
) -> Iterator[tuple[Session, Dataset]]:
    """Copy an upload to disk, then open the transaction in which the caller puts it to use.

    A file that its owner has uploaded before gives the same data set, so that its fits are reused.
    """
    upload = Dataset(id=new_id(), owner_id=owner_id, filename=filename)
    directory = store.dataset_directory(upload.id)
    require_space(store)
    with store.write() as session:
        _discard(session, store, directory, _UPLOAD_SECONDS)
    kept = False
    try:
        directory.mkdir()
        upload.size, upload.sha256 = _copy(store, stream, store.dataset_path(upload))
        if upload.size == 0:
            raise InputError(f'"{filename}" is empty. Choose a file that holds a table.')
        with store.write() as session:
            same = select(Dataset).filter_by(owner_id=owner_id, filename=filename, sha256=upload.sha256)
            dataset = session.scalar(same) or upload
            if dataset is upload:
                require_quota(session, owner_id, quota, upload.size)
                session.add(upload)
                session.execute(delete(Trash).where(Trash.path == _relative(store, directory)))
            yield session, dataset
            # Set before the commit, whose answer could be lost. If it fails, the trash entry remains.
            kept = dataset is upload
    finally:
        if not kept:
            shutil.rmtree(directory, ignore_errors=True)


@contextmanager
def deleting(store: Store) -> Iterator[Session]:
    """A transaction after which the jobs and data sets that no analysis uses are gone, with their files."""
    with store.write() as session:
        yield session
        cancelling.stop_unwanted(session)
        jobs = delete(JobRow).where(JobRow.id.not_in(select(JobUse.job_id))).returning(JobRow.id)
        datasets = delete(Dataset).where(Dataset.id.not_in(select(DatasetUse.dataset_id)))
        directories = [
            *map(store.job_directory, session.scalars(jobs).all()),
            *map(store.dataset_directory, session.scalars(datasets.returning(Dataset.id)).all()),
        ]
        for directory in directories:
            # A worker may write there for a moment longer, so each is removed once more later.
            _discard(session, store, directory, _STRAGGLER_SECONDS)
        session.execute(update(Installation).values(unerased=new_id()))
    for directory in directories:
        shutil.rmtree(directory, ignore_errors=True)
    with suppress(OperationalError):  # the deletion stands, and a worker tries this again
        erase(store)


def erase(store: Store) -> None:
    """Leave no trace of deleted rows in the database's own files, unless that has been done."""
    with store.read(snapshot=False) as session:
        deletion = session.scalar(select(Installation.unerased))
    if deletion and store.erase_deleted():
        with store.write() as session:
            session.execute(update(Installation).where(Installation.unerased == deletion).values(unerased=None))


def empty_trash(store: Store) -> None:
    with store.read() as session:
        due = session.scalars(select(Trash.path).where(Trash.due < time.time())).all()
    for path in due:
        shutil.rmtree(store.directory / path, ignore_errors=True)
        if not (store.directory / path).exists():
            with store.write() as session:
                session.execute(delete(Trash).where(Trash.path == path))


def _discard(session: Session, store: Store, directory: Path, seconds: float) -> None:
    session.add(Trash(path=_relative(store, directory), due=time.time() + seconds))


def _relative(store: Store, directory: Path) -> str:
    return directory.relative_to(store.directory).as_posix()


def _copy(store: Store, stream: IO[bytes], path: Path) -> tuple[int, str]:
    checksum = hashlib.sha256()
    with path.open("wb") as file:
        while chunk := stream.read(_CHUNK_BYTES):
            require_space(store)
            file.write(chunk)
            checksum.update(chunk)
    for written in (path, path.parent, path.parent.parent):
        sync(written)
    return path.stat().st_size, checksum.hexdigest()

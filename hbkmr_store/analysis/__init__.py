"""One analysis in the hands of one user: its name, document, sharing and audit log.

It builds on `files`, which builds on `fits`, which builds on `data`, which builds on `guarded`.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import select

from hbkmr_engine import InputError
from hbkmr_store import audit, ownership, storage
from hbkmr_store.access import EDIT, OWNER, VIEW, authorize
from hbkmr_store.analysis.files import Forget, WithFiles, forgetting
from hbkmr_store.schema import AnalysisRow, DatasetUse, Event, JobUse, Share, User
from hbkmr_store.text import is_id, tidy_name

_VISIT_SECONDS = 30 * 60  # within which someone's views of an analysis are one line of the audit log


class Analysis(WithFiles):
    """It lasts for one request. Whatever reads or changes the database checks the user's role again."""

    @property
    def name(self) -> str:
        return self._row.name

    @property
    def document(self) -> dict[str, Any]:
        return self._row.document

    @property
    def updated(self) -> datetime:
        return datetime.fromtimestamp(self._row.updated, UTC)

    @property
    def expires(self) -> datetime | None:
        """When the retention period will delete it, once that is near."""
        return datetime.fromtimestamp(self._row.expires, UTC) if self._row.expires else None

    @contextmanager
    def edit(self) -> Iterator[dict[str, Any]]:
        """The current document, to change in place. Other writers wait, so do nothing else meanwhile."""
        with self._change(EDIT):
            document = deepcopy(self._row.document)
            yield document
            self._row.document, self._row.updated = document, time.time()

    def update(self, **keys: Any) -> None:
        with self.edit() as document:
            document.update(keys)

    def rename(self, name: str) -> None:
        with self._change(EDIT):
            self._row.name, self._row.updated = tidy_name(name), time.time()

    def duplicate(self, further: Collection[str] = (), forget: Forget | None = None) -> "Analysis":
        """A copy that is shared with nobody.

        It has the files of the present table, the uploads whose ids are in `further`, and the results of those alone.
        """
        with self._change(OWNER) as session:
            row, uploads, kept = self._row, self._uploads(session), {*self._in_table(session), *further}
            loss = self._loss(session, [upload for upload in uploads if upload.id not in kept])
            copy = AnalysisRow(
                owner_id=row.owner_id,
                name=tidy_name(f"{row.name} (copy)"),
                dataset_id=row.dataset_id,
                reading_id=row.reading_id,
                document=forgetting(row.document, loss, forget),
            )
            session.add(copy)
            session.flush()
            remaining = {job.id for job in loss.remaining}
            for use in session.scalars(select(JobUse).filter_by(analysis_id=self.id)).all():
                if use.job_id in remaining:
                    marks = {"cancelled": use.cancelled, "unasked": use.unasked}
                    session.add(JobUse(analysis_id=copy.id, job_id=use.job_id, **marks))
            session.add_all(DatasetUse(analysis_id=copy.id, dataset_id=each.id) for each in uploads if each.id in kept)
            self._record(session, "duplicate", detail=f"as {copy.id}")
            audit.record(session, self._visit.actor, "duplicate", copy.id, detail=f"from {self.id}")
            return Analysis(self._visit, session, copy.id)

    def delete(self) -> None:
        with storage.deleting(self._store) as session:
            row = authorize(session, self._user, self.id, OWNER)
            ownership.delete_analysis(session, row, self._visit.actor)

    def shares(self) -> list[tuple[User, str]]:
        with self._query() as session:
            shared = select(User, Share.role).join(Share).filter_by(analysis_id=self.id).order_by(User.name)
            return [(user, role) for user, role in session.execute(shared)]

    def share(self, user_id: str, role: str | None) -> None:
        """Let a colleague "view" or "edit", or with None no longer."""
        with self._change(OWNER) as session:
            colleague = session.get(User, user_id) if is_id(user_id) and user_id != self._user.id else None
            if colleague is None or role not in (VIEW, EDIT, None):
                raise InputError("Choose a colleague, and whether they may view or edit.")
            if role and colleague.disabled:
                raise InputError(f"The account of {colleague.name} is disabled, so its access can only be removed.")
            if role:
                session.merge(Share(analysis_id=self.id, user_id=user_id, role=role))
                self._record(session, "share", colleague, f"can {role}")
            elif share := session.get(Share, (self.id, user_id)):
                session.delete(share)
                self._record(session, "unshare", colleague)

    # Its part of the audit log

    def note_view(self) -> None:
        """Pages call this whenever they send something of it, so most calls do not reach the database."""
        visit = (self._visit.actor, self.id)
        if self._row.expires or not audit.is_recent(self._store, visit, _VISIT_SECONDS):
            with self._change(VIEW) as session:
                self._row.opened, self._row.expires = time.time(), None
                self._record(session, "view")
            audit.remember(self._store, visit)

    def note_download(self, what: str) -> None:
        """`what` is in hbkmr's own words, and names no file or column of the user's."""
        with self._change(VIEW) as session:
            self._record(session, "download", detail=what)

    def events(self, count: int, skip: int = 0) -> Sequence[Event]:
        """Newest first."""
        with self._query(OWNER) as session:
            return audit.latest(session, audit.Filter(analysis=self.id), count, skip)

"""The audit log: who did what, and when. It holds no cell value, and no name of a file, a column or an analysis.

An event is written in the transaction of the act itself. The database refuses to change or delete one.
"""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from weakref import WeakKeyDictionary

import pandas as pd
from sqlalchemy import Select, false, select, tuple_
from sqlalchemy.orm import Session

from hbkmr_engine import spreadsheet_safe
from hbkmr_store.schema import Event, User
from hbkmr_store.store import Store

# Each action, and its words on a page. docs/audit.md says when each is recorded.
ACTIONS = {
    "sign-in": "Signed in",
    "sign-in-failed": "Failed to sign in",
    "sign-out": "Signed out",
    "set-password": "Set a password",
    "register": "Made an account",
    "link": "Linked single sign-on",
    "upload": "Uploaded a file",
    "view": "Viewed",
    "download": "Downloaded",
    "duplicate": "Duplicated",
    "share": "Shared with",
    "unshare": "Stopped sharing with",
    "delete": "Deleted",
    "delete-fit": "Deleted a fit",
    "delete-file": "Deleted a file",
    "warn": "Warned of deletion",
    "invite": "Invited",
    "reset": "Reset the account of",
    "unlink": "Unlinked the single sign-on of",
    "disable": "Disabled",
    "enable": "Enabled",
    "promote": "Made an administrator of",
    "demote": "Made a member of",
    "change-address": "Changed the address of",
    "remove-account": "Removed the account of",
    "hand-over": "Handed over to",
    "export-log": "Downloaded the audit log",
    "backup": "Made a backup",
    "restore": "Restored a backup",
}
_WHOLE_ADDRESS = re.compile(r"[^@]+@[^@]+\.[^@.]{2,}")
COLUMNS = ("time", "who", "action", "analysis", "person", "detail", "address")
_ROWS_AT_A_TIME = 5000
_REPEAT_SECONDS = 60  # within which a stranger's refusals are one event, so that they cannot fill the disk
_MOST_REMEMBERED = 10_000  # forgetting costs only an event that need not have been written

_lately: WeakKeyDictionary[Store, dict[object, float]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Actor:
    who: str
    address: str = ""

    @classmethod
    def of(cls, user: User | None, address: str = "") -> "Actor":
        """What a stranger typed is never kept: people type passwords into the email field."""
        return cls((user.email or "local") if user else "unknown", address)


COMMAND_LINE, RETENTION = Actor("command line"), Actor("retention")


def record(
    session: Session, by: Actor, action: str, analysis: str = "", person: User | None = None, detail: str = ""
) -> None:
    """`person` is whom the act was done to. `detail` is hbkmr's own words, never a user's."""
    if action not in ACTIONS:
        raise ValueError(f"The audit log has no action {action}.")
    about = {"analysis": analysis, "person": Actor.of(person).who if person else "", "detail": detail}
    session.add(Event(time=time.time(), who=by.who, action=action, address=by.address, **about))


def record_refusal(store: Store, by: Actor, reason: str) -> None:
    """A failed sign-in of a kind that anyone can repeat without limit."""
    if not is_recent(store, (by, reason), _REPEAT_SECONDS):
        with store.write() as session:
            record(session, by, "sign-in-failed", detail=reason)
        remember(store, (by, reason))


def is_recent(store: Store, what: object, seconds: float) -> bool:
    """Whether this process has recorded it lately. Asking costs no query."""
    return time.time() - _lately.get(store, {}).get(what, 0) < seconds


def remember(store: Store, what: object) -> None:
    known = _lately.setdefault(store, {})
    if len(known) >= _MOST_REMEMBERED:
        known.clear()
    known[what] = time.time()


@dataclass(frozen=True)
class Filter:
    """Days are in UTC, and both ends count."""

    who: str = ""  # did it, or had it done to them: an email address, or any part of one
    action: str = ""
    analysis: str = ""  # an id, or its start
    since: date | None = None
    until: date | None = None

    def query(self) -> Select[Event]:
        query, who = select(Event), self.who.strip().lower()
        if not f"{who}{self.action}{self.analysis}".isprintable():  # PostgreSQL raises an error on a NUL
            return query.where(false())
        if _WHOLE_ADDRESS.fullmatch(who):
            query = query.where((Event.who == who) | (Event.person == who))
        elif who:
            query = query.where(Event.who.contains(who, autoescape=True) | Event.person.contains(who, autoescape=True))
        if self.action:
            query = query.where(Event.action == self.action)
        if analysis := self.analysis.strip():
            query = query.where(Event.analysis.startswith(analysis, autoescape=True))
        if self.since:
            query = query.where(Event.time >= _start(self.since))
        if self.until:
            query = query.where(Event.time < _start(self.until) + timedelta(days=1).total_seconds())
        return query


def latest(session: Session, wanted: Filter, count: int, skip: int = 0) -> Sequence[Event]:
    return session.scalars(wanted.query().order_by(Event.time.desc(), Event.id).offset(skip).limit(count)).all()


def as_csv(store: Store, wanted: Filter) -> Iterator[str]:
    """Oldest first. No transaction stays open while the reader is slow."""
    yield ",".join(COLUMNS) + "\n"
    query = rest = wanted.query().order_by(Event.time, Event.id).limit(_ROWS_AT_A_TIME)
    while True:
        with store.read(snapshot=False) as session:
            events = session.scalars(rest).all()
        if not events:
            return
        rows = [[timestamp(event.time), *(getattr(event, name) for name in COLUMNS[1:])] for event in events]
        yield spreadsheet_safe(pd.DataFrame(rows)).to_csv(index=False, header=False, lineterminator="\n")
        rest = query.where(tuple_(Event.time, Event.id) > (events[-1].time, events[-1].id))


def timestamp(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _start(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()

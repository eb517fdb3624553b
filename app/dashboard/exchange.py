"""The one conversation with the browser: run the action it asks for, then send the slots that changed.

A slot is an element whose `children` the server sets. It is sent only if its digest differs from the browser's, so a
plot keeps its zoom and a field its cursor while other results arrive.
"""

import hashlib
import logging
import math
import threading
import time
from typing import Any, NotRequired, TypedDict
from weakref import WeakValueDictionary

from app.dashboard import display, frame, staleness
from app.dashboard.actions import ACTIONS, is_for_editors, view_only
from app.dashboard.calculating import NotReady
from app.dashboard.controls import EditedField, entered
from app.dashboard.display import Children
from app.dashboard.drawing import UNEXPECTED, Drawing
from app.dashboard.encoding import encoded
from app.dashboard.jobs import LONG_JOBS
from app.dashboard.page import Page
from app.dashboard.panels import slot
from hbkmr_engine import InputError
from hbkmr_store import Job, Workspace
from hbkmr_store.access import VIEW_ONLY

_log = logging.getLogger(__name__)
_PLACEHOLDER = "~"  # starts the digest of a body that is not a result
_FIRST_PAINT_SECONDS = 0.04  # of drawing, after which the top of a new page is sent without waiting for the rest
_BUSY_POLL_SECONDS = 0.35  # often enough for a progress bar to look alive
_IDLE_POLL_SECONDS = 2.5  # only a colleague's edit or a long queue can bring news

_turns: WeakValueDictionary[tuple[str, ...], threading.Lock] = WeakValueDictionary()
_turns_guard = threading.Lock()


class Request(TypedDict):
    """The data of the "request" store. All but `url`, `event` and `field` are echoed from a reply."""

    url: str
    event: NotRequired[list[Any] | None]  # an action's name, then its arguments
    field: NotRequired[EditedField | None]  # if the action is a field's, whose new value is the last argument
    saw: NotRequired[str | None]  # the `shows` of the last reply that was drawn, or the `carried` of one since
    held: NotRequired[dict[str, str]]
    version: NotRequired[str | None]
    pending: NotRequired[list[str]]


class Reply(TypedDict):
    """The data of the "reply" store."""

    url: str
    title: str
    slots: list[tuple[str, str]]  # the id of each that changed, and its children as JSON
    held: dict[str, str]  # the digest of each slot that the browser will then have
    version: str  # a digest of what is stored
    pending: list[str]  # the panels that wait for a job
    dimmed: list[str]  # those of them that keep their last result meanwhile
    partial: bool  # some panels are still to be sent
    busy: bool
    wait: float  # seconds until the next poll
    error: NotRequired[str | None]  # what went wrong with the action
    shows: NotRequired[str | None]  # the fingerprint of the analysis, as these slots show it
    carried: NotRequired[str | None]  # what a page has seen that knows of this action, but does not draw this reply


def answer(workspace: Workspace, prefix: str, request: Request) -> Reply:
    page, error, carried = Page(workspace, prefix, request["url"]), None, request.get("saw")
    if event := request.get("event"):
        with _turn(page):
            before = staleness.fingerprint(page)
            is_current = carried in (None, before) or before is None
            error = _act(page, event, request.get("field"), None if is_current else carried)
            if error and request.get("field"):
                carried = staleness.UNSAVED
            elif is_current:  # so that a tab's own edits never make it out of date
                carried = staleness.fingerprint(Page(workspace, prefix, request["url"]))
        page = Page(workspace, prefix, page.url)
    shows = staleness.fingerprint(page)
    view = frame.view(page)
    token = view_only.set(view.is_analysis and not page.analysis.can_edit)
    try:
        reply = _changes(page, view, request)
    finally:
        view_only.reset(token)
    reply["shows"], reply["carried"] = shows, carried
    if event:
        reply["error"] = error
    if view.is_analysis and (event or reply["slots"]):  # a poll that brings nothing shows nothing
        page.analysis.note_view()
    return reply


def _turn(page: Page) -> threading.Lock:
    """An analysis's actions take turns, so that none changes it between another's check and its work."""
    with _turns_guard:
        return _turns.setdefault(tuple(page.path[:2]) or (page.workspace.user.id,), threading.Lock())


def _act(page: Page, event: list[Any], field: EditedField | None, outdated: str | None) -> str | None:
    """Returns what went wrong, in words for the user. `outdated` is what the page saw, if that has changed."""
    try:
        name, *arguments = event if outdated is None else staleness.reconciled(page, event, field, outdated)
        if field:
            arguments[-1] = entered(field, arguments[-1])
        # The store refuses any change too, but an action might first complain of something that a viewer cannot mend.
        if is_for_editors(ACTIONS[name]) and page.path[:1] == ["analyses"] and not page.analysis.can_edit:
            raise InputError(VIEW_ONLY)
        ACTIONS[name](page, *arguments)
    except InputError as error:
        return "\n".join(map(display.message, error.problems))
    except NotReady:
        return "That is not ready yet. Try again when it is."
    except Exception:
        _log.exception("An action failed")
        return UNEXPECTED
    return None


def _changes(page: Page, view: frame.View, request: Request) -> Reply:
    slots = _Slots(request.get("held", {}))
    # While nothing that is stored changes, only the fits' progress and the panels that wait or are live can have news.
    version = _digest(encoded([page.url, view.state]))
    unchanged = request.get("version") == version and not request.get("event")
    if not (unchanged and "main" in slots.held):
        slots.put_frame(view.frame()._asdict())
    slots.put("activity", view.activity)

    pending, dimmed, jobs = [], [], list(view.jobs)
    # A new page goes out in two parts, its top first. The browser asks for the rest at once.
    is_new = not any(f"{slot(panel)}-body" in slots.held for panel in view.panels)
    deadline = time.thread_time() + _FIRST_PAINT_SECONDS if is_new else math.inf
    for panel in view.panels:
        name = slot(panel)
        if f"{name}-body" not in slots.held:
            if time.thread_time() > deadline:
                continue
        elif unchanged and name not in request.get("pending", ()):
            continue
        drawing = Drawing(page, panel)
        slots.put(f"{name}-head", drawing.head)
        if drawing.awaited or drawing.is_live:
            pending.append(name)
        if drawing.awaited:
            jobs.append(drawing.awaited)
        # A result that is being recalculated stays, dimmed, so that the page does not jump.
        if drawing.awaited and drawing.awaited.name not in LONG_JOBS and slots.has_result(f"{name}-body"):
            dimmed.append(name)
        else:
            slots.put(f"{name}-body", drawing.body, drawing.is_whole)

    return {
        "url": page.url,
        "title": view.title,
        "version": version,
        "pending": pending,
        "dimmed": dimmed,
        "partial": any(f"{slot(panel)}-body" not in slots.held for panel in view.panels),
        "busy": bool(jobs),
        "wait": _BUSY_POLL_SECONDS if any(map(_is_moving, jobs)) else _IDLE_POLL_SECONDS,
        "slots": slots.changed,
        "held": slots.held,
    }


def _is_moving(job: Job) -> bool:
    """Whether there may be news in a moment. A fit far back in a lab's queue has none for minutes."""
    return job.name != "fit" or (job.place or 0) <= 1


class _Slots:
    """What the browser holds, as a digest for each element's id, and what it must be sent."""

    def __init__(self, held: dict[str, str]) -> None:
        self.held = dict(held)
        self.changed: list[tuple[str, str]] = []

    def put(self, name: str, content: Children, is_result: bool = True) -> None:
        text = encoded(content)  # sent as this text, so that Dash does not walk the components again
        digest = ("" if is_result else _PLACEHOLDER) + _digest(text)
        if self.held.get(name) != digest:
            self.held[name] = digest
            self.changed.append((name, text))

    def put_frame(self, parts: dict[str, Children]) -> None:
        """The panels are inside "main", so a new one leaves the browser with none."""
        for name, content in parts.items():
            self.put(name, content)
        if "main" in dict(self.changed):
            self.held = {name: self.held[name] for name in (*parts, "activity") if name in self.held}

    def has_result(self, name: str) -> bool:
        return name in self.held and not self.held[name].startswith(_PLACEHOLDER)


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()

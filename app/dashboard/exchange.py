"""The one conversation with the browser: run the action it asks for, then send the slots that changed.

A slot is an element whose `children` the server sets. It is sent only if its digest differs from the browser's, so a
plot keeps its zoom and a field its cursor while other results arrive.
"""

import hashlib
import logging
import math
import time
from typing import Any, NotRequired, TypedDict

from app.dashboard import display, frame
from app.dashboard.actions import ACTIONS, view_only
from app.dashboard.calculating import NotReady
from app.dashboard.display import Children
from app.dashboard.drawing import UNEXPECTED, Drawing
from app.dashboard.encoding import encoded
from app.dashboard.jobs import LONG_JOBS
from app.dashboard.page import Page
from app.dashboard.panels import slot
from hbkmr_engine import InputError
from hbkmr_store import Job, Workspace

_log = logging.getLogger(__name__)
_PLACEHOLDER = "~"  # starts the digest of a body that is not a result
_FIRST_PAINT_SECONDS = 0.04  # of drawing, after which the top of a new page is sent without waiting for the rest
_BUSY_POLL_SECONDS = 0.35  # often enough for a progress bar to look alive
_IDLE_POLL_SECONDS = 2.5  # only a colleague's edit or a long queue can bring news


class Request(TypedDict):
    """The data of the "request" store. All but `url` and `event` are echoed from the last reply."""

    url: str
    event: NotRequired[list[Any] | None]  # an action's name, then its arguments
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


def answer(workspace: Workspace, prefix: str, request: Request) -> Reply:
    page, error = Page(workspace, prefix, request["url"]), None
    if event := request.get("event"):
        error = _act(page, *event)
        page = Page(workspace, prefix, page.url)
    view = frame.view(page)
    token = view_only.set(view.is_analysis and not page.analysis.can_edit)
    try:
        reply = _changes(page, view, request)
    finally:
        view_only.reset(token)
    if event:
        reply["error"] = error
    if view.is_analysis and (event or reply["slots"]):  # a poll that brings nothing shows nothing
        page.analysis.note_view()
    return reply


def _act(page: Page, name: str, *arguments: object) -> str | None:
    """Returns what went wrong, in words for the user."""
    try:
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

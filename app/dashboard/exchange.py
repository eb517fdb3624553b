"""The one conversation with the browser: run the action it asks for, then send the slots that changed.

A request holds the `url`, perhaps an `event`, a digest of each slot that the browser has (`held`), and the
`version` and `pending` of the last reply. A slot is sent only if its digest differs, so a plot keeps its zoom
and a field its cursor while other results arrive.
"""

import hashlib
import logging
import time
from collections.abc import Callable
from typing import Any

from dash import html
from plotly.io.json import to_json_plotly

from app.dashboard import display, frame, jobs
from app.dashboard.actions import ACTIONS, view_only
from app.dashboard.calculating import NotReady
from app.dashboard.controls import download_link
from app.dashboard.page import Page
from app.dashboard.panels import Card, Panel, slot
from hbkmr_engine import InputError
from hbkmr_store import Denied, Workspace

_log = logging.getLogger(__name__)
_STAND_IN = "~"  # starts the digest of a body that is not a result
_FIRST_PAINT_SECONDS = 0.04
_UNEXPECTED = "Something went wrong on our side. Nothing is lost, and the server's log has the details."


def answer(workspace: Workspace, prefix: str, request: dict[str, Any]) -> dict[str, Any]:
    page, reply = Page(workspace, prefix, request["url"]), {}
    if request.get("event"):
        reply["error"] = _act(page, *request["event"])
        page = Page(workspace, prefix, page.url)
    view = frame.view(page)
    token = view_only.set(view.is_analysis and not page.analysis.can_edit)
    try:
        return reply | _changes(page, view, request)
    finally:
        view_only.reset(token)


def _act(page: Page, name: str, *arguments: Any) -> str | None:
    """Returns what went wrong, in words for the user."""
    try:
        ACTIONS[name](page, *arguments)
    except InputError as error:
        return str(error)
    except NotReady:
        return "That is not ready yet. Try again when it is."
    except Exception:
        _log.exception("An action failed")
        return _UNEXPECTED
    return None


def _changes(page: Page, view: frame.View, request: dict[str, Any]) -> dict[str, Any]:
    version = _digest([page.url, view.state, list(map(slot, view.panels))])
    held = dict(request.get("held", {}))
    slots = {"bar": view.bar, "steps": view.steps, "activity": view.activity, "main": view.main}
    if held.get("main") != _digest(view.main):
        held = {name: digest for name, digest in held.items() if name in slots}

    # While nothing that is stored changes, only the panels that were waiting need another look.
    unchanged = request.get("version") == version and not request.get("event")
    marks: dict[str, str] = {}
    pending, dimmed, deadline, cut_short = [], [], None, False
    for panel in view.panels:
        name = slot(panel)
        if unchanged and f"{name}-body" in held and name not in request.get("pending", ()):
            continue
        if f"{name}-body" not in held:
            # The top of a new page goes out first. The browser asks for the rest at once.
            deadline = deadline or time.monotonic() + _FIRST_PAINT_SECONDS
            if cut_short := time.monotonic() > deadline:
                continue
        drawing = _Drawing(page, panel)
        slots[f"{name}-head"] = drawing.head
        if drawing.waits:
            pending.append(name)
        # A plot that is being recalculated stays, dimmed, so that the page does not jump.
        if drawing.recalculates and not held.get(f"{name}-body", _STAND_IN).startswith(_STAND_IN):
            dimmed.append(name)
        else:
            slots[f"{name}-body"] = drawing.body
            marks[f"{name}-body"] = "" if drawing.is_whole else _STAND_IN

    digests = {name: marks.get(name, "") + _digest(content) for name, content in slots.items()}
    return {
        "url": page.url,
        "title": view.title,
        "version": version,
        "pending": pending,
        "dimmed": dimmed,
        "partial": cut_short,
        "busy": bool(pending) or view.busy,
        "slots": [[name, slots[name]] for name in slots if held.get(name) != digests[name]],
        "held": held | digests,
    }


class _Drawing:
    """A panel's head and body, with a designed state in place of whatever is not ready or went wrong."""

    def __init__(self, page: Page, panel: Panel) -> None:
        self._page, self.waits, self.recalculates, self.is_whole = page, False, False, True
        self.head, self.body = None, self._guarded(lambda: panel(page))
        if isinstance(card := self.body, Card):
            self.body = self._guarded(card.draw)
            offer = (
                download_link(page.link(f"{page.step}/{slot(panel)}.csv"), card.title)
                if card.table and self.is_whole
                else None
            )
            words = [html.H2(card.title), offer, html.P(card.reading) if card.reading else None]
            controls = html.Div(list(card.controls), className="controls") if card.controls else None
            self.head = [html.Div(words, className="card-title"), controls]

    def _guarded(self, draw: Callable[[], Any]) -> Any:
        try:
            return draw()
        except NotReady as wait:
            self.waits = wait.job.active
            self.recalculates = wait.job.active and wait.job.name not in jobs.LONG_JOBS
            stand_in = jobs.waiting(self._page, wait.job)
        except InputError as error:
            title = "This is not available" if isinstance(error, Denied) else "This needs your attention"
            stand_in = display.notice("bad", title, *error.problems)
        except Exception:
            _log.exception("A panel could not be drawn")
            stand_in = display.notice("bad", "This could not be shown", _UNEXPECTED)
        self.is_whole = False
        return stand_in


def _digest(content: Any) -> str:
    return hashlib.blake2b(to_json_plotly(content).encode(), digest_size=8).hexdigest()

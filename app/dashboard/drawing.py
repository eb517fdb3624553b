"""Drawing one panel, with a designed state in place of whatever is not ready or went wrong."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from dash import html

from app.dashboard import display, jobs
from app.dashboard.calculating import NotReady
from app.dashboard.controls import download_link
from app.dashboard.display import Child, Children
from app.dashboard.page import Page
from app.dashboard.panels import Card, Panel, slot
from hbkmr_engine import InputError
from hbkmr_store import Job

UNEXPECTED = "Something went wrong on our side. Nothing is lost, and the server's log has the details."

_log = logging.getLogger(__name__)
_Drawn = TypeVar("_Drawn")


class Drawing:
    """`is_whole` is False if `body` is only a placeholder, and `awaited` is the job that will bring it."""

    def __init__(self, page: Page, panel: Panel) -> None:
        self._page = page
        self.is_whole = True
        self.awaited: Job | None = None
        steps = [step for step in ("data", "model") if page.step not in (None, step)]
        token = display.other_steps.set({step: page.link(step) for step in steps})
        try:
            content = self._guarded(lambda: panel(page))
            self.is_live = isinstance(content, Card) and content.is_live
            self.body: Children = self._guarded(content.draw) if isinstance(content, Card) else content
            self.head = self._head(content, f"{page.step}/{slot(panel)}.csv") if isinstance(content, Card) else None
        finally:
            display.other_steps.reset(token)

    def _head(self, card: Card, table_path: str) -> list[Child]:
        offer = download_link(self._page.link(table_path), card.title) if card.table and self.is_whole else None
        words: list[Child] = [
            html.H2(card.title),
            offer,
            html.P(display.message(card.reading)) if card.reading else None,
        ]
        if card.summary:
            is_needed = card.needs_answer or (not self.is_whole and not self.awaited)
            words[1:1] = [html.Span(card.summary, className="fold-line"), *_fold_buttons(card, is_needed)]
        controls = html.Div(list(card.controls), className="controls") if card.controls else None
        return [html.Div(words, className="card-title"), controls]

    def _guarded(self, draw: Callable[[], _Drawn]) -> _Drawn | html.Div:
        try:
            return draw()
        except NotReady as wait:
            self.awaited = wait.job if wait.job.active else None
            placeholder = jobs.waiting(self._page, wait.job)
        except InputError as error:
            placeholder = display.notice("bad", "This needs your attention", *error.problems)
        except Exception:
            _log.exception("A panel could not be drawn")
            placeholder = display.notice("bad", "This could not be shown", UNEXPECTED)
        self.is_whole = False
        return placeholder


def _fold_buttons(card: Card, is_needed: bool) -> list[Child]:
    """The browser keeps which cards are open (`assets/folds.js`), and shows one of these two."""

    def toggle(word: str, is_open: bool) -> html.Button:
        attributes: dict[str, Any] = {"aria-expanded": str(is_open).lower(), "aria-label": f"{word}: {card.title}"}
        return html.Button(word, className="button quiet small fold", **attributes)

    return [html.Span(className="fold-needed")] if is_needed else [toggle("Open", False), toggle("Close", True)]

"""Options that are kept in the analysis's document, so that they are there when it is opened again.

Those in the address come first. So a link shows what it names, and a viewer can try others.
"""

from typing import Any

from app.dashboard.page import Page

REPORT = "last_report"  # its `options`, and the id of its `job`
MOVED = "moved"  # the part of the report that a table or figure was moved to, by its key
CONTRAST = "contrast"  # the profiles `from` and `to`, each a value by exposure


def read(page: Page, key: str) -> dict[str, Any]:
    return page.analysis.document.get(key, {})


def keep(page: Page, key: str, value: dict[str, Any]) -> None:
    """Does nothing for a viewer."""
    if page.analysis.can_edit:
        page.analysis.update(**{key: value})

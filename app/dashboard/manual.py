"""The manual's pages, served by the app so that help works offline."""

import re
from itertools import pairwise
from pathlib import Path

from flask import Blueprint, Response, abort, render_template, send_from_directory
from markdown_it import MarkdownIt
from markupsafe import Markup

blueprint = Blueprint("manual", __name__, url_prefix="/help", template_folder="templates")

# A wheel carries docs/ inside the package. A checkout has it at the top.
_PACKAGED = Path(__file__).parents[1] / "docs"
DOCS = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "docs"
# In the order of the README: from a first analysis, through scripts and the method, to running a server.
_ORDER = (
    *("walkthrough", "nhanes", "pollutants", "files", "types", "preparing", "checks", "missing-values", "surveys"),
    *("plots", "glossary", "variations", "what-if", "mediation", "screening", "regressions", "reports"),
    *("command-line", "studies", "python", "from-bkmr"),
    *("model", "sampler", "performance", "server", "access", "audit", "backups", "it-office", "architecture"),
)
_markdown = MarkdownIt("commonmark", {"html": False}).enable("table")


@blueprint.get("/<name>")
def page(name: str) -> str:
    """Pages link to each other as `name.md`, so that ending is allowed."""
    titles = {stem: _title(DOCS / f"{stem}.md") for stem in _ORDER}
    stem = name.removesuffix(".md")
    if stem not in titles:
        abort(404)
    content = Markup(to_html((DOCS / f"{stem}.md").read_text("utf-8")))
    return render_template("manual.html", titles=titles, current=stem, content=content)


@blueprint.get("/images/<name>")
def image(name: str) -> Response:
    return send_from_directory(DOCS / "images", name)


def to_html(markdown: str) -> str:
    """Headings get the ids that GitHub gives them, so that one link serves in both places."""
    tokens = _markdown.parse(markdown)
    for token, text in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w\- ]", "", text.content.lower()).replace(" ", "-"))
    return _markdown.renderer.render(tokens, _markdown.options, {})


def _title(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].lstrip("# ")

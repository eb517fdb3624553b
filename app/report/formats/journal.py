"""Figures as journals ask for them: PDF, SVG and 300-dpi PNG, one or two columns wide, with text kept as text."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.style
from matplotlib import font_manager
from matplotlib.text import Text

from app.report.document import Document, Figure
from app.report.study import Study

ONE_COLUMN, TWO_COLUMNS = 85, 175  # mm
_WIDTHS = {"one-column": ONE_COLUMN, "two-column": TWO_COLUMNS}
_KINDS = ("pdf", "svg", "png")
_FONTS = ("Arial", "Liberation Sans", "Helvetica", "DejaVu Sans")  # the last comes with matplotlib
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.borderaxespad": 0.2,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
}


def write(study: Study, document: Document, path: Path) -> Iterator[float]:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        notices = [notice.title + "." for notice in document.notices if notice.grave]
        captions = [f"{figure.label} ({figure.name}). {figure.caption}" for figure in document.figures]
        archive.writestr("captions.txt", "\n\n".join([*notices, *captions]) + "\n")
        for done, figure in enumerate(document.figures):
            yield done / len(document.figures)
            for folder, width in _WIDTHS.items():
                for kind, content in zip(_KINDS, render(figure, width, _KINDS), strict=True):
                    archive.writestr(f"{folder}/{figure.name}.{kind}", content)


def render(figure: Figure, millimetres: float, kinds: Sequence[str]) -> list[bytes]:
    """The figure at one width, as a file of each kind."""
    # Starting from the defaults keeps the user's own matplotlibrc out of it.
    with matplotlib.style.context(["default", _STYLE, {"font.family": _plain_fonts()}]):
        sheet = matplotlib.figure.Figure(figsize=(millimetres / 25.4, 1), layout="constrained")
        figure.chart(sheet)
        for text in sheet.findobj(Text):
            if extra := {font for letter in text.get_text() if (font := _fallback(letter))}:
                text.set_fontfamily([*_plain_fonts(), *sorted(extra)])
        # Laying out is half of the cost, and once will do for all kinds.
        sheet.draw_without_rendering()
        sheet.set_layout_engine(None)
        files = [io.BytesIO() for _ in kinds]
        for file, kind in zip(files, kinds, strict=True):
            sheet.savefig(file, format=kind)
        return [file.getvalue() for file in files]


@cache
def _plain_fonts() -> list[str]:
    installed = font_manager.get_font_names()
    return [name for name in _FONTS if name in installed]


@cache
def _fallback(letter: str) -> str | None:
    """An installed font for a character that the plain ones lack, such as a Chinese one."""

    def has(font: font_manager.FontEntry) -> bool:
        return bool(font_manager.get_font(font.fname).get_char_index(ord(letter)))

    # matplotlib's own fonts for mathematics have other shapes under ordinary codes, and its last resort has boxes.
    own, fonts = matplotlib.get_data_path(), font_manager.fontManager.ttflist
    regular = [font for font in fonts if (font.style, font.weight) == ("normal", 400)]
    if letter.isascii() or any(has(font) for font in regular if font.name in _plain_fonts()):
        return None
    others = sorted((f for f in regular if not f.fname.startswith(own)), key=lambda f: ("Sans" not in f.name, f.name))
    return next((font.name for font in others if has(font)), None)

"""Fonts that journals accept, and others for the characters that those lack."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager

_FONTS = ("Arial", "Liberation Sans", "Helvetica", "DejaVu Sans")  # the last comes with matplotlib


@cache
def _installed() -> list[font_manager.FontEntry]:
    """matplotlib lists the fonts once and keeps that list on disk, so this allows for any added or removed since."""
    manager = font_manager.fontManager
    manager.ttflist = [font for font in manager.ttflist if Path(font.fname).exists()]
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of bitmaps, which it cannot use
            manager.addfont(path)
    return manager.ttflist


@cache
def plain_fonts() -> list[str]:
    installed = {font.name for font in _installed()}
    return [name for name in _FONTS if name in installed]


@cache
def fallback(letter: str) -> str | None:
    """An installed font for a character that the plain ones lack, such as a Chinese one."""

    def has(font: font_manager.FontEntry) -> bool:
        return bool(font_manager.get_font(font.fname).get_char_index(ord(letter)))

    # matplotlib's own fonts for mathematics have other shapes under ordinary codes, and its last resort has boxes.
    own, fonts = matplotlib.get_data_path(), _installed()
    regular = [font for font in fonts if (font.style, font.weight) == ("normal", 400)]
    if letter.isascii() or any(has(font) for font in regular if font.name in plain_fonts()):
        return None
    others = sorted((f for f in regular if not f.fname.startswith(own)), key=lambda f: ("Sans" not in f.name, f.name))
    return next((font.name for font in others if has(font)), None)

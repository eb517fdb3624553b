"""What Word and SVG, being XML, cannot hold."""

import re

_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def legal(text: str) -> str:
    """The text with a space in place of each control character."""
    return _ILLEGAL.sub(" ", text)

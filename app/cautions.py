"""A fit's warnings, ranked, and where each can be acted on. A plain string counts as bearing on the results."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from hbkmr_engine.messages import Message, Severity

# A minor warning is shown before Run, unless its code is here. A guess whose code is here ranks as minor.
_MINOR_STEPS = {
    "substituted-flag": ("model",),
    "many-drawn": ("model", "effects"),
    "tied-exposure": ("model", "effects"),
    "two-valued-exposure": ("model",),
    "influential-rows": ("effects",),
}
_SERIOUS_STEPS = ("model", "effects", "report")  # where it is mended, and where the results are read


class Caution(NamedTuple):
    words: str
    is_serious: bool
    steps: tuple[str, ...]

    @property
    def key(self) -> str:
        return key_of(self.words)


def key_of(warning: str) -> str:
    """What is stored when a warning has been considered. It holds no cell's value.

    The analyst agreed to these very words, so other counts or another wording are put to them again.
    """
    return hashlib.sha256(warning.encode()).hexdigest()[:16]


def ranked(warnings: Iterable[str]) -> list[Caution]:
    """List each warning once, with the serious ones first."""
    return sorted(map(_caution, dict.fromkeys(warnings)), key=lambda caution: not caution.is_serious)


def _caution(words: str) -> Caution:
    if isinstance(words, Message) and (words.severity is Severity.MINOR or words.code in _MINOR_STEPS):
        return Caution(words, False, _MINOR_STEPS.get(words.code, ("model",)))
    return Caution(words, True, _SERIOUS_STEPS)

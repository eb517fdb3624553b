"""Matching a name as it was typed to the name that the data has."""

import difflib
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import subject
from hbkmr_engine.messages import Message, Severity

_AFFIRMATIVE = ("1", "yes", "y", "true", "case", "event")  # levels that add nothing to their column's name


def folded(text: str) -> str:
    """The text without what people overlook: letter case, spacing, a last full stop, µ or μ."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split()).rstrip(".")


class Names:
    """The names of a table's columns."""

    def __init__(self, names: Iterable[object]) -> None:
        self._counts = Counter(map(str, names))
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in self._counts.elements():
            self._alike[folded(name)].append(name)

    def matching(self, typed: str) -> list[str]:
        """The exact name if there is one, or else those that differ from it only as `folded` allows."""
        return [typed] * self._counts[typed] or self._alike.get(folded(typed), [])

    def resolve(self, typed: Iterable[str]) -> dict[str, str]:
        """The column that each name stands for. Raises `InputError` for all that have none, or several."""
        found = {name: self.matching(name) for name in typed}
        if problems := [self._problem(name, matches) for name, matches in found.items() if len(matches) != 1]:
            raise InputError(*problems)
        return {name: matches[0] for name, matches in found.items()}

    def _problem(self, typed: str, matches: list[str]) -> str:
        if len(set(matches)) == 1:
            return "The data has more than one column called " + subject(typed) + ". Rename all but one."
        if matches:
            return subject(typed) + f" matches both {quoted(matches)}. Type it in the letter case of the one you mean."
        key = folded(typed)
        near = [name for name in self._alike if name.startswith((f"{key} (", f"{key} ["))]
        near = near[:4] or difflib.get_close_matches(key, self._alike, n=1)
        offered = [self._alike[name][0] for name in near] or list(self._counts)[:8]
        if near:
            hint = "Did you mean " + " or ".join(f'"{name}"' for name in offered) + "?"
        else:
            hint = f"Its first columns are {quoted(offered or [''])}."
        return Message(
            "no-column", Severity.ERROR, f'The data has no column "{typed}". {hint}', columns=[typed, *offered]
        )


def with_case(name: str, case: str) -> str:
    """A yes/no column's name with the level that means yes, unless that goes without saying: "status = dead"."""
    return f"{name} = {case}" if case and case.casefold() not in _AFFIRMATIVE else name

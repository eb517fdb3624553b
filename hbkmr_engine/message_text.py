"""The wording of a message, in parts, so that a page can leave out its flags and a report its rows.

Wording is true anywhere, and names no step of the dashboard. Parts are joined with `+` or `joined`. An f-string or
`str.join` gives a plain string, which has lost them.
"""

import re
from collections.abc import Iterable
from enum import StrEnum
from itertools import islice
from typing import Any, NamedTuple

WITHHELD = "row numbers withheld"
ROWS_KEPT = 4  # as many as a sentence needs to name the first few


class Role(StrEnum):
    """What a part of a message is."""

    WORDS = "words"
    NAME = "name"  # The user's own name for what the message is about: a column, a file or a choice.
    TERM = "term"  # A variance predictor, such as abs(age), which a page puts into words.
    FLAG = "flag"  # A command-line flag, in parentheses.
    ROWS = "rows"  # Row numbers, which can identify someone.
    QUOTE = "quote"  # A line of the user's file, which can too.
    ADVICE = "advice"  # What the analyst might do about it, which has no place in a paper.
    STEP = "step"  # The opening that says which step of a recipe failed.
    PLACE = "place"  # The place in a formula. It stays last, since nothing after it could be told from the formula.


class Part(NamedTuple):
    """A piece of wording. `name` is the name in it, or a step's kind. `number` counts the steps from 1."""

    text: str
    role: Role = Role.WORDS
    name: str = ""
    number: int = 0


class Wording(str):
    """A string that knows its parts. Its value is the terminal's text, which has them all."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Wording":
        wording = super().__new__(cls, "".join(part.text for part in parts))
        wording.parts = parts
        return wording

    def __add__(self, other: str) -> "Wording":
        if not isinstance(other, str):
            return NotImplemented
        return Wording(*sorted([*self.parts, *parts_of(other)], key=lambda part: part.role is Role.PLACE))

    def __radd__(self, other: str) -> "Wording":
        return Wording(*parts_of(other), *self.parts) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return Wording, self.parts


def parts_of(text: str, role: Role | None = None) -> list[Part]:
    """The parts of a text, or those with one role. A plain string is all words."""
    parts = text.parts if isinstance(text, Wording) else [Part(text)]
    return [part for part in parts if part.text and role in (None, part.role)]


def joined(texts: Iterable[str], separator: str = " ") -> str:
    """Join texts as `str.join` does, but keep their parts. A lone text is returned as it is."""
    first, *rest = list(texts) or [""]
    parts = [part for text in rest for part in (Part(separator), *parts_of(text))]
    return Wording(*parts_of(first), *parts) if rest else first


def subject(*names: object) -> Wording:
    """What a message is about, in quotes: "a", "b" and "c". A study's file can then point to the line that has it."""
    quotes = [Wording(Part(f'"{name}"', Role.NAME, str(name))) for name in names]
    return Wording(*parts_of(joined(filter(None, [joined(quotes[:-1], ", "), *quotes[-1:]]), " and ")))


def terms_named(terms: Iterable[str], last: str = "and") -> Wording:
    """Variance predictors: a, b and c."""
    *rest, final = (Wording(Part(term, Role.TERM, term)) for term in terms)
    return joined(rest, ", ") + f" {last} " + final if rest else final


def flag(name: str, *arguments: str) -> Wording:
    """A flag after a space, in parentheses, once for each argument, quoted so that a shell takes those as text."""
    escaped = (re.sub(r'(["$`\\])', r"\\\1", argument) for argument in arguments)
    return flag_usage(name, f" --{name} ".join(f'"{argument}"' for argument in escaped))


def flag_usage(name: str, usage: str = "") -> Wording:
    """A flag with our own words for what follows it, such as NAME."""
    return Wording(Part(f" (--{name} {usage}".rstrip() + ")", Role.FLAG, name))


def advice(text: str) -> Wording:
    """Whole sentences of advice to the analyst, after a space."""
    parts, plain = parts_of(" " + text), (Role.WORDS, Role.NAME)
    return Wording(*(part._replace(role=Role.ADVICE) if part.role in plain else part for part in parts))


def first_few(numbers: Iterable[object], noun: str) -> str:
    """The first few numbers after their noun: "line 3", or "lines 12, 40, 77, …"."""
    first = [str(number) for number in islice(numbers, ROWS_KEPT)]
    plural = "" if len(first) == 1 else "s"
    return f"{noun}{plural} {', '.join(first[:3])}{', …' if len(first) > 3 else ''}"


def rows_named(rows: Iterable[object]) -> Wording:
    """The first few row numbers: "row 3", or "rows 12, 40, 77, …"."""
    return Wording(Part(first_few(rows, "row"), Role.ROWS))


def at_rows(rows: Iterable[object]) -> Wording:
    """The first few row numbers after a space, in parentheses."""
    return " (" + rows_named(rows) + ")"


def quotation(line: str) -> Wording:
    """A line of the user's file, after a colon."""
    return Wording(Part(f': "{line}"', Role.QUOTE))


def flags_in(text: str) -> list[str]:
    """The names of the flags that a text offers."""
    return [part.name for part in parts_of(text, Role.FLAG)]


def without(text: str, *roles: Role) -> str:
    """The text less the parts with these roles. Row numbers leave a notice that they were withheld."""
    left = {Role.ROWS: WITHHELD}
    return "".join(left.get(part.role, "") if part.role in roles else part.text for part in parts_of(text))


def without_flags(text: str) -> str:
    """The text for a page, or for a command that does not take the flags."""
    return without(text, Role.FLAG)

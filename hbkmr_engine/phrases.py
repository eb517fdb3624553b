"""Pieces of sentences that the engine, the pages and the reports all write."""

from collections.abc import Iterable

_PEOPLE = {"male": "males", "female": "females", "man": "men", "woman": "women", "boy": "boys", "girl": "girls"}
_PEOPLE |= {plural: plural for plural in _PEOPLE.values()}
_ANSWERS = ("yes", "no", "true", "false")


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    """One or more items as "a, b and c"."""
    *rest, last = items
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def capitalised(text: str) -> str:
    """The text as the start of a sentence. `str.capitalize` would lower the rest, and so spoil "BMI"."""
    return text[:1].upper() + text[1:]


def percentile(quantile: float) -> str:
    """0.25 as "25th"."""
    rank = f"{100 * quantile:g}"
    regular = "." in rank or rank in ("11", "12", "13")
    return rank + ("th" if regular else {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1], "th"))


def subgroup(level: str, by: str) -> str:
    """Name the people at one level of a column, to follow "in": "women", or "the Coast group"."""
    if plural := _PEOPLE.get(level.casefold()):
        return plural
    is_a_name = level[:1].isalpha() and len(level) > 1 and level.casefold() not in _ANSWERS
    return (
        f"the {level} group" if is_a_name else f"the group with {by} {level if level[:1] in '<>≤≥' else f'= {level}'}"
    )

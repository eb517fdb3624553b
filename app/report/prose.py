"""Small phrases that the sections share."""

from collections.abc import Iterable

import pandas as pd

from app.charts.wording import Labels, decimal
from hbkmr_engine import Term, phrases


def listed(items: Iterable[str], last: str = "and") -> str:
    """Items as "a, b and c", with semicolons if they have commas of their own."""
    *rest, final = items = list(items)
    if rest and any(", " in item for item in items):
        return f"{'; '.join(rest)}; {last} {final}"
    if rest[1:] and any(" and " in item for item in items):
        return f"{', '.join(rest)}, {last} {final}"
    return phrases.listed(items, last)


def span(texts: Iterable[str]) -> str:
    """The first and last of some sorted numbers: "3 to 8", or "3" if they read the same."""
    texts = list(texts)
    return " to ".join(dict.fromkeys([texts[0], texts[-1]]))


def unbroken(formula: str) -> str:
    return formula.replace(" ", "\N{NO-BREAK SPACE}")


def share(fraction: float) -> str:
    if 0.9995 <= fraction < 1:
        return "> 99.9%"
    return "< 0.1%" if 0 < fraction < 0.0005 else f"{decimal(100 * fraction)}%"


def predictor(term: str, labels: Labels) -> str:
    """A variance predictor in words."""
    column, shape = Term.parse(term)
    distance = {"abs": "absolute", "sq": "squared"}.get(shape or "")
    return f"the {distance} standardised value of {labels.name(column)}" if distance else labels.name(column)


def described(values: pd.Series, labels: Labels) -> str:
    """A column with its unit, or with its reference level."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return f"{labels.name(str(values.name))} (reference: {values.cat.categories[0]})"
    return labels.axis(str(values.name))


def unrepeated(texts: Iterable[str]) -> list[str]:
    """A table's column, blank where a cell repeats the one above."""
    texts = list(texts)
    return [text if text != above else "" for text, above in zip(texts, [None, *texts], strict=False)]

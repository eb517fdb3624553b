"""The usual derivations and filters, written as formulas that the user can see and edit."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from hbkmr_engine.columns.levels import level_name
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.message_text import subject
from hbkmr_engine.preparing.formulas.tokens import KEYWORDS, NAME
from hbkmr_engine.preparing.formulas.values import COMPARISONS

OPERATORS = (*COMPARISONS, "in", "not in", "is missing", "is not missing")

Literal = str | float


def name(column: str) -> str:
    """A column's name, in backticks if it needs them."""
    is_plain = re.fullmatch(NAME, column) and column.lower() not in KEYWORDS
    return column if is_plain else "`" + column.replace("`", "``") + "`"


def literal(value: Literal) -> str:
    if isinstance(value, str):
        return '"' + value.replace('"', '""') + '"'
    if not math.isfinite(value):
        raise InputError(f"{value} is not a number that a formula can use.")
    return level_name(float(value))


def ratio(top: str, bottom: str, factor: float = 1) -> str:
    """For example, µg/L over creatinine in mg/dL, times 100, is µg for each gram of creatinine."""
    scaled = "" if factor == 1 else f" * {literal(factor)}"
    return f"{name(top)} / {name(bottom)}{scaled}"


def days_between(start: str, end: str) -> str:
    return f"{name(end)} - {name(start)}"


def row_mean(columns: Iterable[str], available: bool = False) -> str:
    """With `available`, a row that lacks some of the values gets the mean of the rest."""
    return f"{'row_mean_available' if available else 'row_mean'}({', '.join(map(name, columns))})"


def row_sum(columns: Iterable[str]) -> str:
    return f"row_sum({', '.join(map(name, columns))})"


def merged_levels(column: str, merged: Mapping[str, Sequence[Literal]]) -> str:
    """`merged` gives the old levels of each new one. The rest stay as they are."""
    pairs = [f"{condition(column, 'in', old)}, {literal(new)}" for new, old in merged.items()]
    return f"if_else({', '.join([*pairs, name(column)])})"


def quantile_groups(column: str, n: int) -> str:
    return f"quantile_group({name(column)}, {literal(n)})"


def bands(column: str, cuts: Iterable[float]) -> str:
    return f"cut({', '.join([name(column), *map(literal, sorted(set(cuts)))])})"


def within_sds(column: str, sds: float = 3, log: bool = False) -> str:
    """The condition that a value is no outlier, by its distance from the mean."""
    return f"abs(z_score({_scaled(column, log)})) <= {literal(sds)}"


def within_iqrs(column: str, iqrs: float = 1.5, log: bool = False) -> str:
    """The condition that a value lies within Tukey's fences."""
    x = _scaled(column, log)
    low, high = f"quantile({x}, 0.25)", f"quantile({x}, 0.75)"
    reach = f"{literal(iqrs)} * ({high} - {low})"
    return f"{low} - {reach} <= {x} <= {high} + {reach}"


def blanked_unless(column: str, condition: str) -> str:
    """The column, but missing where the condition fails."""
    return f"if_else({condition}, {name(column)}, missing)"


def condition(column: str, operator: str, value: Literal | Sequence[Literal] | None = None) -> str:
    if operator not in OPERATORS:
        raise InputError(subject(operator) + f" is not a valid comparison. The choices are {quoted(OPERATORS)}.")
    if operator.endswith("missing"):
        return f"{'not ' if 'not' in operator else ''}is_missing({name(column)})"
    values = [value] if isinstance(value, str | int | float) else list(value or ())
    if not values or (operator in COMPARISONS and len(values) > 1):
        raise InputError(
            f"Choose {'one value' if operator in COMPARISONS else 'the values'} for " + subject(column) + "."
        )
    written = ", ".join(map(literal, values))
    return f"{name(column)} {operator} {written if operator in COMPARISONS else f'({written})'}"


def all_of(conditions: Iterable[str]) -> str:
    return " and ".join(f"({each})" if re.search(r"(?i)\bor\b", each) else each for each in conditions)


def any_of(conditions: Iterable[str]) -> str:
    return " or ".join(conditions)


def _scaled(column: str, log: bool) -> str:
    return f"log({name(column)})" if log else name(column)

"""What tables, charts and sentences add to an effect: its chance of being positive, and why to read it with care."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from app.charts.wording import Labels, decimal, percentile
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.model.design import Design
from hbkmr_engine.results.shown import has_posterior_intervals, is_unsupported

EXTRAPOLATION = "Extrapolation"
_FAR = "an extrapolation: few or no rows have exposures like those compared."
RINGS = f"A ring marks {_FAR}"


def marked(texts: Iterable[str], table: pd.DataFrame) -> list[str]:
    """Add a dagger to the text of each row that is an extrapolation."""
    return [f"{text}†" if is_far else text for text, is_far in zip(texts, is_unsupported(table), strict=True)]


def chance_heading(table: pd.DataFrame) -> str:
    return f"P(>\N{NO-BREAK SPACE}{_null(table)})"


def chance(probability: float) -> str:
    """Draws cannot show that anything is certain."""
    if math.isnan(probability) or 0.01 <= probability <= 0.99:
        return decimal(probability, 2)
    return "< 0.01" if probability < 0.01 else "> 0.99"


def chance_column(rows: pd.DataFrame, label: str = "") -> dict[str, list[str]]:
    """The cells for the probability of a positive effect, if the rows have one. `label` names their series."""
    if not has_posterior_intervals(rows):
        return {}
    heading = f"{chance_heading(rows)}, {label}" if label else chance_heading(rows)
    return {heading: list(map(chance, rows["probability_positive"]))}


def footnote(table: pd.DataFrame) -> str:
    """Explain whatever `chance_column` and `marked` add to this table."""
    null, sentences = _null(table), []
    if has_posterior_intervals(table):
        sentences.append(
            f"{chance_heading(table)} is the posterior probability of a value above {null}. Variable selection places "
            f"posterior mass at exactly {null}, so an interval can end there, and may not include the mean."
        )
    if is_unsupported(table).any():
        sentences.append(f"† marks {_FAR}")
    return " ".join(sentences)


def switches(design: Design, quantiles: Sequence[float], moving: Iterable[str], labels: Labels) -> list[str]:
    """Say where each exposure that has only two values changes between them, along the overall effect."""
    names = [name for name in moving if design.population.exposures[name].nunique() == 2]
    if not names:
        return []
    sentences = []
    for name, values in exposures_at(design, sorted(set(quantiles)))[names].items():
        if (low := values.min()) < (high := values.max()):
            last, first = values.index[values == low][-1], values.index[values == high][0]
            sentences.append(
                f"{labels.name(str(name))} has only two values, and switches between the {percentile(last)} and "
                f"{percentile(first)} percentiles ({labels.amount(str(name), low, high)}). Its whole effect enters "
                "there, so that step is no sign of a threshold."
            )
    return sentences


def _null(table: pd.DataFrame) -> int:
    return 1 if "ratio" in table else 0

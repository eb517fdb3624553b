"""The rows of a table of how clusters differ, in words that pages and reports share."""

from app.charts.wording import Labels
from hbkmr_engine.results.parameters import CLUSTER_TERMS


def cluster_terms(labels: Labels) -> dict[str, str]:
    """What each `term` of `Fit.cluster_sd` is, for a model with slopes."""
    column = str(labels.spec.slope)
    time = f"{labels.spec.transform(column) or ''} {labels.name(column)}".strip()
    words = f"SD of the level, at the mean of {time}", f"SD of the slope, for one unit of {time}"
    return dict(zip(CLUSTER_TERMS, (*words, "Correlation of level and slope"), strict=True))

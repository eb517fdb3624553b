"""Sharing many exposures out among figures that each fit a page."""

from collections.abc import Iterable
from math import ceil

FOREST_ROWS, CURVES = 20, 20  # exposures, as many as a page holds


def batches(names: Iterable[str], most: int) -> list[tuple[str, list[str]]]:
    """Each figure's exposures, in batches of about one size, after what its caption says if there are several."""
    names = list(names)
    size = ceil(len(names) / ceil(len(names) / most))
    found = [names[start : start + size] for start in range(0, len(names), size)]
    return [(f" (part {n} of {len(found)})" if found[1:] else "", batch) for n, batch in enumerate(found, 1)]

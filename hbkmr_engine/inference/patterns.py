"""Fine patterns that a fit leaves in its residuals, in one exposure or in a pair.

The test is the score test for one more Gaussian kernel (Liu, Lin and Ghosh, Biometrics 2007). With the exposures in
bins its cost is one pass over the rows, so every pair can be tried at several length-scales.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats

# By the number of exposures: the bins of each, and the values of r var(z). The last is about as fine as a bin.
BINS = {1: 256, 2: 64}
ROUGHNESS = {1: (2.0, 6.0, 20.0, 60.0, 200.0, 600.0, 2000.0), 2: (1.5, 4.0, 12.0)}
REACH = 3.5  # sds from the mean; rows beyond it join the last bin
CLEAR = 4.0  # a normal score that chance seldom gives in a thousand tests


class Pattern(NamedTuple):
    score: float
    exposures: tuple[int, ...]
    roughness: float


def patterns_in(residuals: Floats, exposures: Floats) -> list[Pattern]:
    """The clear ones, clearest first, with one roughness for each set of exposures."""
    sds = exposures.std(axis=0)
    shares = ((exposures - exposures.mean(axis=0)) / np.where(sds > 0, sds, 1.0) / (2 * REACH) + 0.5).T
    squares, found = residuals**2, []
    total, fourths = squares.sum(), squares @ squares
    for size, count in BINS.items():
        bins, centres = np.clip(shares * count, 0, count - 1).astype(np.int32), np.arange(count) * 2 * REACH / count
        kernels = np.exp(-np.minimum(np.multiply.outer(ROUGHNESS[size], (centres[:, None] - centres) ** 2), 100))
        squared_kernels = kernels**2
        for chosen in combinations(range(len(bins)), size):
            cell = bins[chosen[0]] if size == 1 else bins[chosen[0]] * count + bins[chosen[1]]
            sums, spreads = (np.bincount(cell, each, count**size).reshape(count, -1) for each in (residuals, squares))
            # The variance goes by the residuals' own sizes, so that unequal variance and outliers make no pattern.
            variance = 2 * (_forms(spreads, squared_kernels) - fourths)
            scores = _normal_scores(_forms(sums, kernels), total, variance)
            if scores.max() > CLEAR:
                found.append(Pattern(float(scores.max()), chosen, ROUGHNESS[size][scores.argmax()]))
    return sorted(found, reverse=True)


def _forms(table: np.ndarray, kernels: Floats) -> Floats:
    """v'Kv for each kernel, where v is a table of one column, or of two exposures' bins, and K their product."""
    smoothed = kernels @ table if table.shape[1] == 1 else kernels @ table @ kernels
    return np.asarray((smoothed * table).sum(axis=(1, 2)))


def _normal_scores(statistic: Floats, mean: float, variance: Floats) -> Floats:
    """For the scaled χ² with that mean and variance, by Wilson and Hilferty's cube root."""
    spread = np.maximum(variance / (9 * max(mean, 1e-150) ** 2), 1e-6)
    return np.asarray((np.cbrt(statistic / max(mean, 1e-150)) - 1 + spread) / np.sqrt(spread))

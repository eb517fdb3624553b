"""Random slopes: a row's cluster adds b₀ + b₁t to it, where t is the standardised column and (b₀, b₁) ~ N(0, G).

The code calls t the *time*, since it nearly always is one.
"""

import math
from typing import NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats, row_squares


class SlopeCovariance(NamedTuple):
    """G, as the variances of b₀ and b₁ and their correlation. Entries from different draws still make a covariance."""

    intercept: float
    slope: float
    correlation: float

    @property
    def root(self) -> Floats:
        """The lower triangular L with L L' = G."""
        first, second, correlation = math.sqrt(self.intercept), math.sqrt(self.slope), self.correlation
        return np.array([[first, 0.0], [second * correlation, second * math.sqrt(1 - correlation**2)]])

    def loadings(self, time: Floats | None) -> Floats:
        """(1, t) L for each row: (n, 2). Two rows of one cluster have the product of theirs as their covariance."""
        assert time is not None
        root = self.root
        return root[0] + time[:, None] * root[1]


# σ_b² if clusters have only intercepts, and 0 without clusters.
ClusterVariance = float | SlopeCovariance


def variance_at(variance: ClusterVariance, time: Floats | None) -> Floats | float:
    """The prior variance of what a cluster adds to a row at each time."""
    return row_squares(variance.loadings(time)) if isinstance(variance, SlopeCovariance) else variance


def covariance_at(variance: ClusterVariance, time: Floats | None, other: Floats | None) -> Floats | float:
    """The same between rows of one cluster: (time, other)."""
    return variance.loadings(time) @ variance.loadings(other).T if isinstance(variance, SlopeCovariance) else variance

"""The Gaussian kernel."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hbkmr_engine.arrays import Floats, chunks
from hbkmr_engine.model.slopes import ClusterVariance

ALL = slice(None)

# By a number's bytes. Far below rounding error, they keep slow subnormal numbers out of the factorisations.
_SMALLEST_EXPONENTS = {8: -80.0, 4: -24.0}
_STRIP = 100  # rows; in thinner ones, Python's overhead would outweigh the exponentials saved


class Hyperparameters(NamedTuple):
    """τ, r (M,) and σ_b², which set the prior covariance of h and of the clusters' intercepts."""

    tau: float
    r: Floats
    cluster_variance: ClusterVariance = 0.0


class Kernel:
    """τK(z, z') = τ exp(−Σ_m r_m (z_m − z'_m)²) among fixed points z (n, M).

    The exponent is one matrix product, (2r∘z, 1, −|z|²) · (z', log τ − |z'|², 1) with |z|² = Σ r z². The points
    are centred first, which keeps that sum from cancelling.
    """

    def __init__(self, z: Floats) -> None:
        self.centre = z.mean(axis=0)
        self.points = np.vstack([(z - self.centre).T, np.ones((2, len(z)))])
        self.squares = self.points[:-2] ** 2

    def at(self, tau: float, r: Floats) -> "Covariance":
        return Covariance(self, tau, r)


class Covariance:
    """The kernel at one value of τ and r."""

    def __init__(self, kernel: Kernel, tau: float, r: Floats) -> None:
        if not tau > 0:
            raise np.linalg.LinAlgError("τ has underflowed to 0")
        self._kernel, self._r, self._log_tau = kernel, r, math.log(tau)
        self._right = kernel.points.copy()
        self._right[-2] = self._log_tau - r.dot(kernel.squares)
        self._doubled = 2.0 * r[:, None]

    def between(self, rows: np.ndarray | slice, columns: np.ndarray | slice, dtype: DTypeLike = float) -> Floats:
        """The covariance of some of the fixed points with others. The exponent is in double precision regardless."""
        left = self._pick(rows).copy()
        left[-1] = left[-2] - self._log_tau
        return self._with(left, columns, dtype)

    def upper(self) -> Floats:
        """The covariance among all the points, filled in only on and above the diagonal and a little below it."""
        count = self._right.shape[1]
        matrix = np.zeros((count, count))
        for rows in chunks(count, _STRIP):
            matrix[rows, rows.start :] = self.between(rows, slice(rows.start, count))
        return matrix

    def of(self, points: Floats, columns: np.ndarray | slice) -> Floats:
        """The covariance of new points (n, M) with some of the fixed ones."""
        left = np.empty((len(self._right), len(points)))
        left[:-2] = (points - self._kernel.centre).T
        left[-1] = -self._r.dot(left[:-2] ** 2)
        return self._with(left, columns)

    def _with(self, left: Floats, columns: np.ndarray | slice, dtype: DTypeLike = float) -> Floats:
        """`left` comes with z at the top and −|z|² at the bottom."""
        left[:-2] *= self._doubled
        left[-2] = 1.0
        return _exponential((left.T @ self._pick(columns)).astype(dtype, copy=False), self._log_tau)

    def _pick(self, which: np.ndarray | slice) -> Floats:
        return self._right[:, which] if isinstance(which, slice) else self._right.take(which, axis=1)


def _exponential(exponent: Floats, largest: float) -> Floats:
    np.maximum(exponent, largest + _SMALLEST_EXPONENTS[exponent.itemsize], out=exponent)
    return np.exp(exponent, out=exponent)

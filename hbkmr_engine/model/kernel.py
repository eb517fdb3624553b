"""The Gaussian kernel."""

import math

import numpy as np

from hbkmr_engine.arrays import Floats

# Far below rounding error, and it keeps slow subnormal numbers out of the factorisations.
_SMALLEST_EXPONENT = -80.0


class Kernel:
    """τK(z, z') = τ exp(−Σ_m r_m (z_m − z'_m)²) among fixed points z (n, M).

    The exponent is one matrix product, (2r∘z, −|z|², 1) · (z', 1, log τ − |z'|²) with |z|² = Σ r z². The points
    are centred first, which keeps that sum from cancelling.
    """

    def __init__(self, z: Floats) -> None:
        self._centre = z.mean(axis=0)
        self._z = np.ascontiguousarray((z - self._centre).T)
        self._squares = self._z**2

    def at(self, tau: float, r: Floats) -> "Covariance":
        right = np.empty((len(r) + 2, self._z.shape[1]))
        right[:-2] = self._z
        right[-2] = 1.0
        right[-1] = math.log(tau) - r @ self._squares
        return Covariance(tau, r, self._centre, right)


class Covariance:
    """The kernel at one value of τ and r."""

    def __init__(self, tau: float, r: Floats, centre: Floats, right: Floats) -> None:
        self._log_tau, self._r, self._centre, self._right = math.log(tau), r, centre, right

    def between(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> Floats:
        """The covariance of some of the fixed points with others."""
        picked = self._right[:, rows]
        return self._exponential(picked[:-2].T, picked[-1] - self._log_tau, columns)

    def of(self, points: Floats, columns: np.ndarray | slice) -> Floats:
        """The covariance of new points (n, M) with some of the fixed ones."""
        centred = points - self._centre
        return self._exponential(centred, -(centred**2 @ self._r), columns)

    def _exponential(self, z: Floats, minus_length: Floats, columns: np.ndarray | slice) -> Floats:
        left = np.empty((len(z), len(self._right)))
        np.multiply(z, 2.0 * self._r, out=left[:, :-2])
        left[:, -2] = minus_length
        left[:, -1] = 1.0
        exponent = left @ self._right[:, columns]
        np.maximum(exponent, self._log_tau + _SMALLEST_EXPONENT, out=exponent)
        return np.exp(exponent, out=exponent)


ALL = slice(None)

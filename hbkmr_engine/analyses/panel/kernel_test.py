"""The kernel machine test of any association with the mixture (Liu, Lin and Ghosh, Biometrics 2007).

The statistic is t = e'Ke / e'e, for least-squares residuals e and K = exp(−‖z − z'‖² / 2M). Under normal errors,
P(T > t) = P(Σ (λ_i − t) χ²₁ > 0), where λ are the eigenvalues of K in the space of the residuals.
"""

import math

import numpy as np
from scipy.linalg import eigh, orth
from scipy.optimize import brentq
from scipy.special import ndtr

from hbkmr_engine.arrays import Bools, Floats
from hbkmr_engine.model.kernel import ALL, Kernel
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.pivoting import grow_factor

MAX_EXACT_ROWS = 3000  # K then takes 72 MB, and its eigenvectors a few seconds
RANK = 256  # the eigenvalues after these are nearly equal, and so small that their mean can stand for each
_NEAR_THE_MEAN = 1e-4  # in the signed root of the deviance, where the saddlepoint formula is 0 / 0


class KernelTest:
    """For exposures (N, M) and covariates (N, P). Each outcome may lack some of the rows.

    On more than `MAX_EXACT_ROWS`, K is its pivoted Cholesky approximation, for which the test is just as valid.
    """

    def __init__(self, exposures: Floats, covariates: Floats) -> None:
        n, count = exposures.shape
        kernel = Kernel(exposures / exposures.std(axis=0, ddof=1)).at(1.0, np.full(count, 0.5 / count))
        spread = covariates.std(axis=0)
        self._x = np.c_[np.ones(n), (covariates - covariates.mean(axis=0)) / np.where(spread > 0, spread, 1)]
        self._matrix = kernel.between(ALL, ALL) if n <= MAX_EXACT_ROWS else None
        if self._matrix is None:
            self._features = finish(grow_factor(kernel.between, 1.0, np.ones(n), 1e-6, RANK)).features
        else:
            sizes, directions = eigh(self._matrix, subset_by_index=(max(n - RANK, 0), n - 1))
            self._features = (directions * np.sqrt(sizes.clip(0))).T
        self._gram = self._features @ self._features.T
        self._last: tuple[bytes, Floats, Floats, Floats] | None = None

    def residuals(self, y: Floats) -> Floats:
        """Those of an outcome (N,), which are 0 where it is NaN."""
        rows = ~np.isnan(y)
        basis, filled = self._null(rows)[0], np.where(rows, y - y[rows].mean(), 0.0)
        return filled - basis @ (basis.T @ filled)

    def p_value(self, y: Floats) -> float:
        (_, eigenvalues, counts), residuals = self._null(~np.isnan(y)), self.residuals(y)
        statistic = self._quadratic(residuals[:, None]) / (residuals @ residuals)
        return upper_tail(eigenvalues - statistic, counts)

    def _quadratic(self, columns: Floats) -> float:
        """The sum of a'Ka over the columns."""
        if self._matrix is None:
            return float(((self._features @ columns) ** 2).sum())
        return float((columns * (self._matrix @ columns)).sum())

    def _null(self, rows: Bools) -> tuple[Floats, Floats, Floats]:
        """An orthonormal basis of the covariates in these rows, and the eigenvalues with how often each occurs."""
        if self._last is None or self._last[0] != rows.tobytes():
            basis = orth(self._x * rows[:, None], 1e-8) * rows[:, None]
            lost = np.hstack([self._features[:, ~rows], self._features @ basis])
            freedom = int(rows.sum()) - basis.shape[1]
            leading = np.linalg.eigvalsh(self._gram - lost @ lost.T)[::-1][:freedom].clip(0)
            rest = freedom - len(leading)
            left = 0.0 if self._matrix is None else rows.sum() - self._quadratic(basis) - leading.sum()
            eigenvalues = np.r_[leading, max(left, 0.0) / max(rest, 1)]
            self._last = rows.tobytes(), basis, eigenvalues, np.r_[np.ones(len(leading)), rest]
        return self._last[1:]


def upper_tail(weights: Floats, counts: Floats) -> float:
    """P(Σ w_i χ²(n_i) > 0), by the saddlepoint approximation (Kuonen, Biometrika 1999)."""
    weights, counts = weights[counts > 0], counts[counts > 0]
    if weights.max() <= 0 or weights.min() >= 0:
        return float(weights.max() > 0)

    def slope(s: float) -> float:
        return float(counts @ (weights / (1 - 2 * s * weights)))

    inside = 0.5 * (1 - 1e-12)
    s = brentq(slope, inside / weights.min(), inside / weights.max(), xtol=1e-14)
    w = math.copysign(math.sqrt(max(counts @ np.log1p(-2 * s * weights), 0.0)), s)
    curvature = 2 * counts @ (weights / (1 - 2 * s * weights)) ** 2
    if abs(w) < _NEAR_THE_MEAN:
        return float(ndtr(-8 * (counts @ weights**3) / curvature**1.5 / 6))
    return float(ndtr(-(w + math.log(s * math.sqrt(curvature) / w) / w)))

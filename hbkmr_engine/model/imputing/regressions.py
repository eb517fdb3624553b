"""Bayesian regressions whose parameters are drawn, so that the tables differ by what the data leave uncertain.

Predictors `x` (N, P) are standardised, with a column of ones first.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr, ndtri_exp

from hbkmr_engine.arrays import Bools, Floats, Ints

RIDGE = 0.01  # in rows' worth of information; it only keeps collinear predictors from stopping the solution
LOGIT_PRIOR_SD = 2.5  # keeps a level that the predictors separate from an infinite coefficient
NEWTON_STEPS, HALVINGS, SETTLED = 30, 30, 0.1  # the last is a step's squared length in posterior sds
GIBBS_STEPS = 100  # each forgets about the share of the information that is observed


def root_of(matrix: Floats) -> Floats:
    """The lower Cholesky factor."""
    return np.asarray(np.linalg.cholesky(matrix), float)


def solved(root: Floats, right: Floats) -> Floats:
    """A⁻¹ `right`, from A's lower Cholesky factor. SciPy's own checks would take longer than these small solves."""
    return lapack.dpotrs(root, right, lower=True)[0]


def scattered(root: Floats, normal: Floats) -> Floats:
    """Standard `normal` draws, given the precision whose lower Cholesky factor is `root`."""
    return lapack.dtrtrs(root, normal, lower=True, trans=1)[0]


def log_shares(log_weights: Floats, axis: int) -> Floats:
    """SciPy's `log_softmax`, again without its checks."""
    shifted = log_weights - log_weights.max(axis=axis, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=axis, keepdims=True))


def chosen(log_weights: Floats, rng: np.random.Generator) -> Ints:
    """One place in each row, drawn in proportion to its weight."""
    totals = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)).cumsum(axis=-1)
    return (totals <= totals[..., -1:] * rng.random((*totals.shape[:-1], 1))).sum(axis=-1)


class Linear:
    """A normal regression under a nearly flat prior."""

    def __init__(self, x: Floats) -> None:
        self._x, self.degrees = x, max(len(x) - x.shape[1], 1)
        self._root = root_of(x.T @ x + RIDGE * np.eye(x.shape[1]))

    def fit(self, y: Floats) -> tuple[Floats, Floats]:
        """The best coefficients and the residuals, of one centred response or of a column for each."""
        best = solved(self._root, self._x.T @ y)
        return best, y - self._x @ best

    def draw(self, y: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """A draw of the coefficients of a centred y, and of σ."""
        best, residuals = self.fit(y)
        sd = float(np.sqrt(residuals @ residuals / rng.chisquare(self.degrees)))
        return best + sd * scattered(self._root, rng.standard_normal(len(best))), sd

    def draw_several(self, y: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """For correlated responses y (N, M): coefficients B, and the U that makes (y − xB)U standard normal.

        UU' is Wishart, by Bartlett's decomposition.
        """
        (best, residuals), size = self.fit(y), y.shape[1]
        spread = root_of(residuals.T @ residuals + RIDGE * np.eye(size))
        diagonal = np.sqrt(rng.chisquare(max(self.degrees, size + 1) - np.arange(size)))
        whitening = scattered(spread, np.tril(rng.standard_normal((size, size)), -1) + np.diag(diagonal))
        noise = scattered(self._root, rng.standard_normal(best.shape))
        return best + noise @ np.linalg.inv(whitening), whitening


def laplace(
    height: Callable[[Floats], tuple[float, Floats]],
    information: Callable[[Floats], Floats],
    prior_precision: Floats,
    start: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """A posterior's mode by Newton's method, and a draw from the normal approximation there.

    `height` gives the log likelihood and its gradient. The prior is of independent normals about 0.
    """

    def posterior(point: Floats) -> tuple[float, Floats]:
        value, slope = height(point)
        return value - 0.5 * float(prior_precision @ point**2), slope - prior_precision * point

    best, (value, slope) = start, posterior(start)
    for _ in range(NEWTON_STEPS):
        root = root_of(information(best) + np.diag(prior_precision))
        step = solved(root, slope)
        for _ in range(HALVINGS):
            if (found := posterior(best + step))[0] >= value:
                best, (value, slope) = best + step, found
                break
            step = step / 2
        else:
            break
        if slope @ solved(root, slope) < SETTLED:
            break
    return best, best + scattered(root, rng.standard_normal(len(best)))


class Multinomial:
    """A multinomial logistic regression of codes from 0 to `levels` − 1. Each fit starts from the one before."""

    def __init__(self, levels: int) -> None:
        self._levels, self._best = levels, np.empty(0)

    def log_chances(self, x: Floats, codes: Ints, new: Floats, rng: np.random.Generator) -> Floats:
        """(rows of `new`, levels), under one draw of the coefficients."""
        if self._levels == 1:
            return np.zeros((len(new), 1))
        others, size, indicators = self._levels - 1, x.shape[1], np.eye(self._levels)[:, codes]

        def scores(rows: Floats, coefficients: Floats) -> Floats:
            return np.vstack([np.zeros(len(rows)), coefficients.reshape(others, size) @ rows.T])

        def height(coefficients: Floats) -> tuple[float, Floats]:
            logs = log_shares(scores(x, coefficients), axis=0)
            return float((indicators * logs).sum()), ((indicators[1:] - np.exp(logs[1:])) @ x).ravel()

        def information(coefficients: Floats) -> Floats:
            shares = np.exp(log_shares(scores(x, coefficients), axis=0)[1:].T)
            crossed = (shares[:, :, None] * x[:, None]).reshape(len(x), -1)
            found = -(crossed.T @ crossed)
            for start in range(0, others * size, size):
                found[start : start + size, start : start + size] += x.T @ crossed[:, start : start + size]
            return found

        start = self._best if len(self._best) == others * size else np.zeros(others * size)
        self._best, drawn = laplace(height, information, np.full(len(start), LOGIT_PRIOR_SD**-2), start, rng)
        return log_shares(scores(new, drawn), axis=0).T


def drawn_within(x: Floats, y: Floats, rows: Bools, low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
    """Values of the `rows` between their bounds, from a censored normal regression (Lubin et al., EHP 2004).

    `y` has their present values. A Gibbs sampler takes turns at the parameters and at those (Chib 1992).
    """
    regression, centre = Linear(x), y.mean()
    y, low, high, censored = y - centre, low - centre, high - centre, x[rows]
    for _ in range(GIBBS_STEPS):
        coefficients, sd = regression.draw(y, rng)
        mean = censored @ coefficients
        top, bottom = log_ndtr((high - mean) / sd), log_ndtr((low - mean) / sd)
        share = 1 - rng.random(len(mean))
        y[rows] = np.clip(mean + sd * ndtri_exp(top + np.log(share + (1 - share) * np.exp(bottom - top))), low, high)
    return y[rows] + centre

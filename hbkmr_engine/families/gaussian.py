"""A continuous outcome with normal errors, as in Smith et al. (arXiv:2505.23644).

y_i = η_i + ε_i      ε_i ~ N(0, σ_i²)      log σ_i² = w_i'γ      γ_q ~ N(0, 1000)
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hbkmr_engine.arrays import LOG_TWO_PI, Floats
from hbkmr_engine.families.base import Own, Words
from hbkmr_engine.families.continuous import Continuous


class RowPredictions(NamedTuple):
    """A new outcome at each row's values, with the row left in and left out. Each array is (rows, draws)."""

    mean: Floats
    variance: Floats
    left_out_mean: Floats
    left_out_variance: Floats
    left_out_log_density: Floats
    log_importance: Floats  # of each draw, for the posterior without the row


class Gaussian(Continuous):
    """The outcome is its own working response, so the solvers' likelihood is the exact one."""

    name = "gaussian"
    heavy_tailed = "student"
    title = "Continuous"
    purpose = "A measurement. Effects are differences in it."
    words = Words(outcome="continuous", effect="change", errors="normal", prediction="outcome")
    has_waic = True
    has_quantile_residuals = False

    def start(self, w: Floats, variance: float) -> Own:
        """Where a search for the mode starts, if the outcome has about this variance around η."""
        return {"gamma": np.r_[math.log(variance), np.zeros(w.shape[1] - 1)]}

    def information(self, w: Floats) -> Floats:
        return 0.5 * w.T @ w

    def variance(self, w: Floats, own: Own) -> Floats:
        """σ² in each row: (N,), or (N, draws)."""
        return np.exp(w @ own["gamma"].T)

    def error_cdf(self, errors: Floats, own: Own) -> Floats:
        return ndtr(errors)

    def chain_rule(self, w: Floats, gradient: Floats) -> Floats:
        """From a gradient in the log of each row's variance (N,) to one in γ."""
        return gradient @ w

    def row_predictions(
        self, y: Floats, variance: Floats, alpha: Floats, p: Floats, weights: Floats | None = None
    ) -> RowPredictions:
        """From the solvers' α and p (rows, draws), by Rasmussen and Williams (2006), equation 5.12.

        Those are for σ² over the survey's `weights` (rows, 1), while a new outcome has σ² itself.
        """
        residual, working = alpha / p, variance if weights is None else variance / weights
        log_density = 0.5 * (np.log(p) - LOG_TWO_PI - alpha * residual)
        mean, spread = y[:, None] - working * alpha, working * (2 - working * p)
        if weights is None:
            return RowPredictions(mean, spread, y[:, None] - residual, 1 / p, log_density, -log_density)
        left_out = variance + np.maximum(1 / p - working, 0)
        return RowPredictions(
            mean=mean,
            variance=variance + np.maximum(spread - working, 0),
            left_out_mean=y[:, None] - residual,
            left_out_variance=left_out,
            left_out_log_density=-0.5 * (np.log(left_out) + LOG_TWO_PI + residual**2 / left_out),
            log_importance=0.5 * (weights - 1) * np.log(variance) - log_density,
        )

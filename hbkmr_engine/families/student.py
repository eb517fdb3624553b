"""A continuous outcome with heavy tails.

y_i = η_i + σ_i t_ν      log σ_i² = w_i'γ      ν − 2 ~ Gamma(shape 2, rate 0.1)

The prior on ν is that of Juárez and Steel (JBES 2010), moved so that the variance exists. The sampler moves the normal
score of ν under it.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import betaln, gammainccinv, ndtr, ndtri, stdtr, stdtrit

from hbkmr_engine.arrays import Z_95, Floats
from hbkmr_engine.families.base import (
    Checks,
    Estimates,
    LatentFamily,
    NormalPrior,
    Observed,
    Own,
    Position,
    Predictor,
    Words,
)
from hbkmr_engine.families.continuous import Continuous
from hbkmr_engine.specs.spec import Spec

LEAST_NU, NU_SHAPE, NU_RATE = 2.0, 2.0, 0.1
QUANTILE_POINTS = 200  # on a Q-Q plot; half of them are the most extreme rows


def degrees_of_freedom(own: Own) -> Floats:
    return LEAST_NU + gammainccinv(NU_SHAPE, ndtr(-own["nu"][..., 0])) / NU_RATE


class Student(Continuous, LatentFamily):
    name = "student"
    title = "Continuous, with heavy tails"
    purpose = "A measurement with some extreme values, which then get less weight."
    words = Words(outcome="continuous", effect="change", errors="Student t", prediction="outcome")
    check_names = ("t_quantiles",)
    discounts_outliers = True

    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        return (*super().priors(w), NormalPrior("nu", 1, 1.0))

    def named(self, own: Own) -> dict[str, Floats]:
        return {"nu": degrees_of_freedom(own)}

    def observe(self, data: pd.DataFrame, spec: Spec, y: Floats, w: Floats) -> Observed:
        return Observed.of(y, w)

    def start(self, observed: Observed) -> tuple[float, Own]:
        """From the median absolute deviation, since one wild value can set the variance."""
        centre = float(np.median(observed.y))
        spread = 1.5 * float(np.median(np.abs(observed.y - centre))) or float(observed.y.std())
        return centre, {"gamma": np.r_[2 * math.log(spread), np.zeros(observed.w.shape[1] - 1)], "nu": -np.ones(1)}

    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        nu, log_variance = degrees_of_freedom(own), observed.w @ own["gamma"].T
        squares = (observed.y - eta) ** 2 * (np.exp(-log_variance) / nu)
        return -0.5 * ((nu + 1) * np.log1p(squares) + (log_variance + np.log(nu) + 2 * betaln(0.5, nu / 2)))

    def error_cdf(self, errors: Floats, own: Own) -> Floats:
        return stdtr(degrees_of_freedom(own), errors)

    def predict(self, observed: Observed, predictor: Predictor) -> Estimates:
        """The interval's half-width is that of the t and that of η, added in squares."""
        nu, variance = degrees_of_freedom(predictor.own), np.exp(observed.w @ predictor.own["gamma"].T)
        est, sd = predictor.moments(predictor.eta)
        half = np.sqrt(predictor.mean(variance * stdtrit(nu, 0.975) ** 2) + (Z_95 * sd) ** 2)
        return Estimates(est, np.sqrt(predictor.mean(variance * nu / (nu - 2)) + sd**2), est - half, est + half)

    def position(self, observed: Observed, predictor: Predictor) -> Position:
        """In the t that has the prediction's interval, and the median ν."""
        nu, found, y = np.median(degrees_of_freedom(predictor.own)), self.predict(observed, predictor), observed.y[:, 0]
        share = stdtr(nu, (y - found.est) / (found.upper - found.est) * stdtrit(nu, 0.975))
        return Position(found.est, share, share)

    def checks(self, observed: Observed, rows: pd.DataFrame, own: Own, predictors: pd.DataFrame) -> Checks:
        lower, nu, upper = np.quantile(degrees_of_freedom(own), [0.025, 0.5, 0.975])
        n, scores = len(rows), np.sort(rows["standardized"])
        ends, middle = np.arange(min(n, QUANTILE_POINTS // 4)), np.linspace(0, n - 1, QUANTILE_POINTS // 2).astype(int)
        ranks = np.unique(np.r_[ends, middle, n - 1 - ends])

        def on_the_t(normal: Floats) -> Floats:
            return -np.sign(normal) * stdtrit(nu, ndtr(-np.abs(normal)))

        table = pd.DataFrame({"expected": on_the_t(ndtri((ranks + 0.5) / n)), "observed": on_the_t(scores[ranks])})
        return Checks({"t_quantiles": table}, {"nu": float(nu), "nu_lower": float(lower), "nu_upper": float(upper)})

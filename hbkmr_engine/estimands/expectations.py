"""Questions on the outcome's own scale, such as risk differences, which are not linear in h and so take joint draws."""

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.question import Question
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw, LatentDraw
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.contrasts import RowAverages, row_shares
from hbkmr_engine.posterior.joint import JointDraws
from hbkmr_engine.posterior.sandwich import Linear

BINS = 400  # of the rows' other terms; a risk at a bin's mean is within 10⁻⁴ of the mean of its rows' risks
STEP = 1e-4  # in η, for the slope of the expected outcome


class Expectations:
    """A collector. Each row keeps its covariates and its cluster's intercept, and counts by any survey weight."""

    def __init__(self, table: Design, draws: Draws, question: Question) -> None:
        self._table, self._question, self._shares = table, question, row_shares(table)
        self._exposures, self._signs = question.exposures(table), np.array(question.signs, float)
        self._joint, self._weights = JointDraws(table, self._exposures), draws.sample.point_weights
        self._results: list[Floats] = []
        self._mean_h, self._mean_rest = np.zeros(self._exposures.shape[:-1]), np.zeros(table.n_used)

    def measure(self, draw: Draw | LatentDraw, point: int) -> tuple[Floats, Floats, Floats]:
        h, rest = self._joint.at(draw, point)
        shares, others = self._shares, rest
        if h.shape[-1] == 1:  # All rows have the same h, so those with nearly the same other terms can go together.
            bins = ((rest - rest.min()) * (BINS / (np.ptp(rest) or 1.0))).astype(np.intp)
            shares = np.bincount(bins, self._shares).astype(float)
            others = np.bincount(bins, self._shares * rest) / np.where(shares > 0, shares, 1.0)
        return self._signs @ (self._table.family.mean(h + others) * shares).sum(axis=-1), h, rest

    def add(self, measured: tuple[Floats, Floats, Floats], point: int) -> None:
        results, h, rest = measured
        share = self._weights[point] / self._weights.sum()
        self._results.append(results * self._table.coding.outcome.scale)
        self._mean_h = self._mean_h + share * h
        self._mean_rest += share * rest

    def table(self) -> pd.DataFrame:
        """The draws' mean and sd, and their 2.5% and 97.5% points."""
        results, weights = np.array(self._results), self._weights
        est = np.average(results, axis=0, weights=weights)
        sd = np.sqrt(np.average((results - est) ** 2, axis=0, weights=weights))
        lower, upper = np.quantile(results, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
        return self._question.keys.assign(est=est, sd=sd, lower=lower, upper=upper)

    def linearised(self) -> Linear:
        """The results to first order in h and β, around the posterior means, with each scenario's mean slope in h."""
        eta, mean = self._mean_h + self._mean_rest, self._table.family.mean
        slopes = (mean(eta + STEP) - mean(eta - STEP)) / (2 * STEP) * self._shares * self._signs[:, None, None]
        in_h = RowAverages.of(self._exposures, slopes.sum(axis=-1).T, self._table)
        return Linear(in_h, slopes.sum(axis=0) @ self._table.model.data.x)

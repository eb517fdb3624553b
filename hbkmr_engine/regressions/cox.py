"""Cox regression with Efron's ties and weighted rows (Therneau and Grambsch 2000, chapters 3 and 7).

statsmodels' PHReg takes no weights, and loops over the event times in Python. Here the risk sets are cumulative sums.

Of the m events at one time, the k-th sees the risk set less k/m of each of them, and has their mean weight.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.regressions.solution import NoEstimate, Solution, maximise


class _Ties(NamedTuple):
    """`time` (N,) numbers the distinct times from the earliest. The rest are for the D events, in that order."""

    time: Ints
    rows_at: csr_array  # (times, N): sums over each time's rows
    events_at: csr_array  # (times, D)
    event_time: Ints
    fraction: Floats  # k/m
    weight: Floats


@dataclass(frozen=True, eq=False)
class Cox:
    times: Floats
    happened: Bools
    weights: Floats
    has_intercept = False

    def take(self, rows: Ints) -> Self:
        return type(self)(self.times[rows], self.happened[rows], self.weights[rows])

    def solve(self, x: Floats) -> Solution:
        if not self.happened.any():
            raise NoEstimate("there are no events")
        beta, information = maximise(
            lambda at: self._log_likelihood(x @ at), lambda at: self._derivatives(x, x @ at), np.zeros(x.shape[1])
        )
        return Solution(beta, information, self._score_residuals(x, x @ beta))

    @cached_property
    def _ties(self) -> _Ties:
        distinct, time = np.unique(self.times, return_inverse=True)
        event_time = np.sort(time[self.happened])
        tied = np.bincount(event_time)[event_time]
        rank = np.arange(len(event_time)) - event_time.searchsorted(event_time)
        weight = np.bincount(time, self.weights * self.happened)[event_time] / tied
        rows_at, events_at = (
            csr_array((np.ones(len(at)), (at, np.arange(len(at)))), shape=(len(distinct), len(at)))
            for at in (time, event_time)
        )
        return _Ties(time, rows_at, events_at, event_time, rank / tied, weight)

    def _over_risk_sets(self, values: Floats) -> Floats:
        """For each event, the sum of `values` (N, ·) over the rows at risk: (D, ·)."""
        ties = self._ties
        at_risk = (ties.rows_at @ values)[::-1].cumsum(axis=0)[::-1]
        of_events = ties.rows_at @ (values * self.happened[:, None])
        return at_risk[ties.event_time] - ties.fraction[:, None] * of_events[ties.event_time]

    def _over_follow_up(self, values: Floats) -> Floats:
        """The transpose: for each row, the sum of `values` (D, ·) over the events for which it is at risk: (N, ·)."""
        ties = self._ties
        so_far, missed = (ties.events_at @ values).cumsum(axis=0), ties.events_at @ (ties.fraction[:, None] * values)
        return so_far[ties.time] - self.happened[:, None] * missed[ties.time]

    def _risks(self, eta: Floats) -> Floats:
        return (self.weights * np.exp(eta - eta.max()))[:, None]

    def _log_likelihood(self, eta: Floats) -> float:
        totals = self._over_risk_sets(self._risks(eta))[:, 0]
        value = float((self.weights * self.happened) @ (eta - eta.max()) - self._ties.weight @ np.log(totals))
        return value if np.isfinite(value) else -np.inf

    def _moments(self, x: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The rows' weighted risks (N, 1); and for each event, the hazard (D, 1) and the risk set's mean x (D, P)."""
        risks = self._risks(eta)
        totals = self._over_risk_sets(risks)
        return risks, self._ties.weight[:, None] / totals, self._over_risk_sets(risks * x) / totals

    def _derivatives(self, x: Floats, eta: Floats) -> tuple[Floats, Floats]:
        risks, hazards, means = self._moments(x, eta)
        expected, weight = risks * self._over_follow_up(hazards), self._ties.weight
        information = x.T @ (expected * x) - means.T @ (weight[:, None] * means)
        return (self.weights * self.happened) @ x - weight @ means, information

    def _score_residuals(self, x: Floats, eta: Floats) -> Floats:
        ties, (risks, hazards, means) = self._ties, self._moments(x, eta)
        mean_at = (ties.events_at @ means) / np.maximum(ties.events_at.sum(axis=1), 1)[:, None]
        observed = (self.weights * self.happened)[:, None] * (x - mean_at[ties.time])
        return observed - risks * (x * self._over_follow_up(hazards) - self._over_follow_up(hazards * means))

"""Finding the columns whose values tell the rows with an event from the rest, with few exceptions or none."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln

from hbkmr_engine.arrays import Bools, Floats, Ints

# Exceptions, as a share of the rarer kind of row. With half the rows cases, that takes a log odds ratio of 20 per sd.
MOST_EXCEPTIONS = 0.05
MOST_CHANCE = 1e-3  # that shuffled outcomes would be split as well; many columns can split a few rows in any way
SCREENED_ROWS = 1000  # of each kind; all the rows are looked at only if these are nearly split
MOST_CURVED = 5  # columns, beyond which a boundary is straight, since their products would be too many
NEWTON_STEPS, RIDGE = 20, 1e-3


class Split(NamedTuple):
    """The `columns` that split the rows, and how many rows are `exceptions`."""

    columns: list[str]
    exceptions: int


class Splitter:
    """`table` has the numbers as the model takes them."""

    def __init__(self, table: pd.DataFrame, has_event: Bools) -> None:
        self._table, self._has_event = table, has_event
        self._rarer = min(int(has_event.sum()), int((~has_event).sum()))
        self._rows = np.r_[_spread(np.flatnonzero(has_event)), _spread(np.flatnonzero(~has_event))]
        self._screened, self._events = table.iloc[self._rows], has_event[self._rows]

    def alone(self, name: str) -> Split | None:
        """By a range of one column, which may be open at one end."""
        if not self._is_promising(self._screened[name].to_numpy(float)):
            return None
        return self._judged([name], self._table[name].to_numpy(float), 2)

    def together(self, names: list[str]) -> Split | None:
        """By a straight or quadratic boundary, in as few of the columns as will do."""
        if len(names) < 2 or not self._rarer:
            return None
        for is_curved in (False, True) if len(names) <= MOST_CURVED else (False,):
            split, sizes = self._by_regression(names, is_curved)
            if split:
                ranked = [names[position] for position in np.argsort(-sizes)]
                fewer = (self._by_regression(ranked[:count], is_curved)[0] for count in range(2, len(names)))
                return next(filter(None, fewer), split)
        return None

    def _by_regression(self, names: list[str], is_curved: bool) -> tuple[Split | None, Floats]:
        """Also returns how much each column counts in the boundary."""
        screened = self._screened[names].to_numpy(float)
        centre, scale = screened.mean(axis=0), np.where(np.ptp(screened, axis=0) > 0, screened.std(axis=0), 1.0)
        terms: list[tuple[int, ...]] = [(position,) for position in range(len(names))]
        terms += combinations_with_replacement(range(len(names)), 2) if is_curved else []

        def term(values: Floats, positions: tuple[int, ...]) -> Floats:
            return np.prod([(values[:, at] - centre[at]) / scale[at] for at in positions], axis=0)

        x = np.column_stack([*(term(screened, positions) for positions in terms), np.ones(len(screened))])
        beta = _logistic(x, self._events)
        sizes = np.abs(beta[:-1]) @ np.array([[at in positions for at in range(len(names))] for positions in terms])
        if not self._is_promising(x @ beta):
            return None, sizes
        values = self._table[names].to_numpy(float)
        score = np.zeros(len(values))
        for weight, positions in zip(beta[:-1], terms, strict=True):
            score += weight * term(values, positions)
        return self._judged([name for name in self._table if name in names], score, len(beta)), sizes

    def _is_promising(self, score: Floats) -> bool:
        rarer = min(self._rarer, SCREENED_ROWS)
        return bool(rarer) and _exceptions(score, self._events) <= 2 * MOST_EXCEPTIONS * rarer

    def _judged(self, names: list[str], score: Floats, parameters: int) -> Split | None:
        """A boundary with p parameters splits n rows in about 2 C(n, p) ways or fewer (Cover 1965)."""
        exceptions, n = _exceptions(score, self._has_event), len(score)
        if exceptions > MOST_EXCEPTIONS * self._rarer or 2 * parameters > n:
            return None
        log_ways = math.log(2) + _log_choose(n, parameters) + _log_choose(n, exceptions)
        return Split(names, exceptions) if log_ways - _log_choose(n, self._rarer) < math.log(MOST_CHANCE) else None


def _spread(rows: Ints) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), SCREENED_ROWS)).astype(int)]


def _log_choose(n: int, k: int) -> float:
    return float(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _exceptions(score: Floats, has_event: Bools) -> int:
    """The fewest rows on the wrong side, if one range of the score is to hold one kind of row and no other."""
    surplus = np.r_[0, np.bincount(np.unique(score, return_inverse=True)[1], 2.0 * has_event - 1).cumsum()]
    events_inside = has_event.sum() - (surplus - np.minimum.accumulate(surplus)).max()
    others_inside = (~has_event).sum() - (np.maximum.accumulate(surplus) - surplus).max()
    return int(min(events_inside, others_inside))


def _logistic(x: Floats, y: Bools) -> Floats:
    """Coefficients under a faint ridge, which keeps them finite where the rows are separated."""
    beta, signs = np.zeros(x.shape[1]), 2.0 * y - 1

    def loss(at: Floats) -> float:
        return float(np.logaddexp(0, -signs * (x @ at)).sum() + RIDGE / 2 * at @ at)

    for _ in range(NEWTON_STEPS):
        risk = expit(x @ beta)
        information = (x.T * (risk * (1 - risk))) @ x + RIDGE * np.eye(len(beta))
        step = np.linalg.solve(information, x.T @ (y - risk) - RIDGE * beta)
        beta = min((beta + share * step for share in (1, 0.3, 0.1, 0)), key=loss)
        if np.abs(step).max() < 0.01:
            break
    return beta

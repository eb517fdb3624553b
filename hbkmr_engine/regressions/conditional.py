"""Conditional logistic regression for sets with one case each (Breslow and Day 1980, chapter 7).

statsmodels' ConditionalLogit loops over the sets in Python, and WQS needs hundreds of fits.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.regressions.solution import Solution, maximise


@dataclass(frozen=True, eq=False)
class ConditionalLogistic:
    y: Floats
    sets: Sets
    has_intercept = False

    def take(self, rows: Ints) -> Self:
        """The rows must be whole sets."""
        return type(self)(self.y[rows], self.sets.take(rows))

    def solve(self, x: Floats) -> Solution:
        def derivatives(beta: Floats) -> tuple[Floats, Floats]:
            chances = np.exp(self.sets.log_shares(x @ beta))
            centred = x - self.sets.totals(chances[:, None] * x)[self.sets.codes]
            return self.y @ centred, centred.T @ (chances[:, None] * centred)

        beta, information = maximise(
            lambda at: float(self.y @ self.sets.log_shares(x @ at)), derivatives, np.zeros(x.shape[1])
        )
        return Solution(beta, information, (self.y - np.exp(self.sets.log_shares(x @ beta)))[:, None] * x)

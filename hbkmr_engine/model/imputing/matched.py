"""Imputation in a matched study, whose outcome is which of a set's rows is the case.

A set's rows are taken to be exchangeable, so a value is proposed from its own row and from the mean of the set's other
rows, and weighed by the conditional likelihood (after Seaman and Keogh, Biometrics 2015).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_expit

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.model.imputing.likelihoods import Changes, OutcomeModel

MOST_TURNS = 4  # in a larger set, a row matters too little to the others for its turn to count


class MatchedOutcomeModel(OutcomeModel):
    @property
    def _sets(self) -> Sets:
        assert self._observed.sets is not None
        return self._observed.sets

    def weigh(self, changes: Changes, rows: Ints, count: int) -> Floats:
        """The odds that a control is the case lower the real case's chance in proportion."""
        log_odds = self._sets.log_odds(self._eta)[rows, None] + self._change_in_eta(changes, len(rows), count)
        return log_expit((2 * self._observed.y[rows] - 1) * log_odds)

    def _derivatives(self, x: Floats) -> tuple[Callable[[Floats], tuple[float, Floats]], Callable[[Floats], Floats]]:
        sets, y = self._sets, self._observed.y[:, 0]

        def height(coefficients: Floats) -> tuple[float, Floats]:
            log_shares = sets.log_shares(x @ coefficients)
            return float(y @ log_shares), (y - np.exp(log_shares)) @ x

        def information(coefficients: Floats) -> Floats:
            chances = np.exp(sets.log_shares(x @ coefficients))
            weighted = sets.centred(x, chances) * np.sqrt(chances)[:, None]
            return weighted.T @ weighted

        return height, information


def turns(sets: Sets, unknown: Bools) -> list[Bools]:
    """Parts of the `unknown` rows, to draw one after another, since the rows of one set depend on each other."""
    codes = sets.codes[unknown]
    order, ranks = np.argsort(codes, kind="stable"), np.empty(len(codes), np.intp)
    ranks[order] = (np.arange(len(codes)) - codes[order].searchsorted(codes[order])) % MOST_TURNS
    return [ranks == turn for turn in range(ranks.max() + 1)]

"""The noise of rows in matched sets, each of which has an intercept with a flat prior.

Only differences within sets are then seen: D⁻¹ = diag(w) − Σ_s (w∘1_s)(w∘1_s)' / Σ_{i in s} w_i, with w = 1/σ².
"""

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.noise import Noise


class SetNoise(Noise):
    """log |D| is that of orthonormal contrasts within the sets."""

    def __init__(self, data: Matrices, sets: Sets, variance: Floats) -> None:
        super().__init__(data, variance, 0.0)
        self._sets, self._totals = sets, sets.totals(self.weights)
        self.log_determinant += float(np.log(self._totals / sets.sizes).sum())

    def gram(self, *parts: Floats) -> Floats:
        return super().gram(*map(self._centred, parts))

    def solve(self, rows: Floats) -> Floats:
        return super().solve(self._centred(rows))

    def precision_diagonal(self) -> Floats:
        return self.weights - self.weights**2 / self._totals[self._sets.codes]

    def _centred(self, rows: Floats) -> Floats:
        return self._sets.centred(rows.T, self.weights).T

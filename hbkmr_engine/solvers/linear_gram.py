"""The Gram matrix of a fixed basis for any γ, without a pass over the basis.

Near γ₀ the weights w = exp(−Wγ) are close to w₀ ∘ (Wc) for some c, and the Gram matrix is linear in c. That is
exact for one categorical predictor. Otherwise what it misses is of second order in γ − γ₀, so it shrinks as 1/N,
and its largest part, the weighted sum of squared residuals, is put back exactly.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.steps import over_rows

MIN_ROWS = 150
MAX_ENTRIES = 30_000_000


@dataclass(frozen=True, eq=False)
class LinearGram:
    gamma: Floats  # γ₀
    predictors: Floats  # W' (Q + 1, N)
    directions: Floats  # (Q + 1, N): orthonormal rows that span W
    grams: Floats  # (Q + 1, k, k): the Gram matrix under weights w₀ ∘ direction
    squares: Floats  # w₀ ∘ residual², from least squares at γ₀
    totals: Floats  # the column sums of W

    def at(self, gamma: Floats) -> tuple[Floats, float] | None:
        """The Gram matrix and log |D|; or None so far from γ₀ that a weight would come near 0."""
        ratio = np.exp((self.gamma - gamma).dot(self.predictors))
        c = self.directions.dot(ratio)
        linear = c.dot(self.directions)
        if np.count_nonzero(linear > 0.25 * ratio) < len(ratio):
            return None
        gram = c.dot(self.grams.reshape(len(c), -1)).reshape(self.grams.shape[1:])
        gram[-1, -1] += (ratio - linear).dot(self.squares)
        return gram, float(self.totals.dot(gamma))


def pays_to_expand(data: Matrices, rank: int) -> bool:
    size = rank + len(data.targets)
    return data.cluster is None and len(data) >= MIN_ROWS and data.w.shape[1] * size**2 <= MAX_ENTRIES


def expand_gram(data: Matrices, basis: Floats, gamma: Floats) -> Generator[None, None, LinearGram]:
    weights = np.exp(-data.w @ gamma)
    directions = np.ascontiguousarray(np.linalg.qr(data.w)[0].T)
    size = len(basis) + len(data.targets)
    grams = np.zeros((len(directions), size, size))

    def of_chunk(chunk: slice) -> list[Floats]:
        block = np.concatenate([basis[:, chunk], data.targets[:, chunk]])
        return [(block * (weights[chunk] * direction)) @ block.T for direction in directions[:, chunk]]

    for parts in over_rows(of_chunk, len(data)):
        for gram, part in zip(grams, parts, strict=True):
            gram += part
        yield
    central = np.tensordot(directions.sum(axis=1), grams, 1)
    normal = central[:-1, :-1] + 1e-10 * np.diag(central.diagonal()[:-1] + 1e-100)
    coefficients = np.linalg.solve(normal, central[:-1, -1])
    residuals = data.y - coefficients[: len(basis)] @ basis - data.x @ coefficients[len(basis) :]
    predictors = np.ascontiguousarray(data.w.T)
    return LinearGram(gamma, predictors, directions, grams, weights * residuals**2, predictors.sum(axis=1))

"""The noise D = diag(σ²) + σ_b² (same cluster), whose inverse costs time linear in rows and clusters."""

from functools import reduce

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.progress import over_rows


class Noise:
    """D⁻¹ = diag(w) − Σ_c k_c (w∘1_c)(w∘1_c)', with w = 1/σ² and k_c = 1 / (1/σ_b² + Σ_{i in c} w_i).

    k_c, here `intercept_variance`, is the variance of b_c given the rest of the model.
    """

    def __init__(self, data: Matrices, variance: Floats, cluster_variance: float) -> None:
        self._data = data
        self.weights = 1.0 / variance
        self.log_determinant = float(np.log(variance).sum())
        if data.cluster is not None:
            gain = cluster_variance * np.bincount(data.cluster, self.weights)
            self.intercept_variance = cluster_variance / (1.0 + gain)
            self.log_determinant += float(np.log1p(gain).sum())

    def cluster_sums(self, rows: Floats) -> Floats:
        """Σ_{i in c} w_i a_i for each row a of `rows` (k, N): (k, clusters)."""
        return (self._data.membership @ (rows * self.weights).T).T

    def gram(self, *parts: Floats) -> Floats:
        """A D⁻¹ A', where A (k, N) is the parts one above another.

        If the first part is in single precision, so are the products that it enters. The others keep theirs.
        """
        roots, first = np.sqrt(self.weights), len(parts[0])

        def of_chunk(chunk: slice) -> Floats:
            block = np.concatenate([part[:, chunk] for part in parts], dtype=parts[0].dtype)
            block *= roots[chunk].astype(block.dtype)
            gram = (block @ block.T).astype(float, copy=False)
            if block.dtype != gram.dtype:
                rest = np.concatenate([part[:, chunk] for part in parts[1:]]) * roots[chunk]
                gram[first:, first:] = rest @ rest.T
            return gram

        gram = reduce(np.add, over_rows(of_chunk, len(roots)))
        if self._data.cluster is not None:
            sums = np.concatenate([self.cluster_sums(part) for part in parts]) * np.sqrt(self.intercept_variance)
            gram -= sums @ sums.T
        return gram

    def solve(self, rows: Floats) -> Floats:
        """A D⁻¹ for A (k, N)."""
        if self._data.cluster is not None:
            rows = rows - (self.cluster_sums(rows) * self.intercept_variance)[:, self._data.cluster]
        return rows * self.weights.astype(rows.dtype, copy=False)

    def precision_diagonal(self) -> Floats:
        """The diagonal of D⁻¹."""
        if self._data.cluster is None:
            return self.weights
        return self.weights - self.weights**2 * self.intercept_variance[self._data.cluster]

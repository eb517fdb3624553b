"""The noise D = diag(σ²) + what rows of one cluster share, whose inverse costs time linear in rows and clusters."""

from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from hbkmr_engine.arrays import Floats, Ints, row_squares
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.slopes import ClusterVariance, SlopeCovariance
from hbkmr_engine.progress import over_rows

LONG_ROWS, ROWS_AT_ONCE = 5000, 8  # so few long rows stay in the cache while they are transposed


def _applied(matrix: csr_array, rows: Floats) -> Floats:
    """A M' for A (k, N)."""
    size = ROWS_AT_ONCE if rows.shape[1] > LONG_ROWS else max(len(rows), 1)
    return np.concatenate([(matrix @ rows[first : first + size].T).T for first in range(0, max(len(rows), 1), size)])


class Intercepts:
    """The clusters' intercepts given the rest of the model, for rows of precision w.

    b_c has variance k_c = 1 / (1/σ_b² + Σ_{i in c} w_i), and its mean is k_c times the weighted sum of its residuals.
    """

    def __init__(self, data: Matrices, weights: Floats, variance: float) -> None:
        assert data.cluster is not None
        members = data.membership
        self._summing = csr_array((weights[members.indices], members.indices, members.indptr), members.shape)
        gain = variance * np.bincount(data.cluster, weights)
        self._variance = variance / (1.0 + gain)
        self.log_determinant = float(np.log1p(gain).sum())

    def _sums(self, rows: Floats) -> Floats:
        return _applied(self._summing, rows)

    def scores(self, rows: Floats) -> Floats:
        """S (k, ·) for A (k, N), such that A D⁻¹ A' = A diag(w) A' − S S'."""
        return self._sums(rows) * np.sqrt(self._variance)

    def mean(self, residuals: Floats, cluster: Ints, time: Floats | None) -> Floats:
        """Of what their clusters add to n rows, for each set of residuals (k, N): (k, n)."""
        return (self._sums(residuals) * self._variance)[:, cluster]

    def variance(self, cluster: Ints, time: Floats | None) -> Floats:
        """Of the same: (n,)."""
        return self._variance[cluster]

    def draw(self, residuals: Floats, rng: np.random.Generator) -> Floats:
        """Each cluster's intercept, given residuals (N,)."""
        return rng.normal(self._variance * self._sums(residuals[None])[0], np.sqrt(self._variance))


class InterceptsAndSlopes:
    """The same where a cluster adds u'b to a row, with u = (1, t) and b ~ N(0, L L').

    With I + L'(Σ_{i in c} w_i u_i u_i')L = R R', b_c has covariance K K', with K = L R'⁻¹: `root` (2, 2, clusters).
    """

    def __init__(self, data: Matrices, weights: Floats, covariance: SlopeCovariance) -> None:
        assert data.cluster is not None
        members, cluster, prior = data.membership, data.cluster, covariance.root
        first, second = covariance.loadings(data.time).T
        # R = (a, 0; ab, c), by Gram and Schmidt's method, so that c stays real however large the weights are.
        squared_a = 1 + members @ (weights * first**2)
        b = members @ (weights * first * second) / squared_a
        second = second - b[cluster] * first
        a, c = np.sqrt(squared_a), np.sqrt(1 + b**2 + members @ (weights * second**2))
        self.log_determinant = 2 * float(np.log(a * c).sum())
        self.root = np.stack([prior[:, :1] / a, (prior[:, 1:] - prior[:, :1] * b) / c], axis=1)
        entries = (np.array([first / a[cluster], second / c[cluster]]) * weights)[:, members.indices]
        starts = np.r_[members.indptr, members.indptr[1:] + len(data)]
        self._scoring = csr_array((entries.ravel(), np.tile(members.indices, 2), starts), (2 * len(a), len(data)))

    def scores(self, rows: Floats) -> Floats:
        """K' Σ_{i in c} w_i a_i u_i for each row a: the first entry for every cluster, and then the second."""
        return _applied(self._scoring, rows)

    def _loadings(self, cluster: Ints, time: Floats | None) -> Floats:
        """K'u: (2, n)."""
        return self.root[0][:, cluster] + time * self.root[1][:, cluster]

    def mean(self, residuals: Floats, cluster: Ints, time: Floats | None) -> Floats:
        (first, second), loadings = np.split(self.scores(residuals), 2, axis=1), self._loadings(cluster, time)
        return first[:, cluster] * loadings[0] + second[:, cluster] * loadings[1]

    def variance(self, cluster: Ints, time: Floats | None) -> Floats:
        return row_squares(self._loadings(cluster, time).T)

    def at_scores(self, residuals: Floats, normals: Floats) -> Floats:
        """The intercepts and the slopes (2, clusters, k) that lie at standard normal scores of that shape."""
        first, second = self.scores(residuals[None]).reshape(2, -1, 1) + normals
        return self.root[:, 0, :, None] * first + self.root[:, 1, :, None] * second

    def draw(self, residuals: Floats, rng: np.random.Generator) -> Floats:
        """(clusters, 2)."""
        return self.at_scores(residuals, rng.standard_normal((*self.root.shape[1:], 1)))[..., 0].T


class Noise:
    """D⁻¹ is diag(w), with w = 1/σ², less a term of rank one for each cluster, or of rank two if it has a slope."""

    def __init__(self, data: Matrices, variance: Floats, cluster_variance: ClusterVariance) -> None:
        self._data = data
        self.weights = 1.0 / variance
        self.log_determinant = float(np.log(variance).sum())
        if data.cluster is not None:
            self.clusters = (
                InterceptsAndSlopes(data, self.weights, cluster_variance)
                if isinstance(cluster_variance, SlopeCovariance)
                else Intercepts(data, self.weights, cluster_variance)
            )
            self.log_determinant += self.clusters.log_determinant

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
            sums = np.concatenate([self.clusters.scores(part) for part in parts])
            gram -= sums @ sums.T
        return gram

    def solve(self, rows: Floats) -> Floats:
        """A D⁻¹ for A (k, N)."""
        if self._data.cluster is not None:
            rows = rows - self.clusters.mean(rows, self._data.cluster, self._data.time)
        return rows * self.weights.astype(rows.dtype, copy=False)

    def precision_diagonal(self) -> Floats:
        """The diagonal of D⁻¹."""
        if self._data.cluster is None:
            return self.weights
        return self.weights - self.weights**2 * self.clusters.variance(self._data.cluster, self._data.time)

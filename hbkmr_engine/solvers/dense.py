"""The exact solver: one N × N Cholesky factor for each value of the parameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hbkmr_engine.arrays import Floats, Ints, cholesky, diagonal_of, inverse_root, log_determinant, row_squares, whiten
from hbkmr_engine.model.kernel import ALL, Hyperparameters, Kernel
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.solvers.conditional import Conditional, Evidence


class Dense:
    def __init__(self, data: Matrices, beta_variance: float) -> None:
        self.data, self.beta_variance = data, beta_variance
        self.kernel = Kernel(data.z)

    def condition(
        self, hyperparameters: Hyperparameters, variance: Floats, response: Floats | None = None
    ) -> "DenseConditional":
        return DenseConditional(self, self.data.with_response(response), hyperparameters, variance)


class DenseConditional(Conditional):
    def __init__(self, solver: Dense, data: Matrices, hyperparameters: Hyperparameters, variance: Floats) -> None:
        self.hyperparameters, self.variance, self.data = hyperparameters, variance, data
        self._covariance = solver.kernel.at(hyperparameters.tau, hyperparameters.r)
        v = self._covariance.upper()
        diagonal_of(v)[:] = hyperparameters.tau + variance
        if data.cluster is not None:
            np.add(v, hyperparameters.cluster_variance, out=v, where=data.cluster[:, None] == data.cluster)
        self._root = cholesky(v)
        self._targets = whiten(self._root, data.targets)
        gram = self._targets @ self._targets.T
        self.evidence = Evidence(len(data), log_determinant(self._root), gram, solver.beta_variance)

    @property
    def knots(self) -> Floats:
        return self.data.z

    def cross_covariance(self, points: Floats) -> Floats:
        return self._covariance.of(points, ALL)

    def _project(self, cross: Floats, cluster: Ints | None) -> tuple[Floats, Floats]:
        if cluster is not None:
            cross = cross + self.hyperparameters.cluster_variance * (cluster[:, None] == self.data.cluster)
        whitened = whiten(self._root, cross)
        return whitened @ self._targets.T, row_squares(whitened)

    def row_terms(self) -> tuple[Floats, Floats]:
        inverse = inverse_root(self._root)
        return self._without_beta(self._targets @ inverse, row_squares(inverse.T))

    def gradient(self) -> "Gradient":
        """Each entry is tr(G ∂V)/2, with G = αα' − Ṽ⁻¹."""
        data, hyperparameters = self.data, self.hyperparameters
        inverse = inverse_root(self._root)
        solved = self._targets @ inverse
        alpha = solved[-1] - self.evidence.beta_mean @ solved[:-1]
        low_rank = np.vstack([alpha, self.evidence.beta_root.T @ solved[:-1]])
        half = lapack.dlauum(inverse, lower=True, overwrite_c=True)[0]  # the lower triangle of V⁻¹
        diagonal_of(half)[:] /= 2
        g = low_rank.T @ low_rank
        g -= half
        g -= half.T
        noise = g.diagonal() * self.variance
        cluster = 0.0
        if data.cluster is not None:
            cluster = hyperparameters.cluster_variance * g[data.cluster[:, None] == data.cluster].sum()
        g *= self._covariance.between(ALL, ALL)
        sums, z = g.sum(axis=1), data.z - data.z.mean(axis=0)
        distances = 2.0 * (sums @ z**2 - ((g @ z) * z).sum(axis=0))
        return Gradient(sums.sum() / 2, -hyperparameters.r * distances / 2, noise / 2, cluster / 2)


class Gradient(NamedTuple):
    """Of the log likelihood, in the logs of τ, r (M,), each row's variance (N,) and σ_b²."""

    tau: float
    r: Floats
    variance: Floats
    cluster_variance: float

"""The exact solver: one N × N Cholesky factor for each value of the parameters."""

import numpy as np
from scipy.linalg import lapack

from hbkmr_engine.arrays import Floats, Ints, cholesky, diagonal_of, inverse_root, log_determinant, row_squares, whiten
from hbkmr_engine.model.kernel import ALL, Kernel
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.solvers.conditional import Conditional, Evidence


class Dense:
    def __init__(self, data: Matrices, beta_variance: float) -> None:
        self.data, self.beta_variance = data, beta_variance
        self.kernel = Kernel(data.z)

    def condition(self, parameters: Parameters) -> "DenseConditional":
        return DenseConditional(self, parameters)


class DenseConditional(Conditional):
    def __init__(self, solver: Dense, parameters: Parameters) -> None:
        self.parameters, self._data = parameters, solver.data
        data = solver.data
        self._covariance = solver.kernel.at(parameters.tau, parameters.r)
        self._variance = np.exp(data.w @ parameters.gamma)
        v = self._covariance.between(ALL, ALL)
        diagonal_of(v)[:] = parameters.tau + self._variance
        if data.cluster is not None:
            np.add(v, parameters.cluster_variance, out=v, where=data.cluster[:, None] == data.cluster)
        self._root = cholesky(v)
        self._targets = whiten(self._root, data.targets)
        gram = self._targets @ self._targets.T
        self.evidence = Evidence(len(data), log_determinant(self._root), gram, solver.beta_variance)

    def cross_covariance(self, points: Floats) -> Floats:
        return self._covariance.of(points, ALL)

    def _project(self, cross: Floats, cluster: Ints | None) -> tuple[Floats, Floats]:
        if cluster is not None:
            cross = cross + self.parameters.cluster_variance * (cluster[:, None] == self._data.cluster)
        whitened = whiten(self._root, cross)
        return whitened @ self._targets.T, row_squares(whitened)

    def row_terms(self) -> tuple[Floats, Floats]:
        inverse = inverse_root(self._root)
        return self._without_beta(self._targets @ inverse, row_squares(inverse.T))

    def gradient(self) -> Floats:
        """Of the log likelihood, in (log τ, log r, γ, log σ_b² if there are clusters).

        Each entry is tr(G ∂V)/2, with G = αα' − Ṽ⁻¹.
        """
        data, parameters = self._data, self.parameters
        inverse = inverse_root(self._root)
        solved = self._targets @ inverse
        alpha = solved[-1] - self.evidence.beta_mean @ solved[:-1]
        low_rank = np.vstack([alpha, self.evidence.beta_root.T @ solved[:-1]])
        half = lapack.dlauum(inverse, lower=True, overwrite_c=True)[0]  # the lower triangle of V⁻¹
        diagonal_of(half)[:] /= 2
        g = low_rank.T @ low_rank
        g -= half
        g -= half.T
        noise = (g.diagonal() * self._variance) @ data.w
        cluster = []
        if data.cluster is not None:
            cluster = [parameters.cluster_variance * g[data.cluster[:, None] == data.cluster].sum()]
        g *= self._covariance.between(ALL, ALL)
        sums, z = g.sum(axis=1), data.z - data.z.mean(axis=0)
        distances = 2.0 * (sums @ z**2 - ((g @ z) * z).sum(axis=0))
        return 0.5 * np.concatenate([[sums.sum()], -parameters.r * distances, noise, cluster])

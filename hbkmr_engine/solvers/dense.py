"""The exact solver: one N × N Cholesky factor for each value of the parameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hbkmr_engine.arrays import Floats, Ints, cholesky, diagonal_of, inverse_root, log_determinant, row_squares, whiten
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.model.kernel import ALL, Hyperparameters, Kernel
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.slopes import SlopeCovariance, covariance_at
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
            shared = covariance_at(hyperparameters.cluster_variance, data.time, data.time)
            np.add(v, shared, out=v, where=data.cluster[:, None] == data.cluster)
        targets = data.targets
        if sets := data.sets:  # With Π the projection on the sets' means, (I − Π)V(I − Π) + Π sees only differences.
            v = sets.centred(sets.centred(np.triu(v) + np.triu(v, 1).T).T) + _projection(sets)
            targets = sets.centred(targets.T).T
        self._root = cholesky(v)
        self._targets = whiten(self._root, targets)
        gram = self._targets @ self._targets.T
        self.evidence = Evidence(len(data), log_determinant(self._root), gram, solver.beta_variance)

    @property
    def knots(self) -> Floats:
        return self.data.z

    def cross_covariance(self, points: Floats) -> Floats:
        return self._covariance.of(points, ALL)

    def _project(self, cross: Floats, cluster: Ints | None, time: Floats | None) -> tuple[Floats, Floats]:
        if cluster is not None:
            shared = covariance_at(self.hyperparameters.cluster_variance, time, self.data.time)
            cross = cross + shared * (cluster[:, None] == self.data.cluster)
        whitened = whiten(self._root, self.data.sets.centred(cross.T).T if self.data.sets else cross)
        return whitened @ self._targets.T, row_squares(whitened)

    def row_terms(self) -> tuple[Floats, Floats]:
        inverse = inverse_root(self._root)
        of_means = 1 / sets.sizes[sets.codes] if (sets := self.data.sets) else 0.0
        return self._without_beta(self._targets @ inverse, row_squares(inverse.T) - of_means)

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
        if data.sets:
            g += _projection(data.sets)
        noise = g.diagonal() * self.variance
        cluster: Floats | float = 0.0
        if isinstance(hyperparameters.cluster_variance, SlopeCovariance):
            cluster = _slope_traces(g, data, hyperparameters.cluster_variance)
        elif data.cluster is not None:
            cluster = hyperparameters.cluster_variance * g[data.cluster[:, None] == data.cluster].sum()
        g *= self._covariance.between(ALL, ALL)
        sums, z = g.sum(axis=1), data.z - data.z.mean(axis=0)
        distances = 2.0 * (sums @ z**2 - ((g @ z) * z).sum(axis=0))
        return Gradient(sums.sum() / 2, -hyperparameters.r * distances / 2, noise / 2, cluster / 2)


def _slope_traces(g: Floats, data: Matrices, covariance: SlopeCovariance) -> Floats:
    """tr(G ∂V) for each of the three parameters of clusters with slopes."""
    assert data.cluster is not None and data.time is not None
    (intercept, slope, correlation), u = covariance, np.c_[np.ones(len(data)), data.time]
    sums = u.T @ (g * (data.cluster[:, None] == data.cluster)) @ u
    crossed = sums[0, 1] * np.sqrt(intercept * slope)
    variances = sums.diagonal() * [intercept, slope] + crossed * correlation
    return np.append(variances, 2 * crossed * (1 + correlation))


def _projection(sets: Sets) -> Floats:
    return (sets.codes[:, None] == sets.codes) / sets.sizes[sets.codes]


class Gradient(NamedTuple):
    """Of the log likelihood, in the logs of τ, r (M,), each row's variance (N,) and σ_b².

    With slopes, the last has three entries: in the logs of the two variances, and of 1 + their correlation.
    """

    tau: float
    r: Floats
    variance: Floats
    cluster_variance: Floats | float

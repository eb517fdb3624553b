"""The Nyström solver: knots chosen afresh for each value of the parameters, in O(N m²) for m knots.

V ≈ F'F + diag(leftover) + D, as in Snelson and Ghahramani (NeurIPS 2005). Smooth kernels need few knots and wiggly
ones many, and each gets what it needs, so there is no basis that could have been built for the wrong parameters.
"""

from collections.abc import Generator
from functools import cached_property, partial

import numpy as np

from hbkmr_engine.arrays import Floats, Ints, cholesky, inverse_root, log_determinant, row_squares, whiten
from hbkmr_engine.model.kernel import Covariance, Hyperparameters
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.noise import Noise
from hbkmr_engine.model.set_noise import SetNoise
from hbkmr_engine.model.slopes import variance_at
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.conditional import NEW_CLUSTER, Conditional, Drawn, Evidence, LowRankConditional
from hbkmr_engine.solvers.dense import Dense
from hbkmr_engine.solvers.pivoting import Factor, grow_factor

MAX_DENSE_ROWS = 5000  # V takes 200 MB, and its factor about a second
MAX_RANK = 2000  # past this one likelihood takes seconds, and a fit days
MAX_FACTOR_ENTRIES = 300_000_000  # 2.4 GB
# Single precision moves the log likelihood by about 2e-7 τ Σ 1/σ². This keeps that to a twentieth of the tolerance.
MAX_SINGLE_SIGNAL = 2.5e5
MIN_SINGLE_TAU = 1e-10  # far from underflow


def rank_limit(n: int) -> int:
    """The most knots that memory allows."""
    return min(n, MAX_RANK, MAX_FACTOR_ENTRIES // n)


class Nystrom:
    """Aims at an error of `tolerance` in the log likelihood, and turns dense where that is cheaper.

    With a `max_rank` it stops there instead, whatever the error. Past `easing_rank` it accepts a larger error: a
    rare wiggly draw can cost as much as a hundred others, and adds little to the error over all draws. If it
    `allows_single` precision, it uses that for the draws whose rounding errors are far below the tolerance.
    """

    def __init__(
        self,
        data: Matrices,
        beta_variance: float,
        tolerance: float,
        max_rank: int | None = None,
        easing_rank: int | None = None,
        allows_single: bool = False,
    ) -> None:
        self.data, self.beta_variance, self.tolerance = data, beta_variance, tolerance
        self._easing_rank, self._allows_single = easing_rank or len(data), allows_single
        self._dense = Dense(data, beta_variance)
        self._may_turn_dense = max_rank is None and len(data) <= MAX_DENSE_ROWS
        # At N/3 knots the two cost about the same.
        self._max_rank = len(data) // 3 if self._may_turn_dense else min(max_rank or MAX_RANK, rank_limit(len(data)))

    def condition(
        self, hyperparameters: Hyperparameters, variance: Floats, response: Floats | None = None
    ) -> Conditional:
        return finish(self.condition_in_steps(hyperparameters, variance, response))

    def condition_in_steps(
        self, hyperparameters: Hyperparameters, variance: Floats, response: Floats | None = None
    ) -> Generator[None, None, Conditional]:
        covariance = self._dense.kernel.at(hyperparameters.tau, hyperparameters.r)
        weights = 1.0 / variance
        largest_tau = MAX_SINGLE_SIGNAL * self.tolerance / weights.sum()
        is_single = self._allows_single and MIN_SINGLE_TAU < hyperparameters.tau < largest_tau
        factor = yield from grow_factor(
            covariance.between,
            hyperparameters.tau,
            weights,
            self.tolerance,
            self._max_rank,
            easing_rank=self._easing_rank,
            single_block=partial(covariance.between, dtype=np.float32) if is_single else None,
        )
        if self._may_turn_dense and not factor.sufficient:
            return self._dense.condition(hyperparameters, variance, response)
        return NystromConditional(
            self, self.data.with_response(response), hyperparameters, covariance, factor, variance
        )


class NystromConditional(LowRankConditional):
    """h = F'a + leftover with a ~ N(0, I), so by Woodbury's identity only I + F D⁻¹F' = L L' is factored."""

    def __init__(
        self,
        solver: Nystrom,
        data: Matrices,
        hyperparameters: Hyperparameters,
        covariance: Covariance,
        factor: Factor,
        variance: Floats,
    ) -> None:
        self.hyperparameters, self.variance = hyperparameters, variance
        self._covariance, self._factor, self.data = covariance, factor, data
        self.rank = m = len(factor.knots)
        self.expected_error = factor.error
        self._noise = Noise(self.data, variance + factor.leftover, hyperparameters.cluster_variance)
        if data.sets:
            self._noise = SetNoise(data, data.sets, variance + factor.leftover)
        gram = self._noise.gram(factor.features, self.data.targets)
        self._root = cholesky(gram[:m, :m] + np.eye(m))
        self._targets = whiten(self._root, gram[m:, :m])
        self.evidence = Evidence(
            len(self.data),
            self._noise.log_determinant + log_determinant(self._root),
            gram[m:, m:] - self._targets @ self._targets.T,
            solver.beta_variance,
        )

    @cached_property
    def _inverse_root(self) -> Floats:
        return inverse_root(self._root)

    @property
    def knots(self) -> Floats:
        return self.data.z[self._factor.knots]

    def cross_covariance(self, points: Floats) -> Floats:
        return self._covariance.of(points, self._factor.knots)

    def _project(self, cross: Floats, cluster: Ints | None, time: Floats | None) -> tuple[Floats, Floats]:
        features = whiten(self._factor.knot_root(), cross)
        explained = row_squares(features)
        direct: Floats | float = 0.0
        if cluster is not None:
            # Given a and β, a known cluster's b is normal, about a linear function of its residuals.
            known, clusters = cluster != NEW_CLUSTER, self._noise.clusters
            features = features - (clusters.mean(self._factor.features, cluster, time) * known).T
            direct = (clusters.mean(self.data.targets, cluster, time) * known).T
            prior = variance_at(self.hyperparameters.cluster_variance, time)
            explained += np.where(known, prior - clusters.variance(cluster, time), 0.0)
        whitened = features @ self._inverse_root.T
        return whitened @ self._targets.T + direct, explained - row_squares(whitened)

    def draw(self, normals: Floats) -> Drawn:
        (beta, normals), factor = self._beta(normals), self._factor
        a = (np.append(-beta, 1.0) @ self._targets + normals[: self.rank]) @ self._inverse_root
        h = (a.astype(factor.features.dtype) @ factor.features).astype(float)
        return Drawn(factor.knots.copy(), h[factor.knots], beta, h + self.data.x @ beta, factor.leftover)

    def row_terms(self) -> tuple[Floats, Floats]:
        features = self._factor.features
        whitened = self._noise.solve(self._inverse_root.astype(features.dtype) @ features)
        solved = self._noise.solve(self.data.targets) - self._targets.astype(features.dtype) @ whitened
        return self._without_beta(solved, self._noise.precision_diagonal() - row_squares(whitened.T))

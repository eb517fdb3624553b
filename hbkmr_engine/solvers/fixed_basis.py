"""The fixed-basis solver: h(Z) = B'h(knots) with B held fixed, so that a likelihood costs O(m³) for any N.

B interpolates under the kernel averaged over some plausible parameters, the anchors. The rows then enter only
through the Gram matrix of [B, X, y]. With G = B D⁻¹B', they act like m observations at the knots, whose values
are the least-squares coefficients G⁻¹B D⁻¹[X, y] and whose noise has covariance G⁻¹.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from hbkmr_engine.arrays import (
    Floats,
    Ints,
    cholesky,
    chunks,
    inverse_root,
    jittered_cholesky,
    log_determinant,
    quadratic_forms,
    row_squares,
    whiten,
)
from hbkmr_engine.model.kernel import ALL, Hyperparameters, Kernel
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.noise import Noise
from hbkmr_engine.model.slopes import ClusterVariance
from hbkmr_engine.progress import over_rows
from hbkmr_engine.solvers.conditional import Drawn, Evidence, LowRankConditional
from hbkmr_engine.solvers.linear_gram import LinearGram, expand_gram, pays_to_expand
from hbkmr_engine.solvers.pivoting import grow_factor

MIN_RANK = 36  # fewer knots would save no time
STEEPEST_PIVOT = 0.1  # a basis is built once, so it takes more rounds to get fewer knots


@dataclass(frozen=True, eq=False)
class FixedBasis:
    """Made by `build_basis`."""

    data: Matrices
    beta_variance: float
    basis: Floats  # B (m, N)
    knots: Ints
    kernel: Kernel  # among the knots
    linear_gram: LinearGram | None
    expected_error: float  # of the log likelihood at the anchors

    @property
    def rank(self) -> int:
        return len(self.basis)

    def condition(
        self, hyperparameters: Hyperparameters, variance: Floats, response: Floats | None = None
    ) -> "FixedConditional":
        return FixedConditional(self, self.data.with_response(response), hyperparameters, variance)

    def columns(self, rows: Ints | slice) -> Floats:
        """[B, X'] for some rows."""
        return np.concatenate([self.basis[:, rows], self.data.targets[:-1, rows]])

    def gram(self, variance: Floats, cluster_variance: ClusterVariance) -> tuple[Floats, float]:
        """The Gram matrix of [B, X, y] under D⁻¹, and log |D|: the part of the work that τ and r do not touch."""
        if self.linear_gram and (found := self.linear_gram.at(variance)):
            return found
        noise = Noise(self.data, variance, cluster_variance)
        return noise.gram(self.basis, self.data.targets), noise.log_determinant


class FixedConditional(LowRankConditional):
    """The dense formulas, on the m observations that stand for the rows."""

    def __init__(self, solver: FixedBasis, data: Matrices, hyperparameters: Hyperparameters, variance: Floats) -> None:
        self.data, self.hyperparameters, self.variance = data, hyperparameters, variance
        self._solver, m = solver, solver.rank
        gram, log_det_noise = solver.gram(variance, hyperparameters.cluster_variance)
        if data is not solver.data:
            weighted = data.y / variance
            gram[-1] = gram[:, -1] = np.r_[solver.basis @ weighted, weighted @ data.x, weighted @ data.y]
        gram_root = cholesky(gram[:m, :m].copy())
        inverse = inverse_root(gram_root)
        explained = gram[m:, :m] @ inverse.T
        self._values, self._noise = explained @ inverse, inverse.T @ inverse
        self._noise_root = inverse.T

        self._covariance = solver.kernel.at(hyperparameters.tau, hyperparameters.r)
        self._root = cholesky(self._covariance.between(ALL, ALL) + self._noise)
        self._targets = whiten(self._root, self._values)
        self.evidence = Evidence(
            len(solver.data),
            log_det_noise + log_determinant(gram_root) + log_determinant(self._root),
            gram[m:, m:] - explained @ explained.T + self._targets @ self._targets.T,
            solver.beta_variance,
        )

    @property
    def knots(self) -> Floats:
        return self.data.z[self._solver.knots]

    def cross_covariance(self, points: Floats) -> Floats:
        return self._covariance.of(points, ALL)

    def _project(self, cross: Floats, cluster: Ints | None, time: Floats | None) -> tuple[Floats, Floats]:
        assert cluster is None, "a fixed basis only guides a clustered fit, whose results come from Nyström"
        whitened = whiten(self._root, cross)
        return whitened @ self._targets.T, row_squares(whitened)

    def draw(self, normals: Floats) -> Drawn:
        """A draw from the prior, moved by what the data say of its error (Matheron's rule)."""
        (beta, normals), solver, m = self._beta(normals), self._solver, self._solver.rank
        prior = jittered_cholesky(self._covariance.between(ALL, ALL)) @ normals[:m]
        noisy = np.append(-beta, 1.0) @ self._values + self._noise_root @ normals[m:]
        values = noisy - self._noise @ lapack.dpotrs(self._root, noisy - prior, lower=True)[0]
        return Drawn(solver.knots, values, beta, values @ solver.basis + solver.data.x @ beta, None)

    def row_terms(self) -> tuple[Floats, Floats]:
        solver, (mean, covariance) = self._solver, self.coefficients()
        fitted, spread = np.empty((2, len(solver.data)))
        for rows in chunks(len(fitted)):
            columns = solver.columns(rows)
            fitted[rows], spread[rows] = mean @ columns, quadratic_forms(covariance, columns)
        return row_terms_of(self.data.y - fitted, spread, self.variance)

    def coefficients(self) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of c = (h(knots), β). The fitted values are [B, X']'c."""
        m, evidence = len(self._root), self.evidence
        whitened = whiten(self._root, self._noise)
        smoothed = self._values - self._targets @ whitened.T
        beta_loading = np.vstack([-smoothed[:-1].T @ evidence.beta_root, evidence.beta_root])
        covariance = beta_loading @ beta_loading.T
        covariance[:m, :m] += self._noise - whitened @ whitened.T
        return np.append(smoothed[-1] - evidence.beta_mean @ smoothed[:-1], evidence.beta_mean), covariance


def row_terms_of(residual: Floats, spread: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """α and p, from y minus the fitted value, the fitted value's posterior variance, and σ²."""
    return residual / variance, np.maximum(1 - spread / variance, 1e-9) / variance


def build_basis(
    data: Matrices,
    beta_variance: float,
    anchors: Sequence[Hyperparameters],
    variance: Floats,
    tolerance: float,
    max_rank: int,
) -> Generator[None, None, FixedBasis]:
    """A basis that expects an error of `tolerance` at the anchors, or has `max_rank` knots."""
    kernel = Kernel(data.z)
    covariances = [kernel.at(anchor.tau / len(anchors), anchor.r) for anchor in anchors]

    def averaged(rows: Ints, columns: np.ndarray | slice) -> Floats:
        total = covariances[0].between(rows, columns)
        for covariance in covariances[1:]:
            total += covariance.between(rows, columns)
        return total

    weights = 1.0 / variance
    tau = float(np.mean([anchor.tau for anchor in anchors]))
    factor = yield from grow_factor(
        averaged, tau, weights, tolerance, max_rank, steepest=STEEPEST_PIVOT, min_rank=MIN_RANK
    )
    covariances.clear()
    basis, interpolate = factor.features, inverse_root(factor.knot_root()).T
    yield from over_rows(lambda chunk: np.copyto(basis[:, chunk], interpolate @ basis[:, chunk]), len(data))
    linear_gram = (yield from expand_gram(data, basis, variance)) if pays_to_expand(data, len(basis)) else None
    return FixedBasis(data, beta_variance, basis, factor.knots, Kernel(data.z[factor.knots]), linear_gram, factor.error)

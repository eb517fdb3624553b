"""The model given τ, r, σ_b and the rows' variances: a normal likelihood, and a normal posterior for β and h."""

import math
from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from hbkmr_engine.arrays import (
    LOG_TWO_PI,
    Floats,
    Ints,
    cholesky,
    diagonal_of,
    inverse_root,
    log_determinant,
    row_squares,
)
from hbkmr_engine.model.kernel import Hyperparameters
from hbkmr_engine.model.matrices import Matrices

NEW_CLUSTER = -1


class Evidence:
    """The likelihood with β ~ N(0, vI) integrated out, from log |V| and the Gram matrix T = [X, y]'V⁻¹[X, y].

    β given y has precision A = X'V⁻¹X + I/v and mean A⁻¹X'V⁻¹y.
    """

    def __init__(self, n: int, log_det_v: float, gram: Floats, beta_variance: float) -> None:
        self.gram = gram
        self._constant = -0.5 * (n * LOG_TWO_PI + log_det_v)
        p = len(gram) - 1
        bordered = gram.copy()
        # The same ridge on y's entry lets one factorisation give the quadratic form too.
        diagonal_of(bordered)[:] += 1.0 / beta_variance
        self._bordered = cholesky(bordered)
        quadratic = self._bordered[p, p] ** 2 - 1.0 / beta_variance
        log_det = p * math.log(beta_variance) + log_determinant(self._bordered[:p, :p])
        self.log_likelihood = self._constant - 0.5 * (log_det + quadratic)

    def times(self, log_factor: float) -> "Evidence":
        """With the likelihood multiplied by something that does not involve β."""
        if not log_factor:
            return self
        scaled = copy(self)
        scaled.log_likelihood += log_factor
        return scaled

    @cached_property
    def beta_root(self) -> Floats:
        """R (P, P) with R R' = A⁻¹."""
        return inverse_root(self._bordered[:-1, :-1]).T

    @cached_property
    def beta_mean(self) -> Floats:
        return self.beta_root @ self._bordered[-1, :-1]

    def draw_beta(self, rng: np.random.Generator) -> Floats:
        return self.beta_mean + self.beta_root @ rng.standard_normal(len(self.beta_mean))

    def joint_moments(self) -> tuple[float, float, float]:
        """log E[L], E[log L] and Var[log L] over β given y, where L = N(y; Xβ, V).

        With β = mean + Rξ, log L = top + g'ξ − ξ'Hξ/2, and all three have closed forms.
        """
        direction = np.append(-self.beta_mean, 1.0)
        pull = self.gram @ direction
        top = self._constant - 0.5 * float(direction @ pull)
        g = self.beta_root.T @ pull[:-1]
        h = self.beta_root.T @ self.gram[:-1, :-1] @ self.beta_root
        widened = h + np.eye(len(h))
        log_mean = top + 0.5 * (g @ np.linalg.solve(widened, g) - np.linalg.slogdet(widened)[1])
        return float(log_mean), top - 0.5 * float(h.trace()), float(g @ g + 0.5 * (h * h).sum())


class Conditional(ABC):
    """Everything that follows from one value of the parameters. β is integrated out of all of it."""

    data: Matrices
    hyperparameters: Hyperparameters
    variance: Floats  # σ² (N,)
    evidence: Evidence

    @property
    @abstractmethod
    def knots(self) -> Floats:
        """The kernel's inputs at the knots."""

    @abstractmethod
    def cross_covariance(self, points: Floats) -> Floats:
        """τK(points, knots): (n, knots). The knots are the points through which this solver sees h."""

    @abstractmethod
    def _project(self, cross: Floats, cluster: Ints | None, time: Floats | None) -> tuple[Floats, Floats]:
        """k'V⁻¹[X, y] (n, P + 1) and k'V⁻¹k (n,), where k is a quantity's covariance with y."""

    @abstractmethod
    def row_terms(self) -> tuple[Floats, Floats]:
        """α = Ṽ⁻¹y and p = diag(Ṽ⁻¹), where Ṽ = V + vXX'.

        Left out, y_i is N(y_i − α_i/p_i, 1/p_i). Left in, y_i − ε_i is N(y_i − σ_i²α_i, σ_i² − σ_i⁴p_i).
        """

    def moments(
        self,
        cross: Floats,
        prior_variance: Floats,
        x: Floats | None = None,
        cluster: Ints | None = None,
        time: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The posterior mean and variance of n linear functions of h, each plus x'β and its cluster's b if given.

        `cross` (n, knots) and `prior_variance` (n,) are their prior covariance with h(knots) and their prior
        variance, which includes that of b if there are clusters. If they have slopes, b is taken at each `time`.
        """
        projected, explained = self._project(cross, cluster, time)
        loading = -projected[:, :-1] if x is None else x - projected[:, :-1]
        mean = projected[:, -1] + loading @ self.evidence.beta_mean
        variance = np.maximum(prior_variance - explained, 0.0) + row_squares(loading @ self.evidence.beta_root)
        return mean, variance

    def _without_beta(self, solved: Floats, diagonal: Floats) -> tuple[Floats, Floats]:
        """α and p, from [X, y]'V⁻¹ (P + 1, N) and the diagonal of V⁻¹."""
        alpha = solved[-1] - self.evidence.beta_mean @ solved[:-1]
        return alpha, diagonal - row_squares(solved[:-1].T @ self.evidence.beta_root)


class Drawn(NamedTuple):
    """A draw of h at the rows `knots` and of β, and the h + x'β that they give each row.

    `leftover` is the variance of the rest of h in each row, if the solver allows for any.
    """

    knots: Ints
    values: Floats
    beta: Floats
    eta: Floats
    leftover: Floats | None


class LowRankConditional(Conditional):
    @abstractmethod
    def draw(self, normals: Floats) -> Drawn:
        """From the posterior, as a linear function of standard normals. β takes the first, and any spare are unused."""

    def _beta(self, normals: Floats) -> tuple[Floats, Floats]:
        """A draw of β, and the normals that are left."""
        count = len(self.evidence.beta_mean)
        return self.evidence.beta_mean + self.evidence.beta_root @ normals[:count], normals[count:]


class Solver(Protocol):
    def condition(
        self, hyperparameters: Hyperparameters, variance: Floats, response: Floats | None = None
    ) -> Conditional:
        """With the data's y, or another `response`. Raises `LinAlgError` where V is numerically singular."""
        ...

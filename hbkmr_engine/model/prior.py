"""The prior, and the unconstrained vector θ that the sampler moves.

√τ, σ_b and each 1/r (or r) are uniform, so each is its bound times Φ(u) with u standard normal. Then

    θ = (u_τ, one u per group of exposures, γ, u_b if there are clusters, one choice per group if selecting)

A choice is the position of the group's active member, or OUT. The members of a group share one u, since only
one is active at a time; that lets correlated exposures trade places without losing their length-scale.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from hbkmr_engine.arrays import Floats, Ints

OUT = -1


class Parameters(NamedTuple):
    """τ, r (M,), γ (Q + 1,) and σ_b²: all that is left once h, β and b are integrated out."""

    tau: float
    r: Floats
    gamma: Floats
    cluster_variance: float = 0.0

    def packed(self) -> Floats:
        """(τ, σ_b², r, γ) as one vector, which is how draws are kept."""
        return np.concatenate([[self.tau, self.cluster_variance], self.r, self.gamma])

    @classmethod
    def unpacked(cls, vector: Floats, n_exposures: int) -> "Parameters":
        return cls(float(vector[0]), vector[2 : 2 + n_exposures], vector[2 + n_exposures :], float(vector[1]))


@dataclass(frozen=True)
class Prior:
    """`groups` lists positions in Z. Without selection each exposure is its own group, in order, and always in."""

    groups: tuple[tuple[int, ...], ...]
    n_gamma: int
    selecting: bool = False
    clustered: bool = False
    r_kind: str = "inverse-uniform"
    r_bound: float = 100.0
    sd_bound: float = 100.0
    beta_variance: float = 1000.0
    gamma_variance: float = 1000.0

    @cached_property
    def scales(self) -> slice:
        """Where θ holds the groups' u."""
        return slice(1, 1 + len(self.groups))

    @cached_property
    def gamma(self) -> slice:
        return slice(self.scales.stop, self.scales.stop + self.n_gamma)

    @cached_property
    def n_continuous(self) -> int:
        return self.gamma.stop + self.clustered

    @cached_property
    def choices(self) -> slice:
        return slice(self.n_continuous, self.n_continuous + self.selecting * len(self.groups))

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(group) for group in self.groups])

    @cached_property
    def precision(self) -> Floats:
        """The prior precision of each entry of θ; 0 for a choice."""
        precision = np.ones(self.choices.stop)
        precision[self.gamma] = 1 / self.gamma_variance
        precision[self.choices] = 0
        return precision

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """For each exposure, its group and its position in it."""
        found = sorted((m, g, k) for g, group in enumerate(self.groups) for k, m in enumerate(group))
        _, group, position = np.array(found).T
        return group, position

    def log_density(self, theta: Floats) -> float:
        """log p(θ) up to a constant."""
        continuous = -0.5 * float((theta * theta).dot(self.precision))
        return continuous + self.log_choice_probability(theta) if self.selecting else continuous

    def log_choice_probability(self, theta: Floats) -> float:
        """With π ~ Beta(1, 1) integrated out, k groups of G are in with weight k! (G − k)!."""
        sizes = self.sizes[theta[self.choices] != OUT]
        count = len(sizes)
        return math.lgamma(count + 1) + math.lgamma(len(self.groups) - count + 1) - float(np.log(sizes).sum())

    def parameters(self, theta: Floats) -> Parameters:
        uniform = ndtr(theta[: self.n_continuous])
        scaled = self.r_bound * uniform[self.scales]
        r = scaled if self.r_kind == "uniform" else 1.0 / scaled
        if self.selecting:
            group, position = self.places
            r = np.where(theta[self.choices][group] == position, r[group], 0.0)
        cluster_variance = (self.sd_bound * uniform[-1]) ** 2 if self.clustered else 0.0
        return Parameters((self.sd_bound * float(uniform[0])) ** 2, r, theta[self.gamma], cluster_variance)

    def u_of_variance(self, variance: float) -> float:
        """The u of τ or of σ_b², kept inside the prior's range."""
        return float(ndtri(np.clip(math.sqrt(variance) / self.sd_bound, 1e-200, 0.95)))

    def u_of_r(self, r: Floats) -> Floats:
        """The u of each r, kept inside the prior's range."""
        scaled = r if self.r_kind == "uniform" else 1.0 / r
        return ndtri(np.clip(scaled / self.r_bound, 1e-200, 0.9))

    def chain_rule(self, theta: Floats, gradient: Floats) -> Floats:
        """From a gradient in (log τ, log r, γ, log σ_b²) to one in θ. Not for use with selection."""
        slope = np.exp(-0.5 * theta**2) / (math.sqrt(2 * math.pi) * np.maximum(ndtr(theta), 1e-300))
        power = np.full(len(theta), 2.0)
        power[self.scales] = 1.0 if self.r_kind == "uniform" else -1.0
        factor = power * slope
        factor[self.gamma] = 1.0
        return gradient * factor

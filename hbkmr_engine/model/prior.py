"""The prior, and the unconstrained vector θ that the sampler moves.

√τ, σ_b and each 1/r (or r) are uniform, so each is its bound times Φ(u) with u standard normal. Under the
flexible prior r is instead its median times exp(1.5 u). θ has these blocks:

    tau        the u of τ
    r          one u for each group of exposures
    modifier   the u of ρ = Φ(u), if there is a modifier; each of its inputs to the kernel has r = −log ρ
    (own)      the family's blocks, such as gamma, as they are
    cluster    the u of σ_b, if there are clusters; with slopes, then those of their sd and their correlation
    choices    one for each group, if selecting

A choice is the position of the group's active member, or OUT. The members of a group share one u, since only
one is active at a time; that lets correlated exposures trade places without losing their length-scale.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.families.base import NormalPrior, Own
from hbkmr_engine.model.blocks import Blocks
from hbkmr_engine.model.kernel import Hyperparameters
from hbkmr_engine.model.slopes import ClusterVariance, SlopeCovariance

OUT = -1
# A start is kept under these shares of a uniform prior's bound, since Φ flattens out beyond and a search would stall.
LARGEST_SD_START, LARGEST_R_START = 0.95, 0.9
LOG_R_SD = 1.5  # of the flexible prior, under which r is within a factor of 20 of its median
LARGEST_U_START = 3.0
_TINY = 1e-200


class Parameters(NamedTuple):
    """τ, r (M,), the family's own, and σ_b²: all that is left once h, β and b are integrated out."""

    tau: float
    r: Floats
    own: Own
    cluster_variance: ClusterVariance = 0.0

    @property
    def hyperparameters(self) -> Hyperparameters:
        return Hyperparameters(self.tau, self.r, self.cluster_variance)

    def packed(self) -> Floats:
        """As one vector in the order of `Prior.packing`, which is how draws are kept."""
        return np.concatenate([[self.tau], np.ravel(self.cluster_variance), self.r, *self.own.values()])


@dataclass(frozen=True)
class Prior:
    """`groups` lists positions in Z. Without selection each exposure is its own group, in order, and always in.

    The default bounds and variance are the paper's. For the kind "log-normal", `r_bound` is the median.
    """

    groups: tuple[tuple[int, ...], ...]
    own: tuple[NormalPrior, ...]
    selecting: bool = False
    clustered: bool = False
    has_slopes: bool = field(default=False, kw_only=True)
    r_kind: str = "inverse-uniform"
    r_bound: float = 100.0
    sd_bound: float = 100.0
    beta_variance: float = 1000.0
    modifier_inputs: int = 0  # the last columns of Z, which are in no group and always in

    @cached_property
    def own_sizes(self) -> dict[str, int]:
        return {block.name: block.size for block in self.own}

    @property
    def cluster_size(self) -> int:
        """How many parameters the clusters have."""
        return len(SlopeCovariance._fields) if self.has_slopes else int(self.clustered)

    @cached_property
    def blocks(self) -> Blocks:
        """Of θ."""
        count = len(self.groups)
        last = {"cluster": self.cluster_size, "choices": count if self.selecting else 0}
        return Blocks({"tau": 1, "r": count, "modifier": min(self.modifier_inputs, 1), **self.own_sizes, **last})

    @cached_property
    def packing(self) -> Blocks:
        """Of a kept draw, whose entries are the parameters themselves. Saved fits rely on this order."""
        clusters, inputs = max(self.cluster_size, 1), self.n_exposures + self.modifier_inputs
        return Blocks({"tau": 1, "cluster_variance": clusters, "r": inputs, **self.own_sizes})

    @cached_property
    def n_exposures(self) -> int:
        return int(self.sizes.sum())

    def exposures_r(self, packed: Floats) -> Floats:
        """A view of the exposures' r among packed parameters, without the modifier's."""
        return packed[..., self.packing["r"]][..., : self.n_exposures]

    @cached_property
    def n_continuous(self) -> int:
        """How many entries of θ come before the choices."""
        return self.blocks["choices"].start

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(group) for group in self.groups])

    @cached_property
    def precision(self) -> Floats:
        """The prior precision of each entry of θ; 0 for a choice."""
        return self.blocks.join(
            tau=1, r=1, modifier=1, cluster=1, **{block.name: 1 / np.array(block.variance) for block in self.own}
        )

    @cached_property
    def centre(self) -> Floats:
        """The prior mean of each entry of θ."""
        return self.blocks.join(**{block.name: block.mean for block in self.own})

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """For each exposure, its group and its position in it."""
        found = sorted((m, g, k) for g, group in enumerate(self.groups) for k, m in enumerate(group))
        _, group, position = np.array(found).T
        return group, position

    @cached_property
    def _log_counts(self) -> Floats:
        """With π ~ Beta(1, 1) integrated out, k groups of G are in with weight k! (G − k)!."""
        log_factorials = gammaln(np.arange(len(self.groups) + 1) + 1.0)
        return log_factorials + log_factorials[::-1]

    # Each of these takes one θ, or many on leading axes.

    def log_density(self, theta: Floats) -> Floats:
        """log p(θ) up to a constant."""
        continuous = -0.5 * (theta - self.centre) ** 2 @ self.precision
        return continuous + self.log_choice_probability(theta) if self.selecting else continuous

    def log_choice_probability(self, theta: Floats) -> Floats:
        inside = theta[..., self.blocks["choices"]] != OUT
        return self._log_counts[inside.sum(axis=-1)] - inside @ np.log(self.sizes)

    def active(self, theta: Floats) -> Bools:
        """Which exposures are in."""
        group, position = self.places
        if not self.selecting:
            return np.ones((*theta.shape[:-1], len(group)), bool)
        return theta[..., self.blocks["choices"].start + group] == position

    def packed(self, theta: Floats) -> Floats:
        """The parameters, in the order of `packing`."""
        blocks, packing = self.blocks, self.packing
        packed = np.zeros((*theta.shape[:-1], packing.size))
        u = theta[..., blocks["r"]]
        scaled = self.r_bound * (np.exp(LOG_R_SD * u) if self.r_kind == "log-normal" else ndtr(u))
        r = 1.0 / scaled if self.r_kind == "inverse-uniform" else scaled
        if self.modifier_inputs:
            packed[..., packing["r"]] = -log_ndtr(theta[..., blocks["modifier"]])
        self.exposures_r(packed)[:] = np.where(self.active(theta), r[..., self.places[0]], 0.0) if self.selecting else r
        packed[..., packing["tau"]] = (self.sd_bound * ndtr(theta[..., blocks["tau"]])) ** 2
        if self.clustered:
            packed[..., packing["cluster_variance"]] = (self.sd_bound * ndtr(theta[..., blocks["cluster"]])) ** 2
        if self.has_slopes:
            packed[..., packing["cluster_variance"].stop - 1] = 2 * ndtr(theta[..., blocks["cluster"].stop - 1]) - 1
        for name in self.own_sizes:
            packed[..., packing[name]] = theta[..., blocks[name]]
        return packed

    # These take one.

    def parameters(self, theta: Floats) -> Parameters:
        return self.unpack(self.packed(theta))

    def unpack(self, vector: Floats) -> Parameters:
        """The reverse of `Parameters.packed`."""
        own = self.packing.split(vector)
        tau, r, cluster_variance = own.pop("tau"), own.pop("r"), own.pop("cluster_variance")
        clusters = SlopeCovariance(*cluster_variance.tolist()) if self.has_slopes else cluster_variance.item()
        return Parameters(tau.item(), r, own, clusters)

    def u_of_variance(self, variance: float) -> float:
        """The u of τ or of σ_b², kept inside the prior's range."""
        return float(ndtri(np.clip(math.sqrt(variance) / self.sd_bound, _TINY, LARGEST_SD_START)))

    def cluster_start(self, variance: float) -> list[float]:
        """The clusters' block of θ for intercepts of this variance. Any slopes have half their sd."""
        return [self.u_of_variance(variance), self.u_of_variance(variance / 4), 0.0][: self.cluster_size]

    def u_of_r(self, r: Floats) -> Floats:
        """The u of each r, kept inside the prior's range."""
        if self.r_kind == "log-normal":
            return np.minimum(np.log(np.maximum(r, _TINY) / self.r_bound) / LOG_R_SD, LARGEST_U_START)
        scaled = r if self.r_kind == "uniform" else 1.0 / r
        return ndtri(np.clip(scaled / self.r_bound, _TINY, LARGEST_R_START))

    def chain_rule(self, theta: Floats, gradient: Floats) -> Floats:
        """From a gradient in log τ, log r, the family's own and log σ_b² to one in θ. Not for use with selection."""
        slope = np.exp(-0.5 * theta**2) / (math.sqrt(2 * math.pi) * np.maximum(ndtr(theta), _TINY))
        factor = slope * self.blocks.join(tau=2, r=1 if self.r_kind == "uniform" else -1, cluster=2)
        factor[self.blocks.positions(*self.own_sizes)] = 1.0
        modifier = self.blocks["modifier"]
        factor[modifier] = slope[modifier] / np.minimum(log_ndtr(theta[modifier]), -_TINY)
        if self.has_slopes:  # whose last entry is in log(1 + correlation)
            factor[self.blocks["cluster"].stop - 1] /= 2
        if self.r_kind == "log-normal":
            factor[self.blocks["r"]] = LOG_R_SD
        return gradient * factor

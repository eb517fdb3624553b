"""What sampling leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.mcmc.diagnostics import mcse
from hbkmr_engine.solvers.choice import SolverError, SolverSettings


class Offers(NamedTuple):
    """What the surrogate offered each chain at each draw, accepted or not. Every array is (chains, draws, ·).

    With `weights`, of the draw and of the offer, the two together are a weighted sample from the posterior that visits
    its tails more often than the chains do. `active` is the share of the steps to the offer in which each exposure was
    in. `lineage` and `offered_lineage` number the walker whose path each draw and each offer lies on. `slopes` and
    `ratio_errors` are those of `Weights`.
    """

    parameters: Floats
    weights: Floats
    active: Floats
    lineage: Ints
    offered_lineage: Ints
    slopes: Floats
    ratio_errors: Floats

    @classmethod
    def loaded(cls, arrays: Mapping[str, Any]) -> "Offers":
        """Version 0.2.0 saved none of the last three, which its weights had no need of."""
        zeros = np.zeros_like(arrays["weights"])
        return cls(**{"offered_lineage": arrays["lineage"], "slopes": zeros, "ratio_errors": zeros[..., 0], **arrays})


@dataclass(frozen=True, eq=False)
class Sample:
    """The distinct packed `points` (n, ·). `index` and `weights` (chains, draws, 1 or 2) place each draw and offer.

    `latents` has each point's `Latent`, and is empty where h and β are integrated out.
    """

    points: Floats
    index: Ints
    weights: Floats
    latents: np.ndarray

    @property
    def point_weights(self) -> Floats:
        return np.asarray(np.bincount(self.index.ravel(), self.weights.ravel(), len(self.points)), float)


@dataclass(frozen=True, eq=False)
class Draws:
    """Packed parameters (chains, draws, ·) and β (chains, draws, P), with the solver that they are exact for.

    They are equally weighted draws from the posterior. `failure_share` is the share of proposals that were rejected
    because their likelihood failed numerically. `latents` (chains, draws, 2) has the `Latent` of each draw and of its
    offer, for a family that draws them.

    Under imputation the chains are those of all the completed `tables` in turn. One table's own are `one_of` as many.
    """

    parameters: Floats
    beta: Floats
    solver: SolverSettings
    error: SolverError = field(default_factory=SolverError)
    failure_share: float = 0.0
    offers: Offers | None = None
    latents: np.ndarray | None = None
    tables: int = 1
    one_of: int = 1
    stopped_early: bool = False  # because more draws would have been wasted

    @cached_property
    def by_table(self) -> list["Draws"]:
        if self.tables == 1:
            return [self]
        return [
            replace(
                self,
                parameters=self.parameters[chains],
                beta=self.beta[chains],
                offers=self.offers and Offers._make(array[chains] for array in self.offers),
                latents=None if self.latents is None else self.latents[chains],
                tables=1,
                one_of=self.tables,
            )
            for chains in np.split(np.arange(len(self.parameters)), self.tables)
        ]

    def deviations(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean of values at the sample's points (n, k), and each draw's and offer's share of its error.

        The shares are (k, chains, draws, 1 or 2).
        """
        sample = self.sample
        mean = sample.point_weights @ values / sample.point_weights.sum()
        gaps = (values - mean).T[:, sample.index]
        shares = gaps * sample.weights
        if self.offers:
            slopes = (gaps * self.offers.slopes).reshape(len(mean), self.tables, -1).sum(axis=-1)
            by_chain = slopes.repeat(len(self.parameters) // self.tables, axis=1)
            shares[..., 1] += by_chain[..., None] * self.offers.ratio_errors
        return mean, shares

    def mcse(self, shares: Floats) -> float:
        """The Monte Carlo error of a mean, from its `deviations`: the largest by any order, or by walkers' totals."""
        errors = [mcse(order, self.tables) for order in self.orders(shares.sum(axis=-1))]
        if self.offers:
            # A rejected offer is from another walker than its draw, which no order of the pairs can show.
            chains, count = shares.shape[:2]
            lineage = np.stack([self.offers.lineage, self.offers.offered_lineage], axis=-1)
            walker = lineage * chains + np.arange(chains)[:, None, None]
            centred = shares.reshape(self.tables, -1, 2).copy()
            centred[..., 1] -= centred.sum(axis=-1).mean(axis=1, keepdims=True)
            errors.append(float(np.linalg.norm(np.bincount(walker.ravel(), centred.ravel()))) / (chains * count))
        return max(errors)

    @property
    def pooled(self) -> Floats:
        """The packed parameters of all chains, one after another."""
        return self.parameters.reshape(-1, self.parameters.shape[-1])

    @cached_property
    def sample(self) -> Sample:
        """What effects and inclusion probabilities average over."""
        packed, weights = self.parameters[:, :, None], np.ones((*self.parameters.shape[:2], 1))
        if self.offers:
            packed, weights = np.stack([self.parameters, self.offers.parameters], axis=2), self.offers.weights
            # An offer that failed is not tried again.
            packed = np.where(weights[..., None] > 0, packed, packed[:, :, :1])
        flat, numbers = packed.reshape(-1, packed.shape[-1]), dict[bytes, int]()
        keys, latents = [point.tobytes() for point in flat], np.empty(0, object)
        if self.latents is not None:
            latents = np.where(weights > 0, self.latents[..., : weights.shape[2]], self.latents[..., :1]).ravel()
            keys = [key + latent.values[:1].tobytes() for key, latent in zip(keys, latents, strict=True)]
        index = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        firsts = np.unique(index, return_index=True)[1]
        return Sample(flat[firsts], index.reshape(weights.shape), weights, latents[firsts] if len(latents) else latents)

    def orders(self, series: Floats) -> list[Floats]:
        """A series (chains, draws) in time, and with each walker's draws together. A diagnostic must hold in both.

        Successive draws come from different walkers. One that mixes slowly shows only at a lag of a whole round, which
        an estimate of the autocorrelation would never reach.
        """
        if not self.offers:
            return [series]
        return [series, np.take_along_axis(series, self._by_lineage, axis=1)]

    @cached_property
    def _by_lineage(self) -> Ints:
        assert self.offers is not None
        return np.argsort(self.offers.lineage, axis=1, kind="stable")

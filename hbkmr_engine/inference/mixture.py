"""A mixture that is fitted to the walkers' draws of the kernel's parameters, and a move that redraws many at once.

The posterior of τ, the r and the choices has several modes and long ridges, which steps in one entry cross slowly.
Within a component the entries are independent, so any set of them can be drawn given the rest (compare Giordani
and Kohn, Journal of Computational and Graphical Statistics 2010).
"""

from dataclasses import dataclass

import numpy as np

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.model.prior import OUT, Prior

UPDATES = 5  # of expectation–maximisation
SIZES, CROWDS = 4, 2  # components start as so many ranges of τ, each split by how many groups are in
WIGGLY_SHARE, WIGGLY_GROUPS = 0.15, 6  # the wiggliest draws start in a component for their wiggliest group
PRIOR_DRAWS = 8.0  # the weight of the whole sample's estimates in a component's
WIDENING = 1.1  # of each sd, since a walker sticks where the mixture is too thin
BROAD_SHARE, BROADENING = 0.04, 1.6  # of one more component, which has the whole sample's estimates


@dataclass(frozen=True, eq=False)
class Mixture:
    """K components for the n entries of the kernel: τ, each group's u, and that of any modifier.

    `chances` (K, n, 1 + members) are those of an entry's being out, and of each of its members. An entry that is in
    is normal, with `means` and `sds` (K, n). One that is out keeps its prior.
    """

    shares: Floats
    chances: Floats
    means: Floats
    sds: Floats

    @classmethod
    def fitted(cls, prior: Prior, theta: Floats) -> "Mixture":
        """To draws (·, θ)."""
        u, choices = _entries(prior, theta)
        possible = _possible(prior)
        statistics = _statistics(u, choices, possible.shape[1])
        overall = statistics.mean(axis=0)
        # Half a draw of each possible choice, with a standard normal u, covers those that no walker has made.
        overall += np.c_[possible, np.zeros(len(possible)), np.ones(len(possible))] * (0.5 / len(u))
        flat, labels = statistics.reshape(len(u), -1), _first_labels(prior, u, choices)
        belonging = (labels == np.unique(labels)[:, None]).astype(float)
        for _ in range(UPDATES):
            totals = (belonging @ flat).reshape(-1, *overall.shape) + PRIOR_DRAWS * overall
            mixture = cls._of(belonging.sum(axis=1) + 1, totals)
            belonging = _normalised(mixture.terms() @ flat.T + np.log(mixture.shares)[:, None])
        shares = np.r_[mixture.shares * (1 - BROAD_SHARE), BROAD_SHARE]
        mixture = cls._of(shares, np.concatenate([totals, overall[None]]))
        mixture.sds[:-1] *= WIDENING
        mixture.sds[-1] *= BROADENING
        return mixture

    @classmethod
    def _of(cls, sizes: Floats, totals: Floats) -> "Mixture":
        counts, inside = totals[..., :-2], totals[..., 1:-2].sum(axis=-1)
        means = totals[..., -2] / inside
        sds = np.sqrt(np.maximum(totals[..., -1] / inside - means**2, 1e-8))
        return cls(sizes / sizes.sum(), counts / counts.sum(axis=-1, keepdims=True), means, sds)

    def terms(self) -> Floats:
        """What multiplies a θ's statistics in each component's log density, but for the u of entries that are out."""
        logs, precision = np.log(np.maximum(self.chances, 1e-300)), self.sds**-2
        logs[..., 1:] -= (np.log(self.sds) + 0.5 * precision * self.means**2)[..., None]
        terms = np.concatenate([logs, (precision * self.means)[..., None], -0.5 * precision[..., None]], axis=-1)
        return terms.reshape(len(terms), -1)


class Resample:
    """Draws τ, and each other entry with a `chance`, from the mixture given the rest.

    That leaves the mixture invariant, so the proposal ratio is that of its densities.
    """

    def __init__(self, prior: Prior, mixture: Mixture, chance: float) -> None:
        self._prior, self._mixture, self._chance = prior, mixture, chance
        self._terms, self._log_shares = mixture.terms(), np.log(mixture.shares)[:, None]
        totals = mixture.chances.cumsum(axis=-1)
        self._edges, self._width = totals[..., :-1] / totals[..., -1:], totals.shape[-1]
        self._positions, self._groups = _positions(prior), prior.blocks["r"]

    def __call__(self, theta: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        mixture, (u, choices) = self._mixture, _entries(self._prior, theta)
        is_kept = rng.random(len(self._positions)) >= self._chance
        is_kept[0] = False
        before = _statistics(u, choices, self._width)
        given = _normalised(self._logs(before * is_kept[:, None])).cumsum(axis=0)
        component = (given[:-1] < rng.random(len(u))).sum(axis=0)
        drawn = (self._edges[component] < rng.random((*u.shape, 1))).sum(axis=-1) + OUT
        noise = rng.standard_normal(u.shape)
        values = np.where(drawn == OUT, noise, mixture.means[component] + mixture.sds[component] * noise)
        new_u, new_choices = np.where(is_kept, u, values), np.where(is_kept, choices, drawn)

        proposal = theta.copy()
        proposal[:, self._positions] = new_u
        if self._prior.selecting:
            proposal[:, self._prior.blocks["choices"]] = new_choices[:, self._groups]
        after = _statistics(new_u, new_choices, self._width)
        return proposal, self._log_density(before, u) - self._log_density(after, new_u)

    def _logs(self, statistics: Floats) -> Floats:
        return self._terms @ statistics.reshape(len(statistics), -1).T + self._log_shares

    def _log_density(self, statistics: Floats, u: Floats) -> Floats:
        logs = self._logs(statistics)
        top = logs.max(axis=0)
        return top + np.log(np.exp(logs - top).sum(axis=0)) - 0.5 * (statistics[..., 0] * u**2).sum(axis=1)


def _positions(prior: Prior) -> Ints:
    """The kernel's entries open θ, so a position among them is also one in θ."""
    return prior.blocks.positions("tau", "r", "modifier")


def _entries(prior: Prior, theta: Floats) -> tuple[Floats, Floats]:
    """Each entry's u and choice (walkers, n). One that is always in has the choice 0."""
    u = theta[:, _positions(prior)]
    choices = np.zeros_like(u)
    if prior.selecting:
        choices[:, prior.blocks["r"]] = theta[:, prior.blocks["choices"]]
    return u, choices


def _possible(prior: Prior) -> Bools:
    """Which choices each entry can have: (n, 1 + members)."""
    choices = np.arange(OUT, prior.sizes.max())
    possible = np.tile(choices == 0, (len(_positions(prior)), 1))
    if prior.selecting:
        possible[prior.blocks["r"]] = choices < prior.sizes[:, None]
    return possible


def _statistics(u: Floats, choices: Floats, width: int) -> Floats:
    """An indicator of each choice, and then u and u² where the entry is in: (walkers, n, width + 2)."""
    statistics = np.empty((*u.shape, width + 2))
    statistics[..., :width] = choices[..., None] == np.arange(OUT, OUT + width)
    statistics[..., -2] = inside = u * (choices != OUT)
    statistics[..., -1] = inside * inside
    return statistics


def _normalised(logs: Floats) -> Floats:
    """Probabilities over the first axis."""
    weights = np.exp(np.maximum(logs - logs.max(axis=0), -50))
    return weights / weights.sum(axis=0)


def _first_labels(prior: Prior, u: Floats, choices: Floats) -> Ints:
    groups = prior.blocks["r"]
    is_in, sign = choices[:, groups] != OUT, -1 if prior.r_kind == "inverse-uniform" else 1
    wiggles = np.where(is_in, sign * u[:, groups], -np.inf)
    crowds = is_in.sum(axis=1) if prior.selecting else wiggles.sum(axis=1)
    labels = _ranges(u[:, 0], SIZES) * CROWDS + _ranges(crowds, CROWDS)
    wiggly = np.argsort(-wiggles.max(axis=1), kind="stable")[: int(WIGGLY_SHARE * len(u))]
    wiggliest = wiggles[wiggly].argmax(axis=1)
    is_common = np.isin(wiggliest, np.argsort(-np.bincount(wiggliest), kind="stable")[:WIGGLY_GROUPS])
    labels[wiggly[is_common]] = SIZES * CROWDS + wiggliest[is_common]
    return labels


def _ranges(values: np.ndarray, count: int) -> Ints:
    """Which of `count` equally large ranges each value is in."""
    return np.argsort(np.argsort(values, kind="stable")) * count // len(values)

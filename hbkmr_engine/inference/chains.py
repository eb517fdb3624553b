"""The chains on the exact posterior, advanced a round at a time."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.inference.likelihood import Evaluation, LatentLikelihood, Likelihood
from hbkmr_engine.inference.posterior import Evaluations, Observer, Posterior, log_likelihoods
from hbkmr_engine.inference.pseudo_marginal import Weighed
from hbkmr_engine.inference.tuning import Plan, tilt_for
from hbkmr_engine.mcmc import exchange
from hbkmr_engine.mcmc.walkers import Density, MoveSet, Walkers

DRAWS_WITHOUT_SURROGATE = 4  # in a round; each then takes many exact likelihoods
BURN_IN = 6  # exchanges; at the usual acceptance a chain has left its start 99.9% of the time
PROBE_EVERY = 16  # draws; a step on the exact density can go where the surrogate would not, and costs as much as a draw


@dataclass(frozen=True, eq=False)
class State:
    """θ of the chains and then of the surrogate's walkers. A lineage follows a θ from a walker to a chain and back.

    `innovations` has a row for each chain.
    """

    theta: Floats
    lineage: Ints
    innovations: Floats

    @classmethod
    def first(cls, plan: Plan, likelihood: Likelihood) -> "State":
        theta = np.vstack([plan.theta[: plan.chains], plan.theta]) if plan.surrogate else plan.theta
        return cls(theta, np.arange(len(theta)), np.zeros((plan.chains, likelihood.innovations)))


# Arrays (chains, draws, ·) by name. Always `theta`, `beta` and `lineage`. With a surrogate, also each draw's `offer`
# and `offered_lineage`, the `log_weights` of the draw and the offer, and how often each exposure was `active` on the
# way to the offer. Where they are drawn, `latent` has the `Latent` of the draw and of any offer.
Trace = dict[str, np.ndarray]


class Chains:
    """A round depends on the state and the generator alone, so chains made anew from those go on as they would have."""

    def __init__(self, posterior: Posterior, plan: Plan, observe: Observer) -> None:
        self._posterior, self._plan, self._observe = posterior, plan, observe
        self._prior = prior = posterior.likelihood.model.prior
        self._moves, self._probes = plan.shape.moves(prior), plan.shape.probes(prior)
        self._count = plan.chains
        self._held: Evaluations = []  # at the chains' θ

    def round(
        self, state: State, rng: np.random.Generator, burn_in: bool = False
    ) -> Generator[None, None, tuple[State, Trace]]:
        state, draws = State(state.theta.copy(), state.lineage.copy(), state.innovations.copy()), list[Trace]()
        if not self._held:
            self._held = yield from self._posterior.evaluate(
                state.theta[: self._count], state.innovations.copy(), self._observe, counted=False
            )
        if self._plan.surrogate:
            surrogate = self._plan.surrogate.density(self._prior, tilt_for(self._posterior.likelihood.model))
            exchanges = len(self._plan.theta) // self._count  # each chain meets each of its own walkers once
            draws = yield from self._exchange(state, surrogate, BURN_IN if burn_in else exchanges, rng)
        else:
            for _ in range(DRAWS_WITHOUT_SURROGATE):
                for _ in range(self._plan.steps):
                    yield from self._step(state, self._moves, rng)
                yield from self._redraw(state, rng)
                draws.append(self._record(state, rng))
        return state, {name: np.stack([draw[name] for draw in draws], axis=1) for name in draws[0]}

    def _exchange(
        self, state: State, surrogate: Density, count: int, rng: np.random.Generator
    ) -> Generator[None, None, list[Trace]]:
        """Step the walkers on the surrogate, then offer `count` of them in turn to each chain. Works in place."""
        prior, chains = self._prior, state.theta[: self._count]
        walkers = Walkers(surrogate, self._moves, state.theta[self._count :])
        active = np.zeros(prior.active(walkers.theta).shape)
        for _ in range(self._plan.steps):
            walkers.step(rng)
            active += prior.active(walkers.theta) / self._plan.steps
            yield
        state.theta[self._count :], offers = walkers.theta, walkers.theta[: count * self._count]
        found = yield from self._posterior.propose(offers, rng, self._observe)
        log_weights = self._log_density(offers, found) - walkers.log_density[: len(offers)]

        draws, thresholds = [], exchange.Thresholds(self._count, rng)
        for turn, offered in enumerate(np.arange(len(offers)).reshape(count, self._count)):
            if turn % PROBE_EVERY == 0:
                yield from self._step(state, self._probes, rng)
                yield from self._redraw(state, rng)
                held = self._log_density(chains, self._held) - surrogate(chains)
            on_offer: Trace = {"offer": offers[offered], "active": active[offered]}
            on_offer["offered_lineage"] = state.lineage[self._count + offered]
            for chain in np.flatnonzero(thresholds.accept(held, log_weights[offered])):
                taken = offered[chain]
                for array in (state.theta, state.lineage):
                    array[[chain, self._count + taken]] = array[[self._count + taken, chain]]
                held[chain] = log_weights[taken]
                self._hold(state, int(chain), found[taken])
            on_offer["log_weights"] = np.c_[held, log_weights[offered]]
            draws.append(self._record(state, rng, [found[i] for i in offered]) | on_offer)
        return draws

    def _step(self, state: State, moves: MoveSet, rng: np.random.Generator) -> Generator[None, None, None]:
        """One Metropolis–Hastings step of each chain on the exact density, in place."""
        chains = state.theta[: self._count]
        proposal, log_ratio = moves.moves[moves.choose(rng)](chains, rng)
        needed = self._log_density(chains, self._held) - log_ratio - rng.standard_exponential(self._count)
        trying = np.flatnonzero(log_ratio > -np.inf)
        found = yield from self._posterior.evaluate(proposal[trying], state.innovations[trying])
        for chain, evaluation, height in zip(trying, found, self._log_density(proposal[trying], found), strict=True):
            if height > needed[chain]:
                chains[chain], self._held[chain] = proposal[chain], evaluation

    def _redraw(self, state: State, rng: np.random.Generator) -> Generator[None, None, None]:
        """Move each chain's h and β, if they are drawn. A true likelihood's tails can be heavier than the offers'."""
        likelihood = self._posterior.likelihood
        for chain, held in enumerate(self._held):
            if isinstance(likelihood, LatentLikelihood) and isinstance(held, Weighed):
                self._hold(state, chain, likelihood.redraw(self._prior.parameters(state.theta[chain]), held, rng))
                yield

    def _hold(self, state: State, chain: int, evaluation: Evaluation | None) -> None:
        self._held[chain] = evaluation
        if isinstance(evaluation, Weighed):
            state.innovations[chain] = evaluation.innovations

    def _record(self, state: State, rng: np.random.Generator, offers: Evaluations | None = None) -> Trace:
        size = self._posterior.likelihood.model.covariate_columns
        beta = np.array([held.draw_beta(rng) if held else np.zeros(size) for held in self._held])
        trace = {
            "theta": state.theta[: self._count].copy(),
            "beta": beta,
            "lineage": state.lineage[: self._count].copy(),
        }
        if isinstance(self._posterior.likelihood, LatentLikelihood):
            # An offer that failed has no weight, and the draw takes its place.
            pairs = [(held, offer or held) for held, offer in zip(self._held, offers or self._held, strict=True)]
            trace["latent"] = np.array([[getattr(one, "latent", None) for one in pair] for pair in pairs], object)
        return trace

    def _log_density(self, theta: Floats, found: Evaluations) -> Floats:
        return log_likelihoods(found) + self._prior.log_density(theta)

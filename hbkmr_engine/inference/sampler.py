"""The sampler: warms up, then draws until the convergence check passes, or cannot pass within the budget."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from hbkmr_engine.inference.chains import Chains, State, Trace
from hbkmr_engine.inference.draws import Draws, Offers
from hbkmr_engine.inference.gauge import Gauge
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.inference.posterior import Observer, Posterior
from hbkmr_engine.inference.sharing import share
from hbkmr_engine.inference.tuning import CHAINS, WALKERS, Plan
from hbkmr_engine.inference.warmup import is_cheap, plan_directly, plan_for, warm_up
from hbkmr_engine.mcmc.diagnostics import ess_bulk
from hbkmr_engine.mcmc.exchange import sample_weights
from hbkmr_engine.model.joint import Approximation, LatentModel, Model
from hbkmr_engine.progress import Progress, yield_constant
from hbkmr_engine.solvers.choice import MAX_ERROR, MAX_OFFSET, SolverError, threads_for

MIN_DRAWS = 250  # a chain; fewer would leave the diagnostics themselves too noisy
MAX_DRAWS = 10_000  # a chain, in each attempt
MAX_LIKELIHOODS = 400_000  # a chain, in each attempt; this binds only without a surrogate
# Completed tables share those draws out, but R-hat needs each of their chains to have a certain length too.
SHORTEST_CHAIN, USUAL_DRAWS_OF_A_TABLE, LEAST_BUDGET = 64, 128, 1000
ATTEMPTS = 3
CHECKED_DRAWS = 12  # against the exact likelihood; enough to know the error's sd to a fifth
# With an effective sample size under this share of the draws, tuning again is quicker than going on; but not this late.
POOR_MIXING, TOO_LATE = 0.06, 1200

# By what factor the draws fall short: 1 or less is enough.
Judge = Callable[[Draws], float]

FEWEST_DRAWS = 8  # a chain, for diagnostics to exist at all
ROOM_AFTER_A_CHECK = 1.3  # times the draws at the next check, so that the progress bar is not full if it fails
TROUBLED_DRAWS = 6  # times the usual number: what the progress bar expects of a fit that is known to be hard


class Prognosis(Protocol):
    """What can tell that more draws would be wasted. Each answer must rest on its arguments alone."""

    @property
    def expects_trouble(self) -> bool: ...

    def is_degenerate(self, draws: Draws) -> bool:
        """Whether the chains have gone where no number of draws would give a usable fit."""

    def is_out_of_reach(self, draws: Draws, growth: float) -> bool:
        """Whether `growth` times as many draws would still be too few."""


class Ending(Enum):
    """Why an attempt ended."""

    FINISHED = auto()  # It converged, or spent its budget.
    POOR_MIXING = auto()  # Tuning again would be quicker.
    HOPELESS = auto()


@dataclass(frozen=True, eq=False)
class Attempt:
    """One run of the chains under one plan, as it stood after a whole round. A checkpoint holds only these."""

    number: int
    plan: Plan
    approximation: Approximation | None
    state: State
    generator: dict[str, object]  # the state of the random generator
    trace: Trace = field(default_factory=dict)
    goal: int = MIN_DRAWS  # the draws of each chain at the next check
    expected: float = 1.3 * MIN_DRAWS  # the draws of each chain in the end, for the progress bar
    proposals: int = 0
    failures: int = 0

    @property
    def count(self) -> int:
        return self.trace["theta"].shape[1] if self.trace else 0


class Sampler:
    """The draws depend on the models and the seed alone: not on threads, stops or resumes.

    There is a model, an observer and an attempt for each completed table, and so one of each without imputation. The
    tables share the warm-up and the budget. To resume, set `attempts` to earlier ones. There are none in the warm-up,
    which is simply run again.
    """

    def __init__(
        self,
        models: Sequence[Model],
        judge: Judge,
        seed: int,
        effort: int = 1,
        threads: int = 1,
        observers: Sequence[Observer] = (),
        prognosis: Prognosis | None = None,
    ) -> None:
        self._prognosis, self._gauge = prognosis, Gauge()
        self._models, self._judge, self._prior = models, judge, models[0].prior
        self._observers = observers or [lambda *_: None] * len(models)
        self._seed, self._effort, self._threads = seed, effort, threads
        self.attempts: list[Attempt] = []

    def run(self) -> Generator[Progress, None, tuple[Draws, list[Likelihood]]]:
        gauge = self._gauge
        if self.attempts:
            gauge.advance(self._drawn, self._expected - self._drawn)
            likelihoods = yield from yield_constant(gauge.at("Building the basis"), self._rebuild())
        else:
            likelihoods = yield from gauge.warming_up(self._warm_up())
        while True:
            ending, error = (yield from self._sample(likelihoods)), SolverError()
            if ending is not Ending.POOR_MIXING:
                draws = self.draws()
                error = yield from self._checking(draws, likelihoods)
                if error.acceptable or self._is_last or ending is Ending.HOPELESS:
                    return replace(draws, error=error, stopped_early=ending is Ending.HOPELESS), likelihoods
            del likelihoods  # a basis may take gigabytes
            message = f"Tuning the sampler again, for attempt {self.attempts[0].number + 2} of at most {ATTEMPTS}"
            likelihoods = yield from gauge.retuning(message, self._retune(error))

    @property
    def count(self) -> int:
        """The draws that every chain has."""
        return min((attempt.count for attempt in self.attempts), default=0)

    def draws(self) -> Draws:
        """Those of the present attempt so far."""
        attempts, prior, count, offers = self.attempts, self._prior, self.count, None
        trace = {name: np.concatenate([one.trace[name][:, :count] for one in attempts]) for name in attempts[0].trace}
        if attempts[0].plan.surrogate:
            by_table = map(sample_weights, np.split(trace["log_weights"], len(attempts)))
            weights, slopes, errors = map(np.concatenate, zip(*by_table, strict=True))
            lineages = trace["lineage"], trace["offered_lineage"]
            offers = Offers(prior.packed(trace["offer"]), weights, trace["active"], *lineages, slopes, errors)
        failure_share = sum(one.failures for one in attempts) / max(sum(one.proposals for one in attempts), 1)
        parameters, solver, latents = prior.packed(trace["theta"]), attempts[0].plan.solver, trace.get("latent")
        return Draws(parameters, trace["beta"], solver, SolverError(), failure_share, offers, latents, len(attempts))

    @property
    def _chains(self) -> int:
        return sum(attempt.plan.chains for attempt in self.attempts)

    def _working_model(self, table: int) -> Model:
        model, approximation = self._models[table], self.attempts[table].approximation
        return model.under(approximation) if isinstance(model, LatentModel) and approximation else model

    def _generator(self, number: int, use: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, number, *use.encode()])

    def _warm_up(self) -> Generator[float, None, list[Likelihood]]:
        plan, likelihood = yield from warm_up(self._models[0], self._generator(0, "tuning"), self._threads)
        return (yield from yield_constant(1.0, self._begin(0, plan, likelihood)))

    def _rebuild(self) -> Generator[None, None, list[Likelihood]]:
        likelihoods = []
        for table, attempt in enumerate(self.attempts):
            likelihoods.append((yield from Likelihood.build(self._working_model(table), attempt.plan.solver)))
        return likelihoods

    def _begin(
        self, number: int, plan: Plan, likelihood: Likelihood, each_anew: bool = False
    ) -> Generator[object, None, list[Likelihood]]:
        """From the first table's plan."""
        rng = self._generator(number, "sharing")
        shared = yield from share(plan, likelihood, self._models[1:], rng, self._threads, each_anew)
        goal = max(math.ceil(MIN_DRAWS * CHAINS / sum(own.chains for own, _ in shared)), min(MIN_DRAWS, SHORTEST_CHAIN))
        expected = self._effort * (1.3 * goal if len(shared) == 1 else max(1.3 * goal, USUAL_DRAWS_OF_A_TABLE))
        if number or not plan.surrogate or (self._prognosis and self._prognosis.expects_trouble):
            expected *= TROUBLED_DRAWS
        self.attempts = [
            Attempt(
                number,
                own,
                built.model.working if isinstance(built.model, LatentModel) else None,
                State.first(own, built),
                dict(self._generator(number, f"sampling{table or ''}").bit_generator.state),
                goal=goal,
                expected=expected,
            )
            for table, (own, built) in enumerate(shared)
        ]
        return [built for _, built in shared]

    def _sample(self, likelihoods: list[Likelihood]) -> Generator[Progress, None, Ending]:
        plan = self.attempts[0].plan
        threads = threads_for(len(self._models[0].data), plan.solver, self._threads)
        posteriors = [Posterior(likelihood, threads) for likelihood in likelihoods]
        chains = [
            Chains(p, one.plan, see) for p, one, see in zip(posteriors, self.attempts, self._observers, strict=True)
        ]
        most = min(MAX_DRAWS, MAX_LIKELIHOODS // (1 if plan.surrogate else plan.steps))
        budget = self._effort * max(most * CHAINS // self._chains, min(most, LEAST_BUDGET))
        while True:
            while (count := self.count) < min(self.attempts[0].goal, budget):
                if self._is_degenerate():
                    return Ending.HOPELESS
                table = [attempt.count for attempt in self.attempts].index(count)
                advancing = _advanced(self.attempts[table], chains[table], posteriors[table])
                before, again = self._drawn, self.attempts[0].number
                message = f"Sampling{f', attempt {again + 1}' if again else ''}: {before:,} draws"
                self.attempts[table] = yield from yield_constant(self._gauge.at(message), advancing)
                self._gauge.advance(self._drawn - before, self._expected - self._drawn)
            draws = self.draws()
            shortfall = self._judge(draws)
            if shortfall <= 1 or count >= budget:
                return Ending.FINISHED
            if not self._is_last and count <= TOO_LATE and _mixes_poorly(draws):
                return Ending.POOR_MIXING
            is_hopeless = self._prognosis and self._prognosis.is_out_of_reach(draws, budget / count)
            # A solver that is too rough earns another attempt at the end of this one, and that may converge.
            if is_hopeless and (self._is_last or (yield from self._checking(draws, likelihoods)).acceptable):
                return Ending.HOPELESS
            # The worst of many noisy diagnostics overstates what is lacking, and a check costs little.
            goal = math.ceil(count * np.clip(shortfall**0.6, 1.05, 2))
            expected = max(ROOM_AFTER_A_CHECK * goal, min(count * shortfall, budget))
            self.attempts = [replace(attempt, goal=goal, expected=expected) for attempt in self.attempts]

    def _checking(self, draws: Draws, likelihoods: list[Likelihood]) -> Generator[Progress, None, SolverError]:
        return yield_constant(self._gauge.at("Checking the approximation"), _solver_error(draws, likelihoods))

    def _is_degenerate(self) -> bool:
        """Asked after each round without a surrogate, since the first check may then be an hour away."""
        if not self._prognosis or self.attempts[0].plan.surrogate or self.count < FEWEST_DRAWS:
            return False
        return self._prognosis.expects_trouble and self._prognosis.is_degenerate(self.draws())

    def _retune(self, error: SolverError) -> Generator[object, None, list[Likelihood]]:
        """Start from the attempt's draws, with a solver that is tightened by thrice what it missed by."""
        attempt, model = self.attempts[0], self._working_model(0)
        excess = max(error.sd / MAX_ERROR, abs(error.offset) / MAX_OFFSET)
        tolerance = attempt.plan.solver.tolerance / (min(3 * excess, 10) if excess > 1 else 1)
        pooled = np.concatenate([one.trace["theta"].reshape(-1, self._prior.blocks.size) for one in self.attempts])
        theta = pooled[np.linspace(0, len(pooled) - 1, WALKERS).astype(int)]
        rng = self._generator(attempt.number + 1, "tuning")
        if attempt.number and is_cheap(model):  # two emulators have failed
            plan, likelihood = yield from plan_directly(model, theta[-1], rng)
        else:
            plan, likelihood = yield from plan_for(model, theta, rng, self._threads, tolerance or None)
        return (yield from self._begin(attempt.number + 1, plan, likelihood, each_anew=excess <= 1))

    @property
    def _drawn(self) -> int:
        return sum(attempt.plan.chains * attempt.count for attempt in self.attempts)

    @property
    def _expected(self) -> float:
        return self._chains * self.attempts[0].expected

    @property
    def _is_last(self) -> bool:
        return self.attempts[0].number == ATTEMPTS - 1


def _advanced(attempt: Attempt, chains: Chains, posterior: Posterior) -> Generator[None, None, Attempt]:
    """The attempt one round on."""
    rng = np.random.default_rng()
    rng.bit_generator.state, state = attempt.generator, attempt.state
    posterior.proposals, posterior.failures = attempt.proposals, attempt.failures
    if not attempt.trace:
        state, _ = yield from chains.round(state, rng, burn_in=True)
    state, trace = yield from chains.round(state, rng)
    if attempt.trace:
        trace = {name: np.concatenate([attempt.trace[name], part], axis=1) for name, part in trace.items()}
    attempt = replace(attempt, proposals=posterior.proposals, failures=posterior.failures)
    return replace(attempt, state=state, generator=dict(rng.bit_generator.state), trace=trace)


def _solver_error(draws: Draws, likelihoods: list[Likelihood]) -> Generator[None, None, SolverError]:
    """In the last table: of several, that is one for which the solver was not chosen."""
    pooled, likelihood = draws.by_table[-1].pooled, likelihoods[-1]
    picks = pooled[np.linspace(0, len(pooled) - 1, CHECKED_DRAWS).astype(int)]
    return likelihood.measure_error([likelihood.model.prior.unpack(packed) for packed in picks])


def _mixes_poorly(draws: Draws) -> bool:
    varying = (series for series in np.moveaxis(draws.parameters, -1, 0) if np.ptp(series))
    least = min((ess_bulk(draws.orders(series)[-1], draws.tables) for series in varying), default=0)
    return least < POOR_MIXING * len(draws.pooled)

"""Training the surrogate on its own draws, and settling how the chains will use it."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference.modes import faint_wiggles, rough_covariance, scatter
from hbkmr_engine.inference.posterior import Posterior, log_likelihoods
from hbkmr_engine.inference.proposals import Shape
from hbkmr_engine.inference.surrogate import Surrogate, log_tilt
from hbkmr_engine.mcmc.diagnostics import autocorrelation_time
from hbkmr_engine.mcmc.walkers import Density, Walkers
from hbkmr_engine.model.joint import Model
from hbkmr_engine.progress import yield_constant
from hbkmr_engine.solvers.choice import SolverSettings, cost

CHAINS = 4
WALKERS = 128  # on the surrogate; with so many, Python's overhead is under half of a step's cost
# A larger tilt makes sds more precise and all else less, so it is for cheap draws without selection.
TILT, MILD_TILT, MAX_TILTED_VALUES = 1.2, 0.6, 2000  # the last is rows times exposures
# Training draws are spread wider than the posterior, so that the emulator knows the tails too.
TRAINING_TILT, TRAINING_POWER = 2.0, 0.8  # the first is a multiple of the tilt
WIGGLES = 24  # wiggly points in the first round, since walkers on an emulator that has seen none might never go there
PILOT_ROUNDS, PILOT_ERROR, PILOT_POINTS = 8, 1.0, 64  # a pilot ends when the emulator is right to a log unit
MAX_ROUNDS = 12  # past 1,500 exact values the emulator's form limits it, and not their number
# More training pays while the points so far number under this many times the error's variance. Halving that variance
# takes about three times the points, and the draws needed grow by three times it.
PAYBACK = 2000
STALLED, TOLERABLE_ERROR = 0.95, 0.7  # a round that leaves this share of so small an error is the last
USABLE_ERROR = 2.0  # log units; with more, under a sixth of exchanges are accepted
FINAL_POINTS, HARMLESS_ERROR = 32, 0.6  # the last test, and an error at which most exchanges are still accepted
WIGGLIEST, FALSE_MODE, REPAIRS = 8, 3.0, 3  # walkers tried, the log units that call for a refit, and the most refits
FAILED = -1e6  # the error that stands for a likelihood which could not be worked out
RECORDS = 16  # of each walker in a leg, from which the shape is learnt
MAX_STEPS = 1500  # between two exchanges, or two draws; a sampler that needs more will say that it did not converge
SETTLED_CHOICE = 0.1  # the variance of a group's being in, at a probability of about 0.9
MANY_GROUPS, STEPS_SHARE = 8, 0.5  # the last is the most that extra steps may cost, over the exact likelihoods
DIRECT_ROUNDS, SETTLED_ESS = 6, 15  # without a surrogate: each round is longer, until the draws have this ESS


@dataclass(frozen=True, eq=False)
class Plan:
    """All that stays fixed while the chains draw, and where they start.

    With a surrogate, `theta` is its walkers', and they take `steps` between exchanges. Without one, it is the chains',
    and they take `steps` on the exact density between draws.
    """

    solver: SolverSettings
    surrogate: Surrogate | None
    shape: Shape
    steps: int
    theta: Floats
    chains: int = CHAINS


class Trainer:
    """Each round works out the exact likelihood where the walkers are, refits the emulator, and walks on it."""

    def __init__(self, posterior: Posterior, theta: Floats, rng: np.random.Generator) -> None:
        self._posterior, self._model, self._rng = posterior, posterior.likelihood.model, rng
        self.theta, self.shape = theta, Shape.guessed(theta, rough_covariance(self._model))
        self.points, self._values = theta[:0], np.empty(0)
        self._typical, self._shares = theta, np.full(len(theta), 1 / len(theta))
        self.surrogate: Surrogate | None = None
        self.error = math.inf  # the sd of the last emulator's errors, at points that it had not seen

    @property
    def best(self) -> Floats:
        return self.points[np.argmax(self._values + self._model.prior.log_density(self.points))]

    def test(self, size: int, wiggles: int = 0) -> Generator[None, None, None]:
        """Add the exact values at that many of the walkers to the points, and measure the emulator by them."""
        theta = self.theta[:: len(self.theta) // size]
        if wiggles:
            theta = np.vstack([theta[wiggles:], faint_wiggles(self._model, theta[:wiggles], self._rng)])
        errors = yield from self._errors(theta)
        if self.surrogate:
            # From the mean absolute error, in which a wild point counts for no more than a rejection would.
            sizes = np.minimum(np.abs(errors - np.median(errors)), 2 * USABLE_ERROR)
            self.error = math.sqrt(math.pi / 2) * sizes.mean()

    def has_false_mode(self) -> Generator[None, None, bool]:
        """Whether the emulator far overrates any of the wiggliest walkers, which are then added to the points.

        The few that have found such a place would draw the others to it, and its likelihoods are the costliest.
        """
        assert self.surrogate is not None
        excess = self.surrogate.terms(self._model.prior, self.theta)[1]
        errors = yield from self._errors(self.theta[np.argsort(-excess, kind="stable")[:WIGGLIEST]])
        # A likelihood that failed could teach the emulator nothing.
        return bool(((errors > FAILED) & (errors < -FALSE_MODE * max(1.0, self.error))).any())

    def _errors(self, theta: Floats) -> Generator[None, None, Floats]:
        """Add the exact values at θ to the points. Returns them less any emulator's."""
        values = log_likelihoods((yield from self._posterior.propose(theta, self._rng)))
        self.points, self._values = np.vstack([self.points, theta]), np.r_[self._values, values]
        emulated = self.surrogate.terms(self._model.prior, theta)[0] if self.surrogate else 0.0
        return np.nan_to_num(values - emulated, neginf=FAILED)

    def refit(self) -> None:
        self.surrogate = Surrogate.train(self._model, self.points, self._values, self._typical, self._shares)

    def round(self, size: int, wiggles: int = 0) -> Generator[None, None, None]:
        yield from self.test(size, wiggles)
        self.refit()

    def settle(self, tilt: float) -> Generator[None, None, float]:
        """Walk on the surrogate as the chains will use it, and test it there. Returns what `walk` does.

        A false mode that outlasts the repairs makes the error infinite.
        """
        for repair in range(REPAIRS + 1):
            if repair:
                self.refit()
            time = yield from self.walk(tilt, 1.0, 2 * _length(self.theta))
            yield from self.test(FINAL_POINTS)
            if not (yield from self.has_false_mode()):
                return time
        self.error = math.inf
        return time

    def walk(self, tilt: float, power: float, length: int) -> Generator[None, None, float]:
        """Move the walkers to the surrogate's new shape. Returns their autocorrelation time, in steps."""
        assert self.surrogate is not None
        prior = self._model.prior
        density = self.surrogate.density(prior, tilt, power)
        self.shape, draws, time = yield from explore(self._model, density, self.shape, self.theta, length, self._rng)
        self.theta, self._typical = draws[:, -1], draws[:, ::2].reshape(-1, draws.shape[-1])
        self._shares = softmax(-log_tilt(tilt, self.surrogate.terms(prior, self._typical)[1]))
        return time


def tilt_for(model: Model) -> float:
    return MILD_TILT if model.prior.selecting or model.data.z.size > MAX_TILTED_VALUES else TILT


def locate(
    posterior: Posterior, theta: Floats, rng: np.random.Generator
) -> Generator[None, None, tuple[Floats, Floats]]:
    """Walkers that are roughly where the posterior is, and the best point found."""
    trainer = Trainer(posterior, theta, rng)
    for _ in range(PILOT_ROUNDS):
        yield from trainer.round(PILOT_POINTS)
        if trainer.error < PILOT_ERROR:
            break
        yield from trainer.walk(0.0, 1.0, _length(theta))
    return trainer.theta, trainer.best


def tune(
    posterior: Posterior, solver: SolverSettings, theta: Floats, rng: np.random.Generator
) -> Generator[float, None, Plan]:
    """From walkers that are roughly where the posterior is. Yields the share of the work that is done."""
    model, trainer = posterior.likelihood.model, Trainer(posterior, theta, rng)
    tilt = tilt_for(model)
    least_rounds = 3 if tilt == TILT else 2  # the further the tails are visited, the more there is to learn of them
    for turn in range(1, MAX_ROUNDS + 1):
        done, before = 1 - 0.7**turn, trainer.error
        yield from yield_constant(done, trainer.round(WALKERS, WIGGLES if turn == 1 else 0))
        is_last = turn == MAX_ROUNDS
        has_stalled = STALLED * before < trainer.error < TOLERABLE_ERROR
        if is_last or (turn >= least_rounds and (has_stalled or len(trainer.points) > PAYBACK * trainer.error**2)):
            # A refitted emulator may have a false mode that the last had not, so it too is tested before it is used.
            expected = min(max(1.5 * trainer.error, HARMLESS_ERROR), USABLE_ERROR)
            time = yield from yield_constant(done, trainer.settle(tilt))
            if trainer.error <= (USABLE_ERROR if is_last else expected):
                return Plan(solver, trainer.surrogate, trainer.shape, _steps(model, solver, time), trainer.theta)
        else:
            yield from yield_constant(done, trainer.walk(TRAINING_TILT * tilt, TRAINING_POWER, _length(theta)))
    return (yield from yield_constant(1.0, tune_without_surrogate(posterior, solver, trainer.best, rng)))


def tune_without_surrogate(
    posterior: Posterior, solver: SolverSettings, start: Floats, rng: np.random.Generator
) -> Generator[None, None, Plan]:
    """Learn the shape on the exact density."""
    model = posterior.likelihood.model
    theta = scatter(model, np.tile(start, (CHAINS, 1)), rng)
    shape = Shape.guessed(theta, rough_covariance(model))
    for turn in range(DIRECT_ROUNDS):
        length = math.ceil(4 * _length(theta) * 1.5**turn)
        shape, draws, time = yield from explore(model, posterior.density(rng), shape, theta, length, rng)
        theta = draws[:, -1]
        if turn and CHAINS * length / 2 > SETTLED_ESS * time:
            break
    return Plan(solver, None, shape, min(math.ceil(time / 3), MAX_STEPS), theta)


def explore(
    model: Model, density: Density, shape: Shape, theta: Floats, length: int, rng: np.random.Generator
) -> Generator[None, None, tuple[Shape, Floats, float]]:
    """Take about `length` steps in three legs, learning the shape after each.

    Returns the shape, the last leg's draws (walkers, records, θ), and their longest autocorrelation time in steps.
    """
    guess, heights = rough_covariance(model), None
    for share in (0.25, 0.25, 0.5):
        walkers, records = Walkers(density, shape.moves(model.prior), theta, heights), []
        gap = max(1, round(share * length * len(theta) / (RECORDS * WALKERS)))
        for step in range(1, math.ceil(share * length) + 1):
            walkers.step(rng)
            if step % gap == 0:
                records.append(walkers.theta.copy())
                yield
        draws = np.stack(records, axis=1)
        times = gap * autocorrelation_time(draws)
        # A choice that hardly varies adds little to any error, and one walker that is slow to change it sets its time.
        choices = model.prior.blocks.positions("choices")
        relevance = np.ones(len(times))
        relevance[choices] = np.minimum(draws[..., choices].var(axis=(0, 1)) / SETTLED_CHOICE, 1)
        ess = len(theta) * max(1.0, share * length / np.median(times))
        shape = shape.refitted(model.prior, draws.swapaxes(0, 1).reshape(-1, theta.shape[1]), ess, guess, walkers)
        theta, heights = walkers.theta, walkers.log_density
    return shape, draws, float((times * relevance).max())


def _steps(model: Model, solver: SolverSettings, time: float) -> int:
    """How many steps the walkers take between exchanges, given their autocorrelation time.

    Among many groups the inclusion probabilities decide when a fit ends. Those average over the steps, so more steps
    spare exact likelihoods, as long as they stay the smaller cost.
    """
    steps, (rows, exposures) = 1.5 * time, model.data.z.shape
    if model.prior.selecting and len(model.prior.groups) > MANY_GROUPS:
        exact = WALKERS * cost(rows, solver.kind, solver.usual_rank)
        step = 0.15 + 0.025 * exposures  # in the milliseconds of `cost`
        steps = max(steps, min(4 * time, STEPS_SHARE * exact / step))
    return min(math.ceil(steps), MAX_STEPS)


def _length(theta: Floats) -> int:
    """Steps in which a walker all but forgets where it began, as a rule."""
    return 30 + 4 * theta.shape[1] if len(theta) <= CHAINS else 30 + theta.shape[1]

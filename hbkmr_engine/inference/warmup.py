"""Warm-up: find the posterior, choose a solver for it, and tune the sampler. None of its draws are kept."""

import math
from collections.abc import Generator

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.inference.approximation import (
    DRAWS,
    around_a_regression,
    around_the_clusters,
    around_the_kernel,
    with_drift,
)
from hbkmr_engine.inference.hidden_modes import CLIMBS, Search
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.inference.modes import Mode, find_modes, rough_covariance, scan_wiggles, scatter
from hbkmr_engine.inference.posterior import Posterior
from hbkmr_engine.inference.solver_choice import PROBES, TOLERANCE, choose_solver
from hbkmr_engine.inference.tuning import WALKERS, Plan, locate, tune, tune_without_surrogate
from hbkmr_engine.model.joint import LatentModel, Model
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.progress import map_yields, yield_constant
from hbkmr_engine.solvers.choice import DENSE, NYSTROM, SolverSettings, threads_for

FIRST_ROWS = 250  # for the dense optimiser, which then takes a few tenths of a second
NEGLIGIBLE_MODE = 10.0  # log units under the best mode
SCOUTS = WALKERS // 8  # walkers sent to a wiggly point that the scan finds; enough to be among a basis's anchors
MAX_DIRECT_ROWS = 300  # a dense likelihood takes a millisecond, so the chains can do without a surrogate
MIN_CROWD, ROWS_AN_EXPOSURE = 20, 5
APPROXIMATIONS, SAME_PRECISION = 5, 0.15  # they end when the rows' total precision moves by less than this share
MANY_CLUSTERS = 500  # with fewer, σ_b's posterior is wide enough to hold the approximation's error
PILOT_TOLERANCE = 0.4  # log units, for a solver that only has to show where the posterior is


def warm_up(model: Model, rng: np.random.Generator, threads: int) -> Generator[float, None, tuple[Plan, Likelihood]]:
    """Yields the share of the work that is done."""
    if isinstance(model, LatentModel):
        model, theta = yield from _approximate(model, rng, threads)
    elif is_crowded(model):
        start = (yield from yield_constant(0.0, find_modes(model)))[0].theta
        return (yield from yield_constant(0.1, plan_directly(model, start, rng)))
    else:
        theta = yield from _find(model, rng, threads)
    return (yield from map_yields(lambda done: 0.5 + 0.5 * done, plan_for(model, theta, rng, threads)))


def _approximate(
    model: LatentModel, rng: np.random.Generator, threads: int
) -> Generator[float, None, tuple[LatentModel, Floats]]:
    """Take turns at the pseudo-observations and at finding the posterior that they give."""
    model = yield from yield_constant(0.0, around_a_regression(model))
    theta = yield from _find(model.approximate, rng, threads)
    for _ in range(APPROXIMATIONS):
        before, model = model.working, (yield from yield_constant(0.5, around_the_kernel(model, theta)))
        if abs(math.log((1 / model.working.variance).sum() / (1 / before.variance).sum())) < SAME_PRECISION:
            break
        theta, _ = yield from yield_constant(0.5, _locate(model.approximate, theta, rng, threads))
    if model.prior.cluster_size == 1 and model.data.membership.shape[0] >= MANY_CLUSTERS:
        model, theta = yield from yield_constant(0.5, around_the_clusters(model, theta))
    prior, whole = model.prior, np.empty((len(theta), model.prior.blocks.size))
    own = prior.blocks.positions(*prior.own_sizes)
    root = np.linalg.cholesky(rough_covariance(model)[np.ix_(own, own)])
    whole[:, own] = model.working.own + rng.standard_normal((len(theta), len(own))) @ root.T
    whole[:, np.setdiff1d(np.arange(prior.blocks.size), own)] = theta
    return with_drift(model), whole


def _find(model: Model, rng: np.random.Generator, threads: int) -> Generator[float, None, Floats]:
    """Walkers that are roughly where the posterior is.

    A small pilot's wide posterior would need a huge basis on all the rows, so the rows grow tenfold at a time.
    """
    order, (first, *stages) = _row_order(model.data, rng), _stage_sizes(len(model.data))
    rows = model.take(order[:first])
    modes = yield from yield_constant(0.0, find_modes(rows))
    # A mode that is far behind may yet win on more rows, so the scan gives it another chance at each stage.
    outsiders = [mode.theta for mode in modes if mode.log_density < modes[0].log_density - NEGLIGIBLE_MODE]
    starts = np.array([mode.theta for mode in modes[: len(modes) - len(outsiders)]])
    homes = np.arange(WALKERS) % len(starts)
    if not is_cheap(model):  # A lesser mode is often a wiggly one, whose likelihoods on all the rows cost the most.
        homes = np.zeros(WALKERS, int)
        lesser = np.arange(1, len(starts)).repeat(SCOUTS // 2)
        homes[-SCOUTS - len(lesser) : -SCOUTS] = lesser
    theta, best = scatter(rows, starts[homes], rng), starts[0]

    for stage, size in enumerate(stages):
        done, last = 0.1 + 0.4 * stage / len(stages), size == len(model.data)
        rows = model if last else model.take(order[:size])
        if (wiggly := (yield from yield_constant(done, scan_wiggles(rows, best, outsiders)))) is not None:
            theta[-SCOUTS:] = scatter(rows, np.tile(wiggly, (SCOUTS, 1)), rng)
        search = Search(rows)
        hidden = yield from yield_constant(done, search.modes_beside(best))
        _send_scouts(rows, theta, hidden, rng)
        theta, best = yield from yield_constant(done, _locate(rows, theta, rng, threads))
        if model.prior.selecting and search.has_seen_a_pattern:
            # The first search had every exposure in, and those that do nothing can cost a mode tens of log units.
            hidden += yield from yield_constant(done, search.modes_beside(best))
            hidden = sorted(hidden, key=lambda mode: -mode.log_density)[:CLIMBS]
        if hidden:  # The pilot's emulator is rough, and may have led them away.
            known = yield from yield_constant(done, search.at(best))
            top = max(hidden, key=lambda mode: mode.log_density)
            if top.log_density > known.log_density + NEGLIGIBLE_MODE:  # The solver and any approximation must suit it.
                theta, best = scatter(rows, np.tile(top.theta, (WALKERS, 1)), rng, most_left_out=0.0), top.theta
                hidden = [known, *(mode for mode in hidden if mode is not top)]
            # A normal approximation is made at the first few, and is of no use in another mode.
            theta[:DRAWS] = top.theta if top.log_density > known.log_density else best
            least = known.log_density - NEGLIGIBLE_MODE
            _send_scouts(rows, theta, [mode for mode in hidden if mode.log_density > least], rng)
    return theta


def _send_scouts(model: Model, theta: Floats, modes: list[Mode], rng: np.random.Generator) -> None:
    """Move some walkers to each mode, in place. They are not among those by which the solver is chosen."""
    if modes:
        starts = np.repeat([mode.theta for mode in modes], SCOUTS, axis=0)
        theta[PROBES : PROBES + len(starts)] = scatter(model, starts, rng)


def plan_for(
    model: Model, theta: Floats, rng: np.random.Generator, threads: int, tolerance: float | None = None
) -> Generator[float, None, tuple[Plan, Likelihood]]:
    """For the posterior that θ (walkers, ·) is near."""
    settings = yield from yield_constant(0.0, choose_solver(model, theta, tolerance))
    likelihood = yield from yield_constant(0.0, Likelihood.build(model, settings))
    posterior = Posterior(likelihood, threads_for(len(model.data), settings, threads))
    return (yield from tune(posterior, settings, theta, rng)), likelihood


def is_crowded(model: Model) -> bool:
    """With so many exposures h can take the place of the noise, which the emulator cannot follow."""
    rows, exposures = model.data.exposures.shape
    return is_cheap(model) and not model.prior.selecting and exposures > max(MIN_CROWD, rows / ROWS_AN_EXPOSURE)


def is_cheap(model: Model) -> bool:
    return len(model.data) <= MAX_DIRECT_ROWS


def plan_directly(
    model: Model, start: Floats, rng: np.random.Generator
) -> Generator[None, None, tuple[Plan, Likelihood]]:
    """For chains that take every step on the exact likelihood."""
    settings = SolverSettings(NYSTROM, TOLERANCE) if isinstance(model, LatentModel) else SolverSettings(DENSE)
    likelihood = yield from Likelihood.build(model, settings)
    return (yield from tune_without_surrogate(Posterior(likelihood), settings, start, rng)), likelihood


def _locate(
    model: Model, theta: Floats, rng: np.random.Generator, threads: int
) -> Generator[object, None, tuple[Floats, Floats]]:
    settings = yield from choose_solver(model, theta, PILOT_TOLERANCE)
    likelihood = yield from Likelihood.build(model, settings)
    return (yield from locate(Posterior(likelihood, threads_for(len(model.data), settings, threads)), theta, rng))


def _stage_sizes(n: int) -> list[int]:
    """The rows on which the modes are found, and then those of each stage."""
    count = max(1, math.ceil(math.log10(n / FIRST_ROWS) - 0.2))
    return [n if n <= 1.4 * FIRST_ROWS else FIRST_ROWS, *(n // 10**power for power in reversed(range(count)))]


def _row_order(data: Matrices, rng: np.random.Generator) -> Ints:
    """A random order whose every long head can estimate every parameter.

    Rows of a cluster come in fours, those of a matched set together, and a few rows of each rare variance level
    come first.
    """
    keys = rng.random(len(data))
    if data.cluster is not None:
        by_cluster = np.lexsort((keys, data.cluster))
        keys[by_cluster] = keys[: len(data) // 4 + 1].repeat(4)[: len(data)]
    if data.sets:
        keys = keys[data.sets.codes]
    for column in data.w.T[1:]:
        if len(rare := np.flatnonzero(column != np.median(column))) < len(data) / 10:
            keys[rare[:8]] -= 1
    return np.argsort(keys, kind="stable")

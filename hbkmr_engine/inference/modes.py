"""Where the walkers start. A smooth mode can sit hundreds of log units under a wiggly one, so look at many scales."""

import math
from collections.abc import Generator
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.joint import Model
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import OUT, Parameters, Prior
from hbkmr_engine.solvers.dense import Dense
from hbkmr_engine.solvers.nystrom import Nystrom

# Each is Σ r_m var(z_m): from nearly a plane, to nearly no correlation between typical rows.
STARTING_ROUGHNESS = (0.1, 1.0, 6.0)
SCANNED_ROUGHNESS = (0.6, 4.0, 30.0)
SD_OF_SD, SD_OF_SCALE = 0.15, 0.4  # typical posterior sds of the u of √τ or σ_b, and of an r that the data inform
STARTING_U_OF_RHO = 1.0  # ρ = 0.84
CLIMB = {"maxiter": 80, "ftol": 1e-12, "gtol": 0.3}  # a slope of 0.3 is a third of a posterior sd from the top
CLIFF = 1e100  # the cost of a point that fails; L-BFGS-B cannot step back from an infinite one
SCAN_TOLERANCE, SCAN_RANK = 1.0, 200  # the scan only has to tell hopeful points from hopeless ones
FAINT_WIGGLE = 0.05  # of the noise variance: the size of wiggle that the scan looks for
WIGGLE_SIZES, WIGGLE_ROUGHNESS = (0.005, 0.2), (1.0, 150.0)  # the ranges of those that decide a small contrast's sd
HOPELESS = 40.0  # log units; a scanned point is rough, and may be this far under a mode that it leads to


class Mode(NamedTuple):
    theta: Floats
    log_density: float


def rough_covariance(model: Model) -> Floats:
    """A first guess at θ's posterior covariance. The family's own parameters go by their information."""
    prior = model.prior
    own = prior.blocks.positions(*prior.own_sizes)
    covariance = np.diag(
        prior.blocks.join(tau=SD_OF_SD, r=SD_OF_SCALE, modifier=SD_OF_SCALE, cluster=SD_OF_SD)[: prior.n_continuous]
        ** 2
    )
    information = model.information + np.diag(prior.precision[own])
    covariance[np.ix_(own, own)] = np.linalg.inv(information)
    return covariance


def find_modes(model: Model) -> Generator[None, None, list[Mode]]:
    """The distinct modes that are reached from a few length-scales, best first. For a few hundred rows."""
    data = model.data
    prior = replace(model.prior, groups=tuple((m,) for m in range(model.prior.n_exposures)), selecting=False)
    all_active = replace(model, prior=prior)
    solver, scale = Dense(data, prior.beta_variance), np.linalg.cholesky(rough_covariance(all_active))

    def cost(step: Floats, start: Floats) -> tuple[float, Floats]:
        theta = start + scale @ step
        parameters = prior.parameters(theta)
        try:
            conditional = solver.condition(parameters.hyperparameters, model.variance(parameters))
        except np.linalg.LinAlgError:  # the line search overshot, and will try a shorter step
            return CLIFF, np.zeros_like(step)
        found = conditional.gradient()
        in_r, in_modifier = np.split(found.r, [prior.n_exposures])
        gradient = prior.blocks.join(tau=found.tau, r=in_r, modifier=in_modifier.sum(), cluster=found.cluster_variance)
        gradient[prior.blocks.positions(*prior.own_sizes)] = model.chain_rule(found.variance)
        height = conditional.evidence.log_likelihood + model.log_factor(parameters) + float(prior.log_density(theta))
        slope = prior.chain_rule(theta, gradient) - theta * prior.precision
        return (-height, -slope @ scale) if math.isfinite(height + slope.sum()) else (CLIFF, np.zeros_like(step))

    modes = []
    for roughness in STARTING_ROUGHNESS:
        theta = _start(all_active, roughness)
        top = minimize(cost, np.zeros(len(theta)), (theta,), "L-BFGS-B", jac=True, options=CLIMB)
        modes.append(Mode(theta + scale @ top.x, -float(top.fun)))
        yield
    distinct: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_density):
        if all(np.abs(np.linalg.solve(scale, mode.theta - other.theta)).max() > 1 for other in distinct):
            distinct.append(mode)
    return [mode._replace(theta=_grouped(mode.theta, prior, model.prior)) for mode in distinct]


def scan_wiggles(model: Model, theta: Floats, others: list[Floats]) -> Generator[None, None, Floats | None]:
    """The best of `others` and of points much wigglier than θ in one exposure or in all, unless it is hopeless.

    A faint wiggle can be invisible in the rows on which the modes were found, and decisive in all of them.
    """
    data, prior = model.data, model.prior
    solver = Nystrom(data, prior.beta_variance, SCAN_TOLERANCE, SCAN_RANK)

    def height(point: Floats) -> Generator[None, None, float]:
        parameters = prior.parameters(point)
        try:
            conditional = yield from solver.condition_in_steps(parameters.hyperparameters, model.variance(parameters))
        except np.linalg.LinAlgError:
            return -math.inf
        return conditional.evidence.log_likelihood + model.log_factor(parameters) + float(prior.log_density(point))

    now, spread = prior.parameters(theta), spread_of(data)
    present = now.r[: prior.n_exposures]
    signal = now.tau * min(1.0, 2 * float(present @ spread))
    tau, candidates = signal + FAINT_WIGGLE * typical_variance(model, now), list(others)
    for m, scales in enumerate(np.array(SCANNED_ROUGHNESS) / spread[:, None]):
        # Each has at most half the present length-scale.
        candidates += [with_wiggle(prior, theta, tau, m, r) for r in scales if r > 4 * present[m]]
    if not prior.selecting:
        candidates.append(candidate := theta.copy())
        candidate[prior.blocks["tau"]] = prior.u_of_variance(tau)
        candidate[prior.blocks["r"]] = prior.u_of_r(np.maximum(present, 3 / spread / len(spread)))

    best, record = None, (yield from height(theta)) - HOPELESS
    for candidate in candidates:
        if (found := (yield from height(candidate))) > record:
            best, record = candidate, found
    return best


def scatter(model: Model, theta: Floats, rng: np.random.Generator, most_left_out: float = 0.7) -> Floats:
    """Starts near θ (walkers, ·), so that walkers from one mode still begin apart and in different subsets."""
    prior, starts = model.prior, theta.copy()
    noise = rng.standard_normal((len(theta), prior.n_continuous))
    starts[:, : prior.n_continuous] += noise @ np.linalg.cholesky(rough_covariance(model)).T
    choices = starts[:, prior.blocks["choices"]]
    choices[rng.random(choices.shape) < rng.random((len(theta), 1)) * most_left_out] = OUT
    return starts


def faint_wiggles(model: Model, theta: Floats, rng: np.random.Generator) -> Floats:
    """Each θ (walkers, ·) with a smaller τ, and a fine wiggle in one exposure. The exposures take turns."""
    prior, spread, points = model.prior, spread_of(model.data), theta.copy()
    noise = typical_variance(model, prior.parameters(theta[0]))
    for point, m in zip(points, cycle(rng.permutation(len(spread)))):
        size, roughness = (np.exp(rng.uniform(*np.log(ends))) for ends in (WIGGLE_SIZES, WIGGLE_ROUGHNESS))
        point[:] = with_wiggle(prior, point, size * noise, m, roughness / spread[m])
    return points


def with_wiggle(prior: Prior, theta: Floats, tau: float, exposure: int, r: float) -> Floats:
    point, (group, position) = theta.copy(), (place[exposure] for place in prior.places)
    point[prior.blocks["tau"]] = prior.u_of_variance(tau)
    point[prior.blocks["r"]][group] = prior.u_of_r(np.array(r))
    point[prior.blocks["choices"]][group : group + 1] = position
    return point


def typical_variance(model: Model, parameters: Parameters) -> float:
    return 1 / float(np.mean(1 / model.variance(parameters)))


def spread_of(data: Matrices) -> Floats:
    spread = data.exposures.var(axis=0)
    return np.where(spread > 0, spread, 1.0)


def _start(model: Model, roughness: float) -> Floats:
    """h starts with all the variance that the covariates leave, and the noise with less the rougher h is."""
    data, prior = model.data, model.prior
    covariates = np.c_[np.ones(len(data)), data.x]
    residuals = data.y - covariates @ np.linalg.lstsq(covariates, data.y)[0]
    variance = max(float(residuals.var()), 1e-12 * float(data.y.var()), 1e-200)
    return prior.blocks.join(
        tau=prior.u_of_variance(variance + float(data.y.mean()) ** 2),
        r=prior.u_of_r(roughness / prior.n_exposures / spread_of(data)),
        modifier=STARTING_U_OF_RHO,
        cluster=prior.cluster_start(variance / 4),
        **model.start(variance / (1 + roughness)),
    )


def _grouped(theta: Floats, all_active: Prior, prior: Prior) -> Floats:
    """θ with every exposure active, as θ under `prior`: each group is in, through its member of largest r."""
    if not prior.selecting:
        return theta
    r, blocks = all_active.parameters(theta).r, all_active.blocks.split(theta)
    choices = [int(np.argmax(r[list(group)])) for group in prior.groups]
    scales = [blocks["r"][group[choice]] for group, choice in zip(prior.groups, choices, strict=True)]
    return prior.blocks.join(**blocks | {"r": np.array(scales), "choices": np.array(choices)})

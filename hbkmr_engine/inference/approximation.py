"""Pseudo-observations: for each row, the normal likelihood that is most like its own where its η may lie.

The slope and curvature of the log likelihood are averaged over a normal law for η_i, which gives the variational
Gaussian approximation (Opper and Archambeau, Neural Computation 2009). Stein's identity turns both into integrals of
the log likelihood itself, so a family needs no derivatives. Only the sampler's speed depends on any of this.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

import numpy as np

from hbkmr_engine.arrays import Floats, normal_quadrature, quadratic_forms
from hbkmr_engine.inference.matched import set_derivatives
from hbkmr_engine.model.blocks import Blocks
from hbkmr_engine.model.joint import Approximation, LatentModel
from hbkmr_engine.solvers.nystrom import Nystrom, rank_limit

NODES, OWN_NODES = 5, 2  # of the quadratures for the pseudo-observations, and for the family's own parameters
# Where the log likelihood is flat or convex, a row gets this share of its squared slope as its curvature. Squared
# slopes add up to the information, so that adds a fiftieth to it at most.
LEAST_CURVATURE = 0.02
LONGEST_STEP = 1.5  # in η, or in sds of a continuous outcome; Newton's method overshoots on an exponential
LONGEST_OWN_STEP, DIFFERENCE = 1.0, 1e-5
SETTLED = 0.3  # a step's squared length in posterior sds, under which the sampler would not notice the next one
REGRESSION_STEPS, KERNEL_STEPS = 25, 8
DRAWS, TOLERANCE = 4, 0.3  # the values of θ over which η's law is mixed, and the solver's tolerance for them
CLUSTER_STEPS, LONGEST_CLUSTER_STEP, CLUSTER_DIFFERENCE = 8, 0.15, 0.01  # in θ, where 0.01 is about 3% of σ_b
LEAST_SD = 1e-4  # of η; a narrower quadrature would be all rounding error

# From pseudo-observations to the mean and variance of each row's η.
Smoother = Callable[[LatentModel], Generator[None, None, tuple[Floats, Floats]]]


def around_a_regression(model: LatentModel) -> Generator[None, None, LatentModel]:
    """With h taken to be linear."""
    level, own = model.family.start(model.observed)
    eta, own_vector = np.full(len(model.data), level), Blocks(model.prior.own_sizes).join(**own)
    first = _approximation(model, eta, np.zeros(len(eta)), own_vector, np.empty((0, 0)))
    return _iterate(model.under(first), _regression, REGRESSION_STEPS)


def around_the_kernel(model: LatentModel, theta: Floats) -> Generator[None, None, LatentModel]:
    """For the posterior that θ (walkers, ·) of its approximate model comes from."""
    return _iterate(model, partial(_kernel, theta[:DRAWS]), KERNEL_STEPS)


def around_the_clusters(model: LatentModel, theta: Floats) -> Generator[None, None, tuple[LatentModel, Floats]]:
    """Move θ, and the pseudo-observations with it, to the σ_b that those pseudo-observations give back.

    Fixed pseudo-observations hold σ_b near the value that they were made for, so taking turns would creep. With
    thousands of clusters it would end many posterior sds short. This finds the fixed point by the secant method.
    """
    theta, column = theta.copy(), model.approximate.prior.blocks.positions("cluster")[0]
    step, last_slope = 0.0, 0.0
    for _ in range(CLUSTER_STEPS):
        slope = yield from _slope_in(column, theta[0], model)
        is_concave = step * (last_slope - slope) > 0
        step = step * slope / (last_slope - slope) if is_concave else np.sign(slope) * LONGEST_CLUSTER_STEP / 2
        step, last_slope = float(np.clip(step, -LONGEST_CLUSTER_STEP, LONGEST_CLUSTER_STEP)), slope
        theta[:, column] += step
        model = yield from around_the_kernel(model, theta)
        if abs(step) < CLUSTER_DIFFERENCE:
            break
    return model, theta


def _slope_in(column: int, theta: Floats, model: LatentModel) -> Generator[None, None, float]:
    """The slope of the approximate log likelihood in one element of θ."""
    data, prior, heights = model.data, model.approximate.prior, []
    solver = Nystrom(data, prior.beta_variance, TOLERANCE, rank_limit(len(data)))
    for shift in (-CLUSTER_DIFFERENCE, CLUSTER_DIFFERENCE):
        point = prior.parameters(theta + shift * (np.arange(len(theta)) == column)).hyperparameters
        heights.append((yield from solver.condition_in_steps(point, model.working.variance)).evidence.log_likelihood)
    return (heights[1] - heights[0]) / (2 * CLUSTER_DIFFERENCE)


def with_drift(model: LatentModel) -> LatentModel:
    """With pseudo-observations that follow the family's own parameters, to first order."""
    found = model.working
    if not len(found.own):
        return model
    slopes = [
        derivatives(model, found.eta, found.sd, found.own + shift)[0] for shift in DIFFERENCE * np.eye(len(found.own))
    ]
    changes = (slopes - derivatives(model, found.eta, found.sd, found.own)[0]) / DIFFERENCE
    return model.under(replace(found, drift=changes * found.variance))


def _iterate(model: LatentModel, smooth: Smoother, steps: int) -> Generator[None, None, LatentModel]:
    longest = LONGEST_STEP * (model.observed.y.std() if model.family.is_continuous else 1.0)
    for _ in range(steps):
        old, (mean, variance) = model.working, (yield from smooth(model))
        step = np.clip(mean - old.eta, -longest, longest)
        own, information = _own_step(model, old.eta + step, variance, old.own)
        model = model.under(_approximation(model, old.eta + step, variance, own, information))
        if (step**2 / old.variance).sum() + (own - old.own) @ information @ (own - old.own) < SETTLED:
            break
        yield
    return model


def _regression(model: LatentModel) -> Generator[None, None, tuple[Floats, Floats]]:
    data, weights = model.data, 1 / model.working.variance
    varying = np.c_[data.x[:, data.x.std(axis=0) > 0], data.exposures]
    columns = np.c_[(varying - varying.mean(axis=0)) / varying.std(axis=0), np.ones(len(data))].T
    columns = data.sets.centred(columns.T, weights).T if data.sets else columns
    scale = model.observed.y.var() if model.family.is_continuous else 1.0
    ridge = np.diag(np.r_[np.ones(len(columns) - 1), 1e-6]) / scale
    covariance = np.linalg.inv((columns * weights) @ columns.T + ridge)
    yield
    return covariance @ (columns @ (weights * data.y)) @ columns, quadratic_forms(covariance, columns)


def _kernel(theta: Floats, model: LatentModel) -> Generator[None, None, tuple[Floats, Floats]]:
    data, noise, prior = model.data, model.working.variance, model.approximate.prior
    solver, means, variances = Nystrom(data, prior.beta_variance, TOLERANCE, rank_limit(len(data))), [], []
    of_intercepts = 1 / data.sets.totals(1 / noise)[data.sets.codes] if data.sets else 0.0
    for parameters in map(prior.parameters, theta):
        try:
            alpha, p = (yield from solver.condition_in_steps(parameters.hyperparameters, noise)).row_terms()
        except np.linalg.LinAlgError:
            continue
        means.append(data.y - noise * alpha)
        variances.append(np.maximum(noise * (1 - noise * p) - of_intercepts, 0))
        yield
    if not means:
        return model.working.eta, np.zeros(len(data))
    return np.mean(means, axis=0), np.mean(variances, axis=0) + np.var(means, axis=0)


def _approximation(
    model: LatentModel, eta: Floats, variance: Floats, own: Floats, information: Floats
) -> Approximation:
    sd = np.maximum(np.sqrt(variance), LEAST_SD)
    slope, curvature = derivatives(model, eta, sd, own)
    curvature = np.maximum(curvature, LEAST_CURVATURE * slope**2)
    curvature = np.maximum(curvature, 1e-8 * curvature.mean())
    return Approximation(eta + slope / curvature, 1 / curvature, eta, sd, own, information)


def derivatives(model: LatentModel, eta: Floats, sd: Floats, own: Floats) -> tuple[Floats, Floats]:
    """Each row's mean slope, and minus its mean second derivative."""
    if sets := model.data.sets:
        precision = 1 / model.approximation.variance if model.approximation else None
        return set_derivatives(sets, model.observed.y[:, 0], eta, sd, precision)
    nodes, weights = normal_quadrature(NODES)
    heights = model.log_density(eta[:, None] + sd[:, None] * nodes, Blocks(model.prior.own_sizes).split(own))
    return heights @ (weights * nodes) / sd, heights @ (weights * (1 - nodes**2)) / sd**2


def _own_step(model: LatentModel, eta: Floats, variance: Floats, own: Floats) -> tuple[Floats, Floats]:
    """One step of scoring, with the rows' scores' outer product as the information (Berndt et al. 1974)."""
    prior, blocks, (nodes, weights) = model.prior, Blocks(model.prior.own_sizes), normal_quadrature(OWN_NODES)
    if not len(own):
        return own, np.empty((0, 0))
    positions, points = prior.blocks.positions(*prior.own_sizes), eta[:, None] + np.sqrt(variance)[:, None] * nodes
    precision, centre = prior.precision[positions], prior.centre[positions]

    def heights(vector: Floats) -> Floats:
        return model.log_density(points, blocks.split(vector)) @ weights

    def total(vector: Floats, rows: Floats) -> float:
        return float(rows.sum() - 0.5 * precision @ (vector - centre) ** 2)

    here = heights(own)
    scores = np.array([heights(own + shift) - here for shift in DIFFERENCE * np.eye(len(own))]) / DIFFERENCE
    information = scores @ scores.T
    step = np.linalg.solve(information + np.diag(precision), scores.sum(axis=1) - precision * (own - centre))
    step /= max(1.0, np.abs(step).max() / LONGEST_OWN_STEP)
    for share in (1, 0.5, 0.25, 0.1):
        if total(moved := own + share * step, heights(moved)) > total(own, here):
            return moved, information
    return own, information

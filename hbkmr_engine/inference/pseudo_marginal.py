"""The exact likelihood of a family that is not normal, by importance sampling from its normal approximation.

Given θ, η is drawn from its posterior under the pseudo-observations. The approximation's marginal likelihood, times
the weight Π p(y_i | η_i) / N(ỹ_i; η_i, v_i), is an unbiased estimate of the true one. A chain that keeps the draw
with its θ has the exact joint posterior as its target (Andrieu and Roberts, Annals of Statistics 2009).

The draw is a function of standard normal *innovations*, so that a chain can also move those with θ held.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtr

from hbkmr_engine.arrays import LOG_TWO_PI, Floats
from hbkmr_engine.inference.matched import log_weight_of_sets
from hbkmr_engine.model.blocks import Blocks
from hbkmr_engine.model.joint import LatentModel
from hbkmr_engine.model.latent import Latent
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.noise import InterceptsAndSlopes
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.model.slopes import SlopeCovariance
from hbkmr_engine.solvers.conditional import LowRankConditional

# The errors of many clusters would add up, so each one's intercept is integrated over a lattice, which a random shift
# keeps unbiased. The lattice is carried to the real line by a logistic law with this scale, in approximate sds.
LATTICE, LATTICE_SCALE = 12, 1.2
# With slopes it is a Fibonacci lattice (Sloan and Joe 1994), whose point k is k times these steps, modulo 1.
PLANE_LATTICE, PLANE_STEPS, PLANE_SCALE = 21, (1, 13), 1.2


@dataclass(frozen=True, eq=False)
class Weighed:
    """One estimate of the likelihood, and the draw that made it."""

    log_likelihood: float
    innovations: Floats
    latent: Latent

    def draw_beta(self, rng: np.random.Generator) -> Floats:
        return self.latent.beta


def innovation_blocks(model: LatentModel, solver_size: int, has_leftover: bool) -> Blocks:
    clusters = 0 if model.data.cluster is None else int(model.data.cluster.max()) + 1
    sets = len(model.data.sets) if model.data.sets else 0
    leftover = len(model.data) if has_leftover else 0
    shifts = 2 * clusters if model.prior.has_slopes else clusters
    return Blocks({"solver": solver_size, "leftover": leftover, "shift": shifts, "choice": clusters, "sets": sets})


def weigh(
    model: LatentModel, parameters: Parameters, conditional: LowRankConditional, blocks: Blocks, innovations: Floats
) -> Weighed:
    data, variance, parts = model.data, model.working.variance, blocks.split(innovations)
    drawn = conditional.draw(parts["solver"])
    response = conditional.data.y

    def log_weights(eta: Floats) -> Floats:
        """Of each row, for η (N, ·) without the part of h that the knots leave out, which is drawn here."""
        if drawn.leftover is not None:
            share = drawn.leftover / (drawn.leftover + variance)
            eta = (
                eta
                + share[:, None] * (response[:, None] - eta)
                + (np.sqrt(share * variance) * parts["leftover"])[:, None]
            )
        return model.log_density(eta, parameters.own) + (response[:, None] - eta) ** 2 * (0.5 / variance)[:, None]

    if data.sets:
        normals, intercepts = (parts["sets"], parts["leftover"]), np.empty(0)
        log_weight = log_weight_of_sets(data.sets, model.observed.y[:, 0], response, variance, drawn, *normals)
    elif data.cluster is None:
        log_weight, intercepts = float(log_weights(drawn.eta[:, None]).sum()), np.empty(0)
    else:
        precision = 1 / (variance if drawn.leftover is None else variance + drawn.leftover)
        residuals, prior = response - drawn.eta, parameters.cluster_variance
        if isinstance(prior, SlopeCovariance):
            lattice = _plane_lattice(data, precision, residuals, prior, parts["shift"])
        else:
            lattice = _line_lattice(data, precision, residuals, prior, parts["shift"])
        nodes = lattice.nodes
        terms = data.membership @ log_weights(drawn.eta[:, None] + lattice.added) + lattice.log_weights
        top = terms.max(axis=1, keepdims=True)
        running = np.exp(terms - top).cumsum(axis=1)
        chosen = (running[:, :-1] < ndtr(parts["choice"])[:, None] * running[:, -1:]).sum(axis=1)
        log_weight, intercepts = float(top.sum() + np.log(running[:, -1]).sum()), nodes[np.arange(len(nodes)), chosen]

    log_weight += 0.5 * (len(data) * LOG_TWO_PI + model.working.log_determinant)
    beta, level = drawn.beta, 0.0
    if model.family.intercept_sd:
        beta, level = beta[:-1], float(beta[-1] * data.x[0, -1])
    latent = Latent(drawn.knots, drawn.values, beta, level, intercepts)
    return Weighed(conditional.evidence.log_likelihood + log_weight, innovations, latent)


class _Lattice(NamedTuple):
    """Each cluster's `nodes` (clusters, K), with a last axis of 2 for slopes, and what they add to each row (N, K)."""

    nodes: Floats
    added: Floats
    log_weights: Floats


def _line_lattice(data: Matrices, precision: Floats, residuals: Floats, variance: float, shift: Floats) -> _Lattice:
    spread = variance / (1 + variance * (data.membership @ precision))
    shares = np.clip((np.arange(LATTICE) + ndtr(shift)[:, None]) / LATTICE, 1e-12, 1 - 1e-12)
    scores = LATTICE_SCALE * logit(shares)
    nodes = (spread * (data.membership @ (precision * residuals)))[:, None] + np.sqrt(spread)[:, None] * scores
    log_weights = np.log(LATTICE_SCALE / (LATTICE * shares * (1 - shares))) - 0.5 * (LOG_TWO_PI + scores**2)
    return _Lattice(nodes, nodes[data.cluster], log_weights)


def _plane_lattice(
    data: Matrices, precision: Floats, residuals: Floats, covariance: SlopeCovariance, shift: Floats
) -> _Lattice:
    assert data.time is not None
    points = np.outer(PLANE_STEPS, np.arange(PLANE_LATTICE))[:, None] % PLANE_LATTICE / PLANE_LATTICE
    shares = points + ndtr(shift).reshape(2, -1, 1)
    shares = np.clip(shares - (shares >= 1), 1e-12, 1 - 1e-12)
    scores, densities = PLANE_SCALE * np.log(shares / (1 - shares)), shares * (1 - shares) / PLANE_SCALE
    nodes = InterceptsAndSlopes(data, precision, covariance).at_scores(residuals, scores)
    log_weights = -np.log(PLANE_LATTICE * densities[0] * densities[1]) - LOG_TWO_PI - 0.5 * (scores**2).sum(axis=0)
    added = nodes[0][data.cluster] + nodes[1][data.cluster] * data.time[:, None]
    return _Lattice(np.moveaxis(nodes, 0, -1), added, log_weights)

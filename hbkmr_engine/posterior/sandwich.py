"""The design correction of a survey fit (after Williams and Savitsky, International Statistical Review 2021).

Given the kernel's parameters, η = B'c with c ~ N(0, I), and c has the posterior precision A = I + B D B'. Its
covariance A⁻¹ is replaced by A⁻¹(J + I)A⁻¹, where J is the design's covariance of the rows' total weighted score.
What varies between the kernel's parameters is left as it is.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from hbkmr_engine.arrays import Floats, row_squares, whiten
from hbkmr_engine.inference.approximation import LEAST_CURVATURE, LEAST_SD, derivatives
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.joint import LatentModel
from hbkmr_engine.model.kernel import Kernel
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.posterior.contrasts import Contrasts, Functionals
from hbkmr_engine.posterior.latent_rows import DrawnPredictor
from hbkmr_engine.posterior.normal_rows import evenly_spaced
from hbkmr_engine.solvers.nystrom import rank_limit
from hbkmr_engine.solvers.pivoting import grow_factor

# The correction is a ratio of two variances that move together, so a few draws give it to a per cent or two.
DRAWS, LEAST_DRAWS_A_TABLE = 100, 8
TOLERANCE = 0.1  # of the kernel's factor, in log units of the likelihood


class Linear(NamedTuple):
    """K quantities: sums of values of h, plus `beta` (K, ·) times the first coefficients, if there is one."""

    contrasts: Functionals
    beta: Floats | None = None

    @classmethod
    def of_beta(cls, count: int, inputs: int) -> "Linear":
        nowhere = np.zeros((count, inputs))
        return cls(Contrasts.of([nowhere, nowhere], (0, 0)), np.eye(count))


class Correction(NamedTuple):
    """The `factors` (K,) on the posterior variances, and the `totals` (PSUs, ·) of the first quantities' scores."""

    factors: Floats
    totals: Floats


class _Moments(NamedTuple):
    mean: Floats
    before: Floats
    after: Floats
    totals: Floats


def correct(
    design: Design, draws: Draws, wanted: Sequence[Linear], with_totals: int = 0
) -> Generator[None, None, Correction]:
    """Averaged over the draws and over any completed tables."""
    count, before, after, totals = max(LEAST_DRAWS_A_TABLE, DRAWS // draws.tables), [], [], np.zeros(1)
    for table, own in zip(design.tables, draws.by_table, strict=True):
        working, found = (yield from _pseudo_observations(table, own, count)), []
        for point in (picks := evenly_spaced(own, count)):
            parameters = design.prior.unpack(own.sample.points[point])
            response, precision = working or (table.matrices.y, 1 / table.model.variance(parameters))
            moments = yield from _moments(table, parameters, response, precision, wanted, with_totals)
            totals = totals + moments.totals / (len(picks) * draws.tables)
            found.append(moments[:3])
            yield
        means, plain, corrected = np.swapaxes(found, 0, 1)
        before.append(means.var(axis=0, ddof=1) + plain.mean(axis=0))
        after.append(means.var(axis=0, ddof=1) + corrected.mean(axis=0))
    old, new = np.sum(before, axis=0), np.sum(after, axis=0)
    return Correction(np.divide(new, old, out=np.ones(len(old)), where=old > 0), totals)


def _pseudo_observations(
    table: Design, draws: Draws, count: int
) -> Generator[None, None, tuple[Floats, Floats] | None]:
    """Those with each row's slope and curvature over its posterior, and their precisions. None for normal errors."""
    if not isinstance(model := table.model, LatentModel):
        return None
    drawn = DrawnPredictor(table, draws, count)
    laws, _ = yield from drawn.at_fitted(slice(0, table.n_used), None)
    eta, own = laws.mean(axis=1), np.concatenate([[], *(block.mean(axis=0) for block in drawn.own.values())])
    slope, curvature = derivatives(model, eta, np.maximum(laws.std(axis=1), LEAST_SD), own)
    assert model.data.weights is not None
    positive = np.maximum(curvature, LEAST_CURVATURE * slope**2 / model.data.weights + 1e-8 * curvature.mean())
    # Where the log likelihood is convex, as in the tails of a t, a row takes information away from the others.
    positive *= curvature.sum() / positive.sum()
    return eta + slope / positive, positive


def _moments(
    table: Design,
    parameters: Parameters,
    response: Floats,
    precision: Floats,
    wanted: Sequence[Linear],
    with_totals: int,
) -> Generator[None, None, _Moments]:
    data, survey, (tau, r, _) = table.model.data, table.survey, parameters.hyperparameters
    assert survey is not None
    covariance, beta_sd = Kernel(data.z).at(tau, r), table.prior.beta_variance**0.5
    factor = yield from grow_factor(covariance.between, tau, precision, TOLERANCE, rank_limit(len(data)))
    basis, precision = np.vstack([factor.features, beta_sd * data.x.T]), 1 / (1 / precision + factor.leftover)
    weighted = basis * precision
    root = np.linalg.cholesky(np.eye(len(basis)) + weighted @ basis.T), True
    coefficients = cho_solve(root, weighted @ response)
    totals = survey.totals((weighted * (response - coefficients @ basis)).T)
    deviations = survey.deviations(totals)

    def loadings_of(contrasts: Functionals, beta: Floats | None) -> tuple[Floats, Floats]:
        """On the basis, and the variance that it leaves out."""
        own, rank = np.zeros((contrasts.weights.shape[0], len(basis))), len(factor.knots)
        own[:, :rank] = whiten(factor.knot_root(), contrasts.cross_covariance(data.z[factor.knots], tau, r))
        left_out = np.maximum(contrasts.prior_variance(tau, r) - row_squares(own), 0)
        if beta is not None:
            own[:, rank : rank + beta.shape[1]] = beta_sd * beta
        return own, left_out

    loadings, unseen = map(np.concatenate, zip(*(loadings_of(*each) for each in wanted), strict=True))
    solved = cho_solve(root, loadings.T).T
    design_part = ((solved @ (deviations.T @ deviations)) * solved).sum(axis=1)
    before, after = (solved * loadings).sum(axis=1), row_squares(solved) + design_part
    return _Moments(loadings @ coefficients, before + unseen, after + unseen, totals @ solved[:with_totals].T)

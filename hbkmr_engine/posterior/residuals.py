"""Residuals, and the paper's two short cuts to them.

Raw residuals shrink where leverage is high, which fakes a pattern in the tails. Each table therefore has
`standardized` too: the residual over its own sd, which is what tests and Q-Q plots should use.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, chunks, row_squares
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.families.base import Predictor
from hbkmr_engine.families.events import is_case
from hbkmr_engine.inference.approximation import around_a_regression
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.model.blocks import Blocks
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.slopes import SlopeCovariance
from hbkmr_engine.posterior.latent_rows import DrawnPredictor, quantile_residuals
from hbkmr_engine.progress import finish, repeatable
from hbkmr_engine.solvers.conditional import Solver

POINT_DRAWS = 20


def responses(design: Design) -> Floats:
    """What fitted values are for: the outcome after its transform, or 1 for a case or an event and otherwise 0."""
    column = design.transformed[design.spec.event or design.spec.outcome]
    return (is_case(column) if is_category(column) else column).to_numpy(float)


def residual_table(design: Design, fitted: Floats, standardized: Floats) -> pd.DataFrame:
    """From fitted values on the model's scale."""
    fitted = design.coding.outcome.restore(fitted)
    residual = responses(design) - fitted
    return pd.DataFrame(
        {"row": design.data.index, "fitted": fitted, "residual": residual, "standardized": standardized}
    )


def least_squares_residuals(design: Design) -> pd.DataFrame:
    """From a linear regression on the covariates, the exposures and (if at most N/5) their pairwise products.

    For an outcome that is not continuous, it is the family's own regression, without the products.
    """
    if not design.family.is_continuous:
        with repeatable():
            found = finish(around_a_regression(design.latent_model)).working
        own = Blocks(design.prior.own_sizes).split(found.own[None])
        return _quantile_residuals(design, Predictor(found.eta[:, None], own, np.ones((1, 1))))
    data = design.matrices
    n, m = data.exposures.shape
    pairs = np.array(list(combinations(range(m), 2)) if m * (m - 1) / 2 <= n / 5 else [], int).reshape(-1, 2)
    z, x = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (data.exposures, data.x))
    if 1 + m + x.shape[1] + len(pairs) > n - 3:  # the exposures alone would leave no residuals
        z, pairs = z[:, :0], pairs[:0]

    def regressors(rows: slice) -> Floats:
        part = z[rows]
        return np.c_[np.ones(len(part)), x[rows], part, part[:, pairs[:, 0]] * part[:, pairs[:, 1]]]

    y = data.y - data.y.mean()
    blocks = ((regressors(rows), y[rows]) for rows in chunks(n))
    normal = np.sum([a.T @ np.c_[a, b] for a, b in blocks], axis=0)
    sizes, directions = np.linalg.eigh(normal[:, :-1])
    kept = sizes > 1e-11 * sizes[-1]
    root = directions[:, kept] / np.sqrt(sizes[kept])
    coefficients = normal[:, -1] @ root
    fitted, leverage = np.empty((2, n))
    for rows in chunks(n):
        orthonormal = regressors(rows) @ root
        fitted[rows], leverage[rows] = orthonormal @ coefficients, row_squares(orthonormal)
    residual = y - fitted
    variance = residual @ residual / max(n - kept.sum(), 1) * (1 - leverage)
    standardized = np.divide(
        residual, np.sqrt(np.abs(variance)), out=np.zeros(n), where=(leverage < 1 - 1e-8) & (variance > 0)
    )
    return residual_table(design, fitted + data.y.mean(), standardized)


def point_residuals(design: Design, likelihood: Likelihood, packed: Floats) -> pd.DataFrame:
    """With h at the parameters' medians. The paper takes means, but r has no finite mean."""
    data = design.matrices
    parameters = design.prior.unpack(np.median(packed, axis=0))
    conditional = likelihood.condition(parameters).conditional
    alpha, p = conditional.row_terms()
    fitted = data.y - conditional.variance * alpha
    if isinstance(parameters.cluster_variance, SlopeCovariance):
        loadings = parameters.cluster_variance.loadings(data.time)
        fitted -= (loadings * (data.membership @ (loadings * alpha[:, None]))[data.cluster]).sum(axis=1)
    elif data.cluster is not None:
        fitted -= parameters.cluster_variance * np.bincount(data.cluster, alpha)[data.cluster]
    if data.weights is None:
        return residual_table(design, fitted, alpha / np.sqrt(p))
    return residual_table(design, fitted, alpha / p / np.sqrt(1 / p + conditional.variance * (data.weights - 1)))


def drawn_point_residuals(design: Design, draws: Draws, solver: Solver | None) -> pd.DataFrame:
    """The same short cut where h is drawn: from a few draws, with no row left out."""
    drawn, rows = DrawnPredictor(design, draws, POINT_DRAWS), slice(0, design.n_used)
    return _quantile_residuals(design, drawn.predictor(finish(drawn.at_fitted(rows, solver)), rows))


def _quantile_residuals(design: Design, predictor: Predictor) -> pd.DataFrame:
    found = design.latent_model.family.position(design.latent_model.observed, predictor)
    return residual_table(design, found.expected, quantile_residuals(found.below, found.at, design.spec.seed))


def standardized_residuals(design: Design, rows: pd.DataFrame) -> Floats:
    """Leave-one-out, from a fit's table of rows. Any family but the Gaussian has its own there."""
    return np.asarray(rows.get("standardized", (design.matrices.y - rows["loo_est"]) / rows["loo_sd"]), float)

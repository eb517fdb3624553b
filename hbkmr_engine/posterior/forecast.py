"""Rough forecasts of what a fit will take, from its design alone."""

import numpy as np

from hbkmr_engine.families import LatentFamily, family_of
from hbkmr_engine.inference.solver_choice import prefers_dense, uses_basis
from hbkmr_engine.inference.warmup import is_crowded
from hbkmr_engine.model import obstacles
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.joint import LatentModel
from hbkmr_engine.posterior.curves import CURVE_POINTS
from hbkmr_engine.posterior.normal_rows import MAX_DRAWS, MAX_ENTRIES
from hbkmr_engine.solvers.choice import DENSE, FIXED_BASIS, NYSTROM, cost
from hbkmr_engine.solvers.nystrom import MAX_DENSE_ROWS, rank_limit
from hbkmr_engine.specs.spec import Spec

# The constants here are fitted to the rows of `benchmarks/speed.py`.
START_SECONDS = 1.5
LIKELIHOODS, LIKELIHOODS_IF_SELECTING = 1500, 2000  # in the warm-up and the draws
ACTIVE_SHARE = 0.4  # of the groups, under selection
WITH_ROW_RESULTS = 1.4  # a draw's cost over that of its likelihood
FITS_A_TABLE = 0.2  # what each completed table costs, in single fits
LATENT_FACTOR = 1.3  # where h is drawn, the draws are noisier, so there are more of them
OBSTACLE_FACTOR = 50  # a rough figure for fits that tune again and again, or go without a surrogate


def _independent_exposures(design: Design) -> float:
    """How many uncorrelated exposures would spread the rows as widely (Galwey's effective number)."""
    sizes = np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(design.matrices.exposures.T))).clip(0)
    return float(np.sqrt(sizes).sum() ** 2 / sizes.sum())


def _typical_rank(design: Design) -> int:
    groups = len(design.spec.all_groups)
    active = max(1.0, ACTIVE_SHARE * groups) if design.spec.selection else _independent_exposures(design)
    active += design.matrices.modifier_inputs**0.5
    return min(rank_limit(design.n_used), round(4 * (1 + active) ** 1.4 * design.n_used**0.1))


def _uses_basis(design: Design) -> bool:
    return uses_basis(design.n_used, bool(design.spec.cluster or design.spec.matched), bool(design.spec.selection))


def estimate_seconds(design: Design) -> float:
    """Seconds on one core of a recent machine. A wiggly h, or many active exposures, can multiply it by ten."""
    n, rank, prior, exposures = design.n_used, _typical_rank(design), design.prior, len(design.spec.exposures)
    is_latent, once = isinstance(design.model, LatentModel), 0.0
    # All in milliseconds.
    if _uses_basis(design):
        likelihood, once = cost(n, FIXED_BASIS, 2 * rank), 50 * cost(n, NYSTROM, rank) + 0.4 * n
    elif prefers_dense(n, rank):
        likelihood, rank = cost(n, DENSE, n), n
    else:
        likelihood = cost(n, NYSTROM, rank)
    each = WITH_ROW_RESULTS * likelihood + CURVE_POINTS * exposures * rank * (7e-6 + 4e-8 * rank)
    if prior.selecting:  # the steps on the surrogate
        each += 0.006 * exposures * (exposures + len(prior.groups))
    elif not is_latent and is_crowded(design.model):
        each += 0.04 * prior.n_continuous**2 * likelihood
    count = design.spec.effort * (LIKELIHOODS_IF_SELECTING if prior.selecting else LIKELIHOODS)
    tables = design.imputation.count if design.imputation else 1
    fits = max(1.0, FITS_A_TABLE * tables) if design.imputation else 1.0
    fits *= OBSTACLE_FACTOR if obstacles.among(design.warnings) else 1
    return START_SECONDS + (LATENT_FACTOR if is_latent else 1) * fits * (once + count * each) / 1000


def relative_cost(spec: Spec) -> float:
    """What a spec alone says of the time: enough to scale one fit's forecast to another fit of the same data."""
    return spec.effort * (LATENT_FACTOR if isinstance(family_of(spec), LatentFamily) else 1.0)


def estimate_memory(design: Design) -> int:
    """Peak bytes of the process that runs the fit."""
    n, rank = design.n_used, _typical_rank(design)
    table = 8 * n * (3 * len(design.spec.columns) + 3 * len(design.coding.covariates + design.coding.variance) + 30)
    if _uses_basis(design):
        work = 8 * n * min(5 * rank, 2 * rank_limit(n))
    else:
        work = 8 * min(n * MAX_DRAWS, MAX_ENTRIES) + 16 * (n * n if n <= MAX_DENSE_ROWS else 2 * n * rank)
    tables = design.imputation.count if design.imputation else 1  # each has its own basis, if there is one
    return 250_000_000 + tables * table + (tables if _uses_basis(design) else 1) * work

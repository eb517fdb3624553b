"""Rough forecasts of what a fit will take, from the size of its design alone."""

from hbkmr_engine.data.design import Design
from hbkmr_engine.results.rows import MAX_DRAWS, MAX_ENTRIES
from hbkmr_engine.sampling.plan import FIXED_BASIS_ROWS
from hbkmr_engine.solvers.nystrom import MAX_DENSE_ROWS, rank_limit
from hbkmr_engine.solvers.recipe import DENSE, FIXED_BASIS, NYSTROM, cost

TYPICAL_DRAWS = 1500


def _typical_rank(design: Design) -> int:
    groups = len(design.spec.all_groups)
    active = min(groups / 2, 4) if design.spec.selection else groups
    return min(rank_limit(design.n_used), round(4 * (1 + active) ** 1.4 * design.n_used**0.1))


def _uses_basis(design: Design) -> bool:
    return design.n_used >= FIXED_BASIS_ROWS and not design.spec.cluster


def estimate_seconds(design: Design) -> float:
    """Seconds on one core of a recent machine. How wiggly h turns out to be can change it threefold."""
    n, rank, prior = design.n_used, _typical_rank(design), design.prior
    if _uses_basis(design):
        fine, passes = cost(n, FIXED_BASIS, 2 * rank), 60 * cost(n, NYSTROM, rank) + 0.5 * n
    else:
        fine, passes = min(cost(n, DENSE, n), cost(n, NYSTROM, rank)), 0.0
    moves = 0.15 * prior.n_continuous**2 * cost(n, FIXED_BASIS, min(rank, n))
    draws = TYPICAL_DRAWS * design.spec.effort * (6 if prior.selecting else 1)
    return 1 + (passes + draws * (2.5 * fine + moves)) / 1000


def estimate_memory(design: Design) -> int:
    """Peak bytes of the process that runs the fit."""
    n, rank = design.n_used, _typical_rank(design)
    table = 8 * n * (3 * len(design.spec.columns) + 3 * len(design.coding.covariates + design.coding.variance) + 30)
    if _uses_basis(design):
        work = 8 * n * min(5 * rank, 2 * rank_limit(n))
    else:
        work = 8 * min(n * MAX_DRAWS, MAX_ENTRIES) + 16 * (n * n if n <= MAX_DENSE_ROWS else 2 * n * rank)
    return 250_000_000 + table + work

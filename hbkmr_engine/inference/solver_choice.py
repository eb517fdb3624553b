"""Which solver suits a posterior."""

from collections.abc import Generator

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.joint import LatentModel, Model
from hbkmr_engine.solvers.choice import DENSE, FIXED_BASIS, NYSTROM, SolverSettings, cost
from hbkmr_engine.solvers.nystrom import MAX_DENSE_ROWS, Nystrom, NystromConditional, rank_limit

ALWAYS_DENSE_ROWS = 150  # a dense likelihood then costs less than choosing knots
FIXED_BASIS_ROWS = 5000  # from here, a pass over the rows costs more than a basis that serves every draw
FIXED_BASIS_ROWS_IF_SELECTING = 100_000  # a basis must then span every subset, and is several times as large
# In log units. Nyström in a few dimensions expects far more error than it makes; otherwise there is less to spare.
TOLERANCE, TOLERANCE_IN_FEW_DIMENSIONS, FEW_DIMENSIONS = 0.045, 0.08, 8
# Pseudo-observations are not normal, so they meet more of the expected error, and a failed check costs a whole attempt.
MOST_TOLERANCE_IF_LATENT = 0.06
ANCHORS = 12  # each costs a pass over the rows for every knot
ANCHOR_QUANTILE = 0.93  # of an exposure's wiggliness; the very wiggliest draws would double the basis
ROUGHER = 1.4  # a basis for larger r serves smaller r too, and the warm-up has not seen the whole tail
PROBES, USUAL_QUANTILE = 24, 0.6  # draws at which Nyström's rank is tried, and which rank is taken for usual


def uses_basis(rows: int, clustered: bool, selecting: bool) -> bool:
    return not clustered and rows >= (FIXED_BASIS_ROWS_IF_SELECTING if selecting else FIXED_BASIS_ROWS)


def prefers_dense(rows: int, rank: int) -> bool:
    """It is exact, so it wins unless it costs a fifth more."""
    return rows <= ALWAYS_DENSE_ROWS or (
        rows <= MAX_DENSE_ROWS and cost(rows, DENSE, rows) < 1.2 * cost(rows, NYSTROM, rank)
    )


def choose_solver(model: Model, theta: Floats, tolerance: float | None = None) -> Generator[None, None, SolverSettings]:
    """For the posterior that θ (draws, ·) comes from."""
    data, prior, packed = model.data, model.prior, model.prior.packed(theta)
    if uses_basis(len(data), prior.clustered or bool(data.sets), prior.selecting):
        return SolverSettings(FIXED_BASIS, tolerance or TOLERANCE, _anchors(model, packed).tolist())
    is_latent = isinstance(model, LatentModel)  # which draws h through knots
    if len(data) <= ALWAYS_DENSE_ROWS and not is_latent:
        return SolverSettings(DENSE)
    active = np.count_nonzero(prior.exposures_r(packed)) / len(packed)
    usual = TOLERANCE if active > FEW_DIMENSIONS else TOLERANCE_IN_FEW_DIMENSIONS
    tolerance = tolerance or (min(usual, MOST_TOLERANCE_IF_LATENT) if is_latent else usual)
    nystrom, ranks = Nystrom(data, prior.beta_variance, tolerance, rank_limit(len(data)) if is_latent else None), []
    for parameters in map(prior.unpack, packed[:PROBES]):
        try:
            found = yield from nystrom.condition_in_steps(parameters.hyperparameters, model.variance(parameters))
        except np.linalg.LinAlgError:
            continue
        ranks.append(found.rank if isinstance(found, NystromConditional) else len(data))
    rank = int(np.quantile(ranks or [len(data)], USUAL_QUANTILE))
    if prefers_dense(len(data), rank) and not is_latent:
        return SolverSettings(DENSE)
    return SolverSettings.nystrom(tolerance, rank, len(data))


def _anchors(model: Model, packed: Floats) -> Floats:
    """A wiggly draw for each exposure, and ordinary draws besides, all made a little rougher."""
    blocks = model.prior.packing.split(packed)
    # τr³ is the size of an exposure's cubic term, about the first that a small basis leaves out.
    wiggle = blocks["tau"] * np.minimum(blocks["r"] * model.data.z.var(axis=0), 30) ** 3
    extremes = np.argsort(wiggle, axis=0)[int(ANCHOR_QUANTILE * (len(packed) - 1))]
    extremes = extremes[np.argsort(-wiggle[extremes, np.arange(len(extremes))], kind="stable")]
    # With selection each exposure needs an anchor in which it is active.
    picks = list(extremes if model.prior.selecting else extremes[: ANCHORS // 2])
    picks += list(np.linspace(0, len(packed) - 1, max(ANCHORS // 2, ANCHORS - len(picks))).astype(int))
    anchors = packed[list(dict.fromkeys(picks))]
    anchors[:, model.prior.packing["r"]] *= ROUGHER
    return anchors

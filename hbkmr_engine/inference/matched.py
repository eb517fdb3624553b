"""The normal approximation to the conditional likelihood of matched sets, and the weight that corrects for it.

That likelihood is a Poisson one with a flat prior on each set's intercept. The pseudo-observations have the same flat
intercepts. Both are integrated exactly, so the weight compares two functions of the differences within sets.
"""

import numpy as np
from scipy.special import expit

from hbkmr_engine.arrays import Floats, normal_quadrature
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.solvers.conditional import Drawn

NODES = 5
LEAST_SHARE = 1e-8  # of a set's chance or precision, that all rows but one are taken to have


def set_derivatives(sets: Sets, y: Floats, eta: Floats, sd: Floats, precision: Floats | None) -> tuple[Floats, Floats]:
    """Each row's mean slope, and a precision w such that diag(w) − ww'/Σw is near its set's mean curvature.

    At one η that is exact for w = p, the rows' chances. `sd` is that of η less its set's mean under `precision`.
    """
    nodes, weights = normal_quadrature(NODES)
    if precision is not None:  # A row is part of that mean, so its gap from the others varies more.
        sd = sd / np.maximum(1 - precision / sets.totals(precision)[sets.codes], LEAST_SHARE)
    chances = expit(sets.log_odds(eta)[:, None] + sd[:, None] * nodes).clip(LEAST_SHARE, 1 - LEAST_SHARE)
    mean = chances @ weights
    mean /= sets.totals(mean)[sets.codes]
    flattening = sets.totals(chances * (1 - chances) @ weights) / sets.totals(mean * (1 - mean))
    return y - mean, mean * flattening[sets.codes]


def log_weight_of_sets(
    sets: Sets, y: Floats, response: Floats, variance: Floats, drawn: Drawn, of_sets: Floats, of_rows: Floats
) -> float:
    """The log likelihood less the pseudo-observations', but for the terms that independent rows have too.

    `of_sets` and `of_rows` are standard normals. With them it draws the part of h that the knots leave out, through
    the pseudo-observations' intercepts, which are then forgotten.
    """
    assert drawn.leftover is not None
    precision = 1 / (variance + drawn.leftover)
    gaps = sets.centred(response - drawn.eta, precision) - (of_sets / np.sqrt(sets.totals(precision)))[sets.codes]
    share = drawn.leftover * precision
    eta, weights = drawn.eta + share * gaps + np.sqrt(share * variance) * of_rows, 1 / variance
    misfit = weights @ sets.centred(response - eta, weights) ** 2
    return float(y @ sets.log_shares(eta) + 0.5 * (misfit + np.log(sets.totals(weights) / sets.sizes).sum()))

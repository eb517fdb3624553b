"""When the chains walk on a stand-in, and when on the real likelihood."""

import numpy as np
import pytest

from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import Prior
from hbkmr_engine.sampling.plan import COARSE_TOLERANCE, coarse_recipe, stand_in
from hbkmr_engine.steps import finish


@pytest.mark.parametrize(
    ("rows", "exposures", "r", "pays"),
    [(500, 4, 0.02, True), (500, 13, 0.02, False), (1000, 13, 0.02, False), (500, 3, 5.0, False), (60, 1, 0.02, False)],
)
def test_a_stand_in_is_used_only_where_it_needs_far_fewer_knots_than_there_are_rows(rows, exposures, r, pays):
    rng = np.random.default_rng(1)
    data = Matrices(rng.normal(size=rows), rng.normal(size=(rows, exposures)), np.empty((rows, 0)), np.ones((rows, 1)))
    prior = Prior(tuple((m,) for m in range(exposures)), n_gamma=1)
    draws = np.tile([prior.u_of_variance(1.0), *prior.u_of_r(np.full(exposures, r)), -1.8], (4, 5, 1))
    recipe = coarse_recipe(data, prior, draws, draws[:, -1], COARSE_TOLERANCE)
    assert (finish(stand_in(recipe, data, prior)) is not None) == pays

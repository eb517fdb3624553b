import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb


def design(rows=500, exposures=10, correlation=0.0):
    rng = np.random.default_rng(1)
    shared = correlation**0.5 * rng.normal(size=(rows, 1))
    z = pd.DataFrame(shared + (1 - correlation) ** 0.5 * rng.normal(size=(rows, exposures))).add_prefix("z")
    return hb.prepare(z.assign(y=rng.normal(size=rows)), hb.Spec("y", list(z)))


@pytest.mark.parametrize("easier", [{"rows": 200}, {"exposures": 1}, {"correlation": 0.8}, {"correlation": 1.0}])
def test_fewer_rows_and_fewer_or_more_alike_exposures_are_forecast_to_be_quicker(easier):
    assert 1 < hb.estimate_seconds(design(**easier)) < 0.6 * hb.estimate_seconds(design())


def test_memory_is_forecast_to_grow_with_the_rows_and_not_their_square():
    small, large = (hb.estimate_memory(design(rows, 4)) for rows in (20_000, 200_000))
    assert small < large < 10 * small

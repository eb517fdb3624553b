"""The warm-up for a yes/no outcome in many small clusters."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from hbkmr_engine.inference.approximation import around_a_regression, around_the_clusters, around_the_kernel
from hbkmr_engine.progress import finish

CLUSTERS, SD = 800, 1.2


def test_the_clusters_sd_is_found_from_either_side():
    rng, home = np.random.default_rng(1), np.arange(CLUSTERS).repeat(5)
    z = rng.normal(size=len(home))
    y = rng.logistic(size=len(home)) < 0.5 * z + SD * rng.normal(size=CLUSTERS)[home]
    data = pd.DataFrame({"y": y * 1, "z": z, "home": home})
    model = finish(around_a_regression(hb.prepare(data, hb.Spec("y", ["z"], family="logit", cluster="home")).model))
    prior, found = model.approximate.prior, []
    for start in (0.6, 2.0):
        theta = np.zeros((2, prior.blocks.size))
        theta[:, prior.blocks["tau"]], theta[:, prior.blocks["cluster"]] = -2.2, prior.cluster_start(start**2)
        _, theta = finish(around_the_clusters(finish(around_the_kernel(model, theta)), theta))
        found.append(prior.parameters(theta[0]).cluster_variance ** 0.5)
    assert found[0] == pytest.approx(found[1], rel=0.05) and found[0] == pytest.approx(SD, rel=0.2)

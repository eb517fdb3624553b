import numpy as np
import pytest
from scipy.stats import kstest

from hbkmr_engine.model.prior import OUT, Prior


@pytest.mark.parametrize(("kind", "bound"), [("inverse-uniform", 100), ("uniform", 5)])
def test_standard_normal_entries_give_the_papers_uniform_priors(kind, bound):
    prior = Prior(((0,), (1,)), n_gamma=1, clustered=True, r_kind=kind, r_bound=bound)
    draws = [prior.parameters(theta) for theta in np.random.default_rng(0).normal(size=(3000, 5))]
    r = np.array([p.r[1] for p in draws])
    assert kstest(r if kind == "uniform" else 1 / r, "uniform", (0, bound)).pvalue > 0.01
    assert kstest([p.tau**0.5 for p in draws], "uniform", (0, 100)).pvalue > 0.01
    assert kstest([p.cluster_variance**0.5 for p in draws], "uniform", (0, 100)).pvalue > 0.01


def test_gamma_has_variance_1000():
    prior = Prior(((0,),), n_gamma=1)
    assert prior.log_density(np.array([0, 0, 100.0])) - prior.log_density(np.zeros(3)) == pytest.approx(-5)


def test_only_the_chosen_member_of_a_group_that_is_in_is_active():
    prior = Prior(((2, 0), (1,)), n_gamma=1, selecting=True)
    assert prior.parameters(np.array([0, 0, 0, 0, 0, OUT])).r.tolist() == [0, 0, 1 / 50]
    assert prior.parameters(np.array([0, 0, 0, 0, 1, 0])).r.tolist() == [1 / 50, 1 / 50, 0]

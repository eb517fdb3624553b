import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb


@pytest.fixture
def design():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 6)), columns=list("abcdxy"))
    data["c"] = data["a"] + 0.4 * data["c"]
    return hb.prepare(data, hb.Spec("y", list("abcd"), ["x"]))


def test_quantiles_and_correlations(design):
    assert hb.exposure_quantiles(design).set_index("exposure").loc["b", "p90"] == design.data["b"].quantile(0.9)
    found = hb.exposure_correlations(design).pivot(index="first", columns="second", values="correlation")
    np.testing.assert_allclose(found, design.data[list("abcd")].corr("spearman"))


def test_an_inflation_factor_is_from_regressing_on_the_rest(design):
    a, rest = design.data["a"], np.c_[np.ones(200), design.data[list("bcdx")]]
    unexplained = (a - rest @ np.linalg.lstsq(rest, a)[0]).var() / a.var()
    assert hb.inflation_factors(design)["vif"][0] == pytest.approx(1 / unexplained)


def test_correlated_exposures_are_suggested_as_a_group(design):
    assert hb.suggest_groups(design) == [["a", "c"]]

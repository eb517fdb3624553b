"""What an inclusion probability means beside its prior."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.charts.wording import bayes_factor
from hbkmr_engine.messages import code_of


def selected(slope):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "c"])
    data["y"] = slope * data["a"] + rng.normal(size=80)
    return hb.fit(data, hb.Spec("y", ["a", "b", "c"], groups=[["a", "b"]]))


@pytest.fixture(scope="module")
def inert():
    return selected(0)


def test_the_bayes_factor_allows_for_the_prior_that_a_group_gives(inert):
    table = inert.pips()
    odds = table["pip"] / (1 - table["pip"])
    assert table["bayes_factor"].tolist() == pytest.approx((odds * [3, 3, 1]).tolist())


def test_it_warns_where_much_of_the_posterior_has_no_exposure_in(inert):
    warned = ["none-included" in map(code_of, fit.summary()["warnings"]) for fit in (inert, selected(1.5))]
    assert warned == [True, False]


@pytest.mark.parametrize(
    ("pip", "prior", "text"), [(0.7, 1 / 16, "35"), (0.5, 0.5, "1.0"), (1, 0.5, "> 99"), (0, 0.5, "< 0.011")]
)
def test_a_bayes_factor_is_not_written_as_surer_than_draws_can_show(pip, prior, text):
    assert bayes_factor(pip, prior) == text

"""The posterior's own intervals, against those of the mixtures that they stand for."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import hbkmr_engine as hb
from hbkmr_engine.posterior.intervals import COLUMNS, posterior_intervals, resampled


def test_a_mass_at_zero_is_an_end_of_the_interval_and_is_not_positive():
    laws = [np.array([[4.0], [1.0]])] * 600 + [np.zeros((2, 1))] * 400
    lower, upper, positive = posterior_intervals(laws).iloc[0]
    assert lower == 0
    assert upper == pytest.approx(4 + norm.isf(0.025 / 0.6), abs=0.05)
    assert positive == pytest.approx(0.6, abs=0.001)


def test_points_are_taken_in_proportion_to_their_weights():
    assert resampled(np.array([0.1, 0, 0.6, 0.3]), tables=1).tolist() == [100, 0, 600, 300]


def test_without_selection_they_are_near_the_papers_in_the_outcomes_units():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.normal(size=80)})
    data["y"] = 100 * (data["a"] + rng.normal(size=80))
    fit = hb.fit(data, hb.Spec("y", ["a"]))
    for table in (fit.overall(), fit.overall(0.1)):  # one was stored, and one is worked out now
        assert list(table)[-4:] == [*COLUMNS, "supported"]
        row = table.iloc[-1]
        assert row[COLUMNS[:2]].tolist() == pytest.approx(row[["lower", "upper"]].tolist(), abs=0.3 * row["sd"])
        assert row["probability_positive"] > 0.99
    assert fit.overall().iloc[4][COLUMNS].tolist() == [0, 0, 0]

"""Which profiles the data support."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import hbkmr_engine as hb
from hbkmr_engine.model.support import Support

SAVED = Path(__file__).parents[1] / "saved"


def plainly(rows, profiles):
    own, other = (
        cdist(each, rows.mean(axis=0)[None], "mahalanobis", VI=np.linalg.inv(np.cov(rows.T)))[:, 0]
        for each in (rows, profiles)
    )
    is_in_range = ((profiles >= rows.min(axis=0)) & (profiles <= rows.max(axis=0))).all(axis=1)
    return is_in_range & (other <= np.quantile(own, 0.99))


def test_support_is_the_range_and_the_mahalanobis_distance_in_any_units():
    rng = np.random.default_rng(0)
    rows = rng.lognormal(0, 0.5, (400, 3)) @ [[1, 1, 0], [0, 0.5, 0], [0, 0, 1]]
    profiles, units = rng.uniform(0, 4, (5000, 3)), np.array([1e-9, 1, 1e9])
    expected = plainly(rows, profiles)
    assert 0.1 < expected.mean() < 0.9
    assert (Support(rows * units).holds(profiles * units) == expected).all()


def test_a_profile_must_keep_a_relation_that_holds_in_every_row():
    parts = np.random.default_rng(1).normal(size=(300, 2))
    rows = np.c_[parts, parts.sum(axis=1), np.full(300, 0.1)]
    support = Support(rows)
    assert support.holds(rows).mean() == pytest.approx(0.99)
    profiles = np.array([[0.5, 0.5, 1, 0.1], [0.5, 0.5, 0.9, 0.1], [0.5, 0.5, 1, 0.2]])
    assert support.holds(profiles).tolist() == [True, False, False]


@pytest.mark.parametrize("folder", ["0.1.0", "0.2.0/subgroups/subgroups/1"])
def test_a_fit_of_an_earlier_version_says_what_its_own_rows_support(folder):
    fit = hb.load(SAVED / folder)
    own, whole = fit.design.transformed[list(fit.spec.exposures)].to_numpy(), fit.design.population
    levels = [0, 0.01, 0.3, 0.99, 1]
    table = fit.overall(quantiles=levels)
    assert table["supported"].tolist() == plainly(own, whole.quantiles(levels)).tolist()
    assert set(table["supported"]) == {True, False}
    assert [each.columns[-1] for each in (fit.overall(), fit.single())] == ["supported"] * 2


def test_a_contrast_far_outside_the_data_warns_whichever_profile_is_far():
    fit = hb.load(SAVED / "0.1.0")
    lead = fit.design.data["lead"]
    near, far = {"lead": lead.quantile(0.6)}, {"lead": 20_000 * lead.max()}
    assert fit.contrast(near, {})["supported"].item()
    for profiles in ((far, near), (near, far)):
        with pytest.warns(UserWarning, match='"lead"'):
            assert not fit.contrast(*profiles)["supported"].item()


def test_an_exposure_with_two_values_is_warned_of():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(100, 2)), columns=["y", "lead"]).assign(smokes=np.arange(100) % 5 < 2) * 1.0
    for exposures, count in ((["lead", "smokes"], 1), (["lead"], 0)):
        codes = [warning.code for warning in hb.prepare(data, hb.Spec("y", exposures)).warnings]
        assert codes.count("two-valued-exposure") == count

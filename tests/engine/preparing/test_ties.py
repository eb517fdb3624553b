"""Exposures whose quantiles coincide."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hbkmr_engine as hb
from hbkmr_engine.model import ties
from hbkmr_engine.posterior.intervals import COLUMNS

ESTIMATES = ["est", "sd", "lower", "upper"]


@pytest.mark.parametrize(
    ("values", "quantiles", "expected"),
    [
        ([1, 2, 3, 4, 5], (0.25, 0.75), (2, 4, "25th to 75th percentile")),
        (range(101), (0.01, 0.92), (1, 92, "1st to 92nd percentile")),
        ([1] + [2] * 20 + [3, 4, 9], (0.25, 0.75), (2, 4, "tied value to median of higher values")),
        ([2] * 20 + [3, 4, 9], (0.75, 0.25), (4, 2, "median of higher values to tied value")),
        ([1, 2, 4] + [5] * 20 + [9], (0.25, 0.75), (2, 5, "median of lower values to tied value")),
        ([0] * 9 + [1], (0.25, 0.75), (0, 1, "lower to higher of its two values")),
        ([0] + [1] * 9, (0.25, 0.75), (0, 1, "lower to higher of its two values")),
        ([0] * 6 + [1, 2, 3], (0.1, 0.5), (0, 2, "tied value to median of higher values")),
        ([1, 2, 3], (0.5, 0.5), (2, 2, "50th to 50th percentile")),
    ],
)
def test_the_move(values, quantiles, expected):
    assert ties.move(np.array(values, float), *quantiles) == expected


@given(st.lists(st.sampled_from([0.0, 1.5, 1.5, 1.5, 1.5, 1.5, 7.0, 9.0]), min_size=2, max_size=30))
def test_whatever_varies_rises_and_is_explained_just_when_it_leaves_the_quartiles(values):
    found, said = ties.move(np.array(values)), list(ties.cautions(pd.Series(values, name="pb")))
    assert (found.start < found.end) == (len(set(values)) > 1)
    assert any(each.code == "tied-exposure" for each in said) == ("percentile" not in found.words)


def test_the_caution_gives_the_count_and_the_contrast():
    (said,) = ties.cautions(pd.Series([1.83] * 20 + [2, 3, 4], name="pb"))
    assert '"pb" is 1.83 in 20 of 23 rows, so its 25th and 75th percentiles are the same' in said
    assert "between 1.83 and the median of the 3 higher values" in said


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"pb": [1.0] * 33 + [2, 2.5, 3, 4, 4.5, 5, 6], "hg": rng.normal(size=40)})
    data["y"] = 3 * np.log(data["pb"]) + data["hg"] + rng.normal(size=40) / 2
    return hb.fit(data, hb.Spec("y", ["pb", "hg"], log=["pb"]))


def test_a_tied_exposure_gets_the_effect_of_the_contrast_that_it_names(fit):
    table = fit.single()
    assert list(table) == [
        "exposure",
        "fixed_quantile",
        "from_value",
        "to_value",
        *ESTIMATES,
        "contrast",
        *COLUMNS,
        "supported",
    ]
    pb, hg = table.query("fixed_quantile == 0.5").to_dict("records")
    assert (pb["contrast"], hg["contrast"]) == ("tied value to median of higher values", "25th to 75th percentile")
    assert [pb["from_value"], pb["to_value"]] == pytest.approx([1, 4])
    assert pb["lower"] < 3 * np.log(4) < pb["upper"]
    assert [pb[name] for name in ESTIMATES] == pytest.approx(
        fit.contrast({"pb": 4}, {"pb": 1}).iloc[0][ESTIMATES].tolist()
    )


def test_an_interaction_with_a_tied_exposure_is_estimated_from_either_side(fit):
    table, single = fit.interaction(), fit.single().query("exposure == 'pb'")["est"].to_numpy()
    assert table["est"].tolist() == pytest.approx([single[2] - single[0]] * 2)
    assert (table["sd"] > 0.01).all()
    assert table["contrast"][1].startswith("25th to 75th percentile; the others, being tied")


def test_a_fit_saved_with_an_effect_of_zero_opens_with_the_right_one(fit, tmp_path):
    fit.save(tmp_path)
    for name, zero in (("single", [0, 2, 4]), ("interaction", [0, 1])):  # as version 0.1.0 stored them
        table = getattr(fit, name)().drop(columns="contrast")
        table.loc[zero, ESTIMATES] = 0.0
        if name == "single":
            table.loc[zero, "to_value"] = 1.0
        table.drop(columns="supported", errors="ignore").to_parquet(tmp_path / "state" / f"{name}.parquet")
    record = json.loads((tmp_path / "fit.json").read_text())
    del record["checksums"]  # which that version did not keep
    (tmp_path / "fit.json").write_text(json.dumps(record))
    opened = hb.load(tmp_path)
    pd.testing.assert_frame_equal(opened.single(), fit.single())
    pd.testing.assert_frame_equal(opened.interaction(), fit.interaction())

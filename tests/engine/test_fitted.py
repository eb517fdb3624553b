import json
import re

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb

TABLES = ["overall", "single", "curves", "interaction", "predictions", "loo", "residuals", "coefficients", "draws"]


def test_a_saved_fit_opens_whole_and_can_be_saved_over_itself(cohort, cohort_fit, tmp_path):
    cohort_fit.save(tmp_path)
    (tmp_path / "search.csv").write_text("step,term,model,gain,gain_se,converged,kept\n")
    hb.load(tmp_path).save(tmp_path)
    assert not (tmp_path / "search.csv").exists()
    loaded = hb.load(tmp_path)
    assert (loaded.spec, loaded.summary()) == (cohort_fit.spec, cohort_fit.summary())
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name)(), getattr(cohort_fit, name)(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.predict(cohort[0][:3]), cohort_fit.predict(cohort[0][:3]))


def test_a_folder_that_is_empty_damaged_or_from_the_future_says_so(cohort_fit, tmp_path):
    with pytest.raises(hb.InputError, match="holds no fit"):
        hb.load(tmp_path)
    cohort_fit.save(tmp_path)
    (tmp_path / "state" / "draws.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(hb.InputError, match="is damaged"):
        hb.load(tmp_path)
    (tmp_path / "fit.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(hb.InputError, match="later version"):
        hb.load(tmp_path)


def test_changing_a_table_does_not_change_the_fit(cohort_fit):
    table = cohort_fit.overall()
    table.loc[0, "est"] = 99
    assert cohort_fit.overall().loc[0, "est"] != 99


def test_new_rows_that_are_incomplete_or_out_of_range_are_flagged(cohort, cohort_fit):
    new = cohort[0][:3].assign(lead=[2.0, np.nan, 900.0])
    table = cohort_fit.predict(new)
    assert table["est"].notna().tolist() == [True, False, True]
    assert table["outside_range"].tolist() == [False, False, True]
    assert table["note"].tolist() == ["", "Missing: lead", "Outside the fitted range: lead"]
    assert cohort_fit.predict(new[1:2])["est"].isna().all()


def test_a_root_outcome_is_clipped_at_zero_before_squaring():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"z": rng.normal(size=40), "y": rng.normal(0.5, 1, 40) ** 2})
    fit = hb.fit(data, hb.Spec("y", ["z"], sqrt=["y"]))
    root, own = fit.predictions(), fit.predictions(original_scale=True)
    assert (root["lower"] < 0).any()
    np.testing.assert_allclose(own[["est", "lower"]], root[["est", "lower"]].clip(lower=0) ** 2)
    np.testing.assert_allclose(own["observed"], data["y"])
    assert fit.summary()["scale"] == "sqrt(y)"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.overall(reference=25), "between 0 and 1"),
        (lambda fit: fit.overall(exposures=["sex"]), '"sex" is not an exposure'),
        (lambda fit: fit.surface("lead", "lead"), "two different"),
        (lambda fit: fit.contrast({"lead": 0}, {}), '"lead".*above 0'),
        (lambda fit: fit.contrast({"lead": None}, {}), 'Give "lead" a number'),
        (lambda fit: fit.residuals("raw"), "no kind of residual"),
        (lambda fit: fit.coverage("height"), '"height" is not a column'),
    ],
)
def test_a_question_that_has_no_answer_says_why(cohort_fit, ask, message):
    with pytest.raises(hb.InputError, match=message):
        ask(cohort_fit)


def test_text_that_a_spreadsheet_would_run_stays_text():
    table = hb.spreadsheet_safe(pd.DataFrame({"=name": ["=1+1", "@x", "-a", "a=b", None], "est": [-1.0] * 5}))
    assert list(table) == ["'=name", "est"]
    assert table.iloc[:4, 0].tolist() == ["'=1+1", "'@x", "'-a", "a=b"]
    assert (table["est"] == -1).all()


def test_a_wild_outcome_is_flagged_and_named():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"z": rng.normal(size=40), "y": rng.normal(size=40)})
    data.loc[6, "y"] = 25
    fit = hb.fit(data, hb.Spec("y", ["z"]))
    assert fit.loo()["pareto_k"][6] > 0.7
    assert any(re.search(r"influential rows? \(rows? 7[,;]", warning) for warning in fit.summary()["warnings"])

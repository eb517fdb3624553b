"""Weights for loss to follow-up."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import hbkmr_engine as hb
from app.report.composing import compose
from app.report.inputs import Report
from hbkmr_engine.messages import code_of
from tests.report.cases import text_of

SPEC = hb.Spec("y", ["lead"], ["age"], log=["lead"], loss_weights=["lead", "site", "frailty"])


def cohort(rows=200, steepness=1.0):
    rng = np.random.default_rng(5)
    lead, age, frailty, error = rng.standard_normal((4, rows))
    stays = rng.random(rows) < expit(0.7 - 0.5 * lead - steepness * frailty)
    data = pd.DataFrame({"lead": np.exp(lead), "age": age, "frailty": frailty, "site": rng.choice(list("abc"), rows)})
    return data.assign(y=np.where(stays, lead + frailty + error, np.nan), stays=stays.astype(int))


def codes(design):
    return set(map(code_of, design.warnings))


def test_the_weights_are_the_inverse_of_a_logistic_regressions_chances():
    data = cohort(steepness=0.3)
    chances = smf.logit("stays ~ np.log(lead) + site + frailty", data).fit(disp=0).predict()
    design = hb.prepare(data, SPEC)
    assert design.survey.weights == pytest.approx(1 / chances[data["stays"] == 1], rel=1e-4)
    assert not codes(design) & {"extreme-loss-weights", "lost-like-nobody", "few-lost"}


def test_a_weighted_fit_is_that_of_the_same_weights_given_and_its_report_speaks_of_no_survey(tmp_path):
    data = cohort(120)
    hb.fit(data, SPEC).save(tmp_path / "fit")
    fit = hb.load(tmp_path / "fit")
    weights = fit.design.survey.weights
    given = hb.fit(data.dropna().assign(w=weights), SPEC.replace(loss_weights=(), weights="w"))
    pd.testing.assert_frame_equal(fit.overall(), given.overall())
    assert fit.summary()["loss_weights"]["max"] == weights.max()
    text = text_of(compose(Report([fit])))
    assert "logistic regression on frailty, the logarithm of lead and site, in all 120" in text
    assert f"to {weights.max():.2f}" in text
    assert text.lower().count("survey") == text.count("Survey weights were not used") + text.count("complex sampl")
    assert "PSU" not in text and "design-based" not in text


def test_imputed_rows_count_as_analysed_and_the_weights_columns_help_to_impute():
    data = cohort()
    design = hb.prepare(data.assign(age=data["age"].mask(data.index % 9 == 0)), SPEC.replace(impute=2))
    assert design.survey.weights == pytest.approx(hb.prepare(data, SPEC).survey.weights)
    assert {"site", "frailty"} <= set(design.imputation.predictors)


def test_extreme_weights_and_lost_rows_that_are_like_nobody_are_warned_of():
    data = cohort(600, steepness=3)
    data.loc[(data["frailty"] - 1.8).abs().idxmin(), "y"] = 0.0
    assert codes(hb.prepare(data, SPEC)) >= {"extreme-loss-weights", "lost-like-nobody"}


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"frailty": lambda d: d["frailty"].mask(d.index == 3)}, "loss-predictor-gaps"),
        ({"y": lambda d: d["y"].fillna(d["age"])}, "nobody-lost"),
        ({"y": lambda d: d["y"].mask(d["site"] == "b")}, "level-all-lost"),
        ({"frailty": lambda d: d["stays"] + 0.01 * d["age"]}, "loss-is-certain"),
    ],
)
def test_weights_that_cannot_work_are_refused(changes, code):
    with pytest.raises(hb.InputError) as raised:
        hb.prepare(cohort().assign(**changes), SPEC)
    assert code_of(raised.value.problems[0]) == code


@pytest.mark.parametrize("option", ["weights", "cluster", "imputed"])
def test_options_that_need_weights_of_their_own_are_refused(option):
    with pytest.raises(hb.InputError) as raised:
        SPEC.replace(**{option: "other"})
    assert raised.value.problems[0].setting == "loss_weights"

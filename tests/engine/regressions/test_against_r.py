"""Every family with every kind of error, against the values that from_r/recipe.R got from R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbkmr_engine as hb

FOLDER = Path(__file__).parent / "from_r"
PEOPLE, EXPECTED = (pd.read_csv(FOLDER / name) for name in ("people.csv", "expected.csv"))
ROLES = {
    "gaussian": {"outcome": "score"},
    "student": {"outcome": "score"},
    "logit": {"outcome": "case"},
    "probit": {"outcome": "case"},
    "count": {"outcome": "visits", "offset": "years"},
    "survival": {"outcome": "time", "event": "died"},
}
DESIGNS = {
    "model": {},
    "hc3": {"variance": ["age"]},
    "cluster": {"cluster": "psu"},
    "survey": {"weights": "weight", "strata": "stratum", "psu": "psu"},
    "imputed": {"imputed": "set"},
}

NEWEST = ["ties", "quantiles", "permutation_p_value", "remark"]

pytestmark = pytest.mark.usefixtures("few_splits")


def regress(family, errors, keep="age_1 > 0", **changes):
    """The survey is of the domain that the recipe in R has."""
    data = PEOPLE.query(keep)
    if errors == "survey":
        data = hb.Recipe([hb.Keep(f"psu != 5 and age_1 > 24 and {keep}")]).apply(FOLDER / "people.csv")
    elif errors == "imputed":
        original = data.assign(set=0, age=data["age"].mask(data.index % 5 == 4))
        data = pd.concat([original, *(data.assign(set=m, age=data[f"age_{m}"]) for m in (1, 2, 3))], ignore_index=True)
    model = {"exposures": ["lead", "mercury", "zinc"], "covariates": ["age", "site"], "log": ["lead", "mercury"]}
    return hb.regress(data, hb.Spec(**model, **ROLES[family], **DESIGNS[errors], **changes, family=family))


@pytest.mark.parametrize(("family", "errors"), EXPECTED.groupby(["family", "errors"]).groups)
def test_estimates_and_standard_errors_are_those_of_r(family, errors):
    found, kind = regress(family, errors), "robust_" if errors == "hc3" else ""
    lines, top = found.regressions, found.quartiles.query("exposure == 'mercury'").iloc[-1]
    ours = {
        f"{row.model} {row.exposure}": (row.coefficient, getattr(row, f"{kind}coefficient_se"))
        for row in lines.itertuples()
    }
    ours["psi"] = found.qgcomp.loc[0, ["psi", f"{kind}se"]]
    ours["top quartile of mercury"] = top[["est", f"{kind}se"]]
    for row in EXPECTED.query("family == @family and errors == @errors").itertuples():
        if row.what in ours:
            assert tuple(ours[row.what]) == pytest.approx((row.est, row.se), abs=1e-3 * row.se), row.what
        elif errors != "imputed":  # the trend, which for least squares has two more degrees of freedom
            assert top[f"{kind}p_trend"] == pytest.approx(
                2
                * stats.t.sf(
                    abs(row.est / row.se), top["df"] + (2 if family == "gaussian" and errors != "cluster" else 0)
                ),
                rel=1e-2,
            )
    assert found.notes.empty
    assert found.wqs["est"][0] > 0


@pytest.mark.parametrize(("errors", "df"), [("model", 240 - 7), ("cluster", 24 - 1), ("survey", 23 - 8)])
def test_intervals_use_t_on_the_degrees_of_freedom_of_the_design(errors, df):
    joint = regress("gaussian", errors).regressions.query("model == 'joint'")
    np.testing.assert_allclose(joint["upper"] - joint["est"], stats.t.ppf(0.975, df) * joint["se"])
    np.testing.assert_allclose(joint["p_value"], 2 * stats.t.sf(abs(joint["est"] / joint["se"]), df))


def test_heavy_tails_get_least_squares_with_both_kinds_of_error():
    normal, heavy = regress("gaussian", "hc3"), regress("student", "model")
    assert "robust_se" not in regress("gaussian", "model").regressions
    pd.testing.assert_frame_equal(heavy.regressions, normal.regressions)
    assert heavy.methods.loc[0, ["errors", "robust_errors"]].tolist() == [
        "model-based",
        "heteroscedasticity-robust (HC3)",
    ]


def test_effects_are_per_interquartile_range_and_ratios_are_their_exponentials():
    lead = regress("logit", "model").regressions.iloc[0]
    low, high = np.log(PEOPLE["lead"]).quantile([0.25, 0.75])
    assert lead["est"] == pytest.approx(lead["coefficient"] * (high - low))
    assert (lead["from_value"], lead["ratio_upper"]) == pytest.approx((np.exp(low), np.exp(lead["upper"])))


@pytest.mark.parametrize("errors", ["model", "cluster", "survey", "imputed"])
def test_a_subgroup_has_its_own_rows_and_the_whole_samples_cuts(errors):
    grouped, whole = regress("gaussian", errors, by="case"), regress("gaussian", errors)
    assert all(table.columns.drop(NEWEST, errors="ignore")[-1] == "group" for table in grouped.tables().values())
    assert grouped.methods["n_used"].sum() == whole.methods["n_used"][0]
    for level in ("0", "1"):
        pd.testing.assert_series_equal(grouped.of_group(level).quartiles["up_to"], whole.quartiles["up_to"])
    alone = regress("gaussian", errors, keep="case == 1")
    columns = ["coefficient", "coefficient_se", "df"]
    np.testing.assert_allclose(grouped.of_group("1").regressions[columns], alone.regressions[columns])


@pytest.mark.parametrize(("family", "errors"), [("logit", "survey"), ("survival", "survey"), ("count", "cluster")])
def test_imputations_pool_the_errors_of_a_design(family, errors):
    spec = hb.Spec(exposures=["lead", "zinc"], covariates=["age"], family=family, **ROLES[family], **DESIGNS[errors])
    tables = [PEOPLE.assign(set=m, age=PEOPLE[f"age_{m}"]) for m in (1, 2, 3)]
    pooled = hb.regress(pd.concat(tables, ignore_index=True), spec.replace(imputed="set")).regressions
    est, se = np.transpose([hb.regress(table, spec).regressions[["est", "se"]] for table in tables], (2, 0, 1))
    np.testing.assert_allclose(pooled["est"], est.mean(axis=0))
    np.testing.assert_allclose(
        pooled["est"] / pooled["se"], est.mean(axis=0) / np.sqrt((se**2).mean(axis=0) + 4 / 3 * est.var(axis=0, ddof=1))
    )
    assert (pooled["df"] < (16 if errors == "survey" else 23)).all()


def test_a_surveys_quartiles_are_weighted_and_psi_is_the_sum_over_their_scores():
    spec = hb.Spec("score", ["lead", "zinc"], ["age"], **DESIGNS["survey"])
    found = hb.regress(PEOPLE, spec)
    scores = {
        name: rows["up_to"].dropna().searchsorted(PEOPLE[name]) for name, rows in found.quartiles.groupby("exposure")
    }
    np.testing.assert_allclose(np.bincount(scores["lead"], PEOPLE["weight"]) / PEOPLE["weight"].sum(), 0.25, atol=0.012)
    # With zinc's score less lead's in the model, lead's coefficient is the sum of the two.
    recoded = PEOPLE.assign(lead=scores["lead"], zinc=scores["zinc"] - scores["lead"])
    lead = hb.regress(recoded, spec).regressions.query("model == 'joint'").iloc[0]
    assert found.qgcomp.loc[0, ["psi", "se"]].tolist() == pytest.approx([lead["coefficient"], lead["coefficient_se"]])

"""Deciles, doublings, splines, marginal risks and the permutation test. from_r/further.R has R's values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import hbkmr_engine as hb
from hbkmr_engine.regressions import marginal, permutation, wqs
from hbkmr_engine.regressions.sample import Sample
from tests.engine.regressions.test_against_r import FOLDER, PEOPLE, ROLES
from tests.engine.regressions.test_methods import SPEC, cohort, scores

EXPECTED = pd.read_csv(FOLDER / "further.csv").set_index(["family", "what"]).sort_index()

pytestmark = pytest.mark.usefixtures("few_splits")


def spec_of(family, **changes):
    model = {"exposures": ["lead", "mercury", "zinc"], "covariates": ["age", "site"], "log": ["lead", "mercury"]}
    return hb.Spec(**model | ROLES[family] | changes, family=family)


@pytest.mark.parametrize("family", ["gaussian", "logit", "survival"])
def test_deciles_doublings_and_splines_are_those_of_r(family):
    found, expected = hb.regress(PEOPLE, spec_of(family), quantiles=10), EXPECTED.loc[family]
    top = found.splines.query("exposure == 'lead'").iloc[-1]
    ours = {
        "psi by decile": found.qgcomp.loc[0, ["psi", "se"]],
        "doubling of lead": found.doublings.query("model == 'joint' and exposure == 'lead'").iloc[0][["est", "se"]],
        "top of the spline": top[["est", "se"]],
    }
    for what, numbers in ours.items():
        assert list(numbers) == pytest.approx(expected.loc[what, ["est", "se"]], abs=1e-3 * expected.loc[what, "se"])
    tests = expected.loc[["top of the spline", "nonlinearity"], "p"]
    assert [top["p_overall"], top["p_nonlinear"]] == pytest.approx(tests, rel=1e-2)
    assert set(found.doublings["exposure"]) == {"lead", "mercury"}
    assert found.quartiles["quartile"].max() == found.methods["quantiles"][0] == 10
    assert found.matching_contrast["steps"].tolist() == [9, 9, 9]


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_marginal_risks_and_their_bootstrap_errors_are_those_of_r(family, monkeypatch):
    monkeypatch.setattr(marginal, "RESAMPLES", 600)
    found = hb.regress(PEOPLE, spec_of(family)).qgcomp_marginal.set_index("measure")
    expected = EXPECTED.loc[family].loc[found.index]
    np.testing.assert_allclose(found["est"], expected["est"], rtol=1e-4)
    np.testing.assert_allclose(found["se"], expected["se"], rtol=0.1)  # three Monte Carlo errors
    assert found["ratio"].isna().tolist() == [False, True]


def test_the_published_marginal_risk_ratio(shared):
    data = hb.read_table(shared / "data" / "qgcomp_metals.RData")
    elements = "arsenic barium cadmium calcium chromium copper iron lead magnesium manganese mercury selenium silver"
    spec = hb.Spec("disease_state", [*elements.split(), "sodium", "zinc"], family="logit")
    assert hb.regress(data, spec, merge_ties=True).qgcomp_marginal["est"][0] == pytest.approx(-0.164, abs=5e-4)


@pytest.mark.parametrize("design", [{"cluster": "psu"}, {"weights": "weight", "strata": "stratum", "psu": "psu"}])
def test_the_bootstraps_variance_of_a_total_is_the_designs(design):
    prepared = hb.prepare(PEOPLE, spec_of("logit", **design))
    values = (PEOPLE["score"] - PEOPLE["score"].mean()).to_numpy()
    totals = [factors @ values for factors in marginal._multipliers(prepared, 4000, np.random.default_rng(1))]
    by_unit = pd.Series(values).groupby(PEOPLE["psu"]).sum()
    expected = prepared.survey.covariance(values[:, None]).item() if prepared.survey else len(by_unit) * by_unit.var()
    assert np.var(totals) == pytest.approx(expected, rel=0.08)


def test_a_logged_outcome_has_per_cents_and_other_models_lack_the_tables_that_do_not_apply():
    found = hb.regress(PEOPLE, spec_of("gaussian", log=["score", "lead"]))
    for table, est in ((found.doublings, "est"), (found.regressions, "est"), (found.qgcomp, "psi")):
        np.testing.assert_allclose(table[["percent", "percent_upper"]], 100 * np.expm1(table[[est, "upper"]]))
    plain = hb.regress(PEOPLE, spec_of("gaussian", log=[]))
    assert not {"doublings", "qgcomp_marginal"} & set(plain.tables())
    assert "percent" not in plain.regressions


@pytest.mark.parametrize("quantiles", [1, 2.5, 101])
def test_a_number_of_groups_that_makes_no_sense_is_refused(quantiles):
    with pytest.raises(hb.InputError, match="whole number from 2 to 100"):
        hb.regress(cohort(), SPEC, quantiles=quantiles)


def test_a_two_valued_exposure_has_no_spline_and_a_u_shape_is_nonlinear():
    data = cohort().eval("y = y + c ** 2").assign(b=lambda table: (table["b"] > 0).astype(float))
    found = hb.regress(data, SPEC)
    tests = found.splines.groupby("exposure")["p_nonlinear"].first()
    assert list(tests.index) == ["a", "c", "d"]
    assert tests["c"] < 1e-10
    assert '"b"' in found.notes.query("method == 'splines'")["note"].item()


def test_a_permuted_regression_is_the_plain_one_of_the_permuted_outcome():
    data = cohort(60)
    [sample] = Sample.all_of(hb.prepare(data.assign(**dict(zip("abcd", scores(data).T, strict=True))), SPEC))
    _, (coefficients, precision), *_ = permutation._regressions(sample, np.random.default_rng(5))
    fitted = np.polyval(np.polyfit(data["x"], data["y"], 1), data["x"])
    permuted = fitted + (data["y"] - fitted).to_numpy()[np.random.default_rng(5).permutation(60)]
    expected = Sample.all_of(hb.prepare(data.assign(y=permuted), SPEC))[0].fit(scores(data))
    np.testing.assert_allclose(coefficients, expected.coefficients)
    np.testing.assert_allclose(np.linalg.inv(precision), expected.covariances[0])


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_permutation_p_values_are_uniform_under_confounding_alone_and_small_with_an_effect(family):
    def p_values(seed, effect):
        data = cohort(150, (effect, effect, 0, 0), seed)
        data["a"] += data["x"]
        data = data.assign(y=data["y"] > data["y"].median()) if family == "logit" else data
        scored = data.assign(**dict(zip("abcd", scores(data).T, strict=True)))
        [sample] = Sample.all_of(hb.prepare(scored, SPEC.replace(family=family)))
        return permutation.p_values(sample, seed, wqs.index_weights)

    assert 0.4 < np.mean([p_values(seed, 0)[1] for seed in range(60)]) < 0.65  # 0.525, with an error of 0.04
    assert p_values(0, 0.6)[1] == 1 / (permutation.PERMUTATIONS + 1)


def test_the_table_says_why_an_index_has_the_wrong_sign_or_no_permutation_test():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(600, 4)) + 1.5 * rng.normal(size=(600, 1)), columns=list("abcd"))
    data = data.assign(x=rng.normal(size=600), y=lambda table: table["a"] + 16 * rng.normal(size=600))
    positive, negative = hb.regress(data, SPEC).wqs.itertuples()
    assert (positive.remark, negative.est > 0) == ("", True)
    assert "estimate of the opposite sign" in negative.remark
    unequal = hb.regress(data, SPEC.replace(variance=["x"])).wqs
    assert unequal["permutation_p_value"].isna().all()
    assert unequal["remark"][0] == "There is no permutation test, because the rows' variances differ."


@pytest.mark.parametrize("quantiles", [4, 10])
def test_marginal_risks_take_no_more_steps_than_a_tied_exposure_has(quantiles):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"a": rng.normal(size=500), "b": (rng.random(500) < 0.4) * 1.0})
    data["y"] = (rng.logistic(size=500) < 1.2 * data["b"] + 0.2 * data["a"] - 2) * 1
    found = hb.regress(data, hb.Spec("y", ["a", "b"], family="logit"), quantiles=quantiles)
    scores = np.c_[np.ones(500), pd.qcut(data["a"], quantiles, labels=False), data["b"]]
    middle = (quantiles - 1) / 2
    low, high = sm.Logit(data["y"], scores).fit(disp=0).predict([[1, middle - 0.5, 0], [1, middle + 0.5, 1]])
    assert list(found.qgcomp_marginal["est"]) == pytest.approx([np.log(high / low), high - low], rel=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from the peer's line search
@pytest.mark.parametrize("seed", range(8))
def test_very_overdispersed_counts_have_their_maximum_likelihood(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(150, 3)), columns=list("abc"))
    data["y"] = rng.poisson(np.exp(1.5 + 0.4 * data["a"]) * rng.gamma(0.1, 10, 150))
    design = hb.prepare(data, hb.Spec("y", list("abc"), family="count"))
    [sample] = Sample.all_of(design)
    peer = sm.NegativeBinomial(data["y"], sm.add_constant(data[list("abc")])).fit(disp=0, maxiter=500, gtol=1e-8)
    assert list(sample.fit(sample.exposures).coefficients) == pytest.approx(list(peer.params[1:4]), abs=1e-3)

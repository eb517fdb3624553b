"""Matched sets: the conditional likelihood against plain algebra, which sets are used, and what is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import hbkmr_engine as hb
from benchmarks.coverage.cases import cheap_fits
from hbkmr_engine import storage
from hbkmr_engine.inference.approximation import around_a_regression
from hbkmr_engine.inference.likelihood import LatentLikelihood
from hbkmr_engine.message_text import flags_in
from hbkmr_engine.messages import code_of
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.progress import finish
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.solvers.dense import Dense
from hbkmr_engine.solvers.nystrom import Nystrom

SPEC = hb.Spec("case", ["lead", "zinc"], ["bmi", "sex"], family="logit", matched="set")
PARAMETERS = Parameters(0.8, np.array([0.3, 0.1]), {})


def study(sets=60, seed=0, bend=0.0):
    """Simulated sets of two and three, matched on sex, whose rows share much of their lead and BMI."""
    rng, label = np.random.default_rng(seed), np.arange(sets).repeat(np.resize([2, 3], sets))
    shared, (own, zinc, other) = 1.5 * rng.normal(size=sets)[label], rng.normal(size=(3, len(label)))
    data = pd.DataFrame({"set": label, "lead": shared + own, "zinc": zinc, "bmi": shared + 0.7 * own + 0.7 * other})
    score = 0.5 * data["lead"] + data["bmi"] + bend * data["bmi"] ** 2 + rng.gumbel(size=len(label))
    case = (score == score.groupby(label).transform("max")).astype(int)
    return data.assign(sex=np.where(label % 3, "f", "m"), case=case)


def codes(data, spec=SPEC):
    return {code_of(warning) for warning in hb.prepare(data, spec).warnings}


def refusal(data, spec=SPEC):
    with pytest.raises(hb.InputError) as raised:
        hb.prepare(data, spec)
    return raised.value.problems[0]


@pytest.fixture(scope="module")
def model():
    """Of shuffled rows, under its pseudo-observations."""
    design = hb.prepare(study(8).sample(frac=1, random_state=0, ignore_index=True), SPEC)
    return finish(around_a_regression(design.latent_model))


def covariance_of_eta(model):
    z, x = model.data.z, model.data.x
    return PARAMETERS.tau * np.exp(-((z[:, None] - z) ** 2) @ PARAMETERS.r) + model.prior.beta_variance * x @ x.T


@pytest.mark.parametrize("make", [Dense, lambda data, variance: Nystrom(data, variance, 1e-9, len(data))])
def test_the_solvers_see_only_contrasts_within_sets(model, make):
    data, variance = model.data, model.working.variance
    contrasts = null_space(np.eye(8)[data.sets.codes].T)
    seen = contrasts.T @ (covariance_of_eta(model) + np.diag(variance)) @ contrasts
    precision = contrasts @ np.linalg.inv(seen) @ contrasts.T
    found = make(data, model.prior.beta_variance).condition(PARAMETERS.hyperparameters, variance)
    expected = multivariate_normal(cov=seen).logpdf(data.y @ contrasts) - 8 / 2 * np.log(2 * np.pi)
    assert found.evidence.log_likelihood == pytest.approx(expected, abs=1e-6)
    assert np.allclose(found.row_terms(), [precision @ data.y, precision.diagonal()], atol=1e-6)


def test_the_dense_gradient_is_that_of_the_likelihood(model):
    solver, given = Dense(model.data, model.prior.beta_variance), PARAMETERS.hyperparameters
    here, there = (solver.condition(given._replace(tau=tau), model.working.variance) for tau in (0.8, 0.8 + 8e-7))
    slope = (there.evidence.log_likelihood - here.evidence.log_likelihood) / 1e-6
    assert here.gradient().tau == pytest.approx(slope, rel=1e-3)


def test_the_weights_estimate_the_conditional_likelihood_with_little_noise(model):
    rng, sets, is_case = np.random.default_rng(1), model.data.sets.codes, model.observed.y[:, 0] == 1
    eta = rng.multivariate_normal(np.zeros(len(sets)), covariance_of_eta(model), 200_000, method="eigh")
    heights = eta[:, is_case].sum(axis=1) - sum(logsumexp(eta[:, sets == each], axis=1) for each in range(8))
    likelihood = LatentLikelihood(model, Nystrom(model.data, model.prior.beta_variance, 1e-9, len(sets)))
    draw, normals = likelihood.condition(PARAMETERS), rng.standard_normal((3000, likelihood.innovations))
    estimates = np.array([likelihood.evaluate(draw, each).log_likelihood for each in normals])
    assert logsumexp(estimates, b=1 / 3000) == pytest.approx(logsumexp(heights, b=1 / 200_000), abs=0.05)
    assert estimates.std() < 1


def test_the_weight_allows_for_the_part_of_h_that_the_knots_leave_out(model):
    solver = Nystrom(model.data, model.prior.beta_variance, 1e-9, 2)
    likelihood, rng = LatentLikelihood(model, solver), np.random.default_rng(2)
    draw, sets, is_case = likelihood.condition(PARAMETERS), model.data.sets.codes, model.observed.y[:, 0] == 1
    factor, x = draw.conditional._factor, model.data.x
    assert factor.leftover.mean() > 0.1
    rough = factor.features.T @ factor.features + np.diag(factor.leftover) + model.prior.beta_variance * x @ x.T
    eta = rng.multivariate_normal(np.zeros(len(sets)), rough, 200_000, method="eigh")
    heights = eta[:, is_case].sum(axis=1) - sum(logsumexp(eta[:, sets == each], axis=1) for each in range(8))
    normals = rng.standard_normal((3000, likelihood.innovations))
    estimates = [likelihood.evaluate(draw, each).log_likelihood for each in normals]
    assert logsumexp(estimates, b=1 / 3000) == pytest.approx(logsumexp(heights, b=1 / 200_000), abs=0.05)


@pytest.fixture(scope="module")
def fit():
    with cheap_fits():
        return hb.fit(study().sample(frac=1, random_state=0, ignore_index=True), SPEC)


def test_a_fit_has_odds_ratios_and_no_risks(fit, tmp_path):
    assert fit.converged and "ratio" in fit.overall() and list(fit.coefficients()["column"]) == ["bmi"]
    for ask in (fit.predictions, fit.risk_difference, lambda: fit.predict(study())):
        with pytest.raises(hb.InputError, match="no risks"):
            ask()
    for _ in range(2):
        fit.save(tmp_path / "fit")
    saved = {path.name for path in (tmp_path / "fit").glob("*.csv")}
    assert saved == {name for name in storage.file_names(fit.design) if name.endswith(".csv")}
    assert "set_calibration.csv" in saved and not {"predictions.csv", "risk_difference.csv"} & saved
    pd.testing.assert_frame_equal(hb.load(tmp_path / "fit").overall(0.25), fit.overall(0.25))


def test_a_shared_column_can_modify_the_effect_under_selection_and_imputation():
    data = study(100, seed=1)
    spec = SPEC.replace(modifier="sex", selection="component", impute=2)
    with cheap_fits():
        found = hb.fit(data.assign(bmi=data["bmi"].mask(data.index % 9 == 0)), spec)
    assert found.design.n_used == 250 and list(found.modification()["at"].unique()) == ["m"]
    assert found.pips().set_index("exposure")["pip"].idxmax() == "lead"


def test_a_whole_set_is_left_out_at_a_time(fit):
    rows = fit.loo().assign(set=fit.design.data["set"].to_numpy())
    cases, facts = rows.query("observed == 1"), fit.summary()
    assert np.allclose(rows.groupby("set", observed=True)["est"].sum(), 1)
    assert np.allclose(cases["elpd"], np.log(cases["est"])) and facts["elpd_loo"] == pytest.approx(cases["elpd"].sum())
    assert facts["elpd_loo_se"] == pytest.approx(cases["elpd"].std() * 60**0.5)
    controls = rows.query("observed == 0")
    is_below = controls["est"] < controls["set"].astype(str).map(cases.set_index(cases["set"].astype(str))["est"])
    assert facts["concordance"] == pytest.approx(is_below.groupby(controls["set"], observed=True).mean().mean())


def test_a_covariate_that_the_sets_share_is_left_out_but_its_product_stays():
    design = hb.prepare(study(), SPEC.replace(products=[["bmi", "sex"]]))
    assert [feature.term for feature in design.coding.covariates] == ["bmi", "bmi*sex"]
    assert [each.columns for each in design.warnings if code_of(each) == "matched-on"] == [("sex",)]
    data = study().assign(site=lambda rows: np.where(rows["set"] < 9, "c", np.where(rows.index % 2, "a", "b")))
    assert "matched-on-part" in codes(data, SPEC.replace(covariates=["site"]))


@pytest.mark.parametrize("how", ["gap", "outcome", "filter"])
def test_a_set_that_loses_its_case_or_its_controls_is_dropped(how, tmp_path):
    data = study()
    data["lost"] = ((data["set"] == 1) & (data["case"] == 1) | (data["set"] == 3) & (data["case"] == 0)).astype(int)
    if how == "filter":
        data.to_csv(tmp_path / "study.csv", index=False)
        data = hb.Recipe([hb.Keep("lost == 0")]).apply(tmp_path / "study.csv")
    else:
        column = "bmi" if how == "gap" else "case"
        data[column] = data[column].mask(data["lost"] == 1)
    design = hb.prepare(data, SPEC)
    assert design.n_used == 144 and not {"1", "3"} & set(design.data["set"])
    assert design.exclusions["unmatched"].sum() == 3 and "dropped-sets" in map(code_of, design.warnings)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda data: {"case": data["case"].mask(data["set"] == 4, 1)}, "several-cases"),
        (lambda data: {"case": data["case"].mask(data["set"] == 4, 0)}, "no-case"),
        (lambda data: {"set": data.index}, "no-sets"),
        (lambda data: {"zinc": data["set"] / 7}, "matched-exposure"),
        (lambda data: {"bmi": data["bmi"].where((data["case"] == 0) | (data["set"] < 3))}, "few-sets"),
    ],
)
def test_unusable_sets_are_refused(change, code):
    assert code_of(refusal(study().assign(**change(study())))) == code


def test_cases_that_are_coded_as_the_reference_get_the_flag_that_mends_it():
    assert flags_in(refusal(study().assign(case=1 - study()["case"]))) == ["reference"]


def test_covariates_that_differ_only_by_what_a_set_shares_are_collinear():
    data = study().assign(born=lambda rows: rows["set"] - rows["bmi"])
    assert "collinear within" in refusal(data, SPEC.replace(covariates=["bmi", "born"]))


@pytest.mark.parametrize(
    "change",
    [{"family": "probit"}, {"cluster": "g"}, {"weights": "w"}, {"loss_weights": ["w"]}, {"covariates": ["set"]}],
)
def test_what_cannot_go_with_matched_sets_is_refused(change):
    with pytest.raises(hb.InputError, match=r"[Mm]atched sets"):
        SPEC.replace(**change)


def test_subgroups_must_keep_sets_whole():
    assert len(hb.prepare(study(), SPEC.replace(by="sex")).for_subgroup("m").matrices.sets) == 20
    assert code_of(refusal(study().assign(half=np.arange(150) % 2), SPEC.replace(by="half"))) == "subgroups-split-sets"


def test_an_exposure_that_is_always_highest_in_the_case_is_warned_of():
    data = study()
    assert "separating-exposure" in codes(data.assign(zinc=data["set"] + 0.1 * data["case"])) - codes(data)


@pytest.mark.parametrize("bend", [0.0, 0.4])
def test_the_residuals_advise_a_spline_only_where_there_is_a_curve(bend):
    design = hb.prepare(study(500, bend=bend), SPEC)
    advised = hb.term_tests(design, hb.least_squares_residuals(design)).query("advised")["term"]
    assert list(advised[:1]) == (["spline(bmi)"] if bend else [])


def test_imputation_keeps_a_confounder_as_it_is_within_sets():
    data, rng = study(800), np.random.default_rng(3)
    gaps = {name: data[name].mask(rng.random(len(data)) < 0.25 + 0.15 * data["case"]) for name in ("bmi", "sex")}
    imputed = hb.prepare(data.assign(**gaps), SPEC.replace(impute=3))
    assert [feature.column for feature in imputed.coding.covariates] == ["bmi"]

    def lead(design):
        return np.mean([sample.fit(sample.exposures).coefficients[0] for sample in Sample.all_of(design)])

    whole = hb.prepare(data, SPEC)
    unadjusted = lead(replace(whole, spec=SPEC.replace(covariates=())))
    assert abs(lead(imputed) - lead(whole)) < 0.2 * abs(unadjusted - lead(whole))
    spreads = [table.groupby("set", observed=True)["bmi"].var().mean() for table in (imputed.data, whole.data)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.12)

"""Effects under a modifier, against full matrices that are written from the kernel's definition."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import hbkmr_engine as hb
from hbkmr_engine.estimands.catalogue import Cap, RiskDifference
from hbkmr_engine.estimands.evaluation import evaluate
from hbkmr_engine.estimands.modified import Modification
from hbkmr_engine.estimands.trajectories import has_trajectories
from hbkmr_engine.fitted import estimate
from hbkmr_engine.inference.modes import find_modes
from hbkmr_engine.messages import code_of
from hbkmr_engine.progress import finish
from hbkmr_engine.results.changes import IN_PART
from hbkmr_engine.solvers.choice import DENSE, FIXED_BASIS, NYSTROM
from hbkmr_engine.storage import file_names
from tests.engine import plain
from tests.engine.estimands.test_population_averages import fit_at

ROWS, TAU, R, RHO, GAMMA = 240, 2.0, np.array([0.08, 0.03]), 0.6, -0.5
MODIFIERS = ["site", "sex", "smoker", "folate"]


@cache
def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=["a", "b", "age"])
    data = data.assign(site=rng.choice(["east", "north", "west"], ROWS, p=[0.5, 0.3, 0.2]))
    data = data.assign(sex=rng.choice(["f", "m"], ROWS), smoker=rng.choice([1.0, 5.0], ROWS, p=[0.8, 0.2]))
    data = data.assign(folate=rng.lognormal(size=ROWS), weight=1 + np.arange(ROWS) % 3, clinic=np.arange(ROWS) // 4)
    data["visit"] = np.resize(["v1", "v2", "v3", "v4"], ROWS)
    eta = data["a"] * (data["sex"] == "m") + 0.4 * data["age"]
    return data.assign(score=eta + 0.7 * rng.normal(size=ROWS), ill=(rng.logistic(eta) > 0) * 1)


def spec_of(modifier, outcome="score", **more):
    return hb.Spec(outcome, ["a", "b"], ["age"], log=["folate"], modifier=modifier, **more)


def fixed_fit(design, solver, count=1):
    r = np.r_[R, np.full(design.matrices.modifier_inputs, -np.log(RHO))]
    return fit_at(design, solver, plain.Parameters(TAU, r, np.array([GAMMA])), count)


def factor(name, first, second):
    first, second = np.asarray(first)[:, None], np.asarray(second)
    if name != "folate":
        return np.where(first == second, 1.0, RHO)
    return RHO ** ((np.log(first / second) / (2 * np.log(table()[name]).std())) ** 2)


def dense(design, z, at, weights):
    """The mean and sd of weights @ h, at exposures z and the modifier's values `at`."""
    name, data, p = design.spec.modifier, design.matrices, plain.Parameters(TAU, R, None)
    own, values = data.z[:, :2], table()[name].to_numpy()
    v = plain.kernel(own, own, p) * factor(name, values, values) + np.exp(GAMMA) * np.eye(ROWS)
    cross = weights @ (plain.kernel(z, own, p) * factor(name, at, values))
    gain = np.linalg.solve(v + plain.BETA_VARIANCE * data.x @ data.x.T, cross)
    variance = weights @ (plain.kernel(z, z, p) * factor(name, at, at)) @ weights - gain @ cross
    return np.array([gain @ data.y, variance**0.5]) * table()["score"].std()


@pytest.mark.parametrize(
    ("name", "solver"), [*((name, DENSE) for name in MODIFIERS), ("site", NYSTROM), ("folate", FIXED_BASIS)]
)
def test_effects_match_full_matrices(name, solver):
    design = hb.prepare(table(), spec_of(name))
    fit, z, values = fixed_fit(design, solver)[0], design.matrices.z[:, :2], table()[name].to_numpy()
    low, middle, high, top = np.quantile(z, [0.25, 0.5, 0.75, 0.9], axis=0)
    expected = np.exp(np.quantile(np.log(values), [0.1, 0.5, 0.9])) if name == "folate" else sorted(set(values))
    held = fit.modified_overall(quantiles=[0.9])
    assert held["at"].tolist() == pytest.approx(list(expected))

    def check(row, *functional):
        est, sd = dense(design, *functional)
        tolerance = 1e-3 if solver == DENSE else 0.05
        assert row[["est", "sd"]].tolist() == pytest.approx([est, sd], abs=tolerance * sd)

    shares, twice = np.repeat([1, -1], ROWS) / ROWS, np.tile(values, 2)
    check(fit.overall(quantiles=[0.9]).iloc[0], np.repeat([top, middle], ROWS, axis=0), twice, shares)
    check(held.iloc[-1], np.array([top, middle]), [expected[-1]] * 2, np.array([1, -1]))
    differences = evaluate(design, fit._draws, fit._parts, Modification().question(fit._profiles))
    ends, signs = np.repeat([expected[-1], expected[0]], 2), np.array([1, -1, -1, 1])
    assert differences["exposure"].tolist()[-3:] == ["(all)", "a", "b"]
    check(differences.iloc[-3], np.array([high, low] * 2), ends, signs)
    check(differences.iloc[-1], np.array([[middle[0], high[1]], [middle[0], low[1]]] * 2), ends, signs)
    if solver == DENSE:
        capped = estimate(fit, Cap([0.5])).iloc[0]
        est, sd = dense(design, np.vstack([np.minimum(z, middle), z]), twice, shares)
        assert capped[["est", "sd"]].tolist() == pytest.approx([est, sd], abs=0.02 * sd)


@pytest.mark.parametrize("name", ["visit", "folate"])
def test_trajectories_match_full_matrices(name):
    design = hb.prepare(table(), spec_of(name, cluster="clinic"))
    assert not has_trajectories(hb.prepare(table(), spec_of("sex", cluster="clinic")))
    data, score = design.matrices, table()["score"]
    p = plain.Parameters(TAU, np.r_[R, np.full(data.modifier_inputs, -np.log(RHO))], np.array([GAMMA]), 0.3)
    last = fit_at(design, NYSTROM, p)[0].trajectories().iloc[-1]
    assert (last["quantile"], last["at"]) == (0.75, table()[name].max())
    row = (table()[name] == last["at"]).argmax()
    z, x = np.r_[np.quantile(data.exposures, 0.75, axis=0), data.modifier[row]], np.r_[0.0, data.x[row, 1:]]
    (mean,), (variance,) = plain.mean_at(data, p, z[None], x[None])
    sd = (variance - p.cluster_variance) ** 0.5 * score.std()
    assert last[["est", "sd"]].tolist() == pytest.approx([score.mean() + mean * score.std(), sd], abs=0.05 * sd)


def test_risk_differences_keep_each_rows_own_modifier():
    design = hb.prepare(table(), spec_of("folate", "ill", family="logit"))
    fit, latents = fixed_fit(design, NYSTROM, 30)
    data, p, found = design.matrices, plain.Parameters(TAU, np.r_[R, -np.log(RHO)], None), []
    for latent in latents.flat:
        knots = data.z[latent.knots]
        solved = np.linalg.solve(plain.kernel(knots, knots, p), latent.values)
        points = (np.c_[np.tile(np.quantile(data.exposures, q, axis=0), (ROWS, 1)), data.modifier] for q in (0.9, 0.5))
        risks = [expit(plain.kernel(z, knots, p) @ solved + data.x @ latent.beta + latent.level) for z in points]
        found.append(np.mean(risks[0] - risks[1]))
    got = evaluate(design, fit._draws, fit._parts, RiskDifference().question(fit._profiles)).iloc[-1]
    assert got["est"] == pytest.approx(np.mean(found), abs=0.003)


def test_the_search_for_a_mode_ends_at_the_top_in_rho():
    model = hb.prepare(table(), spec_of("site")).model
    theta, prior = finish(find_modes(model))[0].theta, model.prior

    def height(step):
        point = theta + prior.blocks.join(modifier=step)
        p = prior.parameters(point)
        return plain.log_likelihood(model.data, plain.Parameters(p.tau, p.r, p.own["gamma"])) + prior.log_density(point)

    assert height(0) > max(height(-0.3), height(0.3))


def test_a_fit_finds_the_modification_and_is_saved_whole(tmp_path):
    fit = hb.fit(table(), spec_of("sex", selection="component", cluster="clinic", variance=["age"]))
    assert fit.converged
    assert fit.pips()["pip"].tolist()[0] > 0.99 > fit.pips()["pip"].tolist()[1]
    difference = fit.modification().set_index("exposure").loc["a"]
    assert difference["lower"] < np.ptp(table()["a"].quantile([0.25, 0.75])) < difference["upper"]
    assert difference["posterior_lower"] > 0.5
    shares, curves = table()["sex"].value_counts(normalize=True), fit.modified_curves().groupby("at")["est"]
    assert sum(shares[at] * est.to_numpy() for at, est in curves) == pytest.approx(fit.curves()["est"], abs=1e-6)
    assert fit.modified_curves(0.5 + 1e-9)["sd"].to_numpy() == pytest.approx(fit.modified_curves()["sd"], abs=2e-3)
    assert fit.coefficients()["change"].str.endswith(IN_PART).tolist() == [False, True]
    assert fit.draws()["rho"].between(0, 1).all()
    fit.save(tmp_path / "fit")
    assert {path.name for path in (tmp_path / "fit").glob("*.csv")} == {n for n in file_names(fit.design) if "csv" in n}
    fit.save(tmp_path / "fit")
    loaded = hb.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.modified_single(), fit.modified_single())
    assert loaded.predict(table().head(3))["est"].to_numpy() == pytest.approx(fit.predictions()["est"][:3], abs=0.05)


def test_an_imputed_modifier_works_in_a_survey_of_a_yes_no_outcome():
    data = table().assign(sex=table()["sex"].mask(np.arange(ROWS) % 9 == 0))
    fit = hb.fit(data, spec_of("sex", "ill", family="logit", weights="weight", impute=2))
    difference = fit.modification().set_index("exposure").loc["a"]
    assert difference["est"] > 0
    assert difference["missing_information"] > 0
    assert np.isnan(difference["posterior_lower"])
    assert (fit.risk_difference().query("quantile != 0.5")["sd"] > 0).all()


@pytest.mark.parametrize(
    ("values", "code"), [("same", "constant-modifier"), ([f"s{i % 13}" for i in range(ROWS)], "modifier-levels")]
)
def test_a_column_that_cannot_be_a_modifier_is_refused(values, code):
    with pytest.raises(hb.InputError) as refused:
        hb.prepare(table().assign(site=values), spec_of("site"))
    assert list(map(code_of, refused.value.problems)) == [code]


@pytest.mark.parametrize(("name", "more"), [("score", {}), ("a", {}), ("x", {"cluster": "x"}), ("x", {"by": "x"})])
def test_a_modifier_has_no_second_role(name, more):
    with pytest.raises(hb.InputError) as refused:
        spec_of(name, **more)
    assert list(map(code_of, refused.value.problems)) == ["second-role"]


@pytest.mark.parametrize(
    ("change", "modifier"),
    [
        ({"model": {"covariates": ["sex"]}}, "sex"),
        ({"model": {"covariates": ["age*sex"]}}, "sex"),
        ({"model": {"by": "site"}}, "sex"),
        ({"model": {"modifier": "site"}}, "site"),
        ({"model": {"covariates": []}}, None),
        ({"model": {"by": "sex"}}, None),
        ({"model": {"outcome": "sex", "family": "logit"}}, None),
        ({"without": ["sex"]}, None),
    ],
)
def test_a_variation_keeps_the_modifier_while_it_can(change, modifier):
    assert hb.Variation("Other", **change).apply(hb.Recipe(), spec_of("sex")).spec.modifier == modifier


def test_a_modifier_is_a_covariate_once_however_it_is_typed():
    assert hb.prepare(table(), spec_of("AGE")).spec.covariates == ("age",)
    assert spec_of("sex").covariates == ("age", "sex")

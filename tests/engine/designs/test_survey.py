from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hbkmr_engine as hb
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.model.population import weighted_quantiles
from hbkmr_engine.posterior import sandwich
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.choice import DENSE, SolverSettings
from tests.engine import plain

LEVELS = [0, 0.1, 0.25, 0.5, 0.9, 1]


def plain_covariance(scores, strata, psus):
    """With replacement, by the textbook's loop."""
    totals, covariance = pd.DataFrame(scores).groupby([np.asarray(strata), np.asarray(psus)]).sum(), 0
    for _, own in totals.groupby(level=0):
        gaps = (own - (own.mean() if len(own) > 1 else totals.mean())).to_numpy()
        covariance = covariance + gaps.T @ gaps * len(own) / max(len(own) - 1, 1)
    return covariance


@pytest.fixture(scope="module")
def fit(people, survey_spec):
    return hb.fit(people(), survey_spec)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(-5, 5), st.floats(0.1, 10)), min_size=2, max_size=30))
def test_weighted_quantiles_are_numpys_under_equal_weights_and_ignore_order_and_scale(pairs):
    values, weights = np.array(pairs, float).T
    assert weighted_quantiles(values, LEVELS, np.full(len(values), 3.0)) == pytest.approx(np.quantile(values, LEVELS))
    found = weighted_quantiles(values, LEVELS, weights)
    assert found == pytest.approx(weighted_quantiles(values[::-1], LEVELS, 7 * weights[::-1]), abs=1e-9)
    assert (np.diff(found) >= 0).all()


def test_the_quantiles_are_the_populations(people, survey_spec):
    data = people(4000)
    data["weight"] = np.where(data["zinc"] > 0, 3.0, 1.0)  # so a quarter of the population is below 0
    assert hb.exposure_quantiles(hb.prepare(data, survey_spec))["p25"][1] == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize("psu", ["psu", None])
def test_rows_that_a_filter_drops_stay_in_the_design(people, survey_spec, psu):
    data = people().query("stratum > 0 or psu == 0").reset_index(drop=True)  # the first stratum has one PSU
    kept = ((data["age"] > 42) & ((data["stratum"] != 3) | (data["psu"] == 0))).to_numpy()
    prepared = hb.Recipe([hb.Keep("age > 42 and (stratum != 3 or psu == 0)")]).apply(data)
    design, scores = hb.prepare(prepared, survey_spec.replace(psu=psu)), np.random.default_rng(1).random((len(data), 2))
    expected = plain_covariance(scores * kept[:, None], data["stratum"], data["psu"] if psu else data.index)
    assert design.survey.covariance(scores[kept]) == pytest.approx(expected)
    assert design.survey.df == (14 if psu else kept.sum()) - 8
    assert any("centred on the grand mean" in warning for warning in design.warnings) == bool(psu)


def test_a_whole_weight_counts_as_that_many_copies_of_the_row(people, spec):
    model = hb.prepare(people(40), spec.replace(variance=["age"])).model
    copies = np.random.default_rng(2).integers(1, 4, 40)
    weighted = replace(model, data=replace(model.data, weights=copies.astype(float)))
    likelihood, gaps = finish(Likelihood.build(weighted, SolverSettings(DENSE))), []
    for tau, gamma in ((0.5, [-1, 0.3]), (2, [0.2, -0.4]), (1, [-2, 0])):
        p = plain.Parameters(tau, np.array([0.2, 0.05]), np.array(gamma, float))
        found = likelihood.evaluate(likelihood.condition(model.prior.unpack(p.packed())), np.empty(0)).log_likelihood
        gaps.append(found - plain.log_likelihood(model.data.take(np.repeat(np.arange(40), copies)), p))
    assert np.ptp(gaps) < 1e-6


def test_the_correction_is_the_sandwich_of_full_matrices(people, survey_spec, monkeypatch):
    monkeypatch.setattr(sandwich, "TOLERANCE", 1e-5)
    data = people(64)
    design, p = hb.prepare(data, survey_spec), plain.Parameters(1.2, np.array([0.3, 0.1]), np.array([-1.0]))
    m, ends = design.matrices, Profiles(design).at([0.8, 0.5])
    weights = (data["weight"] * data["weight"].sum() / (data["weight"] ** 2).sum()).to_numpy()
    precision = weights / np.exp(p.gamma[0])
    # The latent coefficients are h at the rows and at the two profiles, whitened, and β.
    sizes, directions = np.linalg.eigh(plain.kernel(np.r_[m.z, ends], np.r_[m.z, ends], p))
    root = directions * np.sqrt(sizes.clip(0))
    b, prior = np.c_[root[:64], m.x], np.diag(np.r_[np.ones(66), np.full(2, 1 / plain.BETA_VARIANCE)])
    inverse = np.linalg.inv(prior + b.T @ (precision[:, None] * b))
    scores = b * (precision * (m.y - b @ inverse @ b.T @ (precision * m.y)))[:, None]
    corrected = inverse @ (plain_covariance(scores, data["stratum"], data["psu"]) + prior) @ inverse
    loadings = np.r_[[np.r_[root[64] - root[65], 0, 0]], np.eye(68)[66:]]

    wanted = [sandwich.Linear(sandwich.Contrasts.of([ends[:1], ends[1:]])), sandwich.Linear.of_beta(2, 2)]
    parameters = design.prior.unpack(p.packed())
    found = finish(sandwich._moments(design, parameters, m.y, precision, wanted, 1))
    assert found.before == pytest.approx(np.diag(loadings @ inverse @ loadings.T), rel=1e-3)
    assert found.after == pytest.approx(np.diag(loadings @ corrected @ loadings.T), rel=1e-3)


def test_intervals_use_t_on_the_designs_degrees_of_freedom_and_no_score_is_given(fit, tmp_path):
    fit.save(tmp_path)
    loaded = hb.load(tmp_path)
    for table in (fit.overall(), fit.coefficients(), loaded.single(low=0.1)):
        assert (table["upper"] - table["est"]).to_numpy() == pytest.approx(stats.t.ppf(0.975, 8) * table["sd"])
    again = loaded.overall(exposures=["lead", "zinc"])  # which takes a pass of its own
    assert again["sd"].to_numpy() == pytest.approx(fit.overall()["sd"], rel=0.01)
    assert (fit.converged, fit.summary()["elpd_loo"], fit.summary()["waic_joint"]) == (True, None, None)
    with pytest.raises(hb.InputError, match="cannot be compared by their scores"):
        hb.compare([fit, loaded])


def test_a_new_outcome_has_the_same_spread_whatever_the_rows_weight(fit, people):
    assert fit.predictions()["sd"].to_numpy() == pytest.approx(fit.predict(people())["sd"], rel=0.02)


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_copying_every_row_within_its_psu_does_not_narrow_the_intervals(people, survey_spec, family):
    """Uncorrected, they would be narrower by √2."""
    data = people(160).assign(y=lambda d: d["y"] if family == "gaussian" else (d["y"] > 0) * 1)
    data.loc[::5, "y"] = data["y"].iloc[::-5].to_numpy()  # noise, so that the priors matter little
    spec = survey_spec.replace(family=family, exposures=["lead"], r_prior="uniform:0.01")
    once, twice = (hb.fit(pd.concat([data] * copies, ignore_index=True), spec) for copies in (1, 2))
    readers = [hb.Fit.coefficients] if family == "gaussian" else [hb.Fit.coefficients, hb.Fit.risk_difference]
    for read in readers:
        assert read(twice)["sd"].iloc[0] == pytest.approx(read(once)["sd"].iloc[0], rel=0.15)


@pytest.mark.parametrize(
    ("column", "rows", "value", "words"),
    [
        ("weight", [4], np.nan, r'"weight" is missing in 1 row .*\(row 5\)'),
        ("weight", [4], -2.0, r"negative, such as -2 \(row 5\)"),
        ("weight", slice(None), 0.0, 'No weight in "weight" is above 0'),
        ("psu", [0, 1], np.nan, r'"psu" is missing in 2 rows'),
        ("psu", slice(None), 1.0, "no stratum with more than one"),
    ],
)
def test_a_bad_design_is_refused(people, survey_spec, column, rows, value, words):
    data = people().astype({"psu": float})
    data.loc[rows, column] = value
    with pytest.raises(hb.InputError, match=words):
        hb.prepare(data, survey_spec)


def test_weights_of_zero_leave_with_a_note_and_doubtful_designs_draw_warnings(people, survey_spec):
    assert hb.prepare(people(), survey_spec).warnings == ()
    data = people()
    data.loc[[0, 1], "weight"], data.loc[2, "weight"], data.loc[3, ["weight", "lead"]] = 0.0, 80.0, np.nan
    design = hb.prepare(data.query("stratum < 5"), survey_spec)
    assert design.n_used == (data["stratum"] < 5).sum() - 3
    for words in ('"weight" is 0 in 2 rows', "are extreme", "5 degrees of freedom"):
        assert any(words in warning for warning in design.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"cluster": "clinic"}, "cannot be combined with clusters"), ({"weights": None}, "need its weights")],
)
def test_what_does_not_go_with_a_design_is_refused(survey_spec, changes, words):
    with pytest.raises(hb.InputError, match=words):
        survey_spec.replace(**changes)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["probit", "student", "count", "survival"])
def test_every_other_family_finds_a_known_effect_when_weighted_and_imputed(people, survey_spec, family):
    data, rng = people(240), np.random.default_rng(4)
    eta = 0.6 * np.log(data["lead"])
    outcomes = {
        "probit": (eta + rng.normal(size=240) > 0) * 1,
        "student": eta + 0.5 * rng.standard_t(4, 240),
        "count": rng.poisson(2 * np.exp(eta)),
        "survival": rng.exponential(np.exp(-eta)),
    }
    data = data.assign(y=outcomes[family], died=rng.random(240) < 0.95, age=data["age"].mask(data.index % 7 == 0))
    changes = {"exposures": ["lead"], "r_prior": "uniform:0.05", "event": "died" if family == "survival" else None}
    fit = hb.fit(data, survey_spec.replace(family=family, impute=2, **changes))
    row, truth = fit.overall().iloc[7], 0.6 * np.ptp(fit.design.population.quantiles([0.5, 0.8]))
    assert 0 < row["lower"] < truth < row["upper"]

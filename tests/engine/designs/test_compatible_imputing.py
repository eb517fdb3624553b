"""Completed tables give an analysis what the data gave it before any value was lost."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import hbkmr_engine as hb
from hbkmr_engine.model.imputing import blocks, record
from hbkmr_engine.model.imputing.proposals import Proposal
from hbkmr_engine.model.imputing.regressions import Linear
from hbkmr_engine.model.splines import cardinal, knots_of
from hbkmr_engine.regressions.models import KINDS

ROWS = 1500
SPEC = hb.Spec("y", ["z"], ["x"], impute=3)


def effect(data, spec):
    """The first exposure's coefficient in the family's ordinary regression and its standard error, over the tables."""
    found = []
    for table in hb.prepare(data, spec).tables:
        model, matrices = KINDS[spec.family].make(table, np.ones(table.n_used)), table.matrices
        x = np.c_[matrices.z, matrices.x, np.ones((table.n_used, int(model.has_intercept)))]
        solution = model.solve(x)
        found.append((solution.coefficients[0], (solution.scale * np.linalg.inv(solution.information)[0, 0]) ** 0.5))
    return np.mean(found, axis=0)


def assert_recovered(data, lacking, spec):
    """Imputation adds up to about one standard error of noise."""
    whole, error = effect(data, spec.replace(impute=0))
    assert effect(data.assign(x=data["x"].mask(lacking)), spec)[0] == pytest.approx(whole, abs=2 * error)


def confounded(x, push, rng):
    z = 0.8 * push + 0.6 * rng.normal(size=len(x))
    return pd.DataFrame({"x": x, "z": z, "y": push + 0.6 * rng.normal(size=len(x))})


def imputed(data, spec=SPEC):
    return np.concatenate([table.data["x"][data["x"].isna().to_numpy()] for table in hb.prepare(data, spec).tables])


def test_a_u_shaped_confounder_gives_no_effect_to_an_exposure_that_has_none(shared):
    """The complete rows give about 0.02. Matching on a linear prediction gave 0.36 (0.19 to 0.53)."""
    data = pd.read_csv(shared / "inputs/hard/u_confounder.csv")
    spec = hb.Spec("y", ["z1", "z2"], ["spline(age)"], impute=20)
    found = hb.fit(data, spec).single().query("exposure == 'z1' and fixed_quantile == 0.5").iloc[0]
    assert found["est"] == pytest.approx(0.02, abs=0.05) and found["lower"] < 0 < found["upper"]


@pytest.mark.parametrize("family", ["gaussian", "student", "logit", "probit", "count", "survival"])
def test_a_confounder_that_acts_through_a_curve_is_recovered_in_every_family(family):
    rng = np.random.default_rng(1)
    x = rng.normal(size=ROWS)
    bend = np.sqrt(1 + 4 * x**2) - 2
    data, time = confounded(50 + 10 * x, bend, rng), rng.exponential(np.exp(-1.5 * bend))
    outcomes = {
        "logit": 1 * (rng.random(ROWS) < expit(3 * bend)),
        "probit": 1 * (data["y"] > 0),
        "count": rng.poisson(np.exp(bend)),
        "survival": time.clip(max=3),
    }
    data = data.assign(y=outcomes.get(family, data["y"]), died=1 * (time < 3))
    spec = SPEC.replace(covariates=["spline(x)"], family=family, event="died" if family == "survival" else None)
    assert_recovered(data, rng.random(ROWS) < 0.3, spec)


@pytest.mark.parametrize("kind", ["number", "category"])
def test_a_confounder_that_acts_through_a_product_is_recovered(kind):
    rng = np.random.default_rng(2)
    x, other = rng.normal(size=(2, ROWS))
    x = np.sign(x) if kind == "category" else x
    data = confounded(np.where(x > 0, "yes", "no") if kind == "category" else x, x * other, rng).assign(other=other)
    assert_recovered(data, rng.random(ROWS) < 0.3, SPEC.replace(covariates=["x*other"]))


@pytest.mark.parametrize("is_skewed", [False, True])
def test_a_confounder_is_recovered_beyond_its_observed_values(is_skewed):
    rng = np.random.default_rng(3)
    x = rng.lognormal(0, 0.8, ROWS) if is_skewed else rng.normal(size=ROWS)
    data = confounded(x, stats.zscore(x), rng)
    lacking = rng.random(ROWS) < expit(3 * data["y"] - 2)
    assert_recovered(data, lacking, SPEC)
    assert imputed(data.assign(x=data["x"].mask(lacking))).max() > x[~lacking].max()


@pytest.mark.parametrize("has_zeros", [False, True])
def test_a_skewed_exposure_that_is_not_logged_gains_no_effect(has_zeros):
    rng = np.random.default_rng(3)
    x = rng.normal(size=ROWS)
    data = confounded(x, x, rng)
    data["z"] = np.exp(data["z"]).mask(has_zeros & (data["z"] < -0.6), 0)
    assert_recovered(data, rng.random(ROWS) < expit(1.3 * data["y"] - 1.2), SPEC)


def test_a_skewed_confounder_gets_enough_rounds_for_its_tail_to_settle():
    rng = np.random.default_rng(200)
    log_x, noise, error = rng.normal(size=(3, 1000))
    x = np.exp(log_x)
    data = pd.DataFrame({"x": x, "z": x + noise, "y": stats.zscore(x) + 0.7 * error})
    lacking = rng.random(1000) < expit(1.3 * stats.zscore(data["y"]) - 1.2)
    assert_recovered(data, lacking, SPEC)
    gaps = data.assign(x=data["x"].mask(lacking))
    assert [hb.prepare(gaps, SPEC.replace(log=log)).imputation.sweeps for log in ([], ["x"])] == [40, 10]


def test_a_variance_predictor_keeps_its_link_with_the_spread():
    rng = np.random.default_rng(4)
    x, z, error = rng.normal(size=(3, ROWS))
    data = pd.DataFrame({"x": np.where(np.arange(ROWS) < 500, np.nan, x), "z": z, "y": np.exp(0.6 * x) * error})
    size = np.log(data["y"][:500].abs())
    assert np.corrcoef(imputed(data), np.tile(size, 3))[0, 1] == pytest.approx(size.corr(pd.Series(x)), abs=0.1)


def test_values_below_a_limit_keep_a_curve_that_turns_there():
    rng = np.random.default_rng(5)
    log_z, x, error = rng.normal(size=(3, ROWS))
    data = pd.DataFrame({"z": np.exp(log_z), "x": x, "y": np.sqrt(1 + 4 * log_z**2) + 0.4 * error})
    is_below = (data["z"] < 0.6).to_numpy()
    data["z"] = data["z"].astype(str).mask(is_below, "<0.6")
    drawn = hb.prepare(data, SPEC.replace(log=["z"], detection={"z": "impute"})).transformed["z"][is_below]
    found, true = (np.corrcoef(each, data["y"][is_below])[0, 1] for each in (drawn, log_z[is_below]))
    assert true < -0.8 and found == pytest.approx(true, abs=0.15)


def test_imputed_values_are_of_their_columns_kind():
    rng = np.random.default_rng(6)
    normal, lacking = rng.normal(size=ROWS), rng.random(ROWS) < 0.3

    def drawn(x, method):
        data = confounded(np.where(lacking, np.nan, x), stats.zscore(x), rng)
        assert hb.prepare(data, SPEC).imputation.methods == {"x": method}
        return imputed(data)

    ages = drawn(np.round(20 + 60 * stats.norm.cdf(normal)), record.NORMAL)
    assert (ages % 1 == 0).all() and (ages.min(), ages.max()) == (20, 80)
    assert drawn(np.exp(1.5 * normal), record.NORMAL).min() > 0
    assert set(drawn(np.select([normal < -1, normal < 0.5], [0.5, 2], 10), record.MULTINOMIAL)) == {0.5, 2, 10}
    smoked = np.where(normal > 0.3, rng.lognormal(2, 0.7, ROWS), 0)
    packs = drawn(smoked, record.TWO_PART)
    assert packs.min() == 0 and (packs == 0).mean() == pytest.approx((smoked[lacking] == 0).mean(), abs=0.05)


@pytest.mark.parametrize("sd", [1.0, 0.15, 0.07, 0.02])
def test_weighted_candidates_follow_the_exact_posterior_however_sharp(sd):
    """A standard normal prior, and a normal likelihood about 1."""
    rng, known = np.random.default_rng(7), np.arange(8000) < 4000
    values = np.tile(stats.norm.ppf((np.arange(4000) + 0.5) / 4000), 2)
    proposal = Proposal.of(values[known], False)
    drawn = proposal.draw(np.ones((8000, 1)), values, known, ~known, lambda x, _: -0.5 * ((x - 1) / sd) ** 2, rng)
    exact = sd / (1 + sd**2) ** 0.5
    assert (drawn.mean(), drawn.std()) == pytest.approx((1 / (1 + sd**2), exact), abs=0.1 * exact)


def test_several_responses_get_the_wishart_precision_and_the_coefficients_spread():
    rng = np.random.default_rng(8)
    x = np.c_[np.ones(40), rng.normal(size=40)]
    y, regression = rng.normal(size=(40, 2)) @ np.array([[1, 0.8], [0, 0.6]]), Linear(x)
    coefficients, whitenings = map(np.array, zip(*(regression.draw_several(y, rng) for _ in range(2000)), strict=True))
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    squares = residuals.T @ residuals
    assert np.mean(whitenings @ whitenings.mT, axis=0) == pytest.approx(38 * np.linalg.inv(squares), rel=0.03)
    assert np.cov(coefficients[:, 1].T) == pytest.approx(np.linalg.inv(x.T @ x)[1, 1] * squares / 35, rel=0.1)


def test_the_imputations_spline_spans_the_analysiss():
    values = {"x": np.random.default_rng(9).lognormal(size=200)}
    new, knots = {"x": np.linspace(-5, 40, 50)}, knots_of(values["x"])
    x = np.c_[np.ones(50), blocks.linear("x", values, False).of(new), blocks.spline("x", values).of(new)]
    y = np.array([cardinal(new["x"], knots, knot) for knot in range(4)]).T
    assert x @ np.linalg.lstsq(x, y)[0] == pytest.approx(y, abs=1e-6)

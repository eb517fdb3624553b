"""Random slopes, against full matrices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import hbkmr_engine as hb
from hbkmr_engine.inference.approximation import around_a_regression, around_the_kernel
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.model.latent import Realisation
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.model.slopes import SlopeCovariance
from hbkmr_engine.posterior.joint import JointDraws
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.choice import SolverSettings
from hbkmr_engine.solvers.dense import Dense
from tests.engine import plain
from tests.visits import CORRELATION, INTERCEPT_SD, SLOPE_SD, visits

SPEC = hb.Spec("bmi", ["lead", "mercury"], ["sex"], ["years"], cluster="child", slope="years")
# Children have from one visit to four, and their rows are not together.
DATA = visits(24).sample(frac=0.75, random_state=0).reset_index(drop=True)
P = Parameters(0.8, np.array([0.1, 0.05]), {"gamma": np.array([-2.0, 0.3])}, SlopeCovariance(0.4, 0.15, -0.6))


def shared(rows, others, p=P):
    """The covariance that rows have from their child's intercept and slope."""
    a, b, correlation = p.cluster_variance
    g = np.array([[a, correlation * np.sqrt(a * b)], [correlation * np.sqrt(a * b), b]])
    u, v = (np.c_[np.ones(len(t)), (t["years"] - DATA["years"].mean()) / DATA["years"].std()] for t in (rows, others))
    return u @ g @ v.T * np.equal.outer(rows["child"].to_numpy(), others["child"].to_numpy())


def fixed(rows, others, design, p=P):
    """The covariance of their h + x'β."""
    (z, x, _), (other_z, other_x, _) = map(design.coding.predictors, (rows, others))
    return plain.kernel(z, other_z, p) + plain.BETA_VARIANCE * x @ other_x.T


def noise(rows, design, p=P):
    return np.exp(design.coding.predictors(rows)[2] @ p.own["gamma"])


def marginal(design, p=P):
    return fixed(DATA, DATA, design, p) + shared(DATA, DATA, p) + np.diag(noise(DATA, design, p))


@pytest.fixture(scope="module")
def design():
    return hb.prepare(DATA, SPEC)


@pytest.mark.parametrize("solver", ["dense", "nystrom"])
def test_rows_and_new_rows_are_those_of_the_full_matrices(design, solver, monkeypatch):
    monkeypatch.setattr(Dense, "condition", Dense.condition if solver == "dense" else None)
    monkeypatch.setattr("hbkmr_engine.solvers.nystrom.MAX_DENSE_ROWS", 0)
    y, outcome, v = design.matrices.y, design.coding.outcome, marginal(design)
    settings = SolverSettings(solver, 1e-8)
    found = finish(Likelihood.build(design.model, settings)).condition(P).conditional
    assert found.evidence.log_likelihood == pytest.approx(stats.multivariate_normal.logpdf(y, cov=v), abs=1e-5)

    points = np.tile(P.packed(), (4, 30, 1))
    points *= 1 + 1e-9 * np.random.default_rng(0).random(points.shape)
    fit, inverse = hb.Fit(design, Draws(points, np.zeros((4, 30, 2)), settings)), np.linalg.inv(v)
    loo = fit.loo()
    np.testing.assert_allclose(loo["est"], outcome.restore(y - inverse @ y / inverse.diagonal()), atol=1e-4)
    np.testing.assert_allclose(loo["sd"], outcome.scale / np.sqrt(inverse.diagonal()), rtol=1e-4)
    for kind in ("bayesian", "point"):
        expected = outcome.restore(fixed(DATA, DATA, design) @ inverse @ y)
        np.testing.assert_allclose(fit.residuals(kind)["fitted"], expected, atol=1e-4)

    later = DATA[:4].assign(years=[12, 1, 12, 5], child=[*DATA["child"][:2], 998, 999])
    for rows, table in ((DATA, fit.predictions()), (later, fit.predict(later))):
        cross, prior = (fixed(rows, other, design) + shared(rows, other) for other in (DATA, rows))
        variance = (prior - cross @ inverse @ cross.T).diagonal() + noise(rows, design)
        np.testing.assert_allclose(table["est"], outcome.restore(cross @ inverse @ y), atol=1e-4)
        np.testing.assert_allclose(table["sd"], outcome.scale * np.sqrt(variance), rtol=1e-4)

    expected = [0.4**0.5 * outcome.scale, 0.15**0.5 * outcome.scale / DATA["years"].std(), -0.6]
    assert fit.cluster_sd()["est"].tolist() == pytest.approx(expected)


def test_joint_draws_have_each_childs_own_line(design):
    likelihood = finish(Likelihood.build(design.model, SolverSettings("nystrom", 1e-6)))
    likelihood.solver._may_turn_dense, likelihood.solver._max_rank = False, len(DATA)
    draw, joint = likelihood.condition(P), JointDraws(design, design.matrices.z)
    eta = np.array([np.add(*joint.at(draw, point)) for point in range(600)])
    prior, inverse = fixed(DATA, DATA, design) + shared(DATA, DATA), np.linalg.inv(marginal(design))
    mean, covariance = prior @ inverse @ design.matrices.y, prior - prior @ inverse @ prior
    sds = np.sqrt(covariance.diagonal())
    assert np.abs((eta.mean(axis=0) - mean) / sds).max() < 4 / np.sqrt(600)
    assert np.abs((np.cov(eta.T) - covariance) / np.outer(sds, sds)).max() < 0.25


def test_the_gradient_in_theta_is_that_of_the_full_likelihood(design):
    prior, y = design.prior, design.matrices.y
    theta = prior.blocks.join(tau=-2.3, r=-1.0, gamma=P.own["gamma"], cluster=[-2.5, -2.7, 0.6])
    p = prior.parameters(theta)
    found = Dense(design.matrices, plain.BETA_VARIANCE).condition(p.hyperparameters, design.model.variance(p))
    gradient = prior.chain_rule(theta, prior.blocks.join(cluster=found.gradient().cluster_variance))
    for position in prior.blocks.positions("cluster"):
        step = 1e-4 * np.eye(len(theta))[position]
        up, down = (
            stats.multivariate_normal.logpdf(y, cov=marginal(design, prior.parameters(theta + way)))
            for way in (step, -step)
        )
        assert gradient[position] == pytest.approx((up - down) / 2e-4, rel=1e-4)


def test_the_sds_and_their_correlation_are_uniform(design):
    packed = design.prior.packed(np.random.default_rng(0).normal(size=(2000, design.prior.blocks.size)))
    intercept, slope, correlation = packed[:, design.prior.packing["cluster_variance"]].T
    for values, span in ((intercept**0.5, (0, 100)), (slope**0.5, (0, 100)), (correlation, (-1, 2))):
        assert stats.kstest(values, "uniform", span).pvalue > 0.01


def weighed(model, p, count):
    model, prior = finish(around_a_regression(model)), model.prior
    sds = [*map(prior.u_of_variance, p.cluster_variance[:2]), stats.norm.ppf((1 + p.cluster_variance[2]) / 2)]
    theta = model.approximate.prior.blocks.join(tau=prior.u_of_variance(p.tau), r=prior.u_of_r(p.r), cluster=sds)
    model = finish(around_the_kernel(model, theta[None]))
    likelihood, rng = finish(Likelihood.build(model, SolverSettings("nystrom", 1e-3))), np.random.default_rng(0)
    draw = likelihood.condition(p)
    return [likelihood.evaluate(draw, rng.standard_normal(likelihood.innovations)) for _ in range(count)]


def test_heavy_tails_give_what_mixing_normal_models_over_each_rows_variance_does():
    data = visits(4, (2, 5, 8))
    data.loc[2, "bmi"] += 3
    design = hb.prepare(data, SPEC.replace(variance=(), family="student"))
    p, m, rng = (
        P._replace(own={"gamma": np.array([-1.5]), "nu": np.array([-2.0])}),
        design.model.data,
        np.random.default_rng(1),
    )
    nu, u = design.family.named(p.own)["nu"], np.c_[np.ones(12), m.time]
    g = np.array([[0.4, -0.6 * 0.06**0.5], [-0.6 * 0.06**0.5, 0.15]])
    prior = plain.kernel(m.z, m.z, p) + design.prior.beta_variance * m.x @ m.x.T
    prior += u @ g @ u.T * np.equal.outer(m.cluster, m.cluster)
    v = prior + np.eye(12) * np.exp(-1.5) * nu / rng.chisquare(nu, (40_000, 12, 1))
    alpha = np.linalg.solve(v, np.broadcast_to(m.y[:, None], (len(v), 12, 1)))[..., 0]
    theirs = -0.5 * (alpha @ m.y + np.linalg.slogdet(v)[1] + 12 * np.log(2 * np.pi))

    found = weighed(design.model, p, 2000)
    ours = np.array([one.log_likelihood for one in found])
    assert logsumexp(ours, b=1 / len(ours)) == pytest.approx(logsumexp(theirs, b=1 / len(theirs)), abs=0.05)
    laws = (Realisation(m.z, p.hyperparameters, one.latent) for one in found)
    eta = [law.moments(law.cross_covariance(m.z), np.ones(12), design.matrices.x, m.cluster, m.time)[0] for law in laws]
    means = [np.average(v, axis=0, weights=np.exp(w - w.max())) for v, w in ((eta, ours), (alpha @ prior, theirs))]
    np.testing.assert_allclose(*means, atol=0.05)


@pytest.mark.parametrize("more", [{"selection": "component", "impute": 2}, {"family": "student"}])
def test_a_fit_finds_the_simulated_lines_and_predicts_alike_once_saved(more, tmp_path):
    data = visits(60)
    data.loc[data.index[:8], "sex"], data.loc[9, "years"] = None, np.nan
    fit = hb.fit(data, SPEC.replace(**more))
    assert fit.converged
    assert fit.design.n_used == (239 if "impute" in more else 231)  # a visit's time is never imputed
    table = fit.cluster_sd().set_index("term")
    truth = pd.Series({"intercept": INTERCEPT_SD, "slope": SLOPE_SD, "correlation": CORRELATION})
    assert ((table["est"] - truth).abs() < 3 * table["sd"]).all()
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(hb.load(tmp_path / "fit").predict(data[20:28]), fit.predict(data[20:28]))
    own = fit.predictions().set_index("row")["est"].loc[21:28]
    np.testing.assert_allclose(fit.predict(data[20:28])["est"], own, atol=0.02)


def test_the_column_is_a_covariate_once_however_it_is_typed():
    for covariates in (["sex"], ["sex", "Years"], ["sex", "spline(YEARS)"]):
        assert SPEC.replace(covariates=covariates).matched_to(DATA).covariates == ("sex", "years")
    assert "slope" not in SPEC.replace(slope=None).to_dict()


@pytest.mark.parametrize("change", [{"model": {"cluster": ""}}, {"without": ["years"]}, {"model": {"slope": ""}}])
def test_a_variation_loses_the_slope_with_its_cluster_or_its_column(change):
    varied = hb.Variation("Other", **change).apply(hb.Recipe(), SPEC)[1]
    assert not varied.slope
    assert ("years" in varied.covariates) == ("without" not in change)


def test_the_regressions_adjust_for_the_column_with_cluster_robust_errors():
    import statsmodels.formula.api as smf

    data = visits(30).sample(frac=0.8, random_state=1).reset_index(drop=True)
    found = hb.regress(data, SPEC.replace(variance=()))
    peer = smf.ols("bmi ~ lead + sex + years", data).fit(cov_type="cluster", cov_kwds={"groups": data["child"]})
    row = found.regressions.query("exposure == 'lead' and model == 'single'").iloc[0]
    assert row["est"] / row["se"] == pytest.approx(peer.tvalues["lead"])


@pytest.mark.parametrize(
    ("data", "changes", "code"),
    [
        (DATA.assign(birth=DATA["child"] % 7), {"slope": "birth"}, "slope-never-varies"),
        (DATA, {"categorical": ["years"]}, "slope-on-categories"),
        (visits(20, (2, 8)), {}, "slope-needs-rows"),
        (DATA, {"slope": "lead"}, "second-role"),
        (DATA, {"cluster": None}, "slope"),
        (DATA.assign(bmi=DATA["bmi"] > 16), {"family": "logit", "variance": ()}, "slope"),
    ],
)
def test_a_slope_that_cannot_be_fitted_is_refused(data, changes, code):
    with pytest.raises(hb.InputError) as refusal:
        hb.prepare(data, replace(SPEC, **changes))
    (problem,) = refusal.value.problems
    assert code in (problem.code, problem.setting)

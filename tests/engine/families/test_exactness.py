"""The likelihoods against SciPy's, and the sampler against posteriors that can be integrated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, log_expit, logsumexp, ndtr

import hbkmr_engine as hb
from hbkmr_engine.inference import likelihood, pseudo_marginal
from hbkmr_engine.inference.approximation import around_a_regression, around_the_kernel, with_drift
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.mcmc.elliptical import elliptical_slice
from hbkmr_engine.model.latent import Realisation
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.choice import SolverSettings
from tests.engine import plain


def density(people, eta, own, **spec):
    design = hb.prepare(people, hb.Spec(exposures=["lead"], **spec))
    return design, design.model.log_density(eta[:, None], {name: np.array(value) for name, value in own.items()})[:, 0]


def test_each_likelihood_is_the_one_defined(people):
    eta, male = people["lead"].to_numpy(), people["sex"] == "m"
    male = (male - male.mean()) / male.std()
    for family, risk in (("logit", expit), ("probit", ndtr)):
        found = density(people, eta, {}, outcome="ill", family=family)[1]
        np.testing.assert_allclose(found, stats.bernoulli.logpmf(people["ill"] == "yes", risk(eta)))

    own = {"gamma": [-0.5, 0.3], "nu": [-1.2]}
    design, found = density(people, eta, own, outcome="score", family="student", variance=["sex"])
    nu, scale = 2 + stats.gamma.ppf(ndtr(-1.2), 2, scale=10), np.exp((-0.5 + 0.3 * male) / 2)
    np.testing.assert_allclose(found, stats.t.logpdf(design.matrices.y, nu, eta, scale))

    _, found = density(
        people, eta, {"gamma": own["gamma"]}, outcome="visits", family="count", offset="years", variance=["sex"]
    )
    mean, size = (
        people["years"] * people["visits"].sum() / people["years"].sum() * np.exp(eta),
        np.exp(0.5 - 0.3 * male),
    )
    np.testing.assert_allclose(found, stats.nbinom.logpmf(people["visits"], size, size / (size + mean)))


def test_the_survival_likelihood_is_a_hazard_times_the_chance_of_lasting(people):
    eta, family = (
        people["lead"].to_numpy(),
        hb.prepare(people, hb.Spec("time", ["lead"], family="survival", event="died")).family,
    )
    assert len(family.cuts) == min(people["died"].sum() // 5, 10) - 1 > 0
    shifts = np.linspace(0, 0.6, len(family.cuts) + 1)
    _, found = density(people, eta, {"baseline": shifts[1:]}, outcome="time", family="survival", event="died")
    hazards, edges = (
        family.rates * np.exp(shifts - np.average(shifts, weights=family.counts)),
        [0, *family.cuts, np.inf],
    )
    for height, time, died, own in zip(found, people["time"], people["died"], eta, strict=True):
        lived = [
            (hazard, min(time, end) - start)
            for hazard, start, end in zip(hazards, edges, edges[1:], strict=False)
            if time > start
        ]
        assert height == pytest.approx(died * (np.log(lived[-1][0]) + own) - np.exp(own) * sum(a * b for a, b in lived))


def evaluations(design, parameters, solver, count):
    model = finish(around_a_regression(design.model))
    theta = model.approximate.prior.blocks.join(
        tau=model.prior.u_of_variance(parameters.tau),
        r=model.prior.u_of_r(parameters.r),
        cluster=model.prior.u_of_variance(parameters.cluster_variance),
    )
    model = finish(around_the_kernel(model, theta[None]))
    found = finish(Likelihood.build(model, SolverSettings(solver, 1e-4, [parameters.packed().tolist()])))
    draw, rng = found.condition(parameters), np.random.default_rng(0)
    return found, draw, [found.evaluate(draw, rng.standard_normal(found.innovations)) for _ in range(count)]


@pytest.mark.parametrize(("solver", "cluster"), [("nystrom", None), ("fixed-basis", None), ("nystrom", "clinic")])
def test_weighed_draws_give_what_plain_sampling_from_the_prior_does(people, solver, cluster):
    data = people[:12].assign(clinic=np.arange(12) // 3)
    design = hb.prepare(data, hb.Spec("ill", ["lead"], ["age"], family="logit", cluster=cluster))
    p, m, rng = Parameters(1.5, np.array([0.4]), {}, 2.0 if cluster else 0.0), design.matrices, np.random.default_rng(1)
    points, count = np.vstack([m.z, [[0.3]]]), 400_000
    h = rng.multivariate_normal(np.zeros(13), plain.kernel(points, points, p), count, method="eigh")
    beta, b = rng.normal(0, 2.5, count), rng.normal(0, p.cluster_variance**0.5, (count, 4))
    eta = h[:, :12] + rng.normal(0, 10, (count, 1)) + beta[:, None] * m.x.T + b[:, data["clinic"]]
    plain_heights = log_expit((2 * m.y - 1) * eta).sum(axis=1)

    _, _, found = evaluations(design, p, solver, 4000)
    heights = np.array([one.log_likelihood for one in found])
    assert logsumexp(heights, b=1 / len(found)) == pytest.approx(logsumexp(plain_heights, b=1 / count), abs=0.06)
    laws = (Realisation(m.z, p.hyperparameters, one.latent) for one in found)
    ours = [
        [law.latent.beta[0], law.moments(law.cross_covariance(points[12:]), p.tau)[0][0], *law.latent.intercepts[:1]]
        for law in laws
    ]
    theirs = np.c_[beta, h[:, 12], b[:, 0]][:, : len(ours[0])]
    means = [np.average(v, axis=0, weights=np.exp(w - w.max())) for v, w in ((ours, heights), (theirs, plain_heights))]
    np.testing.assert_allclose(*means, atol=0.1)


def test_many_small_clusters_leave_the_weights_even(people):
    data = pd.concat([people] * 8, ignore_index=True).assign(clinic=np.arange(1200) // 2)
    design = hb.prepare(data, hb.Spec("ill", ["lead"], family="logit", cluster="clinic"))
    _, _, found = evaluations(design, Parameters(1.0, np.array([0.1]), {}, 3.0), "nystrom", 40)
    assert np.std([one.log_likelihood for one in found]) < 0.5


def test_the_pseudo_observations_follow_a_baseline_hazard_that_is_tied_to_a_strong_effect():
    rng = np.random.default_rng(0)
    z = rng.normal(size=300)
    data = pd.DataFrame({"z": z, "time": rng.exponential(np.exp(-2 * z)), "died": 1})
    model = finish(around_a_regression(hb.prepare(data, hb.Spec("time", ["z"], family="survival", event="died")).model))
    steeper = Parameters(9.0, np.array([0.02]), {"baseline": model.working.own + np.linspace(0.1, 0.8, 9)})

    def noise(model):
        found = finish(Likelihood.build(model, SolverSettings("nystrom", 0.01)))
        draw = found.condition(steeper)
        return np.std([found.evaluate(draw, rng.standard_normal(found.innovations)).log_likelihood for _ in range(60)])

    assert noise(with_drift(model)) < noise(model) / 3


def test_outlying_pseudo_observations_do_not_lure_the_warm_up_to_an_h_of_pure_noise():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"z": rng.normal(size=300), "y": rng.standard_t(2.5, 300)})
    model = finish(around_a_regression(hb.prepare(data, hb.Spec("y", ["z"], family="student")).model)).approximate
    found = finish(Likelihood.build(model, SolverSettings("dense")))
    smooth, *noisy = (
        found.condition(Parameters(tau, np.array([r]), {})).conditional.evidence.log_likelihood
        for tau, r in [(0.01, 0.02), (1.0, 1e8), (10.0, 1e8), (100.0, 1e8)]
    )
    assert max(noisy) < smooth - 10


def test_slice_moves_alone_reach_the_true_posterior_from_far_out():
    class Point:
        def __init__(self, innovations):
            self.innovations, self.log_likelihood = innovations, -2 * (innovations[0] - 1) ** 2

    rng, ends = np.random.default_rng(0), []
    for _ in range(600):
        point = Point(np.array([6.0]))
        for _ in range(20):
            point = elliptical_slice(point, Point, rng)
        ends.append(point.innovations[0])
    assert stats.kstest(ends, stats.norm(0.8, 0.2**0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize("corrected", [True, False])
def test_a_rare_outcome_needs_the_exact_correction(monkeypatch, corrected):
    """None of the 40 treated is a case, so their coefficient has a long tail that no normal law has.

    The one exposure takes two values that the cases ignore, and the prior on r makes h all but constant.
    """
    treated, case = np.arange(200) < 40, np.isin(np.arange(200), [50, 51, 52, 53])
    data = pd.DataFrame({"case": case, "z": np.arange(200) % 2.0, "group": np.where(treated, "b", "a")})
    if not corrected:

        def unweighed(model, parameters, conditional, *rest):
            drawn = pseudo_marginal.weigh(model, parameters, conditional, *rest)
            return pseudo_marginal.Weighed(conditional.evidence.log_likelihood, drawn.innovations, drawn.latent)

        monkeypatch.setattr(likelihood, "weigh", unweighed)
    fit = hb.fit(data, hb.Spec("case", ["z"], ["group"], family="logit", r_prior="uniform:1e-12", effort=2))
    beta = fit.draws()["beta[group: b]"]

    grid, level = np.linspace(-12, 5, 600), np.linspace(-12, 0, 400)[:, None]
    heights = 4 * log_expit(level) + 156 * log_expit(-level) + 40 * log_expit(-level - grid) - grid**2 / (2 * 2.5**2)
    centred, root_tau = level + 0.2 * grid, np.linspace(0.5, 99.5, 100)[:, None, None]
    weights = (np.exp(heights) * stats.norm.pdf(centred, 0, np.hypot(10, root_tau)).sum(axis=0)).sum(axis=0)
    shares = np.interp(beta, grid, (weights.cumsum() - weights / 2) / weights.sum())
    mean = np.average(grid, weights=weights)
    exact_skew = (
        np.average((grid - mean) ** 3, weights=weights) / np.average((grid - mean) ** 2, weights=weights) ** 1.5
    )
    assert exact_skew < -0.4
    assert (abs(stats.skew(beta) - exact_skew) < 0.25 and stats.kstest(shares, "uniform").statistic < 0.04) == corrected

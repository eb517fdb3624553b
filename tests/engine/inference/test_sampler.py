"""The whole sampler against posteriors that quadrature can give, and on the data that trips samplers up."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import hbkmr_engine as hb
from hbkmr_engine.inference import sampler, solver_choice, tuning, warmup
from hbkmr_engine.mcmc.diagnostics import mcse
from hbkmr_engine.solvers import choice


def table(seed, n, h, exposures=2):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, exposures))
    data = pd.DataFrame(z, columns=list("abcd")[:exposures])
    return data.assign(y=h(z) + 0.5 * rng.normal(size=n)), hb.Spec("y", list(data))


LOG_ROOT_TAU, LOG_VARIANCE = np.linspace(-7, np.log(100), 160)[:, None], np.linspace(-4, 1.5, 90)


def log_joint(design, r):
    """log p(y, log √τ, log σ² | r) on a grid. With constant variance one eigendecomposition serves it all."""
    z, y = design.matrices.z, design.matrices.y
    sizes, directions = np.linalg.eigh(np.exp(-((z[:, None] - z) ** 2) @ r))
    v = np.exp(2 * LOG_ROOT_TAU)[..., None] * np.maximum(sizes, 0) + np.exp(LOG_VARIANCE)[:, None]
    return -0.5 * (np.log(v) + (y @ directions) ** 2 / v).sum(axis=-1) + LOG_ROOT_TAU - LOG_VARIANCE**2 / 2000


def r_grid(count):
    """Values of r with the log of their inverse-uniform prior mass, by the midpoint rule in log r."""
    edges = np.geomspace(0.01, 300, count + 1)
    return np.sqrt(edges[1:] * edges[:-1]), np.log(-np.diff(1 / edges) / 100)


@pytest.mark.parametrize(
    ("n", "solver", "emulated"),
    [(60, "dense", True), (60, "dense", False), (260, "nystrom", True), (260, "fixed-basis", True)],
)
def test_the_draws_follow_the_posterior_found_by_quadrature(n, solver, emulated, monkeypatch):
    if not emulated:
        monkeypatch.setattr(warmup, "is_crowded", lambda _: True)
    if solver != "dense":
        monkeypatch.setattr(solver_choice, "prefers_dense", lambda *_: False)
    if solver == "fixed-basis":
        monkeypatch.setattr(solver_choice, "FIXED_BASIS_ROWS", n)
    data, spec = table(1, n, lambda z: np.sin(1.5 * z[:, 0]), exposures=1)
    fit = hb.fit(data, spec)
    assert (fit.converged, fit.summary()["solver"], bool(fit._draws.offers)) == (True, solver, emulated)

    values, masses = r_grid(50)
    grid = np.array([log_joint(fit.design, np.array([r])) for r in values]) + masses[:, None, None]
    weights, draws = np.exp(grid - logsumexp(grid)), fit._draws.parameters
    pairs = [
        (np.log(draws[..., 2]), np.log(values)[:, None, None]),
        (np.log(draws[..., 0]) / 2, LOG_ROOT_TAU),
        (draws[..., 3], LOG_VARIANCE),
    ]
    for drawn, on_grid in pairs:
        mean = (weights * on_grid).sum()
        squares = (drawn - mean) ** 2
        assert abs(drawn.mean() - mean) < 3.5 * mcse(drawn)
        assert abs(squares.mean() - (weights * (on_grid - mean) ** 2).sum()) < 3.5 * mcse(squares)


def test_inclusion_probabilities_are_those_of_enumerating_the_subsets():
    data, spec = table(2, 40, lambda z: 0.04 * z[:, 0] + 0.05 * z[:, 1])
    fit = hb.fit(data, spec.replace(selection="component"))
    values, masses = r_grid(14)
    evidence = {}
    for subset in product([0, 1], repeat=2):
        choices = product(*(zip(values, masses, strict=True) if active else [(0.0, 0.0)] for active in subset))
        terms = [logsumexp(log_joint(fit.design, np.array([a, b]))) + p + q for (a, p), (b, q) in choices]
        evidence[subset] = logsumexp(terms) + np.log(1 / 6 if sum(subset) == 1 else 1 / 3)
    exact = np.exp(list(evidence.values()) - logsumexp(list(evidence.values()))) @ np.array(list(evidence))
    pips = fit.pips()
    assert fit.converged
    assert ((exact > 0.1) & (exact < 0.9)).all(), "the problem should leave both in doubt"
    assert (pips["mcse"] <= 0.015).all()
    assert (np.abs(pips["pip"] - exact) < 3.5 * pips["mcse"]).all()


def test_a_wiggly_h_is_found_and_not_smoothed_over():
    data, spec = table(3, 300, lambda z: np.sin(6 * z[:, 0]))
    fit = hb.fit(data, spec)
    curve = fit.curves().query("exposure == 'a' and abs(value) < 1.8")
    truth = np.sin(6 * curve["value"]) - np.sin(6 * data["a"].median())
    assert fit.converged
    assert np.abs(curve["est"] - truth).mean() < 0.2


def test_no_signal_gives_effects_near_zero():
    fit = hb.fit(*table(4, 200, lambda z: 0.0))
    overall = fit.overall().query("quantile != 0.5")
    assert fit.converged
    assert (overall["est"].abs() < 2.5 * overall["sd"]).all()
    assert overall["sd"].max() < 0.15
    error, warnings = fit.summary()["max_sd_error"], " ".join(fit.summary()["warnings"])
    assert error < 0.3
    assert error <= 0.08 or "of their width" in warnings


def test_the_sd_of_a_small_contrast_under_no_signal_is_that_of_quadrature():
    """Most of its variance comes from the one draw in a hundred that is wiggly."""
    fit = hb.fit(*table(4, 100, lambda z: 0.0, exposures=1))
    z, y, scale = fit.design.matrices.z[:, 0], fit.design.matrices.y, fit.design.coding.outcome.scale
    ends, edges = np.quantile(z, [0.6, 0.5]), np.geomspace(0.01, 1e5, 61)
    tau, variance = np.exp(2 * LOG_ROOT_TAU)[..., None], np.exp(LOG_VARIANCE)[:, None]
    heights, means, squares = [], [], []
    for r, mass in zip(np.sqrt(edges[1:] * edges[:-1]), -np.diff(1 / edges), strict=True):
        sizes, directions = np.linalg.eigh(np.exp(-r * (z[:, None] - z) ** 2))
        cross = tau * (np.array([1, -1]) @ np.exp(-r * (ends[:, None] - z) ** 2) @ directions)
        gain = cross / (tau * np.maximum(sizes, 0) + variance)
        means.append(gain @ (y @ directions))
        squares.append(
            means[-1] ** 2 - 2 * tau[..., 0] * np.expm1(-r * np.ptp(ends) ** 2) - (gain * cross).sum(axis=-1)
        )
        heights.append(log_joint(fit.design, np.array([r])) + np.log(mass))
    weights = np.exp(heights - logsumexp(heights))
    exact = scale * np.sqrt((weights * squares).sum() - (weights * means).sum() ** 2)
    assert fit.overall().set_index("quantile").loc[0.6, "sd"] == pytest.approx(exact, rel=0.08)


def test_the_emulator_finds_no_false_mode_where_it_has_seen_nothing(cohort):
    run = hb.Run(hb.prepare(*cohort))
    next(step for step in run if step.stage == "sampling")
    plan, prior = run._sampler.attempts[0].plan, run.design.prior
    wild = plan.theta.copy()
    wild[:, prior.blocks["tau"]] = prior.u_of_variance(3000)
    wild[:, prior.blocks["r"]] = prior.u_of_r(np.geomspace(3, 3000, len(wild)))[:, None]
    surrogate = plan.surrogate.density(prior, tuning.TILT)
    assert surrogate(wild).max() < np.median(surrogate(plan.theta)) - 20


def test_a_spent_budget_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(sampler, "MAX_DRAWS", 60)
    fit = hb.fit(*table(5, 40, lambda z: z[:, 0]))
    assert not fit.converged
    assert "too few independent draws" in " ".join(fit.summary()["problems"])
    assert "NOT CONVERGED" in repr(fit)


@pytest.mark.slow
def test_an_inaccurate_solver_is_tightened_or_else_reported(monkeypatch):
    monkeypatch.setattr(solver_choice, "prefers_dense", lambda *_: False)
    for module in (sampler, choice):
        monkeypatch.setattr(module, "MAX_ERROR", 1e-3)
    data, spec = table(6, 200, lambda z: np.sin(z[:, 0]), exposures=1)
    monkeypatch.setattr(sampler, "ATTEMPTS", 1)
    first = hb.fit(data, spec).summary()
    assert not first["converged"]
    assert "fast approximation" in first["problems"][0]
    monkeypatch.setattr(sampler, "ATTEMPTS", 3)
    assert hb.fit(data, spec).summary()["solver_error"] < first["solver_error"] / 2

"""Fits that may not converge: the warnings before sampling, the early stop, and the advice after it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbkmr_engine as hb
from app.commands import _terminal
from hbkmr_engine import run as running
from hbkmr_engine.families import separating
from hbkmr_engine.inference import sampler, tuning
from hbkmr_engine.inference.gauge import Gauge
from hbkmr_engine.messages import code_of
from hbkmr_engine.model import obstacles
from hbkmr_engine.results.convergence import Convergence, may_run_longer
from hbkmr_engine.results.prognosis import Prognosis

LOGIT = hb.Spec("y", ["a", "b", "c"], ["age"], family="logit")


def rows(n=200, names=("a", "b", "c", "age", "noise")):
    return pd.DataFrame(np.random.default_rng(1).normal(size=(n, len(names))), columns=list(names))


def found(data, spec):
    return [(each.code, each.columns) for each in obstacles.among(hb.prepare(data, spec).warnings)]


@pytest.mark.parametrize(
    ("name", "options", "harmless", "code"),
    [
        ("separated", {"family": "logit"}, None, "separating-exposure"),
        ("separated", {"family": "probit"}, None, "separating-exposure"),
        ("zeros", {"family": "student"}, {"family": "gaussian"}, "tied-outcome"),
        ("zeros", {"variance": ["z1"]}, {"variance": []}, "tied-outcome"),
        ("twelve", {"r_prior": "uniform:5"}, {"r_prior": hb.Spec.r_prior}, "rough-prior"),
    ],
)
def test_each_hard_file_is_warned_of_and_not_forecast_in_seconds(shared, name, options, harmless, code):
    data = pd.read_csv(shared / "inputs" / "hard" / f"{name}.csv")
    spec = hb.Spec("y", list(data)[:-1], **options)
    assert [each for each, _ in found(data, spec)] == [code]
    assert hb.estimate_seconds(hb.prepare(data, spec)) > 30
    assert not found(data, spec.replace(**harmless or {"exposures": ["z2"]}))


@pytest.mark.parametrize(
    ("rule", "columns"),
    [
        ("a > 0", ("a",)),
        ("a + 0.04 * noise > 0", ("a",)),
        ("abs(b) > 0.7", ("b",)),
        ("a - c > 0.3", ("a", "c")),
        ("a * b > 0", ("a", "b")),
        ("a + age > 0", ("a", "age")),
    ],
)
@pytest.mark.parametrize("n", [200, 5000])
def test_the_columns_that_separate_the_cases_are_named(rule, columns, n):
    data = rows(n)
    assert found(data.assign(y=data.eval(rule)), LOGIT) == [("separating-exposure", columns)]


def test_separation_is_judged_after_the_transform_and_for_other_events():
    data = rows()
    logged = data.assign(a=np.exp(3 * data["a"]), y=data.eval("a + b > 0"))
    assert found(logged, LOGIT.replace(log=["a"])) == [("separating-exposure", ("a", "b"))]
    events = data.assign(y=(data["a"] > 0) * (1 + data.index % 3), died=data["a"] > 0, time=np.exp(data["noise"]))
    for spec in (LOGIT.replace(family="count"), LOGIT.replace(family="survival", outcome="time", event="died")):
        assert found(events, spec) == [("separating-exposure", ("a",))]


def test_a_covariate_that_nearly_separates_is_warned_of_but_is_no_obstacle():
    data = rows()
    design = hb.prepare(data.assign(y=data.eval("age + 0.05 * noise > 0")), LOGIT)
    assert list(map(code_of, design.warnings)) == ["separation"]


def test_an_exposure_with_no_cases_at_one_of_two_values_is_warned_of():
    data = rows()
    design = hb.prepare(data.assign(a=1.0 * (data["a"] > 1), y=data.eval("a <= 1 and noise > 0")), LOGIT)
    assert "separation" in map(code_of, design.warnings)


def test_strong_effects_rare_cases_and_many_exposures_on_few_rows_are_not_separation():
    data = rows()
    for rule in ("2 * a + noise > 0", "a + noise > 2.5", "noise > 0"):
        assert not found(data.assign(y=data.eval(rule)), LOGIT)
    wide = rows(40, [f"z{m}" for m in range(25)])
    assert not found(wide.assign(y=wide.index % 2), hb.Spec("y", list(wide), family="logit"))
    assert not found(*hb.example())


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), min_size=1, max_size=20))
def test_the_exceptions_are_the_fewest_of_any_range(pairs):
    score, has_event = map(np.array, zip(*pairs, strict=True))
    wrong = [(((score >= low) & (score < high)) != has_event).sum() for low in range(8) for high in range(8)]
    assert separating._exceptions(score, has_event) == min(min(wrong), len(score) - max(wrong))


def test_ties_matter_where_the_variance_can_shrink_onto_them():
    data, spec = rows().assign(site=[*"xyzw"] * 50), hb.Spec("y", ["a", "b"], family="student")
    assert found(data.assign(y=data["noise"].clip(upper=-0.3)), spec) == [("tied-outcome", ("y",))]
    assert not found(data.assign(y=data["noise"].clip(upper=0.5)), spec)
    one_site = data.assign(y=data["noise"].where(data["site"] != "x", 0))
    assert found(one_site, hb.Spec("y", ["a"], variance=["site"])) == [("tied-outcome", ("y", "site"))]
    assert not found(one_site, hb.Spec("y", ["a"], ["site"]))


def test_a_prior_is_judged_by_its_kernel():
    data = rows(120, [*(f"z{m}" for m in range(12)), "y"])
    spec = hb.Spec("y", list(data)[:12])
    for prior in ("uniform:5", "log-normal:2", "inverse-uniform:1"):
        assert found(data, spec.replace(r_prior=prior)) == [("rough-prior", tuple(spec.exposures))]
    for prior in ("uniform:0.1", "log-normal:0.1", "inverse-uniform:100"):
        assert not found(data, spec.replace(r_prior=prior))
    rough, alike = spec.replace(r_prior="uniform:5"), (0.1 * data).add(data["z0"], axis=0).assign(y=data["y"])
    assert not found(alike, rough)
    assert not found(data, rough.replace(selection="component"))
    assert found(100 * data, spec.replace(standardize="none"))


def test_chains_that_cannot_converge_stop_early_with_the_cause_whatever_the_resumes(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(running, "SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr(sampler, "ATTEMPTS", 1)
    monkeypatch.setattr(sampler, "MIN_DRAWS", 64)
    monkeypatch.setattr(sampler, "MAX_DRAWS", 90)
    data = rows(80)
    design, path = hb.prepare(data.assign(y=data["a"] > 0), hb.Spec("y", ["a", "b"], family="logit")), tmp_path / "run"
    run = hb.Run(design)
    next(step for step in run if step.message.startswith("Sampling: 128"))
    run.save(path)
    resumed = hb.Run.resume(design, path)
    list(run), list(resumed)
    summary = run.fit.summary()
    assert (summary["converged"], summary["draws"]) == (False, 256)
    assert resumed.fit.summary()["problems"] == summary["problems"]

    run.fit.save(tmp_path / "fit")
    loaded = hb.load(tmp_path / "fit")
    assert list(map(code_of, loaded.summary()["problems"]))[:2] == ["stopped-early", "obstacle"]
    assert not may_run_longer(loaded.summary()["problems"])
    _terminal.print_cautions(loaded)
    printed = capsys.readouterr().err
    assert "--effort" not in printed
    assert "Run longer" not in printed


@pytest.mark.parametrize(
    ("ess", "growth", "stops"), [(5, 40, False), (5, 5, True), (9, 5, False), (40, 2, True), (150, 2, False)]
)
def test_only_a_clear_shortfall_is_out_of_reach(ess, growth, stops, monkeypatch):
    monkeypatch.setattr(Convergence, "least_ess", ess)
    monkeypatch.setattr(Convergence, "__init__", lambda *_: None)
    design = hb.prepare(rows(), hb.Spec("noise", ["a"]))
    assert Prognosis(design).is_out_of_reach(None, growth) == stops


def test_chains_that_fit_the_ties_exactly_stop_at_once(monkeypatch):
    for name, value in {"MAX_ROUNDS": 2, "DIRECT_ROUNDS": 1, "MAX_STEPS": 5}.items():
        monkeypatch.setattr(tuning, name, value)
    monkeypatch.setattr(tuning.Trainer, "error", property(lambda _: np.inf, lambda *_: None), raising=False)
    monkeypatch.setattr(sampler, "MAX_DRAWS", 40)
    data = rows(80)
    fit = hb.fit(data.assign(y=data["noise"].where(data.index % 8 == 0, 0)), hb.Spec("y", ["a"], family="student"))
    assert fit.summary()["draws"] == 4 * sampler.FEWEST_DRAWS
    assert list(map(code_of, fit.summary()["problems"]))[:2] == ["stopped-early", "obstacle"]


def test_the_bar_keeps_moving_when_the_end_recedes():
    gauge, fractions = Gauge(), []
    for left in (200, 100, 5000, 4900):
        gauge.advance(100, left)
        fractions.append(gauge.at("").fraction)
        fractions += [step.fraction for step in gauge.retuning("", (None for _ in range(3)))]
    assert (np.diff([*fractions, 1]) > 0).all()
    stalled = [step.fraction for step in Gauge().warming_up(1.0 for _ in range(9))]
    assert (np.diff([*stalled, Gauge().at("").fraction]) > 0).all()


def test_the_bar_allows_for_a_longer_run_from_its_start():
    def after_the_first_round(effort):
        run = hb.Run(hb.prepare(rows(60), hb.Spec("noise", ["a", "b"], effort=effort)))
        gained = (step.fraction for step in run._sampler.run() if run._sampler.count)
        return next(gained) - Gauge().at("").fraction

    assert after_the_first_round(4) == pytest.approx(after_the_first_round(1) / 4)

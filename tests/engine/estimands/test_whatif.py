"""Scenarios, against plain sums over full matrices and against the effects that a fit has already."""

import json
import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import hbkmr_engine as hb
from hbkmr_engine.estimands import e_values, g_computation
from hbkmr_engine.estimands.catalogue import Cap
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.estimands.scenarios import CAP, CAP_AT_PERCENTILE, CUT, SET, Change
from hbkmr_engine.families.student import degrees_of_freedom
from hbkmr_engine.fitted import estimate
from hbkmr_engine.messages import code_of
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.solvers.choice import NYSTROM
from tests.engine import plain
from tests.engine.estimands.test_population_averages import OUTCOMES, PARAMETERS, dense_moments, design_of, fit_at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CAPPED = {"a": "row_min(a, 0.2)"}


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 40)


@cache
def fit_of(family, **more):
    return fit_at(design_of(family, 200, **more), NYSTROM, count=10)


def asked(fit, changes=CAPPED, **more):
    return fit.whatif(hb.Scenario(changes, **more)).set_index(["quantity", "measure"])


def codes(design, changes, **more):
    return [code_of(each) for each in Intervention(design, hb.Scenario(changes, **more)).messages() if each.is_warning]


@pytest.mark.parametrize("more", [{}, {"weights": "weight"}])
@pytest.mark.parametrize("family", OUTCOMES)
def test_a_scenario_that_changes_nothing_gives_exactly_0(family, more):
    fit = fit_of(family, **more)[0]
    table = asked(fit, {"a": "row_min(a, 99)", "b": "b * 1"}, above=1 if fit.design.family.is_continuous else None)
    measure = table.index.get_level_values("measure")
    assert (table.loc[measure == "difference", ["est", "sd", "lower", "upper"]] == 0).all(axis=None)
    assert (table.loc[measure == "ratio", ["est", "lower", "upper", "e_value"]] == 1).all(axis=None)
    assert (table["changed"] == 0).all()
    assert codes(fit.design, {"a": "a"}) == ["no-change"]


@pytest.mark.parametrize("family", ["student", "logit", "count", "survival"])
def test_each_familys_average_is_that_of_a_plain_sum(family):
    more = {"count": {"offset": "time"}, "student": {"variance": ("a",)}}.get(family, {})
    fit, latents = fit_of(family, **more)
    design, m, chosen = fit.design, fit.design.matrices, (fit.design.data["age"] > 0).to_numpy()
    own = design.prior.unpack(fit._draws.pooled[0]).own
    after = design.data.assign(a=design.data["a"].clip(upper=0.2))

    def average(data, latent):
        (z, _, w), knots = design.coding.predictors(data), m.z[latent.knots]
        h = plain.kernel(z, knots, PARAMETERS) @ np.linalg.solve(plain.kernel(knots, knots, PARAMETERS), latent.values)
        eta = h + m.x @ latent.beta + latent.level
        if family == "count":
            time = data["time"].to_numpy()
            return (data["visits"].sum() / time.sum() * time * np.exp(eta))[chosen].sum() / time[chosen].sum()
        if family == "survival":  # With no shifts, each interval's hazard is its crude one.
            spent = np.diff(np.r_[0, design.family.cuts, np.inf].clip(max=0.8))
            return (1 - np.exp(-(spent @ design.family.rates) * np.exp(eta)))[chosen].mean()
        if family == "student":
            outcome = design.coding.outcome
            scale = outcome.scale * np.exp(w @ own["gamma"] / 2)
            return stats.t.cdf(-0.5, degrees_of_freedom(own), outcome.restore(eta), scale)[chosen].mean()
        return expit(eta)[chosen].mean()

    settings = {"student": {"below": -0.5}, "survival": {"time": 0.8}}.get(family, {})
    table = asked(fit, among="age > 0", **settings).droplevel(0).iloc[-4:]
    before, changed = (np.array([average(data, each) for each in latents.flat]) for data in (design.data, after))
    for measure, draws in zip(table.index, (before, changed, changed - before, changed / before), strict=True):
        assert table.loc[measure, "est"] == pytest.approx(draws.mean(), abs=0.1 * draws.std())
        assert table.loc[measure, "sd"] == pytest.approx(draws.std(), rel=0.1)
    assert table[["rows", "changed"]].iloc[0].tolist() == [chosen.sum(), (design.data["a"][chosen] > 0.2).sum()]


def test_a_mean_has_the_moments_of_full_matrices_and_a_changed_variance_predictor_changes_the_share(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 400)
    design, p = design_of("gaussian", 200, variance=("a",)), PARAMETERS._replace(gamma=np.array([-0.5, 0.8]))
    table = asked(fit_at(design, NYSTROM, p)[0], above=1.5)
    after = design.data.assign(a=design.data["a"].clip(upper=0.2))
    z, x, w = design.coding.predictors(after)
    mean, variance = dense_moments(design, z, p)
    assert table.loc[("mean", "difference"), "est"] == pytest.approx(mean, abs=3 * (variance / 400) ** 0.5)
    assert table.loc[("mean", "difference"), "sd"] == pytest.approx(variance**0.5, rel=3 / 800**0.5)

    m, outcome = design.matrices, design.coding.outcome
    cross = plain.kernel(z, m.z, p) + 1000 * x @ m.x.T
    eta = cross @ np.linalg.solve(plain.kernel(m.z, m.z, p) + 1000 * m.x @ m.x.T + np.diag(np.exp(m.w @ p.gamma)), m.y)
    moved, unmoved = (
        stats.norm.sf(1.5, outcome.restore(eta), outcome.scale * np.exp(each @ p.gamma / 2)).mean() for each in (w, m.w)
    )
    assert abs(table.loc[("share_above", "after"), "est"] - moved) < 0.2 * abs(unmoved - moved)


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_everyone_at_a_quantile_less_everyone_at_the_medians_is_the_overall_effect(family, monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 300)
    fit = fit_of(family)[0]
    high, middle = (asked(fit, dict(at))["est"].iloc[1] for _, at in exposures_at(fit.design, [0.9, 0.5]).iterrows())
    effect = (fit.overall() if family == "gaussian" else fit.risk_difference()).iloc[-1]
    assert high - middle == pytest.approx(effect["est"], abs=3 * effect["sd"] / 300**0.5)


def test_a_survey_corrects_a_mean_as_it_does_the_exact_average(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 400)
    fit = fit_of("gaussian", weights="weight")[0]
    [exact] = estimate(fit, Cap([0.5], ["a"])).itertuples()
    row = asked(fit, {"a": "row_min(a, median(a))"}).loc["mean", "difference"]
    assert row["est"] == pytest.approx(exact.est, abs=3 * exact.sd / 400**0.5)
    assert (row["sd"], row["df"]) == pytest.approx((exact.sd, exact.df), rel=3 / 800**0.5)


def test_a_survey_corrects_a_risk_as_it_does_the_risk_difference():
    fit = fit_of("logit", weights="weight", psu="clinic")[0]
    row = asked(fit, {"a": "row_min(a, median(a))"}).loc["risk", "difference"]
    [other] = estimate(fit, Cap([0.5], ["a"], is_on_outcome_scale=True)).itertuples()
    assert (row["est"], row["sd"]) == pytest.approx((other.est, other.sd), abs=0.15 * other.sd)


def test_subgroups_and_imputed_tables_share_one_cap_and_are_pooled():
    data = design_of("gaussian", 200).data.assign(sex=np.arange(200) % 2)
    data.loc[::10, "age"] = np.nan
    whole = hb.prepare(data, hb.Spec("score", ["a"], ["age"], by="sex", impute=2))
    scenario, design = hb.Scenario({"A": "row_min(a, quantile(a, 0.5))"}), whole.for_subgroup("1")
    assert [*Intervention(design, scenario).constants.values()] == [data["a"].median()]
    table = hb.Subgroups({"1": hb.fit(data, design.spec)}).whatif(scenario).set_index("measure")
    assert table.loc["difference", "upper"] < 0 < table.loc["difference", "missing_information"]
    assert table.loc["before", "est"] == pytest.approx(design.data["score"].mean(), abs=0.3 * table.loc["before", "sd"])


def test_rows_keep_their_own_modifier(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 300)
    data = design_of("gaussian", 200).data.assign(boy=np.arange(200) % 2)
    data["score"] += 2 * data["boy"] * data["a"]
    fit = hb.fit(data[:100], hb.Spec("score", ["a"], ["age"], modifier="boy"))
    high, middle = ({"a": value} for value in exposures_at(fit.design, [0.9, 0.5])["a"])
    for among, effects in ((None, fit.overall()), ("boy == 1", fit.modified_overall())):
        difference = asked(fit, high, among=among)["est"].iloc[1] - asked(fit, middle, among=among)["est"].iloc[1]
        assert difference == pytest.approx(effects["est"].iloc[-1], abs=3 * effects["sd"].iloc[-1] / 300**0.5)


def test_rows_keep_their_clusters_intercepts_and_slopes(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 100)
    data = design_of("gaussian", 200).data[:120].assign(child=np.arange(120) // 10)
    data["score"] += np.linspace(-4, 4, 12)[data["child"]] * data["age"]
    fit = hb.fit(data, hb.Spec("score", ["a"], ["age"], cluster="child", slope="age"))
    row = asked(fit, among="child == 11 and age > 0").loc["mean", "before"]
    assert row["est"] == pytest.approx(data.query("child == 11 and age > 0")["score"].mean(), abs=2 * row["sd"])
    assert row["sd"] < 0.2 * row["est"]


def test_a_range_ends_at_no_change_and_holds_the_scenario():
    fit, scenario = fit_of("logit")[0], hb.Scenario({"a": "row_min(a, median(a))"})
    table, row = fit.whatif_range(scenario).set_index("percentile"), fit.whatif(scenario).iloc[2]
    assert table["est"].is_monotonic_increasing
    assert table.loc[100, ["est", "sd"]].tolist() == [0, 0]
    assert table.loc[50, "cap"] == fit.design.data["a"].median()
    assert table.loc[50, "est"] == pytest.approx(row["est"], abs=0.1 * row["sd"])


def test_memory_does_not_grow_with_rows_times_draws(monkeypatch):
    fit, peaks = fit_at(design_of("gaussian"), NYSTROM, count=200)[0], []
    for draws in (40, 40, 200):
        monkeypatch.setattr(g_computation, "DRAWS", draws)
        tracemalloc.start()
        asked(fit, above=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.2 * (200 - 40) * fit.design.n_used * 8


def test_doubtful_scenarios_are_warned_of():
    design = design_of("gaussian", 200)
    assert codes(design, CAPPED, above=1) == []
    assert codes(design, {"a": "a + 3"}) == ["extrapolation"]
    assert codes(design, CAPPED, above=100) == ["cut-off-outside"]
    assert codes(design, {"a": "a * 0.9"}) == ["cut-of-negative"]
    prepared = hb.Recipe([hb.Derive("high", "a > 1")]).apply(design.data)
    assert codes(hb.prepare(prepared, hb.Spec("score", ["a"], ["high"])), CAPPED) == ["derived-unchanged"]
    with pytest.warns(UserWarning, match="extrapolation"):
        assert not fit_of("gaussian")[0].whatif(hb.Scenario({"a": 50}))["supported"].any()


@pytest.mark.parametrize(
    ("family", "changes", "more", "named"),
    [
        ("gaussian", {"age": 1}, {}, '"age"'),
        ("gaussian", {"a": 1, "A": 2}, {}, '"a"'),
        ("gaussian", {"a": "noise"}, {}, '"noise"'),
        ("gaussian", {"a": "if_else(age > 0, 1, missing)"}, {}, "rows"),
        ("gaussian", CAPPED, {"among": "score > 0"}, '"score"'),
        ("gaussian", CAPPED, {"among": "age > 99"}, "age > 99"),
        ("gaussian", CAPPED, {"above": 1, "below": 0}, "both"),
        ("count", CAPPED, {"time": 1}, "count"),
        ("logit", CAPPED, {"above": 1}, "yes/no"),
        ("survival", CAPPED, {"time": 1e6}, "followed"),
    ],
)
def test_what_cannot_be_answered_is_refused(family, changes, more, named):
    with pytest.raises(hb.InputError, match=named):
        Intervention(design_of(family, 200), hb.Scenario(changes, **more))


def test_matched_sets_are_refused():
    data = design_of("logit", 200).data.assign(pair=np.arange(200) // 2, ill=np.arange(200) % 2)
    design = hb.prepare(data, hb.Spec("ill", ["a"], family="logit", matched="pair"))
    with pytest.raises(hb.InputError) as refusal:
        Intervention(design, hb.Scenario(CAPPED))
    assert refusal.value.problems == [design.family.no_predictions]


def test_a_logged_outcome_has_a_ratio_and_takes_its_cut_off_in_the_files_units():
    plain_fit = fit_of("gaussian")[0]
    data = plain_fit.design.data.assign(score=lambda d: np.exp(d["score"]), a=lambda d: np.exp(d["a"]))
    design = hb.prepare(data, plain_fit.spec.replace(log=["score", "a"]))
    logged = asked(fit_at(design, NYSTROM, count=10)[0], {"a": f"row_min(a, {np.exp(0.2)})"}, above=np.exp(1))
    table = asked(plain_fit, above=1)
    assert logged.loc[table.index, "est"].tolist() == pytest.approx(table["est"].tolist(), abs=2e-3)
    assert logged.loc[("mean", "ratio"), "est"] == pytest.approx(np.exp(table["est"].iloc[2]), rel=0.01)
    with pytest.raises(hb.InputError, match="logarithm"):
        Intervention(design, hb.Scenario({"a": 0}))


@pytest.mark.parametrize("change", [(CAP, 3.5), (CAP, -1), (CAP_AT_PERCENTILE, 97.5), (CUT, 30), (SET, 1e-7)])
def test_a_usual_change_is_known_again_by_its_formula(change):
    name = "blood `lead` (µg/dL)"
    scenario = hb.Scenario({name: Change(*change).formula(name)}, below=0)
    assert Change.of(name, scenario.set[name]) == change
    assert hb.Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_e_values_are_the_published_ones():
    # VanderWeele and Ding (2017) on breastfeeding: respiratory death, childhood leukaemia, and an interval holding 1.
    est, lower, upper = np.array([[3.9, 1.8, 8.7], [0.80, 0.71, 0.91], [1.06, 0.93, 1.22]]).T
    assert np.array(e_values.e_values(est, lower, upper)) == pytest.approx(
        np.array([[7.26, 1.8, 1.3], [3.0, 1.4, 1.0]]), abs=0.03
    )


def test_effects_become_risk_ratios_as_in_the_papers_table():
    def ratio(design, effect):
        return e_values.conversion(design).to_risk_ratio(effect)

    common, continuous = design_of("logit", 200), design_of("gaussian", 200)
    rare = hb.prepare(common.data.assign(ill=np.arange(200) % 10 == 0), common.spec)
    assert ratio(rare, np.log(3)) == ratio(design_of("count", 200), np.log(3)) == pytest.approx(3)
    assert ratio(continuous, 0.5 * continuous.data["score"].std(ddof=0)) == pytest.approx(np.exp(0.455))
    assert ratio(design_of("survival", 200), np.log(4)) == pytest.approx(0.75 / (1 - 0.5**0.5))
    # The manual of the R package EValue gives 2.85… for an odds ratio of 3 with a common outcome.
    effects = pd.DataFrame(np.log([[3.0, 3.0, 3.0]]), columns=["est", "lower", "upper"])
    assert e_values.of_effects(common, effects)["e_value"] == pytest.approx(2.855, abs=0.005)


def test_a_share_that_is_unlike_the_observed_one_is_pointed_out():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"z": rng.normal(size=200)})
    data["y"] = np.exp(0.4 * data["z"] + 0.8 * rng.normal(size=200))
    scenario, spec = hb.Scenario({"z": "row_min(z, 1)"}, below=0.2), hb.Spec("y", ["z"])
    with pytest.warns(UserWarning, match="does not reproduce"):
        skewed = hb.fit(data, spec).whatif(scenario)
    assert skewed["observed"].max() == pytest.approx((data["y"] < 0.2).mean())
    assert hb.fit(data, spec.replace(log=["y"])).whatif(scenario)["agrees"].all()


def test_matched_sets_are_taken_to_be_of_a_rare_outcome():
    data = pd.DataFrame({"z": np.random.default_rng(1).normal(size=80), "y": [0, 1] * 40, "pair": np.arange(80) // 2})
    design = hb.prepare(data, hb.Spec("y", ["z"], family="logit", matched="pair"))
    assert e_values.conversion(design).to_risk_ratio(np.log(3)) == pytest.approx(3)

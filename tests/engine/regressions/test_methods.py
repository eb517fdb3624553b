"""Quartile scores, the weights of the two indices, and what each method says when it has no answer."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import hbkmr_engine as hb
from hbkmr_engine.regressions import wqs
from hbkmr_engine.regressions.sample import Sample

NAMES = ["a", "b", "c", "d"]
SPEC = hb.Spec("y", NAMES, ["x"])


def cohort(rows=400, slopes=(0.6, 0.2, 0, -0.4), seed=1):
    """Simulated. The outcome is linear in the quartile scores."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(rows, 4)) + 0.5 * rng.normal(size=(rows, 1)), columns=NAMES)
    data["x"] = rng.normal(size=rows)
    return data.assign(y=scores(data) @ slopes + data["x"] + rng.normal(0, 0.5, rows))


def scores(data):
    return data[NAMES].apply(pd.qcut, q=4, labels=False).to_numpy(float)


def lacking(found):
    """The methods that have no estimate, or not all of them."""
    lines = found.regressions.set_index("model")["est"]
    estimates = {
        "single": lines["single"],
        "joint": lines["joint"],
        "quartiles": found.quartiles.groupby("exposure")["est"].last(),
        "qgcomp": found.qgcomp["psi"],
        "wqs": found.wqs["est"],
    }
    absent = {method for method, values in estimates.items() if np.isnan(values).any()}
    assert absent <= set(found.notes["method"])
    return absent


def note(found, method):
    return " ".join(found.notes.query("method == @method")["note"])


def test_both_indices_find_the_weights():
    found = hb.regress(cohort(1000), SPEC)
    assert found.qgcomp["psi"][0] == pytest.approx(0.4, abs=0.06)
    summed = found.qgcomp_weights.set_index("exposure")
    assert summed.loc[["a", "b", "d"], "weight"].tolist() == pytest.approx([0.75, 0.25, 1], abs=0.06)
    assert summed.loc[["a", "d"], "direction"].tolist() == ["positive", "negative"]
    weights = found.wqs_weights.pivot(index="direction", columns="exposure", values="weight")
    np.testing.assert_allclose(weights.loc[["positive", "negative"]], [[0.8, 0.2, 0, 0], [0, 0, 0, 1]], atol=0.07)
    assert found.wqs["lower"][0] > 0 > found.wqs["upper"][1]
    assert found.wqs["splits"].tolist() == [100, 100]
    # A validation set has 60% of the rows, and the interval is that of one such set.
    index = pd.DataFrame({"index": scores(cohort(1000)) @ weights.loc["positive"]}).join(cohort(1000))
    whole = hb.regress(index, hb.Spec("y", ["index"], ["x"])).regressions["coefficient_se"][0]
    assert found.wqs["upper"][0] - found.wqs["est"][0] == pytest.approx(1.96 * whole / 0.6**0.5, rel=0.04)


def test_without_the_bootstrap_the_weights_are_those_of_constrained_least_squares():
    data = cohort(seed=2)
    q, [sample] = scores(data), Sample.all_of(hb.prepare(data, SPEC))

    def squares(weights):
        return np.linalg.lstsq(np.c_[np.ones(len(q)), data["x"], q @ weights], data["y"])[1][0]

    adds_up = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = minimize(squares, [0.4, 0.3, 0.2, 0.1], bounds=[(0, 1)] * 4, constraints=adds_up, tol=1e-10).x
    np.testing.assert_allclose(wqs._weights(sample.fit(q), 1, np.zeros((1, 4))), best, atol=1e-4)


@pytest.mark.usefixtures("few_splits")
class TestWithFewSplits:
    def test_the_seed_repeats_wqs_and_moves_nothing_else(self):
        first, again, other = (hb.regress(cohort(), SPEC.replace(seed=seed)) for seed in (1, 1, 2))
        assert first.wqs.equals(again.wqs)
        assert not first.wqs.equals(other.wqs)
        assert first.qgcomp.equals(other.qgcomp)

    @pytest.mark.parametrize("role", [{"cluster": "unit"}, {"weights": "w", "strata": "half", "psu": "within"}])
    def test_splits_keep_clusters_and_sampling_units_whole(self, role, monkeypatch):
        unit, taken, take = np.arange(400) // 10, [], Sample.take
        monkeypatch.setattr(Sample, "take", lambda self, rows, errors: taken.append(rows) or take(self, rows, errors))
        data = cohort().assign(unit=unit, half=unit // 20, within=unit % 20, w=1 + unit % 3)
        assert not lacking(hb.regress(data, SPEC.replace(**role)))
        assert {len(rows) for rows in taken} == {160, 240}
        assert all(set(np.bincount(unit[rows])) <= {0, 10} for rows in taken)

    def test_too_few_clusters_to_split(self):
        found = hb.regress(cohort().assign(clinic=np.arange(400) % 8), SPEC.replace(cluster="clinic"))
        assert lacking(found) == {"wqs"}
        assert "keep clusters whole" in note(found, "wqs")
        assert "only 8 clusters" in note(found, "all")

    def test_a_direction_in_which_nothing_acts_has_no_index(self):
        found = hb.regress(cohort(slopes=(1, 1, 1, 1)), SPEC)
        assert found.wqs["est"].isna().tolist() == [False, True]
        assert "no exposure acted in that direction" in note(found, "wqs")

    def test_a_value_on_a_cut_goes_below_it_and_equal_cuts_merge(self):
        data = cohort().assign(b=np.repeat([0.1, 0.7, 1.3], [240, 120, 40]), c=np.repeat([1.0, 2.0], [40, 360]))
        found = hb.regress(data, SPEC.replace(log=["b"]))
        tied = found.quartiles.query("exposure == 'b'")
        assert tied["n"].tolist() == [240, 120, 40]
        assert tied["up_to"].tolist()[:2] == pytest.approx([0.1, 0.7])
        assert found.quartiles.query("exposure == 'c'")["n"].tolist() == [40, 360]
        assert found.qgcomp_weights["weight"].notna().all()
        assert 'leave "b" and "c" with fewer than 4 groups' in note(found, "qgcomp")
        assert found.matching_contrast["steps"].tolist() == [1, 1, 1, 1]

        found = hb.regress(data, SPEC.replace(log=["b"]), merge_ties=True)
        assert found.quartiles.query("exposure == 'b'")["n"].tolist() == [360, 40]
        assert found.qgcomp_weights["weight"].isna().tolist() == [False, False, True, False]
        assert 'one quartile of "c", which had to be left out' in note(found, "wqs")
        assert lacking(found) == {"quartiles"}
        assert found.matching_contrast[["exposure", "steps"]].to_numpy().tolist() == [["a", 1], ["b", 1], ["d", 1]]

    def test_collinear_exposures(self):
        found = hb.regress(cohort().eval("c = a + b"), SPEC)
        assert lacking(found) == {"joint"}
        assert '"a", "b" and "c" are collinear' in note(found, "joint")
        assert lacking(hb.regress(cohort().eval("c = exp(a)"), SPEC)) == {"qgcomp", "wqs"}

    def test_an_exposure_that_copies_a_covariate(self):
        found = hb.regress(cohort().eval("c = 2 * x"), SPEC)
        assert lacking(found) == {"single", "joint"}
        assert found.regressions.query("model == 'single'")["est"].isna().tolist() == [False, False, True, False]

    def test_an_outcome_made_of_the_exposures(self):
        assert "follows exactly" in note(hb.regress(cohort().eval("y = a + b"), SPEC), "joint")

    def test_more_exposures_than_rows(self):
        data = pd.DataFrame(np.random.default_rng(1).normal(size=(20, 31))).add_prefix("z")
        found = hb.regress(data, hb.Spec("z0", list(data)[1:]))
        assert lacking(found) == {"joint", "qgcomp", "wqs"}
        assert "20 rows are too few for 31 coefficients" in note(found, "qgcomp")

    def test_one_exposure_makes_no_index(self):
        assert lacking(hb.regress(cohort(), hb.Spec("y", ["a"]))) == {"wqs"}

    @pytest.mark.parametrize("family", ["logit", "probit"])
    def test_an_exposure_that_separates_the_cases(self, family):
        data = cohort()
        found = hb.regress(data.assign(y=data["a"] > 0.4), SPEC.replace(family=family))
        assert {"single", "joint", "quartiles"} <= lacking(found)
        assert found.regressions.query("model == 'single'")["est"].isna().tolist() == [True, False, False, False]
        assert "separated" in note(found, "single")

    @pytest.mark.parametrize("family", ["logit", "probit", "count", "survival"])
    def test_no_events_in_a_quartile_spoil_it_but_none_in_a_level_do_no_harm(self, family):
        data, rng = cohort(), np.random.default_rng(3)
        data["site"] = np.where(data.index < 12, "rare", np.where(data.index % 2, "east", "west"))
        events = (rng.random(400) < 0.4) * (rng.integers(1, 9, 400) if family == "count" else 1)
        data["events"], data["time"] = (
            events * (data["site"] != "rare") * (scores(data)[:, 1] < 3),
            rng.exponential(size=400),
        )
        roles = {"outcome": "time", "event": "events"} if family == "survival" else {"outcome": "events"}
        spec = SPEC.replace(family=family, covariates=["x", "site"], **roles)
        found, without = hb.regress(data, spec), hb.regress(data[12:], spec)
        assert lacking(found) - {"wqs"} == {"quartiles"}
        assert 'quartiles of "b" has no estimate, because the outcome is separated' in note(found, "quartiles")
        columns = ["coefficient", "coefficient_se"]
        np.testing.assert_allclose(found.regressions[columns], without.regressions[columns], atol=1e-4)

    def test_counts_with_no_extra_spread_get_poissons_errors(self):
        data = cohort().assign(y=np.tile([2, 3, 3, 4], 100))
        found = hb.regress(data, hb.Spec("y", ["a"], family="count")).regressions
        assert found["coefficient_se"][0] == pytest.approx((3 * 400 * data["a"].var()) ** -0.5, rel=0.01)

    def test_a_level_with_one_row_leaves_robust_errors_as_they_are_without_it(self):
        data = cohort().assign(site=["lone", *["east", "west", "north"] * 133])
        spec = SPEC.replace(covariates=["x", "site"], variance=["x"])
        found, without = (hb.regress(rows, spec).regressions["robust_coefficient_se"] for rows in (data, data[1:]))
        np.testing.assert_allclose(found, without)


@pytest.mark.parametrize("size", [2, 4, 7])
def test_trying_every_subset_gives_the_weights_of_non_negative_least_squares(size, monkeypatch):
    rng = np.random.default_rng(size)
    root, noise = rng.normal(size=(size, size)), rng.normal(size=(50, size))
    given = rng.normal(size=size), root @ root.T + 0.05 * np.eye(size), noise
    quick = wqs.index_weights(*given)
    monkeypatch.setattr(wqs, "_FEW_EXPOSURES", 0)
    assert quick == pytest.approx(wqs.index_weights(*given), abs=1e-10)

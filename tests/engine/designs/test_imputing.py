"""The completed tables, before any fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import hbkmr_engine as hb
from hbkmr_engine.messages import code_of
from hbkmr_engine.model.imputing import record
from hbkmr_engine.model.imputing.proposals import Proposal


def with_gaps(data, name, share=0.3, seed=1):
    return data.assign(**{name: data[name].mask(np.random.default_rng(seed).random(len(data)) < share)})


def stacked(design):
    return pd.concat([table.data for table in design.tables])


def test_values_missing_where_the_outcome_is_high_are_recovered_from_observed_ones(people, spec):
    whole = people(1500)
    whole["school"] = pd.cut(whole["age"] + whole["zinc"], [0, 45, 55, 99], labels=["low", "mid", "high"]).astype(str)
    lacking = np.random.default_rng(1).random((2, 1500)) < 0.7 * expit(2 * whole["y"].to_numpy())
    data = whole.assign(age=whole["age"].mask(lacking[0]), school=whole["school"].mask(lacking[1]))
    design = hb.prepare(data, spec.replace(covariates=["age", "school"], impute=3))
    tables = stacked(design)
    assert design.n_used == 1500
    assert whole["age"].mean() - data["age"].mean() > 2
    assert tables["age"].mean() == pytest.approx(whole["age"].mean(), abs=0.3)
    assert (tables["school"] == "high").mean() == pytest.approx((whole["school"] == "high").mean(), abs=0.02)
    assert design.imputation.original["age"].isna().tolist() == lacking[0].tolist()
    assert design.imputation.methods == {"age": record.NORMAL, "school": record.MULTINOMIAL}


@pytest.mark.parametrize("kind", ["numbers", "levels"])
def test_the_imputation_models_own_uncertainty_is_drawn(kind):
    """With 40 values known and 2,000 to draw, the draws' mean must vary about as the known values' mean would."""
    rng = np.random.default_rng(0)
    x, known = np.c_[np.ones(2040), rng.normal(size=2040)], np.arange(2040) < 40
    y = x[:, 1] + 0.5 * rng.normal(size=2040) if kind == "numbers" else 1.0 * rng.integers(2, size=2040)
    proposal, error = Proposal.of(y[known], kind == "levels"), 0.5 / 40**0.5
    means = [proposal.draw(x, y, known, ~known, lambda tried, _: 0 * tried, rng).mean() for _ in range(60)]
    assert 0.6 * error < np.std(means) < 1.4 * error


def test_the_outcome_is_never_imputed_and_exposures_only_on_request(people, spec):
    data = with_gaps(with_gaps(with_gaps(people(), "age"), "lead", 0.1, 2), "y", 0.1, 3)
    assert hb.prepare(data, spec.replace(impute=2)).n_used == len(data.dropna(subset=["y", "lead"]))
    design = hb.prepare(data, spec.replace(impute=2, impute_exposures=True))
    assert design.n_used == data["y"].count()
    assert "imputed-exposure" in map(code_of, design.warnings)
    assert hb.exposure_quantiles(design)["p50"][0] == pytest.approx(stacked(design)["lead"].median(), rel=1e-3)


def test_the_tables_follow_the_seed_and_not_the_variance_model(people, spec):
    data, spec = with_gaps(with_gaps(people(), "age"), "sex", 0.1, 2), spec.replace(impute=2)
    first = stacked(hb.prepare(data, spec))
    assert first.equals(stacked(hb.prepare(data, spec.replace(variance=["age"]))))
    assert not first.equals(stacked(hb.prepare(data, spec.replace(seed=2))))


def test_each_subgroup_is_imputed_apart(people, spec):
    data = people(600)
    data["age"] = 50 + np.where(data["sex"] == "F", 5, -5) * data["y"] + np.random.default_rng(0).normal(size=600)
    design = hb.prepare(with_gaps(data, "age", 0.4), spec.replace(impute=2, by="sex"))
    slopes = [design.for_subgroup(sex).tables[1].data[["age", "y"]].corr().iloc[0, 1] for sex in "FM"]
    assert slopes == pytest.approx([1, -1], abs=0.05)


def test_the_model_has_the_design_the_hazard_the_terms_and_further_columns(people, survey_spec):
    data = with_gaps(people(200), "age").assign(y=lambda d: np.exp(-d["y"]), died=np.arange(200) % 3 > 0)
    data["income"] = people(200)["age"] + np.random.default_rng(0).normal(size=200)
    changes = {"family": "survival", "event": "died", "covariates": ["spline(age)", "age*sex"], "auxiliary": ["income"]}
    design = hb.prepare(data, survey_spec.replace(impute=2, **changes))
    named = {"died", "the Nelson–Aalen hazard at y", "spline(age)", "age*sex", "weight", "stratum", "income", "lead"}
    assert named <= set(design.imputation.predictors)
    assert np.corrcoef(design.data["age"], data["income"])[0, 1] > 0.97


def test_derived_columns_are_worked_out_again_in_each_table(people, spec):
    recipe = hb.Recipe([hb.Derive("decades", "age / 10"), hb.Derive("old", 'if_else(decades > 5, "yes", "no")')])
    design = hb.prepare(recipe.apply(with_gaps(people(), "age")), spec.replace(covariates=["decades", "old"], impute=3))
    tables = stacked(design)
    assert ((tables["decades"] > 5) == (tables["old"] == "yes")).all()
    assert design.n_used == 120
    assert not design.tables[0].data.equals(design.tables[1].data)


def test_a_column_that_its_formula_leaves_missing_is_imputed_itself(people, spec):
    prepared = hb.Recipe([hb.Derive("sound", "if_else(age < 62, age, missing)")]).apply(with_gaps(people(), "age"))
    design = hb.prepare(prepared, spec.replace(covariates=["sound"], impute=2))
    assert design.imputation.methods == {"sound": record.NORMAL}
    assert design.n_used == 120


@pytest.mark.parametrize("through_a_formula", [False, True])
def test_values_below_the_limit_are_drawn_below_it_with_their_true_spread(people, spec, through_a_formula):
    whole = people(1500).assign(lead=lambda d: np.exp(stats.norm.ppf(d["lead"].rank() / 1501)))  # exactly log-normal
    is_below, true = whole["lead"] < 0.6, np.log(whole["lead"][whole["lead"] < 0.6])
    data, spec = whole.assign(lead=whole["lead"].astype(str).mask(is_below, "<0.6")), spec.replace(impute=2)
    if through_a_formula:
        data = hb.Recipe([hb.Derive("copy", "lead * 1")], {"lead": "impute"}).apply(data)
        design = hb.prepare(data, spec.replace(exposures=["copy"], log=["copy"]))
    else:
        design = hb.prepare(data, spec.replace(detection={"lead": "impute"}))
    drawn = np.log(design.tables[1].data[design.spec.exposures[0]][is_below.to_numpy()])
    assert drawn.max() <= np.log(0.6)
    assert (drawn.mean(), drawn.std()) == pytest.approx((true.mean(), true.std()), abs=0.1)
    assert np.corrcoef(drawn, true)[0, 1] > 0.15
    assert "many-drawn" in map(code_of, design.warnings)


def test_nothing_is_said_to_be_imputed_where_nothing_is_missing(people, spec):
    design = hb.prepare(people(), spec.replace(impute=5))
    assert (design.imputation, len(design.tables)) == (None, 1)
    assert "nothing was imputed" in design.warnings[-1]


@pytest.fixture
def sets(people):
    """As mice stacks them. The outcome of row 1 was imputed too."""
    whole, rng = people().assign(**{".id": np.arange(120)}), np.random.default_rng(0)
    original = with_gaps(whole, "age").assign(y=whole["y"].mask(whole.index == 0))
    filled = [original.fillna({"age": pd.Series(rng.normal(50, 10, 120)), "y": rng.normal()}) for _ in range(3)]
    return [table.assign(**{".imp": number}) for number, table in enumerate([original, *filled])]


@pytest.mark.parametrize("style", ["long", "shuffled", "no ids", "no original", "mlong"])
def test_stacked_tables_are_taken_as_they_are(sets, spec, style):
    parts = {
        "no original": sets[1:],
        "mlong": [sets[0], *(table[sets[0].isna().any(axis=1)] for table in sets[1:])],
        "shuffled": [sets[0], *(table[::-1] for table in sets[1:])],
    }.get(style, sets)
    data = pd.concat(parts, ignore_index=True).drop(columns=[".id"] if style == "no ids" else [])
    design = hb.prepare(data, spec.replace(imputed=".imp"))
    assert (design.n_total, design.n_used, design.imputation.is_given) == (120, 119, True)
    assert [table.data["age"].tolist() for table in design.tables] == [own["age"][1:].tolist() for own in sets[1:]]


def test_stacked_tables_that_do_not_line_up_are_refused(sets, spec):
    spec = spec.replace(imputed=".imp")
    with pytest.raises(hb.InputError, match="do not have the same people"):
        hb.prepare(hb.Recipe([hb.Keep("age > 45")]).apply(pd.concat(sets, ignore_index=True)), spec)
    with pytest.raises(hb.InputError, match='disagree on observed values of "y"'):
        hb.prepare(pd.concat([*sets[:3], sets[3][::-1]], ignore_index=True).drop(columns=".id"), spec)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"impute": 1}, "from 2 to 100"),
        ({"impute": 5, "imputed": ".imp"}, "imputed already"),
        ({"impute_exposures": True}, "give the number of imputations"),
        ({"detection": {"y": "impute"}}, "never imputed"),
    ],
)
def test_options_that_clash_are_refused(spec, changes, words):
    with pytest.raises(hb.InputError, match=words):
        spec.replace(**changes)


def test_columns_to_impute_from_are_refused_unless_something_is_imputed(people, spec):
    data, spec = people(), spec.replace(auxiliary=["weight"])
    with pytest.raises(hb.InputError, match=r'nothing to impute from "weight"\. Give the number .* \(--impute "20"\)'):
        hb.prepare(data, spec)
    assert hb.prepare(with_gaps(data, "age"), spec.replace(impute=2)).imputation

    marked = data.assign(lead=data["lead"].astype(str).mask(data["lead"] < 0.4, "<0.4"))
    assert hb.prepare(marked, spec.replace(detection={"lead": "impute"})).imputation
    derived = hb.Recipe([hb.Derive("dose", "lead * 2")], {"lead": "impute"}).apply(marked)
    assert hb.prepare(derived, spec.replace(exposures=["dose", "zinc"], log=["dose"])).imputation
    without = hb.prepare(derived, spec.replace(exposures=["zinc"], log=[]))
    assert without.imputation is None and any("nothing was imputed" in words for words in without.warnings)


def test_too_few_values_to_impute_from_are_refused(people, spec):
    data = people()
    with pytest.raises(hb.InputError, match='"age" has 7 measured values, too few'):
        hb.prepare(data.assign(age=data["age"].where(data.index < 7)), spec.replace(impute=2))


def test_a_source_is_imputed_from_the_other_sources_of_its_formula(people, spec):
    """Mass follows height, so their ratio varies little. Drawn without height, it would vary several times as much."""
    rng = np.random.default_rng(3)
    height = rng.lognormal(0, 0.3, 400)
    data = with_gaps(people(400).assign(height=height, mass=height * rng.lognormal(0, 0.05, 400)), "mass")
    prepared = hb.Recipe([hb.Derive("ratio", "mass / height")]).apply(data)
    design = hb.prepare(prepared, spec.replace(covariates=["ratio"], impute=2))
    assert design.data["ratio"][data["mass"].isna().to_numpy()].std() < 0.1


def test_values_that_the_rule_missing_dropped_are_not_imputed_through_a_formula(people, spec):
    data = people().assign(urine=lambda d: ["<1"] * 10 + list(np.linspace(1, 9, 110)))
    prepared = hb.Recipe([hb.Derive("half", "urine / 2")], {"urine": "missing"}).apply(with_gaps(data, "age"))
    assert hb.prepare(prepared, spec.replace(covariates=["age", "half"], impute=2)).n_used == 110

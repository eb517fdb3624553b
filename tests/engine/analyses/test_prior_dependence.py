"""What is said of a fit and its twin. Tables are changed by hand, so that each rule meets a known difference."""

from copy import copy

import numpy as np
import pytest

import hbkmr_engine as hb
from hbkmr_engine.analyses.prior_dependence import _scores, gap_in_shape
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.results.summary import Summary
from tests.cohorts import plain_cohort

SPEC = hb.Spec("behaviour_score", ["lead", "mercury"], log=["lead", "mercury"])
FLEXIBLE = SPEC.replace(r_prior="log-normal:0.1")


@pytest.fixture(scope="module")
def fit():
    return hb.fit(plain_cohort(80, seed=1), SPEC)


def altered(fit, spec=SPEC, converged=True, **tables):
    """A copy that claims another spec, with a function applied to some of its tables."""
    other, stored = copy(fit), fit._summary
    changed = {name: change(stored.table(name)) for name, change in tables.items()}
    other.spec, other._stored = spec, Summary(stored.facts | {"converged": converged}, stored.tables | changed)
    other._usual = {}
    return other


def single_effect_of_lead(est, sd):
    def change(table):
        values = est, sd, est - 1.96 * sd, est + 1.96 * sd
        table.loc[table["exposure"] == "lead", ["est", "sd", "lower", "upper"]] = values
        return table

    return change


@pytest.mark.parametrize(
    ("ours", "theirs", "code"),
    [
        ((3, 1), (3, 1.2), "prior-agrees"),
        ((2.05, 1), (1.9, 1), "prior-agrees"),  # within Monte Carlo error
        ((3, 1), (3.1, 2), "prior-width"),
        ((3, 1), (1, 1), "prior-conclusion"),
        ((1, 1), (3, 1), "prior-conclusion"),
        ((-3, 1), (-1, 2), "prior-conclusion"),
        ((3, 1), (-3, 1), "prior-conclusion"),
    ],
)
def test_a_conclusion_depends_on_the_prior_only_by_a_clear_margin(fit, ours, theirs, code):
    main = altered(fit, single=single_effect_of_lead(*ours))
    found = hb.prior_dependence(main, altered(fit, FLEXIBLE, single=single_effect_of_lead(*theirs)), str.upper)
    assert found.code == code
    assert ("LEAD" in found) == (theirs != (3, 1.2)) and "mercury".upper() not in found


def test_the_curve_that_differs_is_named_also_by_a_study(fit):
    def raised(table):
        return table.assign(est=table["est"] + 2 * table["sd"] * (table["exposure"] == "mercury"))

    twin = altered(fit, FLEXIBLE, curves=raised)
    found = hb.prior_dependence(fit, twin)
    assert (found.code, found.columns) == ("prior-shape", ("mercury",))
    members = [Member(name, name, "sensitivity", hb.Recipe(), f.spec, fit=f) for name, f in (("a", fit), ("b", twin))]
    assert hb.StudyResults(hb.Study(SPEC), members).conclusion()[-1] == found
    assert found not in hb.StudyResults(hb.Study(SPEC), members[:1]).conclusion()


def test_a_bend_with_a_small_gap_is_no_warning(fit):
    def step(height):
        def change(table):
            side = np.sign(table["value"] - fit.design.data["mercury"].median()) * (table["exposure"] == "mercury")
            return table.assign(est=height * side, sd=1.0)

        return change

    found = hb.prior_dependence(altered(fit, curves=step(4)), altered(fit, FLEXIBLE, curves=step(4.5)))
    assert (found.code, found.columns, found.is_warning) == ("prior-slight", ("mercury",), False)


def test_a_small_gap_counts_only_on_a_curve_that_bends():
    x = np.array([-2, -1.6, -1.3, -0.7, 0.7, 1.3, 1.6, 2])
    sd = np.full((2, len(x)), 0.2)
    assert gap_in_shape(x, np.array([np.tanh(x), np.tanh(2 * x)]), sd)
    assert not gap_in_shape(x, np.array([np.tanh(2 * x), 1.03 * np.tanh(2 * x)]), sd)
    assert not gap_in_shape(x, np.array([0.5 * x, 0.58 * x]), sd)
    assert gap_in_shape(x, np.array([0.5 * x, 0.7 * x]), sd)


def test_only_converged_fits_of_one_model_are_judged(fit):
    assert hb.prior_dependence(fit, altered(fit, FLEXIBLE, converged=False)).code == "prior-unjudged"
    for spec in (SPEC.replace(seed=9), FLEXIBLE.replace(covariates=["sex"])):
        with pytest.raises(hb.InputError, match="prior on r alone"):
            hb.prior_dependence(fit, altered(fit, spec))


def test_under_selection_the_posteriors_own_intervals_are_judged():
    data = plain_cohort(80, seed=1)
    data["behaviour_score"] -= 12 * np.log(data["mercury"])
    fit = hb.fit(data, SPEC.replace(selection="component"))
    table = fit.single().query("fixed_quantile == 0.5")
    sides = np.sign(_scores(fit, table)) * (np.abs(_scores(fit, table)) > 1.96)
    assert list(sides) == list(1 * (table["posterior_lower"] > 0) - (table["posterior_upper"] < 0))
    assert sides[1] == -1
    assert hb.prior_dependence(fit, altered(fit, fit.spec.replace(r_prior="uniform:5"))).code == "prior-agrees"

"""Which level is the case, and what each family refuses or warns of."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbkmr_engine as hb
from hbkmr_engine.families.survival import cuts_of

LOGIT = hb.Spec("ill", ["lead"], ["age", "sex"], family="logit")
COUNT = LOGIT.replace(outcome="visits", family="count", offset="years")
SURVIVAL = LOGIT.replace(outcome="time", family="survival", event="died")


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        *((0, 1), (0.0, 1.0), (1, 2), (False, True), ("FALSE", "TRUE"), ("No", "Yes"), ("control", "case")),
        *(("nein", "ja"), ("Not diabetic", "Diabetic"), ("2. No", "1. Yes"), ("survived", "dead"), ("a", "b")),
    ],
)
def test_the_case_goes_by_meaning_and_then_by_order(people, no, yes):
    cases = people["ill"] == "yes"
    for name, spec in (("ill", LOGIT), ("died", SURVIVAL)):
        design = hb.prepare(people.assign(**{name: cases.map({True: yes, False: no})}), spec)
        assert hb.least_squares_residuals(design).eval("fitted + residual").round().tolist() == cases.tolist()
        assert design.outcome_note.endswith(f": {cases.sum()} of 150.")
        assert any("NHANES" in warning for warning in design.warnings) == (yes == 2)


def test_a_reference_overrules_the_meaning_and_settles_the_warning(people):
    coded = people.assign(ill=np.where(people["ill"] == "yes", 1, 2))
    design = hb.prepare(coded, LOGIT.replace(reference={"ill": "2"}))
    assert design.matrices.y.tolist() == (people["ill"] == "yes").tolist()
    assert '"ill" is "1"' in design.outcome_note
    assert not design.warnings


def test_numbers_are_standardised_and_indicators_only_centred(people):
    x, male = hb.prepare(people, LOGIT).matrices.x, people["sex"] == "m"
    np.testing.assert_allclose(
        x, np.c_[(people["age"] - people["age"].mean()) / people["age"].std(), male - male.mean()]
    )


@pytest.mark.parametrize(
    ("spec", "cell", "words"),
    [
        (LOGIT, ("ill", "unsure"), r'3 values.*"unsure" \(row 5\).*missing code'),
        (COUNT, ("visits", -1), r'"visits" has 1 value such as -1 \(row 5\).*missing code'),
        (COUNT, ("visits", 1.5), r"1\.5 \(row 5\).*person-time"),
        (COUNT, ("years", 0), r'"years" is 0 or less in 1 row \(row 5\)'),
        (SURVIVAL, ("time", -2), r'"time" is 0 or less in 1 row \(row 5\)'),
        (SURVIVAL, ("died", 9), r'"died" must say yes or no.*row 5'),
    ],
)
def test_a_bad_cell_is_named(people, spec, cell, words):
    data = people.astype({cell[0]: object})
    data.loc[4, cell[0]] = cell[1]
    with pytest.raises(hb.InputError, match=words):
        hb.prepare(data, spec)


@pytest.mark.parametrize(("spec", "column"), [(LOGIT, {"ill": "no"}), (COUNT, {"visits": 0}), (SURVIVAL, {"died": 0})])
def test_no_events_is_an_error(people, spec, column):
    with pytest.raises(hb.InputError, match="no events"):
        hb.prepare(people.assign(**column), spec)


def test_no_censoring_and_equal_person_time_are_fine(people):
    assert "150 of 150" in hb.prepare(people.assign(died=1), SURVIVAL).outcome_note
    assert not hb.prepare(people.assign(years=2), COUNT).warnings


@pytest.mark.parametrize(
    ("spec", "change", "words"),
    [
        (LOGIT, {"family": "gaussian"}, '--family "logit"'),
        (LOGIT, {"family": "student"}, "is binary"),
        (LOGIT, {"family": "poisson"}, "no family"),
        (LOGIT, {"variance": ["age"]}, "no variance of its own"),
        (LOGIT, {"offset": "years"}, "does not take a person-time"),
        (LOGIT, {"standardize": "none"}, "standardised covariates"),
        (COUNT, {"log": ["visits"]}, "used as it is"),
        (COUNT, {"event": "died"}, "does not take an event"),
        (SURVIVAL, {"event": None}, "--event"),
        (SURVIVAL, {"covariates": ["died"]}, "is the event"),
    ],
)
def test_options_that_do_not_go_together_are_refused(people, spec, change, words):
    with pytest.raises(hb.InputError, match=words):
        hb.prepare(people, spec.replace(**change))


def test_few_events_and_separation_are_warned_of(people):
    def warnings(spec, **columns):
        return " ".join(hb.prepare(people.assign(**columns), spec).warnings)

    assert warnings(LOGIT) == warnings(COUNT) == warnings(SURVIVAL) == ""
    assert "only 15 cases for 2 covariate columns" in warnings(LOGIT, ill=people.index < 15)
    assert "only 15 non-cases" in warnings(LOGIT, ill=people.index >= 15)
    assert '"age" separates the cases' in warnings(LOGIT, ill=people["age"] > 50)
    only_men = people["died"] * (people["sex"] == "m")
    for spec in (LOGIT, COUNT, SURVIVAL):
        assert 'None of the rows with "f" in "sex"' in warnings(spec, ill=only_men, visits=only_men, died=only_men)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(count=st.integers(1, 400), distinct=st.integers(1, 50), seed=st.integers(0, 999))
def test_every_interval_has_an_event(count, distinct, seed):
    times = 1.0 + np.random.default_rng(seed).binomial(distinct, 0.9, count)
    cuts = cuts_of(times)
    assert len(cuts) < max(1, min(10, count // 5))
    assert pd.Series(pd.cut(times, [0, *cuts, np.inf])).value_counts().min() > 0


def test_untied_times_are_cut_at_even_quantiles():
    np.testing.assert_allclose(cuts_of(np.arange(1.0, 22)), [6, 11, 16])

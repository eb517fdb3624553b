import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.charts.wording import Labels
from app.report.estimates import association, width_sentence, written
from app.report.scale import Scale
from hbkmr_engine import Spec
from hbkmr_engine.families.logit import Logit

SPEC = Spec("sbp", ["lead"])
SCALE = Scale(Labels(SPEC, {"sbp": "blood pressure"}, {"sbp": "mmHg"}))


def row(lower, upper, converged=True, null=0):
    table = pd.DataFrame({"est": [(lower + upper) / 2], "lower": lower, "upper": upper, "converged": converged})
    return next(written(table, null).itertuples())


@pytest.mark.parametrize(
    ("lower", "upper", "words"),
    [
        (0.3, 2.1, "was associated with higher blood pressure: a difference of 1.20 mmHg (95% CrI 0.30 to 2.10)"),
        (-2.1, -0.3, "was associated with lower blood pressure: a difference of −1.20 mmHg (95% CrI −2.10 to −0.30)"),
        (-0.002, 2.4, "showed no clear association with blood pressure: a difference of 1.20 mmHg (95% CrI −0.00 to"),
        (0.0, 2.4, "showed no clear association"),
        (0.0, 0.0, "showed no clear association"),
    ],
)
def test_only_an_interval_that_leaves_out_zero_is_a_finding(lower, upper, words):
    assert association(row(lower, upper), SCALE).startswith(words)


def test_a_fit_that_did_not_converge_has_no_findings():
    assert association(row(1, 2, converged=False), SCALE).startswith("gave a provisional difference")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from([0, 1]), st.sampled_from([-1, 1]), st.floats(-8, 0), st.floats(-3, 4), st.booleans())
def test_the_printed_ends_fall_on_the_true_side_of_the_null(null, side, log_gap, log_width, is_lower):
    near, width = null + side * 10 ** (log_gap + log_width), 10**log_width
    found = row(near, near + width, null=null) if is_lower else row(near - width, near, null=null)
    texts = found.text.replace("−", "-").replace(",", "").strip(")").split(" (")[1].split(" to ")
    lower, upper = map(float, texts)
    assert (lower > null, upper < null) == (found.lower > null, found.upper < null)
    assert (lower <= null <= upper) == (found.lower <= null <= found.upper)
    assert texts[0].startswith("-") == (found.lower < 0)
    assert bool(found.found) == (lower > null or upper < null)


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        (Labels(SPEC), "1.20 (95%"),
        (Labels(SPEC.replace(log=["sbp"]), units={"sbp": "mmHg"}), "1.20 on the log scale (95%"),
        (Labels(SPEC.replace(log=["sbp"]), percent=True), "1.20% (95%"),
        (Labels(SPEC.replace(sqrt=["sbp"]), units={"sbp": "mmHg"}), "1.20 on the square-root scale (95%"),
    ],
)
def test_a_transformed_outcome_is_never_given_its_own_unit(labels, unit):
    assert unit in association(row(0.3, 2.1), Scale(labels))


def ratio_row(lower, upper):
    logs = pd.DataFrame({"est": [np.log(lower * upper) / 2], "lower": np.log(lower), "upper": np.log(upper)})
    return next(written(Logit().effect_table(logs).assign(converged=True)).itertuples())


@pytest.mark.parametrize(
    ("lower", "upper", "text", "found"),
    [
        (1.2, 2.7, "1.80 (1.20 to 2.70)", "higher"),
        (0.4, 0.9, "0.60 (0.40 to 0.90)", "lower"),
        (0.5, 2.0, "1.00 (0.50 to 2.00)", ""),
        (1.0004, 2.25, "1.5003 (1.0004 to 2.2500)", "higher"),
        (0.0004, 400, "0.40 (0.00040 to 400)", ""),
    ],
)
def test_a_ratio_is_a_finding_if_it_leaves_out_one(lower, upper, text, found):
    assert (ratio_row(lower, upper).text, ratio_row(lower, upper).found) == (text, found)


def test_widths_are_compared_only_where_bkmr_has_one():
    table = pd.DataFrame({"model": ["BKMR"] * 4 + ["HBKMR"] * 4, "upper": [10, 10, 10, 0, 8, 9, 12, 1]})
    sentence = width_sentence(table.assign(lower=0, converged=True))
    assert sentence == "HBKMR narrowed 2 of the 3 intervals, with a median change in width of −10.0%."

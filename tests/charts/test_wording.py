from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.charts.wording import Labels, distinguishing, duration, interval, log_ticks, number, percentile
from hbkmr_engine import Spec


def read(text):
    return float(text.replace("−", "-").replace(",", ""))


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (1.2345, "1.23"), (-0.00123456, "−0.00123"), (12345.6, "12,346"), (9.996, "10.0"), (2e-9, "2.00e−09")],
)
def test_numbers_show_the_digits_that_matter(value, text):
    assert number(value) == text


@settings(derandomize=True, max_examples=200)
@given(st.floats(-1e9, 1e9, allow_subnormal=False), st.floats(1e-9, 1e9))
def test_rounding_never_moves_an_interval_across_zero(lower, width):
    ends = interval(lower + width / 2, lower, lower + width).partition("(")[2].rstrip(")").split(" to ")
    for text, value in zip(ends, (lower, lower + width), strict=True):
        assert (read(text) > 0, read(text) < 0) == (value > 0, value < 0)


def test_an_interval_has_one_number_of_places():
    assert interval(0.36712, -0.01213, 0.74637) == "0.367 (−0.012 to 0.746)"
    assert interval(120.31, 120.12, 120.5) == "120.31 (120.12 to 120.50)"


@settings(derandomize=True, max_examples=200)
@given(st.floats(1e-9, 1e9), st.floats(1.001, 1e9))
def test_log_ticks_are_few_within_range_and_say_their_value(low, ratio):
    ticks = log_ticks(low, low * ratio)
    assert 2 <= len(ticks) <= 6
    assert 1 in ticks or not low < 1 < low * ratio
    for tick, text in ticks.items():
        assert low <= tick <= low * ratio
        assert read(text) == pytest.approx(tick, rel=0.01)


def test_long_names_keep_the_words_that_tell_them_apart():
    names = ["Serum level of PCB 153 (ng/g)", "Serum level of dioxin (ng/g)"]
    assert distinguishing(names, 20) == ["…PCB 153", "…dioxin"]
    assert distinguishing(names, 40) == names
    assert distinguishing(["blood_lead", "blood_lead_at_birth"], 12) == ["…lead", "…lead_at_birth"]


def test_percentiles_and_times_read_as_english():
    assert [percentile(q) for q in (0.01, 0.11, 0.22, 0.025, 0.7)] == ["1st", "11th", "22nd", "2.5th", "70th"]
    assert [duration(s) for s in (1, 22, 58, 600, 7200)] == [
        "5 seconds",
        "20 seconds",
        "1 minute",
        "10 minutes",
        "2 hours",
    ]


def test_labels_carry_names_units_and_transforms():
    spec = Spec("y", ["pb"], ["age"], variance=["abs(pb)", "age"], sqrt=["y"])
    labels = Labels(spec, {"y": "Score", "pb": "Lead", "age": "Age"}, {"y": "points"})
    assert labels.effect == "Change in √Score (points)"
    assert labels.model(spec) == "HBKMR (variance by distance from typical Lead + Age)"
    assert labels.rename('The average of "age" is no age.', ["age"]) == "The average of Age is no age."


def test_a_column_that_is_named_like_a_word_of_the_sentence_is_renamed_only_as_a_column():
    labels = Labels(Spec("y", ["spread", "score"]), {"spread": 'The "score" gap', "score": "Points"})
    found = SimpleNamespace(kind="numeric", column="spread", p_value=0.001, finding="spread rises with spread")
    assert labels.spread_finding(found) == 'spread rises with The "score" gap'
    found = SimpleNamespace(kind="numeric", column="spread", p_value=0.5, finding="no clear change in spread")
    assert labels.spread_finding(found) == found.finding
    assert labels.rename('"spread" and its score', labels.spec.columns) == 'The "score" gap and its score'

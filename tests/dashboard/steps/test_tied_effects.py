"""Exposures whose percentiles coincide never read as a finding of 0."""

import io

import pandas as pd
import pytest

from app.dashboard.draft import Draft
from hbkmr_engine import Spec
from hbkmr_store import stages
from tests.cohorts import plain_cohort
from tests.dashboard.visiting import Visitor
from tests.stack import finished

pytestmark = pytest.mark.slow

SPEC = Spec("behaviour_score", ["lead", "mercury"], variance=["sex"], log=["mercury"])
ONLY_LEAD = 'moving=["lead"]'


@pytest.fixture(scope="module")
def analysis(server):
    """Lead is at its floor in all but 5 of 60 rows."""
    data = plain_cohort(60, seed=3)
    data["lead"] = data["lead"].clip(lower=data["lead"].nlargest(6).min())
    stream = io.BytesIO(data.to_csv(index=False).encode())
    analysis = server.workspace().create("tied.csv", stream, "Tied", Draft(SPEC.to_dict(), SPEC.to_dict()).dump())
    for job in [analysis.start_fit(spec) for spec in (SPEC.replace(variance=[]), SPEC)]:
        assert finished(analysis, job).done
    return analysis


@pytest.fixture
def visitor(server, analysis):
    return Visitor(server.workspace(), analysis.id)


def test_the_contrast_is_labelled_and_explained(visitor):
    visitor.open('effects?table="single"&first="mercury"')
    labels = visitor.find("Graph", "single")[0]["figure"]["layout"]["yaxis"]["ticktext"]
    assert ["tied value" in label for label in labels] == [True, False]
    assert list(pd.read_csv(visitor.csv("single")))[-4:] == ["model", "converged", "contrast", "supported"]
    assert "in 55 of 60 rows" in visitor.text("single")
    assert "Tied value to median of higher values" in visitor.text("widths")
    assert "so it does not move there" in visitor.text("overall")
    assert "they move in that way too" in visitor.text("interaction")
    assert len(visitor.find("Graph", "slices")) == 1
    assert "says nothing about interaction" in visitor.text("slices")


@pytest.mark.parametrize("kind", ["overall", "single", "curves", "interaction"])
def test_no_table_has_an_interval_from_zero_to_zero(visitor, kind):
    text = visitor.open(f'effects?table="{kind}"&{ONLY_LEAD}').text("widths")
    assert "(0 to 0)" not in text
    assert "–" not in text  # as NaN is written
    assert ("nothing to estimate" in text) == (kind == "overall")


def test_an_overall_effect_is_drawn_only_where_something_moves(visitor):
    visitor.open(f"effects?{ONLY_LEAD}")
    assert "not a finding of no effect" in visitor.text("overall")
    assert not visitor.find("Graph", "overall")
    assert pd.read_csv(visitor.csv("overall")).query("quantile != 0.5")["note"].str.startswith("no estimate").all()


def test_a_comparison_of_one_thing_with_itself_is_not_estimated(visitor, analysis):
    floor = analysis.table()["lead"].min()
    visitor.open(f'effects?low=0.5&high=0.5&from={{"lead":{floor}}}&to={{"lead":{floor}}}')
    assert "Choose two different percentiles" in visitor.text("single")
    assert "The two profiles are the same" in visitor.text("contrast")


def test_a_calculation_stored_with_an_effect_of_zero_is_shown_with_the_right_one(server, visitor, analysis):
    expected = pd.read_csv(visitor.open("effects?low=0.2").csv("single"))
    job = analysis.calculation("effect", {"kind": "single", "low": 0.2}, [SPEC])
    old = job.result("table").drop(columns="contrast")  # as version 0.1.0 stored it
    old.loc[old["exposure"] == "lead", ["est", "sd", "lower", "upper"]] = 0.0
    stages.write(server.store.job_directory(job.id) / stages.RESULT, {"table": old})
    pd.testing.assert_frame_equal(pd.read_csv(visitor.csv("single")), expected)

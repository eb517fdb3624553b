"""From a column for each visit to a random slope, without a browser. The cohort is simulated."""

import pytest

import hbkmr_engine as hb
from app.dashboard.draft import Draft
from tests.dashboard.steps.test_recipe import Preparer, stream
from tests.visits import visits, wide

MODEL = {"outcome": "bmi", "exposures": ["lead"]}


@pytest.fixture
def start(server):
    def start_(table, **model):
        analysis = server.workspace().create("cohort.csv", stream(table), document=Draft(model).dump())
        return Preparer(server.workspace(), analysis.id).open("data")

    return start_


def spec_of(user):
    return Draft.load(user.analysis.document).spec()


def test_a_wide_file_is_offered_lengthening_and_then_its_cluster_and_slope(start):
    user = start(wide(visits(12)))
    user.press("Lengthen it")
    user.add()
    assert user.analysis.recipe.steps == (hb.Lengthen(["bmi"], "years", ["child"]),)
    assert "12 rows became 48" in user.text("preparation") and "Lengthen it" not in user.text()
    user.open("model").do("set_outcome", "bmi")
    user.do("set_exposures", ["lead"])
    user.press("Allow for repeated measures")
    assert spec_of(user) == hb.Spec(**MODEL, cluster="child", slope="years")
    user.do("set_covariates", [])
    assert spec_of(user) == hb.Spec(**MODEL, cluster="child")


def test_a_slope_is_offered_only_when_a_clusters_rows_differ_in_a_time(start):
    user = start(visits(12).assign(age=lambda table: table["child"] % 5), **MODEL).open("model")
    assert "Add a slope on" not in user.text()
    user.do("set_cluster", "child")
    user.press("Add a slope on years")
    assert spec_of(user).slope == "years"
    user.do("set_cluster", None)
    assert spec_of(user) == hb.Spec(**MODEL, covariates=["years"])

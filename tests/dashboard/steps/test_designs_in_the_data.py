"""What the Model step says of appended NHANES cycles, matched sets and stacked imputations."""

import pytest

from app.dashboard.draft import Draft
from tests.cycles import SPEC, appended
from tests.dashboard.steps.test_sampling import opened
from tests.engine.designs import test_hidden_designs as hidden

pytestmark = pytest.mark.slow


def test_one_click_derives_the_combined_weight_and_chooses_it(server):
    data = appended([9, 66])
    analysis, visitor = opened(server, data, SPEC)
    assert "WTMECPRP * 3.2 / 5.2" in visitor.text("survey-design")
    visitor.do("combine_cycles")
    analysis = server.workspace().open(analysis.id)
    assert Draft.load(analysis.document).model["weights"] == "WTMEC_combined"
    expected = (data["WTMEC2YR"] * 2 / 5.2).fillna(data["WTMECPRP"] * 3.2 / 5.2)
    assert list(analysis.data().table["WTMEC_combined"]) == pytest.approx(list(expected))
    card = visitor.text("survey-design")
    assert "another weight" not in card and "Effective sample size" in card
    assert "no weight to derive" in visitor.do("combine_cycles")["error"]
    visitor.do("set_weights", "WTMECPRP")
    assert "Use WTMEC_combined" in visitor.text("survey-design")


def test_the_offer_of_matching_replaces_the_cluster_and_counts_the_rows_of_broken_sets(server):
    data = hidden.matched([2] * 30)
    data.loc[0, "lead"] = None
    _, visitor = opened(server, data, hidden.MATCHED.replace(cluster="g", family="probit"))
    visitor.press("Fit as matched sets")
    assert visitor.value("Matched sets") == "g" and "58 of 60" in visitor.text("rows-used")
    assert "Rows used: 58" in visitor.text("who-is-analysed")


def test_matched_sets_and_unnamed_imputations_show_on_the_page(server):
    _, visitor = opened(server, hidden.matched([2] * 30), hidden.MATCHED.replace(cluster="g"))
    assert "Fit as matched sets" in visitor.text()
    _, visitor = opened(server, hidden.stacked("copy"), hidden.SPEC)
    assert "The same rows recur" in visitor.text()

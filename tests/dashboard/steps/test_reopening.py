"""What an analysis keeps for the next time it is opened: its report's options, and a typed contrast."""

import numpy as np
import pandas as pd
import pytest

from app.dashboard import report_request, saved_options
from app.dashboard.page import Page
from app.dashboard.study import put_variations
from hbkmr_engine import Variation
from tests.dashboard.visiting import HOSTILE, Visitor, cohort, fitted_analysis
from tests.stack import Server, member

OPTIONS = 'reference=0.25&percent=true&split_by="district"&rows=true&regressions=false'


def reopened(visitor, step):
    return Visitor(visitor.workspace, visitor.root.split("/")[2]).open(step, wait=step.startswith("effects"))


def asked_for(visitor):
    return report_request.request(Page(visitor.workspace, "/", visitor.reply["url"]))[0]


def build(visitor, options=OPTIONS):
    """Its job is then cancelled, since these tests need no files."""
    visitor.open(f"report?{options}", wait=False).do("build_report", wait=False)
    page = Page(visitor.workspace, "/", visitor.reply["url"])
    job = page.analysis.calculation("report", *report_request.request(page))
    page.analysis.cancel(job.id)
    return job


def typed(visitor):
    return [field["value"] for field in visitor.find("NumberInput", "contrast") if field.get("value")]


def test_a_report_is_found_again_with_its_options_and_a_link_may_name_others(visitor):
    build(visitor)
    again = reopened(visitor, "report")
    assert asked_for(again) == asked_for(visitor) and asked_for(again)["rows"] is True
    assert "Build the report" not in again.text("files")
    linked = reopened(visitor, "report?rows=false&percent=false&reference=0.5")
    assert asked_for(linked) == asked_for(visitor) | {"rows": False, "percent": False, "reference": 0.5}
    assert "other options" in linked.text("files") and "no longer matches" not in linked.text("files")


def test_a_report_that_no_longer_matches_says_so_and_only_where_it_is_held(server, visitor, analysis, original):
    build(visitor)
    visitor.do("set_name", "lead", "Pb", wait=False)
    assert "no longer matches" in reopened(visitor, "report").text("files")
    other = original.duplicate()
    other.update(**{saved_options.REPORT: server.workspace().open(analysis.id).document[saved_options.REPORT]})
    shown = Visitor(server.workspace(), other.id).open("report", wait=False).text("files")
    assert "Build the report" in shown and "last report" not in shown


def test_a_typed_contrast_is_kept_and_a_link_gives_its_own(visitor):
    visitor.open("effects").do("set_profile", "from", "lead", 1)
    visitor.do("set_profile", "to", "lead", 4)
    assert typed(reopened(visitor, "effects")) == [1, 4]
    assert typed(reopened(visitor, 'effects?to={"lead":3}')) == [3]
    visitor.do("set_profile", "from", "lead", "")
    assert typed(reopened(visitor, "effects")) == [4]


def test_the_download_gives_both_profiles_with_each_models_own_medians(visitor, analysis):
    with analysis.edit() as document:
        put_variations(document, [Variation("Fewer", {"complete": ["income"]})])
    visitor.open("variations").do("run_study")
    table = pd.read_csv(visitor.open('effects?to={"lead":4}&over=["Fewer"]').csv("contrast")).set_index("model")
    assert list(table.columns[-5:-1]) == [f"{side} {name}" for side in ("from", "to") for name in ("lead", HOSTILE)]
    for model, rows in [("HBKMR", cohort()), ("Fewer", cohort().dropna(subset="income"))]:
        lead, mercury = np.exp(np.log(rows[["lead", HOSTILE]]).median())
        assert table.loc[model].iloc[-5:-1].tolist() == pytest.approx([lead, mercury, 4, mercury])


@pytest.mark.slow
def test_a_viewer_tries_their_own_and_leaves_the_owners(tmp_path):
    with Server(tmp_path, accounts=1, fit_slots=1) as server:
        owner, viewer = (server.workspace(member(server.store, name)) for name in ("owner", "viewer"))
        analysis = fitted_analysis(owner)
        analysis.share(viewer.user.id, "view")
        own, theirs = Visitor(owner, analysis.id), Visitor(viewer, analysis.id)
        build(own)
        own.open("effects").do("set_profile", "to", "lead", 4)
        before = owner.open(analysis.id).document
        assert theirs.open("effects").do("set_profile", "from", "lead", 2)["error"] is None
        assert typed(theirs) == [2, 4]
        build(theirs, "rows=false")
        assert (asked_for(theirs)["rows"], asked_for(theirs)["split_by"]) == (False, "district")
        assert owner.open(analysis.id).document == before

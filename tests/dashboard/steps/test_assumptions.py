"""The list of assumptions: questions hold Run back, a button takes the other reading, and the report prints it."""

import io
import json

import pytest

import hbkmr_engine as hb
from app.dashboard.draft import Draft
from app.report.composing import compose
from app.report.inputs import Report
from tests.cohorts import plain_cohort
from tests.dashboard.visiting import Visitor

MODEL = hb.Spec("diagnosis", ["lead"], family="logit", cluster="family")


def children():
    data = plain_cohort(120)
    families = [f"{village}.{house}" for village in (1, 2, 3) for house in range(1, 11)]
    is_high = data["behaviour_score"] > data["behaviour_score"].median()
    return data.assign(diagnosis=is_high.map({False: "Typical", True: "ASD"}), family=families * 4)


def opened(server, data, spec):
    stream = io.BytesIO(data.to_csv(index=False).encode())
    analysis = server.workspace().create("children.csv", stream, "Children", Draft(spec.to_dict()).dump())
    return Visitor(server.workspace(), analysis.id).open("model"), analysis


def buttons(visitor, panel):
    return {str(props["children"]): props for props in visitor.find("Button", panel)}


def press(visitor, label):
    return visitor.do(*json.loads(buttons(visitor, "assumptions")[label]["data-event"]))


def test_a_clean_file_has_no_list(server):
    visitor, _ = opened(server, plain_cohort(60), hb.Spec("behaviour_score", ["lead"], ["sex"]))
    assert visitor.text("assumptions") == ""
    assert not buttons(visitor, "ready-to-run")["Run"]["disabled"]


def test_an_unknown_case_is_asked_with_no_default_and_holds_run_back(server):
    visitor, analysis = opened(server, children(), MODEL)
    assert [props["aria-pressed"] for props in visitor.find("Button", "roles") if "aria-pressed" in props] == [
        "false"
    ] * 2
    assert buttons(visitor, "ready-to-run")["Run"]["disabled"]
    visitor.do("run")
    assert server.workspace().open(analysis.id).fits() == []

    stale = json.loads(buttons(visitor, "assumptions")['"Typical" is a case']["data-event"])
    press(visitor, '"ASD" is a case')
    visitor.do(*stale)
    assert server.workspace().open(analysis.id).document["model"]["reference"] == {"diagnosis": "Typical"}
    assert not buttons(visitor, "ready-to-run")["Run"]["disabled"]

    press(visitor, "They are the same")
    assert server.workspace().open(analysis.id).options == {"types": {"family": "number"}}
    assert visitor.text("assumptions") == ""


def test_a_variation_with_an_unknown_case_waits_for_it_too(server):
    visitor, analysis = opened(server, children(), hb.Spec("behaviour_score", ["lead"]))
    visitor.do("add_outcome", "diagnosis")
    visitor.do("run_study")
    assert server.workspace().open(analysis.id).fits() == []


def test_the_fit_keeps_its_assumptions_and_the_supplement_prints_them(tmp_path):
    children().to_csv(tmp_path / "children.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 30)
        made = hb.fit(hb.read_file(tmp_path / "children.csv"), hb.Spec("behaviour_score", ["lead"], cluster="family"))
    made.save(tmp_path / "fit")
    fit = hb.load(tmp_path / "fit")
    [guess] = fit.design.assumptions
    assert vars(guess) == vars(made.design.assumptions[0])
    assert fit.summary()["assumptions"] == [guess.finding]
    table = compose(Report([fit], regressions=False)).exhibits["table-assumptions"]
    assert table.label.startswith("Table S") and table.rows == [(guess.finding, "Likely")]

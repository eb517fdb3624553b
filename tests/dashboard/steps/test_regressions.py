import io

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.dashboard import companions
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.report_request import request
from app.report.companions import companions_of
from app.report.inputs import Report
from app.report.job import build
from hbkmr_store.schema import JobRow
from hbkmr_store.settings import Settings
from tests.dashboard.visiting import HOSTILE, SPEC, Visitor, cohort
from tests.stack import finished
from worker.task import Task

CHOSEN = SPEC.replace(variance=["district"])


def test_the_panel_sets_the_engines_numbers_beside_the_chosen_model(visitor, analysis):
    shown = pd.read_csv(visitor.open("effects?percent=true").csv("regressions")).query("table == 'mixture'")
    beside = hb.regress(cohort(), CHOSEN).beside(analysis.fit(CHOSEN).load())
    columns = ["est", "lower", "robust_lower"]
    np.testing.assert_allclose(shown[columns], beside.mixture[columns], atol=1e-9)
    assert shown["method"].tolist()[:2] == ["HBKMR", "Quantile g-computation"]
    text = visitor.text("regressions")
    assert " ".join(beside.sentences(lambda name: {"lead": "Blood lead"}.get(name, name))) in text
    assert "Robust ones use heteroscedasticity-robust (HC3) standard errors" in text
    assert HOSTILE in text
    axis = visitor.find("Graph", "regressions")[0]["figure"]["layout"]["xaxis"]
    assert axis["title"]["text"].endswith("(%)")


def test_run_starts_them_and_they_are_shown_without_a_fit(server):
    spec = SPEC.replace(exposures=["lead", "copy"], log=[], seed=5)
    stream = io.BytesIO(cohort().eval("copy = 2 * lead").to_csv(index=False).encode())
    analysis = server.workspace().create("cohort.csv", stream, "Copied", Draft(spec.to_dict()).dump())
    finished(analysis, analysis.reading())
    visitor = Visitor(server.workspace(), analysis.id).open("model")
    visitor.ask(["run"])
    analysis.cancel(analysis.fit(spec).id)
    job = analysis.calculation(companions.JOB, {"spec": spec.to_dict()})
    assert finished(analysis, job).done
    text = visitor.open("effects").text("regressions")
    assert "will be set beside these once it is fitted" in text
    assert "The joint regression has no estimate, because lead and copy are collinear" in text
    assert list(visitor.traces("regressions")) == ["Single-exposure regression"]
    assert "nan" not in text


def test_the_report_takes_the_regressions_that_the_page_has_shown(visitor, analysis, server, tmp_path, monkeypatch):
    shown = pd.read_csv(visitor.open("effects").csv("regressions")).query("table == 'wqs'")
    arguments, fits = request(Page(server.workspace(), "/", visitor.open("report").reply["url"]))
    with server.store.read() as session:
        first = session.get_one(JobRow, fits[0].id)
    job = JobRow(dataset_id=first.dataset_id, inputs=first.inputs | {"fits": [fit.id for fit in fits]})
    task = Task(server.store, Settings(), job, tmp_path)
    made = []
    monkeypatch.setattr("app.report.companions.regress_design", lambda design, **_: pytest.fail("made again"))
    monkeypatch.setattr(
        "app.report.job.write_and_lay_out", lambda fits, *_, **__: (made.append(Report(fits[:1])), None)
    )
    build(task, **arguments)
    np.testing.assert_allclose(companions_of(made[0])[0].tables()["wqs"]["est"], shown["est"], atol=1e-9)


def test_the_report_can_leave_them_out(visitor, server):
    def arguments():
        return request(Page(server.workspace(), "/", visitor.reply["url"]))[0]

    assert "Include other methods" in visitor.open("report").text("contents")
    assert "regressions" not in arguments()
    visitor.do("set_option", "regressions", False)
    assert arguments()["regressions"] is False


@pytest.mark.slow
def test_a_subgroup_of_the_study_can_be_chosen(visitor):
    visitor.open("variations").do("add_subgroups", "sex")
    visitor.do("run_study")
    label = next(
        each.member.label
        for each in Page(visitor.workspace, "/", visitor.reply["url"]).study.planned
        if each.member.group == "Male"
    )
    shown = pd.read_csv(visitor.open(f'effects?regressed="{label}"').csv("regressions"))
    expected = hb.regress(cohort(), CHOSEN.replace(by="sex", subgroup="Male"))
    assert shown.query("table == 'qgcomp'")["psi"].tolist() == pytest.approx(expected.qgcomp["psi"].tolist())
    assert shown["method"][0] == "HBKMR"
    tests = hb.regress(cohort(), CHOSEN.replace(by="sex")).interactions["p_interaction"]
    assert pd.read_csv(visitor.csv("interactions"))["p_interaction"].tolist() == pytest.approx(tests.tolist())
    assert "p for interaction, robust" in visitor.find("Table", "interactions")[0]["data"]["head"]

"""The fit under the other prior that follows a quick fit unasked. Other tests have it turned off."""

import io

import pandas as pd
import pytest

import hbkmr_engine as hb
from app.dashboard import report_request
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from hbkmr_store import queue
from tests.dashboard.visiting import SPEC, Visitor, cohort
from tests.stack import finished, wait_for


def unrun(server, spec):
    workspace = server.workspace()
    workspace.unasked_fits = True
    draft = Draft(spec.to_dict(), None, {"lead": "Blood lead"}, {}, [])
    analysis = workspace.create("prior.csv", io.BytesIO(cohort().to_csv(index=False).encode()), None, draft.dump())
    return analysis, Visitor(workspace, analysis.id).open("model")


def test_the_twin_follows_a_run_and_reaches_the_page_and_the_report(server):
    analysis, visitor = unrun(server, SPEC.replace(seed=41))
    visitor.do("run")
    [main], [twin] = analysis.fits(), wait_for(analysis.unasked_fits)
    twin = finished(analysis, twin)
    assert twin.spec == main.spec.replace(r_prior="log-normal:0.1")
    page = Page(visitor.workspace, "/", visitor.root + "report")
    said = hb.prior_dependence(main.load(), twin.load(), page.name)
    assert said in visitor.open("effects").text("prior-check")
    visitor.press("Show both priors")
    shown = pd.read_csv(visitor.csv("overall")).groupby("model")["est"].agg(list)
    assert shown["Flexible prior"] == pytest.approx(twin.load().overall()["est"].tolist())
    assert len(pd.read_csv(visitor.open("variations").csv("model-history"))) == len(analysis.fits()) == 1

    # A report that was asked for before the twin had ended stays on offer.
    early = analysis.calculate("report", *report_request.request(page, with_unasked=False))
    analysis.cancel(early.id)
    visitor.open("report").press("Build again, with the check of the prior")
    text = analysis.calculation("report", *report_request.request(page.afresh())).file("report.html").read_text()
    assert said.split(".")[0].split(":")[0] in text


@pytest.mark.slow
def test_a_cancelled_twin_stays_cancelled_and_never_makes_the_page_busy(server):
    analysis, visitor = unrun(server, SPEC.replace(seed=42))
    visitor.ask(["run"])
    [twin] = wait_for(analysis.unasked_fits)
    analysis.cancel(twin.id)
    visitor.do("run")
    assert [job.state for job in analysis.unasked_fits()] == ["cancelled"]
    assert not visitor.open("effects").text("prior-check") and visitor.button("Refit under the other prior")
    analysis.retry(twin.id)
    assert not visitor.ask()["busy"] and not visitor.text().count("Fitting the model")
    analysis.cancel(twin.id)


def test_only_an_action_on_a_server_that_allows_it_asks_for_the_twin(server, analysis):
    workspace = server.workspace()
    visitor, main = Visitor(workspace, analysis.id), [SPEC.replace(variance=["district"])]
    visitor.open("effects").do("run")
    workspace.unasked_fits = True
    visitor.open("effects")
    assert analysis.calculation(queue.FOLLOW_UP, fits=main) is None

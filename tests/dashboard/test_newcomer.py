"""What someone with one clean file meets: a short Model step, the finding, and where to ask the next question."""

import io

import pandas as pd
import pytest
import requests
from playwright.sync_api import expect

import hbkmr_engine as hb
from app.dashboard import example
from tests.dashboard.test_journeys import visit
from tests.dashboard.visiting import Visitor
from tests.stack import finished


def test_effects_open_with_the_chosen_models_finding(visitor, analysis):
    fit = next(job for job in analysis.fits() if job.spec.variance == ("district",)).load()
    row, text = fit.overall().iloc[-1], visitor.open("effects").text("finding")
    assert text.startswith("There is a clear" if row["lower"] * row["upper"] > 0 else "There is no clear")
    shown = float(text.partition(" (95%")[0].split()[-1].replace("−", "-"))
    assert shown == pytest.approx(row["est"], abs=row["sd"] / 10)


def test_an_unreadable_upload_is_no_analysis_and_can_be_removed(server):
    workspace = server.workspace()
    upload = workspace.create("broken.xlsx", io.BytesIO(b"PK\x03\x04 and no more"), "Broken upload")
    assert finished(upload, upload.reading()).state == "failed"
    visitor = Visitor(workspace, upload.id)
    visitor.ask(url="/")
    assert "broken.xlsx" in visitor.settle().text("unreadable-uploads")
    assert "Broken upload" not in visitor.text("analyses")
    visitor.press("Remove Broken upload")
    assert upload.id not in [each.id for each in workspace.analyses()]


def test_the_examples_data_can_be_downloaded(server):
    with requests.Session() as session:
        session.get(server.link, headers={"Accept": "text/html"})
        found = pd.read_csv(io.BytesIO(session.get(server.url + example.FILE).content))
    pd.testing.assert_frame_equal(
        found.select_dtypes("number"), hb.example()[0].select_dtypes("number"), check_dtype=False
    )


@pytest.mark.slow
def test_cards_open_by_keyboard_and_a_question_leads_to_its_control(server, open_tab, analysis):
    tab = visit(server, open_tab, analysis, "model")
    tab.settled()
    expect(tab.field("Seed")).to_be_hidden()
    assert tab.page.evaluate("document.documentElement.scrollHeight") < 1600
    tab.panel("advanced").locator(".fold[aria-expanded=false]").focus()
    tab.page.keyboard.press("Enter")
    expect(tab.field("Seed")).to_be_visible()
    tab.page.keyboard.press("Enter")
    expect(tab.field("Seed")).to_be_hidden()

    for question, step, control in [
        ("Does it differ by", "Variations", '[aria-label="Subgroups"] input:focus'),
        ("Does it change with", "Model", "#effect-modifier input:focus"),
        ("What if", "Effects", "#what-if :focus"),
    ]:
        tab.step("Effects")
        tab.settled()
        tab.unfold(tab.panel("questions").locator(".card-title"))
        tab.panel("questions").get_by_role("button", name=question).click()
        expect(tab.page.get_by_role("heading", level=1)).to_have_text(step)
        expect(tab.page.locator(control)).to_be_visible()

"""The What if card."""

import pandas as pd
import pytest
from playwright.sync_api import expect

import hbkmr_engine as hb
from app.dashboard.page import Page
from app.dashboard.scenarios import put_scenarios, scenarios_in
from hbkmr_engine.estimands.causal_reading import causal_reading
from tests.browser import serious_violations
from tests.dashboard.visiting import HOSTILE


def kept(visitor):
    return list(scenarios_in(Page(visitor.workspace, "/", visitor.root).analysis.document).values())


def test_a_scenario_is_made_without_a_formula_and_kept_with_the_analysis(visitor):
    visitor.open("effects")
    for key, value in {"exposures": [HOSTILE], "way": "set", "set": 0, "more": True, "cut_off": 70}.items():
        visitor.ask(["set_option", f"whatif_{key}", value])
    assert visitor.ask(["add_scenario"])["error"] and not kept(visitor)  # A logged exposure cannot be 0.
    visitor.ask(["set_option", "whatif_way", "cut"])
    visitor.do("add_scenario")
    [scenario] = kept(visitor)
    assert scenario == hb.Scenario({HOSTILE: f"`{HOSTILE}` * 0.75"}, above=70)
    shown = pd.read_csv(visitor.csv("what-if")).query("model == 'HBKMR'")
    page = Page(visitor.workspace, "/", visitor.root + "effects")
    assert shown["est"].tolist() == pytest.approx(page.models.chosen.fit.whatif(scenario)["est"].tolist())
    assert causal_reading() in visitor.text("what-if") and len(visitor.find("Graph", "what-if-range")) == 2

    visitor.do("rename_scenario", scenario.title(), "A quarter less")
    for key, value in {"exposures": ["lead"], "way": "percentile"}.items():
        visitor.ask(["set_option", f"whatif_{key}", value])
    visitor.do("extend_scenario", "A quarter less", wait=False)
    [both] = kept(visitor)
    assert (both.name, both.set) == ("A quarter less", scenario.set | {"lead": "row_min(lead, quantile(lead, 0.5))"})
    assert hb.Study.from_toml(page.afresh().study.study.to_toml()).scenarios == (both,)
    visitor.do("remove_scenario", "A quarter less")
    assert not kept(visitor)


def test_one_that_the_model_has_outgrown_is_left_out_of_the_report_and_the_study(visitor, analysis):
    with analysis.edit() as document:
        put_scenarios(document, [hb.Scenario({"cadmium": 1})])
    assert '"cadmium"' in visitor.open("effects").text("what-if")
    assert Page(visitor.workspace, "/", visitor.root + "report").study.scenarios == []


@pytest.mark.slow
def test_nhanes_goes_from_a_cap_on_lead_to_a_sentence_in_the_report(server, open_tab, shared, tmp_path):
    data = tmp_path / "nhanes.csv"
    pd.read_csv(shared / "data" / "nhanes_2015_metals.csv").head(150).to_csv(data, index=False)
    tab = open_tab(server.link)
    tab.upload("Upload your data", data)
    expect(tab.page.get_by_role("cell", name="Male").first).to_be_visible()
    tab.step("Model")
    tab.pick("Outcome", "sbp")
    tab.pick("Exposures", "lead", "cadmium")
    tab.pick("Covariates", "age")
    tab.click("Run")
    tab.step("Effects")
    tab.settled()
    tab.pick("Exposures to change", "lead")
    tab.click("Add scenario")
    tab.settled()
    expect(tab.panel("what-if")).to_contain_text("What if we cap lead at its median?")
    sentence = tab.panel("what-if").locator(".answer").first.inner_text()
    assert serious_violations(tab) == []

    tab.step("Report")
    tab.page.get_by_role("checkbox", name="Include other methods").click()
    tab.settled()
    tab.click("Build the report")
    tab.settled()
    with tab.page.expect_download() as file:
        tab.page.get_by_role("link", name="report.html").click()
    assert sentence in file.value.path().read_text()

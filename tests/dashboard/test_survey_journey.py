"""From NHANES's files to a weighted, imputed report, in Chromium. Any console error fails the test."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import serious_violations
from tests.dashboard.test_journeys import opened
from tests.dashboard.test_preparing_journey import search


@pytest.mark.slow
def test_three_nhanes_files_go_to_a_weighted_imputed_report(server, open_tab, shared):
    files = [shared / "data" / "nhanes_2017" / f"{name}_J.xpt.gz" for name in ("DEMO", "PBCD", "BIOPRO")]
    people, metals, serum = (pd.read_sas(file, format="xport") for file in files)
    oldest = people.merge(metals, "left", "SEQN").merge(serum, "left", "SEQN").query("RIDAGEYR >= 80")
    used = oldest.dropna(subset=["LBXSUA", "LBXBPB", "LBXBCD"])
    tab = open_tab(server.link)

    tab.upload("Upload your data", files)
    for file in (metals, serum):
        expect(tab.panel("step-form")).to_contain_text(f"Rows that match{len(file):,}")
        tab.click("Add this step")
    tab.click("Keep rows")
    search(tab, "Column", "RIDAGEYR")
    tab.type("Value", 80)
    tab.click("Add this step")
    expect(tab.panel("preparation")).to_contain_text(f"Kept {len(oldest):,} of {len(people):,} rows")

    tab.step("Model")
    search(tab, "Outcome", "LBXSUA")
    for label, names in (("Exposures", ["LBXBPB", "LBXBCD"]), ("Covariates", ["INDFMPIR", "LBXSCR"])):
        for name in names:
            search(tab, label, name)
        tab.page.keyboard.press("Escape")
    expect(tab.panel("survey-design")).to_contain_text("design columns of NHANES")
    expect(tab.field("Sampling weight")).to_have_value("")
    search(tab, "Sampling weight", "WTMEC2YR")
    expect(tab.panel("survey-design")).to_contain_text("PSUs30")
    tab.click(f"Impute, and keep {used['INDFMPIR'].isna().sum()} more rows")
    expect(tab.field("Completed tables")).to_be_focused()
    tab.type("Completed tables", 3)
    expect(tab.panel("rows-used")).to_contain_text(f"{len(used)} of {len(oldest)}")
    tab.settled()
    assert serious_violations(tab) == []

    tab.click("Run")
    tab.step("Checks")
    tab.settled()
    expect(tab.panel("missing-information")).to_contain_text("90th against 50th percentile")
    assert serious_violations(tab) == []
    tab.step("Report")
    tab.settled()
    tab.click("Build the report")
    tab.settled()
    expect(tab.panel("files")).to_contain_text("report.html")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="report.html").click()

    fit = opened(server, tab).fits()[0].load()
    assert fit.converged and fit.design.survey.weights.tolist() == pytest.approx(used["WTMEC2YR"].tolist())
    report = download.value.path().read_text()
    for words in ("We made 3 completed tables", "30 primary sampling units", "in 15 strata", "(95% CI)"):
        assert words in report

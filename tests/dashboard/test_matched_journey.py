"""From a matched case-control study to a report with odds ratios, in Chromium. Any console error fails the test."""

import io
import zipfile

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_journeys import opened
from tests.dashboard.test_preparing_journey import search
from tests.engine.designs.test_matched import study


@pytest.mark.slow
def test_a_matched_study_goes_to_a_report_with_odds_ratios(server, open_tab, tmp_path):
    data = study(50).round(3)
    data.loc[0, "bmi"] = None  # which breaks up the first pair
    data.to_csv(tmp_path / "matched.csv", index=False)
    tab = open_tab(server.link)
    tab.upload("Upload your data", tmp_path / "matched.csv")
    tab.step("Model")
    search(tab, "Outcome", "case")
    for label, names in (("Exposures", ["lead", "zinc"]), ("Covariates", ["bmi", "sex"])):
        for name in names:
            search(tab, label, name)
        tab.page.keyboard.press("Escape")
    expect(tab.field("Matched sets")).to_have_count(0)
    tab.click("Fit as matched sets")
    expect(tab.field("Matched sets")).to_have_value("set")
    expect(tab.panel("rows-used")).to_contain_text("49 matched sets")

    tab.click("Run")
    tab.step("Checks")
    tab.settled()
    expect(tab.panel("set-calibration")).to_contain_text("concordance within sets")
    expect(tab.page.get_by_role("navigation", name="Steps")).not_to_contain_text("Predictions")
    tab.step("Report")
    tab.settled()
    tab.click("Build the report")
    tab.settled()
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="report.html").click()
    text = download.value.path().read_text("utf-8")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="reproduce.zip").click()
    script = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes())).read("reproduce.sh").decode()

    fit = opened(server, tab).fits()[0].load()
    assert fit.spec.matched == "set" and "--matched" in script
    said = ["odds ratio", "conditional logistic regression", "49 cases and 74 controls", "no case or no control"]
    assert [phrase for phrase in said if phrase not in text] == []
    assert f"{fit.overall()['ratio'].iloc[-1]:.2f}"[:3] in text and "isk difference" not in text

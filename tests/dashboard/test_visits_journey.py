"""From a file with a column for each visit to a report with trajectories, in Chromium. The cohort is simulated."""

import pytest
from playwright.sync_api import expect

import hbkmr_engine as hb
from tests.dashboard.test_journeys import opened
from tests.dashboard.test_preparing_journey import check_on_a_phone
from tests.visits import visits, wide


@pytest.mark.slow
def test_a_wide_file_of_visits_goes_to_a_report_with_trajectories(server, open_tab, tmp_path):
    wide(visits(30, (2, 5, 8))).to_csv(tmp_path / "cohort.csv", index=False)
    tab = open_tab(server.link, width=390)
    tab.upload("Upload your data", tmp_path / "cohort.csv")
    tab.click("Lengthen it")
    expect(tab.panel("step-form")).to_contain_text("Rows after90")
    check_on_a_phone(tab)
    tab.click("Add this step")

    tab.step("Model")
    tab.pick("Outcome", "bmi")
    tab.pick("Exposures", "lead")
    tab.click("Allow for repeated measures")
    tab.pick("Modifier", "years")
    check_on_a_phone(tab)
    tab.click("Run")
    tab.step("Effects")
    tab.settled()
    expect(tab.panel("trajectories").locator(".main-svg").first).to_be_visible()
    expect(tab.panel("clusters")).to_contain_text("SD of the slope")
    tab.step("Report")
    tab.settled()
    tab.click("Build the report")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="report.html").click()

    assert opened(server, tab).fits()[0].spec == hb.Spec(
        "bmi", ["lead"], cluster="child", slope="years", modifier="years"
    )
    report = download.value.path().read_text()
    assert all(words in report for words in ("one row for each visit", "intercept and slope", "Mean trajectories"))

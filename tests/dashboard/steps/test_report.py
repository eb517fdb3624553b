import json
import zipfile

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.dashboard.test_journeys import visit
from tests.dashboard.visiting import cohort
from tests.report.cases import assert_reproduces, word_body, word_text


def download(tab, name, folder):
    with tab.page.expect_download() as started:
        tab.page.get_by_role("link", name=name).click()
    started.value.save_as(folder / name)
    return folder / name


@pytest.mark.slow
def test_a_worker_builds_a_report_that_reproduces_and_a_change_asks_for_another(open_tab, server, analysis, tmp_path):
    tab = visit(server, open_tab, analysis, "report")
    tick = tab.page.get_by_role("checkbox", name="Include individual rows")
    expect(tick).not_to_be_checked()
    tab.click("Per cent")
    tab.click("Build the report")
    expect(tab.page.get_by_role("progressbar", name="Building the report")).to_be_visible()

    text = word_text(word_body(download(tab, "report.docx", tmp_path)))
    for words in [
        "Blood lead (µg/L)",
        "Per cent difference",
        "“HBKMR (variance by Blood lead)”",
        "“HBKMR (variance by district)”, was chosen",
    ]:
        assert words in text
    sheets = openpyxl.load_workbook(download(tab, "tables.xlsx", tmp_path))
    scores = sorted(row[2] for row in list(sheets["comparison"].values)[1:])
    assert scores == pytest.approx(sorted(job.load().summary()["elpd_loo"] for job in analysis.fits()))
    assert "rows-used" not in sheets

    with zipfile.ZipFile(download(tab, "reproduce.zip", tmp_path)) as archive:
        archive.extractall(bundle := tmp_path / "bundle")
    cohort().to_csv(bundle / "cohort.csv", index=False)
    assert_reproduces(bundle, "reproduce.py", [job.load() for job in analysis.fits()])

    tab.click("Move Table 1 to the supplement")
    tab.click("Build the report")
    assert "Table S1. Characteristics" in word_text(word_body(download(tab, "report.docx", tmp_path)))

    tick.click()
    expect(tick).to_be_checked()
    expect(tab.button("Build the report")).to_be_visible()
    expect(tab.page.get_by_role("link", name="report.docx")).to_have_count(0)


def test_a_report_can_be_cancelled(visitor):
    visitor.open("report?rows=true").do("build_report", wait=False)
    [cancel] = [button for button in visitor.find("Button", "files") if button["children"] == "Cancel"]
    visitor.do(*json.loads(cancel["data-event"]))
    assert "Cancelled" in visitor.text("files")

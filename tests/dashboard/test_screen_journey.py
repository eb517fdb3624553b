"""From a joined panel of 300 outcomes to a report with its volcano plot and the kernel fits of its discoveries."""

import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from app import cli
from tests.browser import serious_violations
from tests.dashboard.test_preparing_journey import search
from tests.engine.analyses.test_panel import panel


@pytest.mark.slow
def test_a_joined_panel_goes_to_a_report_with_its_discoveries(server, open_tab, tmp_path, monkeypatch):
    data = panel(150, 301, seed=2).drop(columns=["home", "w"]).rename(columns={"m300": "score"})
    data = data.assign(m0=data["m0"] + 0.4 * np.log(data["a"]), m1=data["m1"] + 0.8 * data["b"] ** 2, m9=0.0)
    data = data.rename(columns={"a": "lead", "b": "zinc"})
    measured = np.exp(data.filter(regex=r"^m\d") / 2)
    files = [tmp_path / "people.csv", tmp_path / "metabolites.csv"]
    for file, table in zip(files, (data.drop(columns=measured.columns), measured), strict=True):
        table.round(5).to_csv(file, index_label="id")
    tab = open_tab(server.link)
    tab.upload("Upload your data", files)
    expect(tab.panel("step-form")).to_contain_text("Rows that match150")
    tab.click("Add this step")
    tab.step("Model")
    for label, names in (("Outcome", ["score"]), ("Exposures", ["lead", "zinc"]), ("Covariates", ["age"])):
        for name in names:
            search(tab, label, name)
        tab.page.keyboard.press("Escape")
    tab.click("Run")

    tab.step("Variations")
    tab.pick("Or a whole file", "metabolites.csv")
    tab.pick("Transform", "Logarithm", within="many-outcomes")
    expect(tab.panel("many-outcomes")).to_contain_text("300 outcomes picked")
    tab.click("Screen")
    tab.settled()
    shown = pd.read_csv(tab.download("many-outcomes"))
    assert list(shown["outcome"][shown["kernel_q_value"] < 0.05]) == ["m0", "m1"]
    assert sum(len(trace["x"]) for name, trace in tab.traces("Volcano plot").items() if name) == len(shown) == 299
    tab.click("Fit BKMR to the discoveries")
    tab.settled()
    assert serious_violations(tab) == []

    tab.step("Report")
    tab.click("Build the report")
    tab.settled()
    paths = {}
    for name in ("report.html", "reproduce.zip"):
        with tab.page.expect_download() as download:
            tab.page.get_by_role("link", name=name).click()
        paths[name] = Path(download.value.path())
    text = paths["report.html"].read_text()
    for words in ("We screened 299 outcomes, each as its natural logarithm", "Volcano plot", "picked by the screen"):
        assert words in text

    # The bundle's own command gives the same screen.
    script = zipfile.ZipFile(paths["reproduce.zip"]).read("reproduce.sh").decode().replace("\\\n", " ")
    [command] = [line for line in script.splitlines() if line.startswith("hbkmr screen")]
    monkeypatch.chdir(tmp_path)
    assert cli.main(shlex.split(command.replace("$data", "people.csv"))[1:]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("refit/screen/screen.csv"), shown, rtol=1e-5)

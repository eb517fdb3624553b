"""One registration puts a result in the dashboard and in the report."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from app.charts import effects
from app.charts.series import by_series
from app.charts.wording import written
from app.dashboard.panels import output_panels
from app.dashboard.steps.effects import STEP
from app.outputs import OUTPUTS
from app.outputs.kinds import Custom, Output
from app.report.composing import compose
from app.report.formats import bundle
from app.report.inputs import Report
from app.report.sections import outputs
from hbkmr_engine.estimands.catalogue import Cap
from hbkmr_engine.fitted import estimate
from tests.dashboard.visiting import SPEC

CAP = Output(
    "cap",
    "Capping the exposures",
    Cap([0.25, 0.5]),
    lambda table, labels: effects.overall(table, pd.DataFrame(index=[0.25, 0.5]), labels, reference=1),
    "what a cap would change",
    finding=lambda rows, labels: f"A cap at the medians gives {written(rows)[-1]}.",
    cells=lambda table, labels: {series.name: written(series.rows) for series in by_series(table)},
    method="We capped every exposure {}.",
    works=["DeLong et al. 1988"],
    is_in_summary=True,
    is_difference_in_h=True,
)


@pytest.fixture
def registered(monkeypatch):
    OUTPUTS.append(CAP)
    monkeypatch.setitem(vars(STEP), "panels", output_panels("effects"))
    yield
    OUTPUTS.pop()


def test_a_registered_estimand_is_in_the_dashboard_and_the_report(registered, visitor, analysis, tmp_path):
    fit = analysis.fit(SPEC.replace(variance=["district"])).load()
    expected = 100 * np.expm1(estimate(fit, CAP.table)[["est", "lower", "upper"]])
    finding = CAP.finding(expected, None)

    download = pd.read_csv(visitor.open("effects?percent=true").csv("cap")).query("model == 'HBKMR'")
    np.testing.assert_allclose(download[expected.columns], expected)
    assert visitor.traces("cap")["HBKMR"]["y"] == pytest.approx(expected["est"].tolist())
    assert f"HBKMR: {finding}" in visitor.text("cap")

    report = Report([fit], percent=True, regressions=False)
    document = compose(report)
    texts = [getattr(block, "text", "") for block in document.blocks]
    figure, table = document.sheets["cap"].shown_in
    assert texts[texts.index("For the abstract") + 1].count(finding) == 1
    assert "We capped every exposure (DeLong et al. 1988)." in texts[texts.index("Estimates") + 1]
    assert texts[texts.index(CAP.title) + 1] == f"{figure} shows {CAP.shows}. {table} gives the numbers. {finding}"

    list(bundle.write(report, document, tmp_path / "reproduce.zip"))
    with zipfile.ZipFile(tmp_path / "reproduce.zip") as archive:
        np.testing.assert_allclose(pd.read_csv(archive.open("results/cap.csv"))[expected.columns], expected)


def test_every_function_that_an_output_names_for_the_report_exists():
    custom = [output for output in OUTPUTS if isinstance(output, Custom)]
    names = [name for output in custom for name in (output.section, output.summary, output.method) if name]
    assert names and all(callable(outputs.function(name)) for name in names)

"""Individual rows go into a report only on request."""

import json
import zipfile

import numpy as np
import pytest
from plotly.io.json import to_json_plotly

import hbkmr_engine as hb
from app.charts import screen
from app.charts.description import Chart
from app.report import write_report
from app.report.composing import compose
from app.report.inputs import Report
from tests.cohorts import plain_cohort
from tests.report.cases import text_of


def numbers_in(tree):
    if isinstance(tree, dict | list):
        return [n for branch in (tree.values() if isinstance(tree, dict) else tree) for n in numbers_in(branch)]
    return [tree] if isinstance(tree, float) else []


@pytest.mark.parametrize("rows", [False, True])
def test_plots_and_sheets_hold_peoples_values_only_on_request(awkward, rows):
    document, fit = compose(Report(awkward.fits, rows=rows)), awkward.fits[0]
    charts = [figure.chart for figure in document.figures if isinstance(figure.chart, Chart)]
    plots = [screen.figure(panel) for chart in charts for panel in chart.panels]
    plotted = numbers_in(json.loads(to_json_plotly(plots)))
    tabled = np.concatenate([s.table.select_dtypes(float).to_numpy().ravel() for s in document.sheets.values()])
    personal = [fit.residuals()["fitted"], fit.predictions()["upper"], fit.design.data[fit.spec.outcome]]
    for found in (plotted, tabled):
        # A quantile can be one person's value, so a few are found either way.
        shares = [np.isin(values, found).mean() for values in personal]
        assert min(shares) == 1 if rows else max(shares) < 0.15
    assert ("This report holds individual rows" in text_of(document)) == rows


@pytest.mark.parametrize("rows", [False, True])
def test_the_bundle_holds_rows_and_row_numbers_only_on_request(rows, tmp_path, monkeypatch):
    monkeypatch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 30)
    data = plain_cohort(40)
    data.loc[16, "district"] = "Atoll"
    fit = hb.fit(data, hb.Spec("behaviour_score", ["lead"], ["district"]))
    assert "(row 17)" in str(fit.summary()["warnings"])
    [path] = write_report([fit], tmp_path / "bundle.zip", rows=rows)
    with zipfile.ZipFile(path) as archive:
        assert ("rows-used.csv" in archive.namelist()) == ("fits/1-bkmr/predictions.csv" in archive.namelist()) == rows
        assert (b"row 17" in archive.read("fits/1-bkmr/summary.json")) == rows
    assert ("row 17" in text_of(compose(Report([fit], rows=rows)))) == rows

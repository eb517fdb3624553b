"""A scenario's sentences, cells and charts, for each kind of result."""

import numpy as np
import pytest

import hbkmr_engine as hb
from app.charts import whatif
from app.charts.wording import Labels
from hbkmr_engine.estimands import g_computation
from hbkmr_engine.results.series import Results
from hbkmr_engine.solvers.choice import NYSTROM
from tests.engine.estimands.test_population_averages import design_of, fit_at

SCENARIO = hb.Scenario({"a": "row_min(a, 0.2)"})


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 40)
    monkeypatch.setattr(hb.Fit, "converged", True)  # These draws are not from chains.


@pytest.mark.parametrize("family", ["logit", "count", "survival"])
def test_risks_and_rates_are_per_thousand_with_the_fraction_prevented(family):
    fit = fit_at(design_of(family, 200), NYSTROM, count=10)[0]
    results, labels = Results("BKMR", fit), Labels(fit.spec)
    table = results.labelled(fit.whatif(SCENARIO))
    before, _, _, ratio = table["est"]
    [sentence] = whatif.findings(table, SCENARIO, labels)
    assert f"from {1000 * before:,.0f} to" in sentence and f"prevent {100 * (1 - ratio):.1f}%" in sentence
    assert whatif.cells(table, SCENARIO, labels)["Before"].tolist() == [f"{1000 * before:,.0f}"]
    along = results.labelled(fit.whatif_range(SCENARIO))
    [panel] = whatif.along_range(along, SCENARIO, labels).panels
    assert list(panel.marks[1].est) == pytest.approx(list(1000 * along["est"]))


def test_a_logged_outcome_changes_by_a_per_cent_and_has_one_e_value_on_either_scale():
    plain = design_of("gaussian", 200)
    design = hb.prepare(plain.data.assign(score=np.exp(plain.data["score"])), plain.spec.replace(log=["score"]))
    fit = fit_at(design, NYSTROM, count=10)[0]
    results = Results("BKMR", fit)
    table = results.labelled(fit.whatif(SCENARIO))
    [sentence] = whatif.findings(table, SCENARIO, Labels(fit.spec))
    assert f"−{100 * (1 - table['est'].iloc[3]):.1f}%" in sentence
    overall = fit.e_values().iloc[-1:]
    for labels in (Labels(fit.spec), Labels(fit.spec, percent=True)):
        words = whatif.overall_e_value(labels.scaled(results.labelled(fit.overall().iloc[-1:])), design, labels)
        assert all(f"{overall[name].item():.2f}" in words for name in ("e_value", "e_value_interval"))

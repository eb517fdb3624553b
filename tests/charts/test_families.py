"""The charts of each kind of outcome."""

import json
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from plotly.io.json import to_json_plotly

from app.charts import effects, predictions, printed, screen, survival
from app.charts.wording import Labels, log_ticks, ratio_figures
from app.outputs.checks import CHECKS
from hbkmr_engine.results.series import Results, stack
from tests.cohorts import SPEC_OF_KIND, cohort_of_every_kind
from tests.dashboard.kinds import fit_of_kind

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("families")]

TAG = "<a href=x>y</a>"
ORDER = ["lead", "mercury"]


@pytest.fixture
def fitted(server):
    return partial(fit_of_kind, server)


def table(fit, kind, *arguments):
    return stack([Results("BKMR", fit)], lambda fit: getattr(fit, kind)(*arguments))


def checked(fit, name):
    [check] = [check for check in CHECKS if check.name == name]
    rows, labels = stack([Results("BKMR", fit)], check.table), Labels(fit.spec)
    return check.chart(rows, labels).panels[0], " ".join(check.findings(rows, labels))


@pytest.mark.parametrize(
    ("family", "effect", "interaction"),
    [
        ("student", "Change in score", "Difference in score"),
        ("logit", "Odds ratio for asthma", "Ratio of odds ratios for asthma"),
        ("probit", "Change in asthma (probit scale)", "Difference in asthma (probit scale)"),
        ("count", "Rate ratio for visits", "Ratio of rate ratios for visits"),
        ("survival", "Hazard ratio for died", "Ratio of hazard ratios for died"),
    ],
)
def test_axes_name_the_scale_of_the_effects(family, effect, interaction):
    labels = Labels(SPEC_OF_KIND[family])
    assert (labels.effect, labels.interaction, labels.no_effect) == (effect, interaction, "ratio" in effect)


def test_every_effect_chart_draws_odds_ratios_on_a_log_axis(fitted):
    fit, labels = fitted("logit"), Labels(SPEC_OF_KIND["logit"])
    data = fit.design.data[ORDER]
    charts = [
        effects.overall(table(fit, "overall"), data.quantile(fit.overall()["quantile"]), labels),
        effects.single(table(fit, "single"), ORDER, labels),
        effects.interaction(table(fit, "interaction"), ORDER, labels),
        effects.curves(table(fit, "curves"), dict(data.items()), labels, "the data"),
        effects.slices(table(fit, "slices", *ORDER), *ORDER, labels),
    ]
    for chart in charts:
        [axis] = [axis for axis in (chart.panels[0].x, chart.panels[0].y) if getattr(axis, "log", False)]
        assert axis.null == 1
        assert "odds ratio" in axis.title.lower()
    np.testing.assert_allclose(charts[0].panels[0].marks[0].est, np.exp(fit.overall()["est"]))

    surface = table(fit, "surface", *ORDER)
    [cells] = effects.surface(surface, *ORDER, labels).panels[0].marks
    assert cells.ticks[0] == "1"
    assert [float(text) for text in cells.ticks.values()] == pytest.approx(np.exp(list(cells.ticks)))
    last = surface[surface["supported"]].iloc[-1]
    assert ratio_figures(*last[["ratio", "ratio_lower", "ratio_upper"]]).text() in str(cells.tooltips)


def test_risks_are_drawn_in_per_cent(fitted):
    fit, labels = fitted("logit"), Labels(SPEC_OF_KIND["logit"])
    differences = table(fit, "risk_difference")
    [panel] = effects.risk_difference(
        differences, fit.design.data[ORDER].quantile(differences["quantile"]), labels
    ).panels
    assert panel.y.title == "Change in the risk of asthma (percentage points)"
    np.testing.assert_allclose(panel.marks[0].est, 100 * fit.risk_difference()["est"])
    [panel] = predictions.probabilities(table(fit, "predictions"), None, "risk", labels.probability()).panels
    np.testing.assert_allclose(panel.marks[-1].y, np.sort(100 * fit.predictions()["est"]))


@pytest.mark.parametrize(("family", "count"), [("student", 1), ("logit", 2), ("count", 2), ("survival", 2)])
def test_a_family_has_its_checks_on_screen_and_in_print(fitted, family, count):
    fit = fitted(family)
    labels = Labels(fit.spec, dict.fromkeys(fit.spec.columns, TAG), dict.fromkeys(fit.spec.columns, TAG))
    checks = [check for check in CHECKS if check.need(fit.spec)]
    assert (len(checks), tuple(fit.checks())) == (count, fit.design.family.check_names)
    for check in checks:
        rows = stack([Results("BKMR", fit), Results("Men", fit)], check.table)
        chart = check.chart(rows, labels)
        assert "row" not in rows
        for panel in chart.panels:
            plain = json.loads(to_json_plotly(screen.figure(panel)))
            go.Figure(plain)
            assert "<a" not in json.dumps(plain)
        assert "Men" in " ".join(ElementTree.fromstring(printed.render(chart, 175, ["svg"])[0]).itertext())


def test_checks_state_the_fits_own_figures(fitted):
    assert f"(AUC) is {fitted('logit').summary()['auc']:.2f} " in checked(fitted("logit"), "calibration")[1]
    assert f"ν = {fitted('student').summary()['nu']:.1f} " in checked(fitted("student"), "t-quantiles")[1]
    bars, line = checked(fitted("count"), "rootogram")[0].marks
    assert bars.lengths.iloc[0] ** 2 == pytest.approx((cohort_of_every_kind()["visits"] == 0).sum())
    np.testing.assert_allclose(bars.starts + bars.lengths, line.y)


def test_a_drifting_hazard_ratio_is_named_only_beyond_chance():
    labels = Labels(SPEC_OF_KIND["survival"], {"sex": "Sex"})
    rows = pd.DataFrame({"term": ["lead", "sex: Male"], "p_value": [0.04, 0.002]})
    assert "for Sex: Male (p = 0.002)." in survival.drifting(rows, labels)
    assert survival.drifting(rows.assign(p_value=0.04), labels).startswith("No hazard ratio")


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((1.234, 0.876, 1.739), "1.23 (0.88 to 1.74)"),
        ((1.2, 1.003, 1.44), "1.20 (1.003 to 1.44)"),
        ((1.0012, 1.0004, 1.0021), "1.0012 (1.0004 to 1.0021)"),
        ((1.4, 0.0123, 159.4), "1.40 (0.012 to 159)"),
        ((2.0, 0.0, np.inf), "2.00 (0 to ∞)"),
    ],
)
def test_a_ratio_keeps_the_digits_that_tell_it_from_1(ends, text):
    assert ratio_figures(*ends).text() == text


def test_a_short_log_axis_still_has_round_ticks():
    assert list(log_ticks(0.963, 1.052).values()) == ["0.98", "1", "1.02", "1.04"]


def test_a_long_log_axis_keeps_its_tick_at_1():
    assert list(log_ticks(0.0005, 2000).values()) == ["0.01", "1", "100"]

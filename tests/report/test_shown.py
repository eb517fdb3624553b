"""The posterior's own intervals under selection, extrapolations, and the overall effect at other quantiles."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.charts import effects, remarks
from app.charts.marks import Intervals, Points
from app.charts.series import SAME_AS_REFERENCE
from app.charts.wording import Labels
from app.flags.quantiles import quantiles_in
from app.report.blocks import Table
from app.report.composing import compose
from app.report.estimates import written
from app.report.inputs import Report
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.results.series import Results
from tests.engine.analyses.test_prior_dependence import altered
from tests.report.cases import text_of

ENDS = ["posterior_lower", "posterior_upper"]


@pytest.fixture(scope="module")
def fit():
    """Simulated. `twin` follows `lead` closely, and `smokes` is 1 in 45% of rows."""
    rng = np.random.default_rng(1)
    lead = rng.normal(size=80)
    data = pd.DataFrame({"lead": lead, "twin": lead + rng.normal(0, 0.2, 80), "smokes": (np.arange(80) < 36) * 1.0})
    data["y"] = np.exp(0.3 * lead + rng.normal(size=80))
    return hb.fit(data, hb.Spec("y", ["lead", "twin", "smokes"], log=["y"], selection="component"))


def blocks(document, kind):
    return [block for block in document.blocks if isinstance(block, kind)]


def made_up(**more):
    """By ± 1.96 sd the first is clear and the second is not. The third is all but never in, and the last is fixed."""
    rows = [(0.9, 0.5, 0.1, 0.9, 0, 1), (0.8, 0.5, -0.1, 1.1, 0.1, 1.2), (0.7, 2, -1, 5, 0, 0), (0.6, 0, 0, 0, 0, 0)]
    table = pd.DataFrame(rows, columns=["quantile", "est", "lower", "upper", *ENDS])
    return table.assign(model="BKMR", converged=True, probability_positive=[0.9, 0.98, 0.02, 0], **more)


def as_ratios(table):
    return table.assign(
        **np.exp(table[["est", "lower", "upper"]]).set_axis(["ratio", "ratio_lower", "ratio_upper"], axis=1)
    )


def test_a_finding_follows_the_posteriors_interval_and_one_that_ends_at_no_effect_is_none():
    differences, ratios = written(made_up()), written(as_ratios(made_up()))
    assert list(differences["found"]) == list(ratios["found"]) == ["", "higher", "", ""]
    assert (differences["text"][0], ratios["text"][0]) == ("0.50 (0.00 to 1.00)", "1.65 (1.00 to 2.72)")


def test_a_row_without_the_posteriors_interval_keeps_its_own():
    table = made_up()
    table.loc[0, ENDS] = np.nan
    assert list(written(table)["found"][:2]) == list(written(as_ratios(table))["found"][:2]) == ["higher"] * 2


def test_an_interval_of_one_point_is_drawn_as_an_estimate_with_its_mean_in_view():
    amounts = pd.DataFrame({"lead": 1.0}, [0.6, 0.7, 0.8, 0.9])
    [panel] = effects.overall(made_up(), amounts, Labels(hb.Spec("y", ["lead"]))).panels
    estimates, fixed = panel.marks
    assert (list(estimates.upper), list(fixed.x)) == ([1, 1.2, 0], [0.6])
    assert SAME_AS_REFERENCE not in estimates.tooltips[2][0]
    assert panel.y.limits[1] > 2


def test_a_report_shows_the_posteriors_points_and_its_workbook_keeps_both(fit):
    document, own = compose(Report([fit], percent=True, regressions=False)), fit.overall()
    expected = 100 * np.expm1(own[["lower", "upper", *ENDS]])
    assert not np.allclose(own["lower"], own["posterior_lower"], atol=0.01)
    sheet = document.sheets["overall"].table
    np.testing.assert_allclose(sheet[expected.columns], expected)
    assert list(sheet)[-5:] == ["scale", *ENDS, "probability_positive", "supported"]
    [figure] = (each for each in document.figures if each.label in document.sheets["overall"].shown_in)
    drawn = next(mark for mark in figure.chart.panels[0].marks if isinstance(mark, Intervals))
    np.testing.assert_allclose(np.c_[drawn.lower, drawn.upper], expected[ENDS])
    table = next(each for each in blocks(document, Table) if each.label in document.sheets["overall"].shown_in)
    assert table.rows[-1][2] == remarks.chance(own["probability_positive"].iloc[-1])
    assert f"to {expected['posterior_upper'].iloc[-1]:.0f})" in table.rows[-1][1]
    assert "2.5% to its 97.5% point" in text_of(document)
    assert "symmetric" not in text_of(document)


def test_without_selection_nothing_shows_the_posteriors_points(lone):
    assert "posterior_lower" in lone[0].overall()
    assert "posterior_lower" not in Results("BKMR", lone[0]).labelled(lone[0].overall())


def test_a_studys_conclusion_follows_the_posteriors_interval(fit, monkeypatch):
    main = Member("Main model", "", "main", hb.Recipe(), fit.spec).replace(fit=fit)
    found = []
    for lower, posterior_lower in ((0.1, 0.0), (-0.1, 0.1)):
        table = fit.overall().assign(lower=lower, posterior_lower=posterior_lower)
        monkeypatch.setattr(StudyResults, "effects", lambda *_, table=table: table)
        found.append(StudyResults(hb.Study(fit.spec), [main]).conclusion()[0])
    assert "no clear association" in found[0]
    assert "a positive association" in found[1]


def test_extrapolations_are_marked_only_where_there_are_some(fit):
    document, single = compose(Report([fit], regressions=False)), fit.single()
    figures = {each.label: each.chart for each in document.figures}
    charts = {name: figures[document.sheets[name].shown_in[0]] for name in ("overall", "single")}
    rings = [m for m in charts["single"].panels[0].marks if isinstance(m, Points) and m.symbol == "ring"]
    assert list(rings[0].x) == list(single.loc[~single["supported"], "est"])
    assert remarks.RINGS in charts["single"].caption
    assert remarks.RINGS not in charts["overall"].caption
    table = next(each for each in blocks(document, Table) if each.label in document.sheets["single"].shown_in)
    is_far = ~single.query("fixed_quantile == 0.5")["supported"]
    assert [row[2].endswith("†") for row in table.rows] == list(is_far)
    assert set(is_far) == {True, False}
    assert "†" in table.note


def test_a_report_takes_other_quantiles_and_leads_with_the_last(fit):
    document = compose(Report([fit], quantiles=np.arange(0.25, 0.76, 0.05), regressions=False))
    levels = [level / 100 for level in range(25, 76, 5)]
    np.testing.assert_allclose(document.sheets["overall"].table["est"], fit.overall(quantiles=levels)["est"])
    text = text_of(document)
    assert "from the 50th to the 75th" in text
    assert "from the 25th to the 75th" in text
    assert "switches between the 50th and 60th" in text


def test_a_report_at_other_quantiles_says_where_the_prior_was_judged(fit):
    fits = [fit, altered(fit, fit.spec.replace(r_prior="log-normal:0.1"))]
    texts = [text_of(compose(Report(fits, quantiles=at, regressions=False))) for at in (QUANTILES, [0.25, 0.75])]
    assert ["at the deciles against the medians" in text for text in texts] == [False, True]


def test_the_flag_takes_a_list_or_a_range():
    assert quantiles_in("0.25:0.75:0.05") == [level / 100 for level in range(25, 76, 5)]
    assert quantiles_in("0.25, 0.75") == [0.25, 0.75]


@pytest.mark.parametrize("text", ["", "a", "25,75", "nan", "0.5", "0:1", "0:1:0", "1:0:0.1", "0:1:0.3", "0:1:1e-9"])
def test_bad_quantiles_are_refused(fit, text):
    with pytest.raises(hb.InputError):
        Report([fit], quantiles=quantiles_in(text))

import json
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from plotly.io.json import to_json_plotly

import hbkmr_engine as engine
from app import needs
from app.charts import convergence, effects, exposures, predictions, printed, residuals, screen, style
from app.charts.description import Chart
from app.charts.marks import Intervals
from app.charts.text import wrap
from app.charts.wording import Labels
from app.dashboard.panels import output_panels, slot
from app.outputs.kinds import Output
from app.report.document import Document
from app.report.inputs import Report
from app.report.sections import outputs
from hbkmr_engine.results.series import Results, stack
from tests.cohorts import plain_cohort

TAG = "<a href=x>y</a>"


@pytest.fixture(scope="module")
def fit():
    data = plain_cohort(60).rename(columns={"lead": TAG}).replace("Coast", TAG)
    spec = engine.Spec(
        "behaviour_score", [TAG, "mercury"], ["district"], ["district"], log=[TAG], selection="component"
    )
    return engine.fit(data, spec)


def both(table):
    return pd.concat([table.assign(model=model, converged=True) for model in style.MODELS], ignore_index=True)


def drawn(chart):
    return screen.figure(chart.panels[0])


def described(fit, names):
    """Every chart, with the fit under each of these labels."""
    labels, data, order = (
        Labels(fit.spec, {"behaviour_score": TAG}, {"mercury": TAG}),
        fit.design.data,
        [TAG, "mercury"],
    )
    series = [Results(name, fit) for name in names]

    def table(kind, *arguments):
        return stack(series, lambda fit: getattr(fit, kind)(*arguments))

    return {
        "overall": effects.overall(table("overall"), data[order].quantile(fit.overall()["quantile"]), labels),
        "single": effects.single(table("single"), order, labels),
        "interaction": effects.interaction(table("interaction"), order, labels),
        "curve": effects.curves(table("curves"), dict(data[order].items()), labels, "the data"),
        "slice": effects.slices(table("slices", *order), *order, labels),
        "surface": effects.surface(table("surface", *order), *order, labels),
        "inclusion": effects.inclusion(table("pips"), labels),
        "residuals": residuals.against_each(fit.residuals(), [data["district"], data[TAG]], labels),
        "normal": residuals.normal_quantiles(table("residuals")),
        "ratios": residuals.sd_ratios(table("sd_ratios").assign(predictor=TAG)),
        "intervals": predictions.intervals(table("predictions"), data["district"], TAG, TAG),
        "coverage": predictions.coverage(table("coverage", "district")),
        "correlations": exposures.correlations(engine.exposure_correlations(fit.design), labels),
        "trace": convergence.traces(fit.draws(), ["tau"], converged=True),
        "ranks": Chart([convergence.ranks(fit.draws(), "r[mercury]")], ""),
    }


@pytest.fixture(scope="module")
def charts(fit):
    """With two more series than a report has, one of them named by a user."""
    return described(fit, [*style.MODELS, TAG, "Men"])


@pytest.fixture(scope="module")
def figures(charts):
    return {name: drawn(chart) for name, chart in charts.items()}


def test_every_chart_is_valid_plotly_and_keeps_markup_as_text(charts):
    for name, chart in charts.items():
        for panel in chart.panels:
            plain = json.loads(to_json_plotly(screen.figure(panel)))
            go.Figure(plain)
            assert "<a" not in json.dumps(plain), name


def test_every_chart_prints_with_its_series_named(charts):
    for name, chart in charts.items():
        [svg] = printed.render(chart, 175, ["svg"])
        text = " ".join(ElementTree.fromstring(svg).itertext())
        assert ("Men" in text) == (name not in ("residuals", "correlations", "trace", "ranks")), name


def test_any_number_of_series_stay_apart_and_in_their_row(charts):
    for name in ("single", "interaction", "ratios", "coverage"):
        marks = [mark for mark in charts[name].panels[0].marks if isinstance(mark, Intervals)]
        places = np.array([mark.at for mark in marks])
        assert len({mark.look.colour for mark in marks}) == 4
        assert len(np.unique(places)) == places.size
        assert (np.round(places) == np.round(places[0])).all(), name


def test_effects_that_have_ratios_are_drawn_on_a_log_axis(fit):
    table = both(fit.interaction()).assign(ratio=2.0, ratio_lower=1.5, ratio_upper=3.0)
    [panel] = effects.interaction(table, ["mercury"], Labels(fit.spec)).panels
    assert (panel.x.log, panel.x.null, list(panel.marks[0].est)) == (True, 1, [2])
    assert panel.x.limits[0] < 1 < 3 < panel.x.limits[1]


def test_a_model_keeps_its_colour_in_every_plot(figures):
    for name in ("overall", "single", "interaction", "curve", "slice", "inclusion", "normal", "intervals", "coverage"):
        for model, look in style.MODELS.items():
            traces = to_json_plotly([trace for trace in figures[name]["data"] if trace.get("name") == model])
            assert [other.colour in traces for other in style.MODELS.values()] == [
                o is look for o in style.MODELS.values()
            ]


def test_each_single_effect_sits_in_its_exposures_row(fit, figures):
    marks = figures["single"]["data"][0]
    assert np.round(marks["y"]).tolist() == (fit.single()["exposure"] == "mercury").astype(float).tolist()
    assert marks["x"].tolist() == fit.single()["est"].tolist()


def test_a_surface_is_the_right_way_round_and_blank_without_data(fit, figures):
    heat = figures["surface"]["data"][0]
    table = fit.surface(TAG, "mercury")
    assert not table["supported"].all()
    for row in table.itertuples():
        cell = heat["z"][list(heat["y"]).index(row.second_value), list(heat["x"]).index(row.first_value)]
        assert cell == row.est if row.supported else np.isnan(cell)


def test_a_number_with_two_values_gets_box_plots():
    table = pd.DataFrame({"row": range(1, 7), "standardized": [-1, 0, 1, -3, 2, 3]})
    male = pd.Series([0.0] * 3 + [1.0] * 3, table["row"], name="male")
    figure = screen.figure(residuals.against_column(table, male, Labels(engine.Spec("y", ["lead"], ["male"]))))
    assert (list(figure["data"][0]["median"]), figure["layout"]["yaxis"]["ticktext"]) == ([0, 2], ["0", "1"])


def test_the_band_follows_the_true_spread_and_trend():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 1, 50_000)
    at, mean, sd = np.array(residuals.spread(x, 2 * x + (1 + x) * rng.normal(size=len(x))))[:, 8:-8]
    np.testing.assert_allclose(mean, 2 * at, atol=0.06)
    np.testing.assert_allclose(sd, 1 + at, rtol=0.04)


def test_plots_of_100_000_rows_stay_small_and_lose_no_row():
    rng, rows = np.random.default_rng(1), np.arange(1, 100_001)
    y = np.append(rng.normal(size=len(rows) - 1), 40)
    table = pd.DataFrame({"row": rows, "fitted": rng.normal(size=len(rows)), "standardized": y, "observed": y})
    limits = both(table.assign(est=0.0, lower=-2.0, upper=2.0))
    scatter = screen.figure(residuals.against_fitted(table, Labels(engine.Spec("y", ["z"]))))
    intervals = drawn(predictions.intervals(limits, table.set_index("row")["fitted"], "x", "y"))
    normal = drawn(residuals.normal_quantiles(limits))
    assert all(len(to_json_plotly(figure)) < 100_000 for figure in (scatter, intervals, normal))
    assert scatter["data"][0]["z"].sum() == intervals["data"][-1]["z"].sum() == len(rows)
    assert normal["data"][-1]["y"].max() == 40


def test_long_names_are_cut_in_the_middle():
    first, second = (wrap(f"Polychlorinated biphenyl, lipid adjusted, congener {n}", 18) for n in (153, 180))
    assert first != second
    assert max(map(len, first)) <= 18


def test_percentiles_that_repeat_the_reference_are_not_drawn_as_estimates():
    quantiles, est = [0.1, 0.5, 0.9], np.array([0, 0, 2.0])
    table = pd.DataFrame({"quantile": quantiles, "est": est, "lower": est / 2, "upper": 2 * est})
    values, labels = pd.DataFrame({"pb": [1, 1, 3]}, quantiles), Labels(engine.Spec("y", ["pb"]))
    model, crosses = drawn(effects.overall(table.assign(model="BKMR", converged=True), values, labels))["data"]
    assert (model["x"].tolist(), crosses["x"].tolist()) == ([0.5, 0.9], [0.1])
    assert "(0 to 0)" not in str(model["hovertext"])


def test_series_are_told_apart_by_their_labels_alone(fit):
    women, men = Results("Women", fit), Results("Men", fit)
    table = stack([women, men], engine.Fit.overall)
    assert men.rows(table)["est"].tolist() == women.rows(table)["est"].tolist() == fit.overall()["est"].tolist()
    with pytest.raises(ValueError, match="different labels"):
        stack([men, men], engine.Fit.overall)


def test_a_listed_output_becomes_a_card_and_a_figure(fit, monkeypatch):
    listed = [Output("pip-bars", "Inclusion", engine.Fit.pips, effects.inclusion, "the PIPs", needs.selection)]
    monkeypatch.setattr("app.dashboard.panels.OUTPUTS", listed)
    monkeypatch.setattr(outputs, "OUTPUTS", listed)
    inputs, document, [panel] = Report([fit]), Document("", ""), output_panels("effects")
    outputs.write(inputs, document)
    document.finish()
    assert [figure.name for figure in document.figures] == ["figure-S01-pip-bars"]
    assert document.sheets["pip-bars"].table["pip"].tolist() == fit.pips()["pip"].tolist()

    page = SimpleNamespace(labels=inputs.labels, models=SimpleNamespace(stored=inputs.stacked), meets=lambda need: True)
    caption, plot = panel(page).draw()
    assert (slot(panel), f"Inclusion. {caption.children}") == ("pip-bars", document.figures[0].caption)
    assert plot.children.figure["data"][0]["x"].tolist() == fit.pips()["pip"].tolist()

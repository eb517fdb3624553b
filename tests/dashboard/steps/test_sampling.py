"""Imputation and survey designs, from the Model step to the results."""

import io

import pandas as pd
import pytest

import hbkmr_engine as hb
from app.dashboard.draft import Draft
from app.dashboard.samples import Sample, Table
from hbkmr_engine.model.population import weighted_quantiles
from tests.dashboard.visiting import Visitor
from tests.stack import finished
from tests.surveyed import COMPLETE, DESIGN, stacked, surveyed, with_marks

pytestmark = pytest.mark.slow


def opened(server, data, spec=COMPLETE):
    stream = io.BytesIO(data.to_csv(index=False).encode())
    analysis = server.workspace().create("survey.csv", stream, "Survey", Draft(spec.to_dict()).dump())
    finished(analysis, analysis.reading())
    return analysis, Visitor(server.workspace(), analysis.id).open("model")


def model_of(server, analysis):
    return Draft.load(server.workspace().open(analysis.id).document).model


def test_a_complete_file_shows_nothing_new_but_a_folded_option(server):
    _, visitor = opened(server, surveyed().iloc[:, :6].dropna())
    assert not any(map(visitor.text, ["survey-design", "missing-values", "missing-patterns", "stacked-tables"]))
    assert "Impute" not in visitor.text("rows-used")
    assert "Set up a survey design" in visitor.text("advanced")
    visitor.do("set_option", "survey", True)
    visitor.do("set_weights", "age")
    assert "Effective sample size" in visitor.text("survey-design") and "NHANES" not in visitor.text("survey-design")


def test_one_click_imputes_and_another_undoes_it(server):
    data = surveyed()
    complete, kept = len(data.dropna()), len(data.dropna(subset=["score", "mercury"]))
    analysis, visitor = opened(server, data)
    assert f"Impute, and keep {kept - complete} more rows" in visitor.text("rows-used")
    visitor.do("start_imputing")
    assert (kept, complete, model_of(server, analysis)["impute"]) == (144, 94, 35)  # 50 of 144 is 34.7%
    assert "144 of 150" in visitor.text("rows-used") and "With imputed values: 50 rows" in visitor.text("rows-used")
    assert "“income”, which is now imputed" in visitor.text("who-is-analysed")
    assert "Normal regression after a power transform" in visitor.text("missing-values")
    patterns = pd.read_csv(visitor.csv("missing-patterns"))
    assert patterns.drop_duplicates("pattern")["rows"].tolist() == [94, 30, 15, 5]
    visitor.do("set_impute_exposures", True)
    assert "145 of 150" in visitor.text("rows-used")
    assert "from 2 to 100" in visitor.do("set_imputations", 1)["error"]
    visitor.do("set_auxiliary", ["age"])
    visitor.do("stop_imputing")
    assert model_of(server, analysis) == COMPLETE.to_dict()
    assert "no longer imputed" in visitor.text("who-is-analysed") and not visitor.text("missing-values")


def test_nhanes_is_offered_but_no_weight_is_chosen(server):
    analysis, visitor = opened(server, surveyed().assign(SDDSRVYR=[9, 10] * 75))
    assert "WTINT2YR, WTMEC2YR" in visitor.text("survey-design") and "subsample" in visitor.text("survey-design")
    assert "2 survey cycles" in visitor.text("survey-design")
    assert model_of(server, analysis) == COMPLETE.to_dict()
    visitor.do("set_weights", "WTINT2YR")
    assert "This is the interview weight" in visitor.text("survey-design")
    visitor.do("set_weights", "WTMEC2YR")
    assert model_of(server, analysis) == COMPLETE.to_dict() | DESIGN
    assert "3 with a weight of 0" in visitor.text("who-is-analysed") and "A weight of 0" in visitor.text("rows-used")
    visitor.do("set_cluster", "age")
    assert "cannot be combined with clusters" in visitor.text("ready-to-run") and visitor.text("survey-design")
    visitor.do("set_weights", None)
    assert not DESIGN.keys() & model_of(server, analysis).keys()


def test_stacked_tables_are_recognised(server):
    _, visitor = opened(server, stacked(surveyed()))
    assert "how mice numbers" in visitor.text("assumptions")
    visitor.do("set_imputed", ".imp")
    assert "144 of 150" in visitor.text("rows-used") and "how mice numbers" not in visitor.text()
    assert "count once each" in visitor.text("who-is-analysed")
    assert "Given in the file" in visitor.text("missing-values")
    visitor.do("set_imputed", "age")
    assert "must number the imputed tables" in visitor.text("ready-to-run")


@pytest.mark.parametrize("is_stacked", [False, True])
def test_the_rows_that_the_dashboard_counts_are_those_that_the_engine_uses(server, is_stacked):
    data = with_marks(stacked(surveyed()) if is_stacked else surveyed())
    analysis, _ = opened(server, data)
    ways = [{"imputed": ".imp"}] if is_stacked else [{}, {"impute": 2}, {"impute": 2, "impute_exposures": True}]
    for way in ways:
        for design in ({}, DESIGN):
            for rule in ("missing", "half" if is_stacked else "impute"):
                spec = COMPLETE.replace(**way, **design, detection={"lead": rule})
                used = Sample(Table(analysis.reading().id, analysis.reading()), spec).used
                assert list(used.index[used]) == list(hb.prepare(analysis.data(), spec).data.index), spec


def test_every_step_shows_a_weighted_imputed_model(server):
    data = surveyed()
    _, visitor = opened(server, with_marks(data), COMPLETE.replace(**DESIGN, impute=2, variance=["age"]))
    visitor.do("set_detection_method", "lead", "impute")
    assert "Censored regression" in visitor.text("missing-values")
    visitor.do("run")
    assert "The models fitted" in visitor.text("comparison") and "Gain" not in visitor.text("comparison")
    assert "No search under a survey" in visitor.text("suggest") and "does not reach" in visitor.text("caveats")
    assert "cannot be compared by their scores" in visitor.do("start_search")["error"]

    effects = visitor.open("effects").text()
    assert "design-based confidence interval" in effects and "credible" not in effects
    used = data.dropna(subset=["score", "mercury"]).query("WTMEC2YR > 0")
    median = weighted_quantiles(used["lead"].to_numpy(), 0.5, used["WTMEC2YR"].to_numpy())
    shown = pd.read_csv(visitor.csv("overall")).query("quantile == 0.5")["value of lead"].iloc[0]
    assert shown == pytest.approx(median, rel=0.01) and shown > 1.2 * used["lead"].median()

    assert "without weights" in visitor.open("checks").text("caveats")
    values = pd.read_csv(visitor.csv("imputed-values")).query("column == 'lead'").set_index("values")
    assert values.at["Imputed", "p95"] < 0.5 < values.at["Observed", "p5"]
    information = pd.read_csv(visitor.csv("missing-information"))
    assert information["missing_information"].between(0, 1).all() and information["df"].max() < 10
    assert "do not allow for the design" in visitor.open("predictions").text("caveats")
    assert "2 completed tables" in visitor.open("convergence").text("chains")
    assert "could not be shown" not in visitor.open("report").text()

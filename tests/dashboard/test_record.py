"""Pages, downloads and the report say what was run, and a variation stays itself whatever it is called."""

import json
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest

from app.dashboard import report_request
from app.dashboard.model_history import count_tried
from app.dashboard.page import Page
from app.report.composing import compose
from app.report.inputs import Report
from app.report.job import options_of, results_of
from hbkmr_engine import Keep, Variation
from hbkmr_engine.analyses.studies.folder import tables
from tests.dashboard.kinds import analysis_of_kind
from tests.dashboard.visiting import HOSTILE, SPEC, Visitor, cohort
from tests.report.cases import text_of
from tests.stack import finished

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("record")]

MAIN = SPEC.replace(variance=["district"])
OLDER = Variation("Older", steps=[Keep("maternal_age >= 28")])
BY_SEX = Variation("Sex", {"by": "sex", "reference": {"sex": "Male"}})


def page_of(visitor):
    return Page(visitor.workspace, "/", visitor.reply["url"])


def list_as_0_2_0(analysis, *variations):
    with analysis.edit() as document:
        document["variations"] = {"format": 1, "listed": [variation.to_dict() for variation in variations]}


def report_of(visitor):
    """What the Report step's job would write up, without the time that its files take."""
    arguments, jobs = report_request.request(page_of(visitor))
    arguments, fits = json.loads(json.dumps(arguments)), [job.load() for job in jobs]
    study = arguments.pop("study")
    options = options_of(**arguments) | {"regressions": False}
    return Report(fits[: study["own"]], chosen=fits[0], study=results_of(study, fits), **options)


def choices(field):
    return {choice["label"]: json.loads(choice["value"]) for choice in field["data"]}


@pytest.fixture(scope="module")
def varied(server, original):
    """A filter and subgroups, as release 0.2.0 stored them: the groups' specs name their reference."""
    analysis = original.duplicate()
    list_as_0_2_0(analysis, OLDER, BY_SEX)
    groups = [(None, MAIN.replace(**BY_SEX.model, subgroup=level)) for level in ("Male", "Female")]
    older = analysis.prepared(OLDER.apply(analysis.recipe, MAIN).recipe)
    for job in analysis.start_fits([*groups, (older.id, MAIN)]):
        assert finished(analysis, job).done
    return analysis


@pytest.fixture
def studying(server, varied):
    return Visitor(server.workspace(), varied.duplicate().id).open("variations")


def test_cancelled_and_unrun_variations_are_called_so_everywhere(studying):
    analysis = page_of(studying).analysis
    # No other test uses this seed, or its fit might be there already.
    stopped, unrun = Variation("Stopped", {"seed": 2611}), Variation("Trimmed", outliers=2.5)
    list_as_0_2_0(analysis, OLDER, stopped, unrun, Variation("Typo", without=["zinc"]))
    analysis.cancel(analysis.start_fit(MAIN.replace(seed=2611)).id)
    expected = {"Stopped": "cancelled", "Trimmed": "not run", "Typo": "failed"}

    studying.open("variations")
    written = report_of(studying)
    document = compose(written)
    for table in (pd.read_csv(studying.csv("forest")), tables(written.study)["variations"]):
        assert table.set_index("label")["state"][list(expected)].to_dict() == expected
    for text in (studying.text("forest"), text_of(document)):
        assert "“Typo” could not be fitted. “Stopped” was cancelled. “Trimmed” was not run." in text
    assert "We varied it in 1 sensitivity analysis." in text_of(document)
    assert "An outlier was" not in text_of(document)
    assert "Stopped Cancelled Trimmed Not run Typo Failed" in studying.open("report").text("contents")


def test_another_reference_group_fits_nothing_and_counts_nothing_twice(studying):
    page = page_of(studying)
    before, tried, jobs = pd.read_csv(studying.csv("group-differences")), count_tried(page), len(page.history)
    assert not page.study.due and set(before["against"]) == {"Male"}

    studying.do("set_variation_level", "Sex", "sex", "Female")
    assert not page_of(studying).study.due
    studying.do("run_study")
    after = pd.read_csv(studying.csv("group-differences"))
    assert set(after["against"]) == {"Female"} and len(page_of(studying).history) == jobs
    np.testing.assert_allclose(after["est"], -before["est"])

    again = MAIN.replace(by="sex", reference={"sex": "Female"}, subgroup="Male")  # as release 0.2.0 fitted it again
    finished(page.analysis, page.analysis.start_fit(again))
    assert count_tried(page_of(studying)) == tried
    assert f"{tried} distinct models in this analysis, and this report gives each" in text_of(
        compose(report_of(studying))
    )


def test_without_the_reference_group_the_differences_place_says_why(studying):
    page_of(studying).analysis.remove_fit(MAIN.replace(**BY_SEX.model, subgroup="Male"))
    words = "In “Sex”, no difference can be estimated, because the reference group, “Male”, was not run."
    assert words in studying.open("variations").text("group-differences")
    text = text_of(compose(report_of(studying)))
    assert f"{words} Table S" in text  # in the supplement, where the differences would be
    assert "in one level of sex: Female" in text and "was set against" not in text


def test_an_overlaid_variations_download_has_its_own_exposure_values(studying):
    studying.open('effects?over=["Older","Sex: Male"]')
    table, data = pd.read_csv(studying.csv("overall")).set_index(["model", "quantile"]), cohort()
    for model, rows in {"HBKMR": data, "Older": data[data["maternal_age"] >= 28], "Sex: Male": data}.items():
        expected = np.exp(np.log(rows[["lead", HOSTILE]]).quantile(0.9))
        assert table.loc[(model, 0.9), ["value of lead", f"value of {HOSTILE}"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("step", "panel"), [("variations", "forest"), ("effects", "regressions")])
def test_a_download_adds_the_per_cents_that_are_on_screen(studying, step, panel):
    plain = pd.read_csv(studying.open(step).csv(panel))
    table = pd.read_csv(studying.open(f"{step}?percent=true").csv(panel))
    pd.testing.assert_frame_equal(table[plain.columns].where(plain.notna()), plain)
    released = [name for name in plain if "percent" not in name and not name.startswith(("supported", "p"))]
    assert list(map(list(table).index, released)) == list(map(list(plain).index, released))
    rows = table[table["est"].notna()]
    shown = rows[["percent", "percent_lower", "percent_upper"]]
    np.testing.assert_allclose(shown, 100 * np.expm1(rows[["est", "lower", "upper"]]))
    if panel == "regressions":
        assert table.loc[table["table"] == "wqs_weights", "percent_lower"].isna().all()
        assert table.loc[table["table"] == "qgcomp", "percent"].notna().all()


def test_a_renamed_variation_keeps_its_edits_and_its_overlays(studying):
    [field] = studying.open("effects").find("MultiSelect", "overlay")
    chosen = quote(json.dumps([choices(field)[label] for label in ("Older", "Sex: Male")]))
    # Each event is as a page that was drawn before the first of them would send it.
    for event in (
        ["set_variation", "Older", "name", "From 28"],
        ["set_variation", "Sex", "name", "Older"],
        ["set_variation_level", "Sex", "sex", "Female"],
    ):
        assert studying.do(*event)["error"] is None
    listed = page_of(studying).study.study.variations
    assert listed == (OLDER.replace(name="From 28"), Variation("Older", {"by": "sex", "reference": {"sex": "Female"}}))
    assert {"From 28", "Older: Male"} <= set(studying.open(f"effects?over={chosen}").traces("overall"))
    studying.open(f"variations?closer={chosen}")
    assert set(pd.read_csv(studying.csv("closer-look"))["model"]) == {"From 28", "Older: Male"}


def test_an_edit_of_a_removed_variation_never_reaches_its_namesake(visitor):
    visitor.open("variations").do("add_adjustment", "full")
    visitor.do("remove_variation", "Full")
    visitor.do("add_adjustment", "full")
    assert "has been removed" in visitor.do("set_variation", "Full", "covariates", ["sex"])["error"]
    assert page_of(visitor).study.study.variations == (Variation("Full", {"covariates": ["district"]}),)


def test_the_labels_name_a_flipped_case_before_its_fit_has_ended(server):
    visitor = Visitor(server.workspace(), analysis_of_kind(server, "logit").duplicate().id).open("model")
    visitor.do("set_case", "asthma", "no")
    page = page_of(visitor)
    page.analysis.cancel(page.analysis.start_fit(page.models.spec).id)
    assert page_of(visitor).labels.case == "no"
    assert "sthma = no" in json.dumps(visitor.open("effects").find("Graph", "regressions"))

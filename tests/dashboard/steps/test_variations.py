"""The Variations step, on the real store and workers."""

import html
import io
import json
import time
import zipfile
from types import SimpleNamespace
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.dashboard.page import Page
from app.dashboard.study import _seconds_left
from tests.dashboard.visiting import HOSTILE, SPEC, Visitor, application, cohort

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("variations")]

MAIN = SPEC.replace(variance=["district"])
FILTER = "Only maternal_age >= 24"


def page_of(visitor):
    return Page(visitor.workspace, "/", visitor.reply["url"])


def planned(visitor):
    return {each.member.label: each for each in page_of(visitor).study.planned}


def events(visitor, panel):
    """The action of each of a panel's buttons, by its name for screen readers."""
    buttons = visitor.find("Button", panel)
    return {
        b.get("aria-label") or str(b["children"]): json.loads(b["data-event"]) for b in buttons if not b["disabled"]
    }


def upload(analysis, name, text):
    return {"analysis": analysis.id, "upload": analysis.attach(name, io.BytesIO(text.encode())).id}


@pytest.fixture(scope="module")
def study(server, original):
    """One variation of each kind, and an outcome that cannot be logged. All have ended."""
    analysis = original.duplicate()
    with application().test_request_context():
        visitor = Visitor(server.workspace(), analysis.id).open("variations")
        for event in [
            ["add_adjustment", "crude"],
            ["add_subgroups", "sex"],
            ["add_outcome", "manganese"],
            ["set_variation", "manganese", "transform", "log"],
            ["add_outcome", "maternal_age"],
            ["new_step", "variation"],
            ["set_step_row", "conditions", 0, "column", "maternal_age"],
            ["set_step_row", "conditions", 0, "value", 24],
            ["confirm_step"],
        ]:
            assert visitor.do(*event)["error"] is None, event
        assert "6 fits of the study's 7 to run, in about" in visitor.text("study-progress")
        assert len(analysis.history()) == 3
        assert visitor.do("run_study")["error"] is None
    return analysis


@pytest.fixture
def studying(server, study):
    return Visitor(server.workspace(), study.duplicate().id).open("variations")


@pytest.mark.parametrize(("so_far", "left"), [(None, 10), (15, 10), (600, 600)])
def test_the_time_left_follows_a_fit_that_outruns_its_forecast(so_far, left):
    job = SimpleNamespace(fraction=0.5, started=so_far and time.time() - so_far)
    assert _seconds_left(job, 20) == pytest.approx(left, rel=0.05)


def test_someone_without_variations_is_led_past_the_step(visitor):
    def onward():
        return [link["children"][0] for link in visitor.open("convergence").find("A") if "large" in link["className"]]

    assert onward() == ["Next: Report"]
    visitor.do("add_adjustment", "crude")
    assert onward() == ["Next: Variations"]


def test_the_table_has_each_fits_own_numbers_and_a_failure_stops_no_other(studying):
    table, data = pd.read_csv(studying.csv("forest")).set_index("label"), cohort()
    sexes = data["sex"].value_counts()
    rows = {"Main model": 100, "Crude": 100, FILTER: (data["maternal_age"] >= 24).sum(), "maternal_age": 100}
    assert table["n"].dropna().to_dict() == rows | {f"sex: {level}": count for level, count in sexes.items()}
    assert table.index[table["state"] == "failed"].tolist() == ["manganese"]
    assert "no logarithm" in studying.text("variations")
    assert not table.loc[FILTER, "same_rows"] and table.loc["Crude", "same_rows"]

    alone = hb.fit(data[data["maternal_age"] >= 24], MAIN).overall().set_index("quantile").loc[0.9]
    assert table.loc[FILTER, ["est", "sd"]].tolist() == pytest.approx(alone[["est", "sd"]].tolist())
    other = planned(studying)["maternal_age"].member.spec
    assert (other.variance, other.log) == ((), tuple(sorted(["lead", HOSTILE])))

    differences = pd.read_csv(studying.csv("group-differences")).set_index("quantile").loc[0.9]
    group, against = (table.loc[f"sex: {differences[key]}"] for key in ("group", "against"))
    assert differences["est"] == pytest.approx(group["est"] - against["est"])
    assert differences["sd"] == pytest.approx(np.hypot(group["sd"], against["sd"]))


def test_effect_plots_overlay_only_variations_on_their_scale(studying):
    studying.open(f"effects?reference=0.25&over={quote(json.dumps([FILTER, 'maternal_age']))}")
    [field] = studying.find("MultiSelect", "overlay")
    offered = [choice["label"] for choice in field["data"]]
    assert sorted(offered) == ["Crude", FILTER, "sex: Female", "sex: Male"]
    for panel in ("overall", "single", "curves", "slices", "interaction"):
        assert {"BKMR", "HBKMR", html.escape(FILTER)} <= set(studying.traces(panel)), panel
    assert len(studying.find("Graph", "slices")) == len(studying.find("Graph", "surface")) == 3
    own = planned(studying)[FILTER].fit.overall(reference=0.25)
    np.testing.assert_allclose(studying.traces("overall")[html.escape(FILTER)]["y"], own["est"])
    assert "On other rows than the main model" in studying.text("overlay")
    assert "maternal_age" not in set(pd.read_csv(studying.csv("overall"))["model"])


@pytest.mark.parametrize("kind", ["overall", "single", "curves"])
def test_another_outcome_has_plots_of_its_own(studying, kind):
    studying.open(f'variations?of="{kind}"&closer=["maternal_age","Crude"]')
    assert set(pd.read_csv(studying.csv("closer-look"))["model"]) == {"maternal_age"}
    assert "Change in maternal_age" in json.dumps(studying.find("Graph", "closer-look")[0]["figure"]["layout"])


def test_identical_fits_run_once_and_cancel_stops_them_all(visitor, analysis):
    visitor.open("variations")
    for event in (["add_adjustment", "full"], ["add_usual"], ["add_usual"], ["add_sensitivity", "Without Blood lead"]):
        visitor.do(*event)
    members = planned(visitor)
    assert members["Full"].job.id == members["Main model"].job.id
    assert list(members)[:5] == ["Main model", "Full", "Without outliers", "Another prior", "Heavy tails"]
    assert (len(members), len(page_of(visitor).study.due)) == (8, 5)

    visitor.do("run_study", wait=False)
    assert len(analysis.history()) == 3 + 5
    assert analysis.history()[3][0].spec.family == "student"  # the longest goes first
    assert "Variations" in json.dumps(visitor.slots["activity"])
    last = planned(visitor)["Heavy tails"].job
    visitor.do("remove_variation", "Heavy tails", wait=False)
    assert analysis.job(last.id).state == "cancelled"
    visitor.do("cancel_study")
    assert not any(job.active for job, _ in analysis.history())
    assert "Cancelled" in visitor.text("variations") and page_of(visitor).models.chosen.job.done


def test_an_outcome_keeps_only_the_settings_of_its_family(visitor):
    def spec():
        return planned(visitor)["income"].member.spec

    visitor.open("variations").do("add_outcome", "income")
    for key, value in {"transform": "log", "variance": ["sex"]}.items():
        visitor.do("set_variation", "income", key, value)
    assert ("income" in spec().log, spec().variance) == (True, ("sex",))
    visitor.do("set_variation", "income", "family", "survival")
    visitor.do("set_variation", "income", "event", "sex")
    visitor.do("set_variation_level", "income", "sex", "Male")
    assert ("income" in spec().log, spec().variance, spec().event, dict(spec().reference)) == (
        (False, (), "sex", {"sex": "Male"})
    )
    visitor.do("set_variation", "income", "family", "count")
    assert (spec().event, spec().reference) == (None, ())
    assert "no" in visitor.do("set_variation", "income", "family", "cubic")["error"].lower()

    visitor.do("add_outcome", "sex")
    assert planned(visitor)["sex"].member.spec.family == "logit"
    visitor.do("set_variation", "sex", "name", "Income")
    assert list(planned(visitor)) == ["Main model", "income", "Income (2)"]


def test_history_keeps_the_models_of_an_earlier_recipe_and_brings_them_back(studying):
    analysis, first = page_of(studying).analysis, planned(studying)["Main model"].job
    for variation in page_of(studying).study.variations:
        studying.do("remove_variation", variation.name)
    studying.do(*events(studying, "model-history")["Reopen: Only rows with maternal_age >= 24"])
    page = page_of(studying)
    assert (page.analysis.recipe, page.has_run) == (hb.Recipe([hb.Keep("maternal_age >= 24")]), True)
    assert len(analysis.history()) == 9 + 1  # its baseline alone had to be fitted

    history = pd.read_csv(studying.open("variations?all_tried=true").csv("model-history")).set_index("differs_by")
    assert history.loc["Not limited to maternal_age >= 24", "n_used"] == 100
    assert "Variance by Blood lead; not limited to maternal_age >= 24" in history.index
    studying.do(*events(studying, "model-history")["Make a variation: Not limited to maternal_age >= 24"])
    assert [each.job.id for each in planned(studying).values()][1:] == [first.id]

    studying.do("set_covariates", ["education"])
    assert "has changed since it was run" in studying.text() and "Reopen" in studying.text("model-history")
    studying.do("reopen_model", first.id)
    assert (page_of(studying).models.chosen.job.id, len(analysis.history())) == (first.id, 10)


def test_the_studys_file_and_the_data_rebuild_it(server, studying):
    text, before = page_of(studying).study.study.to_toml(), pd.read_csv(studying.csv("forest"))
    workspace = server.workspace()
    analysis = workspace.create("notes.csv", io.BytesIO(b"a,b\n1,2\n"))
    analysis.attach("other.csv", io.BytesIO(b"a,b\n3,4\n"))
    visitor, line = Visitor(workspace, analysis.id), 1 + text.splitlines().index('by = "sex"')

    def opened(*files):
        assert visitor.do("add_files", *(upload(analysis, *file) for file in files))["error"] is None
        return visitor.text("opened-study")

    assert f"Line {line}, variation.bye: There is no such key" in opened(("a.toml", text.replace("by =", "bye =")))
    wrong = ("b.toml", text.replace('by = "sex"', 'by = "gender"'))
    assert 'The study needs "cohort.csv"' in opened(wrong)
    said = opened(("cohort.csv", cohort().to_csv(index=False)))
    assert f'Line {line}, variation.by: The data has no column "gender"' in said

    assert "with 5 variations" in opened(("study.toml", text))
    assert visitor.do("run_opened_study")["error"] is None
    pd.testing.assert_frame_equal(pd.read_csv(visitor.csv("forest")), before)
    assert page_of(visitor).study.study.to_toml() == text


def test_a_study_file_alone_starts_no_analysis(server):
    workspace = server.workspace()
    analysis = workspace.create("study.toml", io.BytesIO(b"format = 1\n"))
    reply = Visitor(workspace, analysis.id).ask(["open_upload", {"analysis": analysis.id}], "/")
    assert "together with" in reply["error"]
    assert analysis.id not in [each.id for each in workspace.analyses()]


def test_running_the_main_model_longer_keeps_its_variations(studying):
    before = {label: each.job.id for label, each in planned(studying).items()}
    studying.do("run_longer", ["district"])
    after = {label: each.job.id for label, each in planned(studying).items()}
    assert [label for label in before if before[label] != after[label]] == ["Main model"]
    assert [each.member.kind for each in planned(studying).values()][1] == "adjustment"


def test_the_report_tells_of_a_variation_that_failed_or_was_never_run(studying):
    studying.do("add_sensitivity", "Heavy tails")
    assert "1 fit of the study has no results" in studying.open("report").text("variations-due")
    studying.do("build_report")
    [address] = [link["href"] for link in studying.find("A", "files") if link["download"] == "reproduce.zip"]
    job = page_of(studying).analysis.job(address.split("/")[-2])
    report = job.file("report.html").read_text()
    assert all(words in report for words in ("It was not run", "no logarithm", "8 models"))
    with zipfile.ZipFile(job.file("reproduce.zip")) as bundle:
        assert hb.Study.from_toml(bundle.read("study.toml")).variations == page_of(studying).study.study.variations


def test_weighting_for_loss_is_offered_only_where_rows_were_lost(visitor):
    assert "Weight the rest" not in visitor.open("variations").text("variations")
    with page_of(visitor).editing() as draft:
        draft.model["covariates"] = ["district", "income"]
    visitor.open("model").do("run")
    visitor.open("variations").press("Weight the rest")
    label = "Predict who was analysed from"
    assert set(visitor.value(label)) == {"lead", HOSTILE, "district"}
    assert visitor.send(visitor.edit(label, ["lead", "maternal_age"])) == [None]
    visitor.do("run_study")
    weights = planned(visitor)["Weighted for loss"].fit.design.survey.weights
    assert weights.sum() == pytest.approx(100, abs=1)
    assert f"to {weights.max():.2f}" in visitor.text("loss-weights")
    assert pd.read_csv(visitor.csv("loss-weights"))["rows"].sum() == 90


def test_a_mediator_comes_to_two_fits_and_their_effects(visitor):
    visitor.open("variations")
    assert visitor.send(visitor.edit("Add a mediator", "cadmium")) == [None]
    assert visitor.send(visitor.edit("Treat the mediator as", "log"), visitor.edit("To", 0.9)) == [None, None]
    visitor.do("run_study")
    outcome, mediator = (planned(visitor)[f"Through cadmium: {part}"].fit for part in ("outcome", "mediator"))
    assert (outcome.spec.variance, mediator.spec.variance, mediator.spec.transform("cadmium")) == (
        ("district",),
        (),
        "log",
    )
    expected = hb.Mediation(outcome, mediator, 0.25, 0.9).effects()
    assert pd.read_csv(visitor.csv("mediation-effects"))["est"].tolist() == pytest.approx(list(expected["est"]))
    assert len(visitor.find("Graph", "mediation-effects")) == 2
    assert visitor.text().count("The data cannot confirm") == 1

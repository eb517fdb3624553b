"""The report tells of what was tried, whatever has been changed or removed since."""

import json
import re

import pytest

from app.dashboard import report_request
from app.dashboard.page import Page
from app.report.composing import compose
from app.report.inputs import Report
from app.report.job import options_of
from tests.dashboard.visiting import SPEC, Visitor, application
from tests.report.cases import text_of
from tests.stack import finished

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("history")]


def methods(visitor):
    """The text that the Report step's job would write, without the time that its files take."""
    page = Page(visitor.workspace, "/", visitor.root + "report")
    arguments, jobs = report_request.request(page)
    fits = [job.load() for job in jobs]
    return text_of(compose(Report(fits, chosen=fits[0], **options_of(**json.loads(json.dumps(arguments))))))


@pytest.fixture(scope="module")
def searched_original(server, original):
    """Searched after a model of `maternal_age`, which is neither an exposure nor a covariate, was fitted by hand."""
    analysis = original.duplicate()
    finished(analysis, analysis.start_fit(SPEC.replace(variance=["maternal_age"])))
    with application().test_request_context():
        Visitor(server.workspace(), analysis.id).open("variance").do("start_search", wait=False)
    [search] = [job for job, _ in analysis.history() if job.name == "search"]
    return analysis, finished(analysis, search).result("steps")


@pytest.fixture
def searched(server, searched_original):
    analysis, steps = searched_original[0].duplicate(), searched_original[1]
    return Visitor(server.workspace(), analysis.id).open("variance"), analysis, steps


def test_the_search_looks_at_named_columns_and_says_when_one_came_later(searched):
    visitor, analysis, steps = searched
    [search] = [job for job, _ in analysis.history() if job.name == "search"]
    untried = sum(map(int, re.findall(r"(\d+) other columns? had the residuals' test", search.result("verdict"))))
    ranked = untried + (steps["step"] == steps["step"].max()).sum()
    used_up = steps["kept"][steps["term"] == "district"].sum()  # a category has no further term
    assert ranked == len({*SPEC.exposures, *SPEC.covariates, "maternal_age"}) - used_up
    assert "did not look at" not in visitor.text("suggest")
    finished(analysis, analysis.start_fit(SPEC.replace(variance=["sex"])))
    assert "This search did not look at sex. Search again" in visitor.open("variance").text("suggest")


def test_a_search_outlives_a_change_of_covariate(searched):
    visitor, _, steps = searched
    assert "It was run" not in methods(visitor)
    visitor.open("model").do("set_covariates", ["district", "sex"])
    visitor.do("run")
    text = methods(visitor)
    assert f"fitted {steps['fitted'].sum()} of {len(steps)} candidate variance models in all" in text
    assert "It was run without sex among the covariates" in text
    assert "With the final settings, we compared 2 models" in text


def test_a_search_outlives_a_new_reading_and_a_code_that_matched_nothing_is_not_reported(searched):
    visitor, analysis, _ = searched
    finished(analysis, analysis.reread({"missing": {"lead": ["231.3"]}}))
    visitor.open("model").do("run")
    text = methods(visitor)
    assert "It was run on another version or reading of the data file" in text
    assert "231.3" not in text


def test_a_search_outlives_the_removal_of_its_candidates(searched):
    visitor, analysis, steps = searched
    visitor.do("choose_model", [])
    for term in steps.query("step == 1 and fitted")["term"]:
        visitor.do("remove_model", [term])
    assert not [job for job, _ in analysis.history() if job.name == "search"]
    assert f"A forward search started from BKMR and fitted {steps['fitted'].sum()} of {len(steps)}" in methods(visitor)


def test_the_suggestion_and_its_steps_stay_on_the_page_when_a_candidate_is_removed(searched):
    visitor, analysis, steps = searched
    visitor.do("choose_model", [])
    suggested, table = visitor.text("suggest"), visitor.csv("search-steps").read()
    assert steps["kept"].any()
    first = steps.query("step == 1 and fitted").sort_values("kept")["term"]
    for term in first:
        assert visitor.do("remove_model", [term])["error"] is None
    assert not [job for job, _ in analysis.history() if job.name == "search"]
    assert visitor.csv("search-steps").read() == table
    assert suggested.partition("Use this model")[0] in visitor.text("suggest")

    terms = list(steps.query("kept")["term"])
    visitor.do("remove_model", terms)
    visitor.do(*json.loads(visitor.find("Button", "suggest")[0]["data-event"]))
    assert "Use this model" in visitor.text("suggest") and "Suggested" in visitor.text("comparison")
    assert "fits these data better" in visitor.open("effects").text("models-shown")


def test_models_that_were_removed_cost_rows_or_were_stopped_are_named(visitor, analysis):
    visitor.open("variance").do("remove_model", ["lead"])
    finished(analysis, analysis.start_fit(SPEC.replace(variance=["income"])))
    # No other test uses this prior, or its fit might be there already.
    analysis.cancel(analysis.start_fit(SPEC.replace(r_prior="uniform:7")).id)
    text = methods(visitor)
    assert "We also fitted “HBKMR (variance by income)” and “HBKMR (variance by Blood lead)”" in text
    assert "We began to fit “BKMR” with r ~ Uniform(0, 7), which did not finish." in text

"""Each kind of outcome in the dashboard: choosing it, and the steps that show its results."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import expect

from app.charts.wording import written
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from hbkmr_engine.families import FAMILIES
from hbkmr_engine.families.choosing import guess_family
from hbkmr_engine.results.shown import for_showing
from tests.cohorts import SPEC_OF_KIND, cohort_of_every_kind
from tests.dashboard.kinds import analysis_of_kind, fit_of_kind, upload_every_kind
from tests.dashboard.visiting import Visitor

pytestmark = pytest.mark.slow


class Chooser(Visitor):
    """In the Model step, with the exposures and covariates chosen."""

    def __init__(self, server):
        draft = Draft({"exposures": ["lead", "mercury"], "covariates": ["age", "sex"]})
        self.id = upload_every_kind(server, draft).id
        super().__init__(server.workspace(), self.id)
        self.open("model")

    @property
    def spec(self):
        return Draft.load(self.workspace.open(self.id).document).spec()

    @property
    def fields(self):
        return [field["label"] for kind in ("Select", "MultiSelect") for field in self.find(kind, "roles")]


@pytest.fixture
def chooser(server):
    return Chooser(server)


@pytest.fixture
def visit(server):
    return lambda family: Visitor(server.workspace(), analysis_of_kind(server, family).id)


@pytest.mark.parametrize(
    ("values", "family", "is_sure"),
    [
        ([0, 1, 1, None], "logit", True),
        ([True, False], "logit", True),
        (["yes", "no", "unknown"], "logit", True),
        ([0, 1, 2, 0, 40], "count", False),
        ([0, 1, 2.5], None, None),
        ([-1, 0, 1, 2], None, None),
        ([95, 104, 120], None, None),
        ([None], None, None),
    ],
)
def test_a_column_suggests_its_family(values, family, is_sure):
    guess = guess_family(pd.Series(values))
    assert ((guess.family.name, guess.is_sure) if guess else (None, None)) == (family, is_sure)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*FAMILIES, "y", "other", "sex", "income"]), max_size=12))
def test_no_order_of_choices_leaves_a_setting_that_the_family_refuses(choices):
    given_first = {"log": ["y", "other"], "standardize": "none", "offset": "years"}
    draft = Draft({"outcome": "y", "exposures": ["lead"], **given_first})
    for choice in choices:
        if choice in FAMILIES:
            draft.change_family(choice)
        elif choice in ("y", "other"):
            draft.change_outcome(choice, "logit" if choice == "other" else "gaussian")
        elif draft.family.has_variance_model:
            draft.change_variance([choice])
        if draft.family.role == "event":
            draft.model["event"] = "died"
        assert list(draft.family.problems(draft.spec())) == []
        assert bool(draft.reset_terms) == bool(draft.reset_from)


def test_a_measurement_needs_no_further_choice(chooser):
    chooser.do("set_outcome", "score")
    assert chooser.spec == SPEC_OF_KIND["student"].replace(family="gaussian")
    assert not {"Event", "Person-time"} & set(chooser.fields)
    assert "Checks" not in chooser.text()


def test_two_values_pick_the_logit_and_the_case_can_be_flipped(chooser):
    chooser.do("set_outcome", "asthma")
    cases = (cohort_of_every_kind()["asthma"] == "yes").sum()
    assert chooser.spec == SPEC_OF_KIND["logit"]
    assert chooser.find("Select", "roles")[1]["description"].startswith("asthma has two values.")
    assert f'"asthma" is "yes": {cases} of 150' in chooser.text("rows-used")
    assert "2 Model 3 Effects 4 Checks" in chooser.text()
    assert "baseline" not in chooser.text("ready-to-run")
    chooser.do("set_case", "asthma", "no")
    assert f'"asthma" is "no": {150 - cases} of 150' in chooser.text("rows-used")
    pressed = [button["children"] for button in chooser.find("Button", "roles") if button.get("aria-pressed") == "true"]
    assert pressed == [f"no ({150 - cases} rows)"]
    assert "no value" in chooser.do("set_case", "asthma", "maybe")["error"]
    assert "no family" in chooser.do("set_family", "poisson")["error"]


def test_a_count_is_offered_and_takes_no_setting_that_it_refuses(chooser):
    for event in [("set_outcome", "visits"), ("set_transform", "visits", "sqrt"), ("set_standardize", "none")]:
        chooser.do(*event)
    as_measured = chooser.spec
    assert (as_measured.family, "Fit it as a count outcome" in chooser.text("roles")) == ("gaussian", True)
    chooser.do("set_family", "count")
    chooser.do("set_person_time", "years")
    assert chooser.spec == SPEC_OF_KIND["count"]
    assert "150 of 150" in chooser.text("rows-used")
    chooser.do("set_family", "gaussian")
    assert chooser.spec == as_measured


def test_a_time_asks_for_its_event_and_sets_variance_predictors_aside(chooser):
    for event in [("set_outcome", "follow_up"), ("set_variance", ["sex"]), ("set_family", "survival")]:
        chooser.do(*event)
    assert ("Event" in chooser.fields, "Variance predictors" in chooser.fields) == (True, False)
    assert "ended in the event" in chooser.text("ready-to-run")
    for event in [("set_event", "died"), ("set_outcome", "score")]:
        chooser.do(*event)
    assert (chooser.spec.family, chooser.spec.event) == ("gaussian", None)
    chooser.do("set_outcome", "follow_up")
    assert chooser.spec == SPEC_OF_KIND["survival"]
    chooser.do("set_family", "student")
    assert (chooser.spec.variance, chooser.spec.event) == (("sex",), None)


def test_a_yes_no_outcome_becomes_the_event_of_a_time(chooser):
    for event in [("set_outcome", "died"), ("set_family", "survival"), ("set_outcome", "follow_up")]:
        chooser.do(*event)
    assert chooser.spec == SPEC_OF_KIND["survival"]


@pytest.mark.parametrize(
    ("family", "checks", "unsaid"),
    [
        ("logit", ["calibration", "binned-residuals"], "residual sd|variance model|prediction interval"),
        ("survival", ["survival-curves", "proportional-hazards"], "residual sd|variance model|prediction interval"),
        ("count", ["rootogram", "quantile-residuals"], "residual sd|constant variance"),
        ("student", ["t-quantiles"], "odds|dispersion"),
    ],
)
def test_every_step_is_whole_and_in_the_familys_words(visit, family, checks, unsaid):
    visitor, has_variance = visit(family), family in ("count", "student")
    assert visitor.open("results").reply["url"].endswith("variance" if has_variance else "effects")
    for step in ("model", "variance", "effects", "predictions", "convergence", "report", "checks"):
        assert not re.search(f"needs your attention|WAIC|{unsaid}", visitor.open(step).text(), re.IGNORECASE), step
        assert (visitor.root + "variance" in [link["href"] for link in visitor.find("A")]) == has_variance
    for check in checks:
        assert visitor.find("Graph", check)
        assert len(pd.read_csv(visitor.csv(check)))


def test_tables_of_effects_hold_odds_ratios_and_name_the_case(server, visit):
    visitor, fit = visit("logit").open("effects"), fit_of_kind(server, "logit")
    assert 'Asthma is "yes"' in visitor.text("outcome-note")
    assert f"{np.exp(fit.coefficients()['est'][1]):.2f} (" in visitor.text("covariates")
    assert written(for_showing(fit.overall(), fit.spec))[-1] in visitor.text("widths")
    visitor.do("set_profile", "to", "lead", 6)
    assert written(for_showing(fit.contrast({"lead": 6}, {}), fit.spec))[0] in visitor.text("contrast")
    assert pd.read_csv(visitor.csv("risk-difference"))["est"].tolist() == pytest.approx(fit.risk_difference()["est"])


def test_the_labels_know_which_level_is_the_event(server, visit):
    visitor = visit("survival")
    page = Page(visitor.workspace, "/", visitor.root + "effects")
    assert page.labels.case == fit_of_kind(server, "survival").design.case != ""


def predict_for(server, family, columns):
    analysis = analysis_of_kind(server, family).duplicate()
    people = cohort_of_every_kind().head(3)[["lead", "mercury", "age", "sex", *columns]]
    upload = analysis.attach("new.csv", io.BytesIO(people.to_csv(index=False).encode()))
    visitor = Visitor(server.workspace(), analysis.id).open("predictions")
    visitor.do("use_new_people", {"upload": upload.id})
    return visitor, people


def test_survival_is_predicted_to_the_time_that_is_typed(server):
    (visitor, people), fit = predict_for(server, "survival", []), fit_of_kind(server, "survival")
    visitor.do("set_option", "time", 2)
    expected = fit.predict(people, time=2)["est"]
    assert (expected > fit.predictions()["est"][:3]).all()
    assert pd.read_csv(visitor.csv("probabilities"))["est"][:3].tolist() == pytest.approx(expected)
    assert "Survival to 2 years for new.csv" in visitor.text("new-people")
    assert f"{100 * expected[0]:.1f}% (" in visitor.text("new-people")
    visitor.do("set_option", "time", 99)
    assert "Nobody was followed beyond" in visitor.text("probabilities")


def test_a_count_is_predicted_for_its_own_or_a_typed_person_time(server):
    visitor, people = predict_for(server, "count", ["years"])
    own = pd.read_csv(visitor.csv("new-people"))["est"][:3]
    visitor.do("set_option", "time", 10)
    assert pd.read_csv(visitor.csv("new-people"))["est"][:3].tolist() == pytest.approx(own * 10 / people["years"])
    assert "Clinic visits in 10 years" in visitor.text("new-people")


@pytest.mark.parametrize(
    ("family", "choices", "ratio", "check"),
    [
        ("logit", {"Outcome": "asthma"}, "Odds ratio for asthma", "Calibration"),
        (
            "survival",
            {"Outcome": "follow_up", "Kind of outcome": "Time to an event", "Event": "died"},
            "Hazard ratio for died",
            "Survival curves",
        ),
    ],
)
def test_an_analysis_goes_from_upload_to_report(server, open_tab, tmp_path, family, choices, ratio, check):
    cohort_of_every_kind().to_csv(tmp_path / "kinds.csv", index=False)
    tab = open_tab(server.link)
    tab.upload("Upload your data", tmp_path / "kinds.csv")
    expect(tab.page.get_by_role("cell", name="Female").first).to_be_visible()
    tab.step("Model")
    for label, choice in choices.items():
        tab.pick(label, choice)
    tab.pick("Exposures", "lead", "mercury")
    tab.pick("Covariates", "age", "sex")
    tab.click("Run")
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Effects")
    tab.settled()
    fit = server.workspace().open(re.search(r"analyses/(\w+)", tab.page.url)[1]).fits()[0].load()
    assert fit.spec == SPEC_OF_KIND[family]
    np.testing.assert_allclose(tab.traces("Overall effect")["BKMR"]["y"], fit.overall()["ratio"])
    expect(tab.panel("overall").get_by_text(ratio)).to_be_visible()
    tab.step("Checks")
    assert len(tab.traces(check)) > 1
    tab.step("Report")
    tab.click("Build the report")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="report.html").click()
    report = download.value.path().read_text()
    assert ratio in report
    assert check in report

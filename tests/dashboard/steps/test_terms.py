"""From the warning that a variance model moved an estimate to the model that mends it, and its report."""

import io

import pytest

from app.cli import main
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.report_request import request
from app.report.composing import compose
from app.report.inputs import Report
from app.report.job import options_of
from hbkmr_engine import InputError, Spec, moved_estimates
from tests.cohorts import cohort_lacking_a_product
from tests.report.cases import table, text_of
from tests.stack import finished

SPEC = Spec("pressure", ["lead"], ["age", "sex", "smoking"], ["age"])
MOVED = "the mean model may be missing a term"


@pytest.fixture(scope="module")
def lacking(server):
    stream = io.BytesIO(cohort_lacking_a_product().to_csv(index=False).encode())
    draft = Draft(SPEC.to_dict(), SPEC.to_dict(), names={"sex": "Sex"})
    analysis = server.workspace().create("pressure.csv", stream, "Pressure", draft.dump())
    for job in [analysis.start_fit(spec) for spec in (SPEC.baseline(), SPEC)]:
        assert finished(analysis, job).done
    return analysis


@pytest.fixture
def analysis(lacking):
    return lacking.duplicate()


def report(visitor):
    page = Page(visitor.workspace, "/", visitor.open("report").reply["url"])
    arguments, jobs = request(page)
    fits = [job.load() for job in jobs]
    return compose(Report(fits, fits[0], **options_of(**arguments)))


def test_one_click_adds_the_term_that_a_moved_estimate_points_to(visitor, analysis):
    assert MOVED in visitor.open("effects").text("moved-estimates")
    assert "The coefficient of Sex (Male against Female) is" in visitor.open("variance").text("missing-terms")
    assert "Add age × Sex" in visitor.text("missing-terms")
    assert MOVED in text_of(report(visitor))

    visitor.open("variance").do("add_advised_term", ["age", "sex"])
    assert visitor.text("missing-terms") == ""
    assert "per unit of age × (Male against Female)" in visitor.open("effects").text("covariates")
    text = text_of(report(visitor))
    assert "product term age × Sex, with age centred at the mean. We added age × Sex after score tests" in text
    assert MOVED not in text
    with pytest.raises(InputError, match="differ only in their variance"):
        moved_estimates(*(analysis.fit(spec).load() for spec in (SPEC, SPEC.replace(products=[["age", "sex"]]))))


def test_compare_says_so_too(analysis, tmp_path, capsys):
    for name, spec in {"a": SPEC, "b": SPEC.baseline()}.items():
        analysis.fit(spec).load().save(tmp_path / name)
    assert main(["compare", str(tmp_path / "a"), str(tmp_path / "b")]) == 0
    said = capsys.readouterr()
    assert MOVED in said.out and '(--covariates "age*sex")' in said.err


def test_terms_follow_their_columns_out_of_the_model_and_back(visitor, analysis):
    visitor.open("model").do("set_covariate_terms", [["age"], ["sex", "smoking"]])
    visitor.do("set_covariates", ["sex"])
    assert Draft.load(visitor.workspace.open(analysis.id).document).spec() == SPEC.replace(covariates=["sex"])
    visitor.do("set_covariates", ["age", "sex"])
    assert Draft.load(visitor.workspace.open(analysis.id).document).spec() == SPEC.replace(
        covariates=["age", "sex"], splines=["age"]
    )


def test_levels_are_shown_in_their_natural_or_chosen_order_with_no_new_run(visitor):
    def order():
        sample = table(report(visitor), "Characteristics")["Level"].tolist()
        shown = visitor.open("effects").text("covariates")
        return sample[-3:], shown.index("Never against Current") < shown.index("Former against Current")

    assert order() == (["Never", "Former", "Current"], True)
    visitor.open("model").do("set_level_order", "smoking", ["Former"])
    assert order() == (["Former", "Never", "Current"], False)

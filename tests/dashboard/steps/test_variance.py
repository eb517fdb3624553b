import pandas as pd
import pytest

from hbkmr_engine import compare, variance_tests
from tests.dashboard.visiting import SPEC


def test_the_comparison_is_the_engines(visitor, analysis):
    shown = pd.read_csv(visitor.open("variance").csv("comparison"))
    pd.testing.assert_frame_equal(shown, compare([job.load() for job in analysis.fits()]), check_dtype=False)
    assert f"{shown['gain'][1]:+.1f} ± {shown['gain_se'][1]:.1f}".replace("-", "−") in visitor.text("comparison")


@pytest.mark.parametrize("kind", ["least-squares", "point", "bayesian"])
def test_each_kind_of_residual_is_plotted_in_ranked_order(visitor, analysis, kind):
    fit = analysis.fit(SPEC).load()
    visitor.open(f'variance?residuals="{kind}"')
    ranked = variance_tests(fit.design, fit.residuals(kind))["column"].replace("lead", "Blood lead")
    assert [title["children"] for title in visitor.find("H3", "residual-plots")] == [*ranked, "Fitted values"]
    points = visitor.find("Graph", "residual-plots")[-1]["figure"]["data"][0]
    assert points["y"] == pytest.approx(fit.residuals(kind)["standardized"].tolist(), abs=1e-3)


def test_the_same_terms_in_another_order_are_the_same_model(visitor, analysis):
    visitor.open("variance")
    for terms in (["lead", "district"], ["district", "lead"]):
        visitor.do("set_terms", terms, wait=False)
        visitor.do("fit_terms", wait=False)
    assert len(analysis.fits()) == 4


def test_a_model_on_fewer_rows_is_not_ranked_until_all_are_refitted(visitor, analysis):
    visitor.open("variance").do("remove_model", ["lead"])
    visitor.do("set_terms", ["income"])
    visitor.do("fit_terms")
    assert "90 rows" in visitor.text("comparison")
    assert pd.read_csv(visitor.csv("comparison"))["model"].tolist() == ["BKMR", "HBKMR: district"]
    assert "different rows" in visitor.do("choose_model", ["income"])["error"]

    visitor.do("refit_on_common_rows")
    assert pd.read_csv(visitor.csv("comparison"))["model"].sort_values().tolist() == [
        "BKMR",
        "HBKMR: district",
        "HBKMR: income",
    ]
    assert visitor.do("choose_model", ["income"])["error"] is None
    assert len(pd.read_csv(visitor.open("predictions").csv("intervals"))) == 2 * 90


def test_the_models_in_use_cannot_be_removed(visitor, analysis):
    visitor.open("variance")
    for terms in ([], ["district"]):
        assert "cannot be removed" in visitor.do("remove_model", terms)["error"]
    assert len(analysis.fits()) == 3

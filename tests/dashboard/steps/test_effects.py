import numpy as np
import pandas as pd
import pytest

from tests.dashboard.visiting import HOSTILE, SPEC


@pytest.fixture
def fits(analysis):
    return {"BKMR": analysis.fit(SPEC).load(), "HBKMR": analysis.fit(SPEC.replace(variance=["district"])).load()}


@pytest.mark.parametrize(
    ("panel", "query", "expected"),
    [
        ("overall", "reference=0.25", lambda fit: fit.overall(0.25)),
        ("overall", 'range="25-75"', lambda fit: fit.overall(quantiles=np.linspace(0.25, 0.75, 11))),
        ("overall", 'moving=["lead"]&rest=0.75', lambda fit: fit.overall(exposures=["lead"], fixed=0.75)),
        ("single", "low=0.1&high=0.9&fixed=[0.2]", lambda fit: fit.single([0.2], 0.1, 0.9)),
        ("single", "fixed=[0.75]", lambda fit: fit.single([0.75])),
        ("curves", "curves_at=0.75", lambda fit: fit.curves(0.75)),
        ("interaction", "low=0.1&high=0.9", lambda fit: fit.interaction(0.1, 0.9)),
        ("surface", "", lambda fit: fit.surface("lead", HOSTILE)),
        ("slices", "", lambda fit: fit.slices("lead", HOSTILE)),
        ("contrast", 'from={"lead":1}&to={"lead":4}', lambda fit: fit.contrast({"lead": 4}, {"lead": 1})),
        ("covariates", "", lambda fit: fit.coefficients()),
    ],
)
def test_each_effect_is_the_engines_under_both_models_with_no_refit(visitor, analysis, fits, panel, query, expected):
    shown = pd.read_csv(visitor.open(f"effects?{query}").csv(panel))
    for model, fit in fits.items():
        columns = ["est", "lower", "upper"]
        np.testing.assert_allclose(shown.loc[shown["model"] == model, columns], expected(fit)[columns], atol=1e-9)
    assert len(analysis.fits()) == 3


def test_a_logged_outcome_can_be_shown_in_per_cent(visitor, fits):
    drawn = visitor.open("effects?percent=true").traces("overall")["HBKMR"]["y"]
    assert drawn == pytest.approx((100 * (np.exp(fits["HBKMR"].overall()["est"]) - 1)).tolist())
    assert visitor.find("Graph", "overall")[0]["figure"]["layout"]["yaxis"]["title"]["text"].endswith("(%)")


@pytest.mark.parametrize("kind", ["overall", "single", "curves", "interaction"])
def test_widths_are_compared_row_by_row(visitor, fits, kind):
    shown = pd.read_csv(visitor.open(f'effects?table="{kind}"').csv("widths")).query("model == 'HBKMR'")
    change = 100 * (getattr(fits["HBKMR"], kind)()["sd"] / getattr(fits["BKMR"], kind)()["sd"] - 1)
    np.testing.assert_allclose(shown["change_percent"], change, atol=1e-6)


def test_a_profile_is_checked(visitor):
    visitor.open("effects").do("set_profile", "to", "lead", 1000)
    assert "Outside the range of the data: Blood lead" in visitor.text("contrast")
    visitor.do("set_profile", "to", "lead", 0)
    assert "give it a value above 0" in visitor.text("contrast")
    assert len(visitor.find("NumberInput", "contrast")) == 4


def test_one_click_gives_the_sensitivity_table(visitor, analysis):
    visitor.open("effects").do("refit_other_prior")
    shown = pd.read_csv(visitor.csv("sensitivity")).groupby(["prior", "model"])["est"].agg(list)
    refitted = analysis.fit(SPEC.replace(variance=["district"], r_prior="log-normal:0.1")).load()
    assert shown["log r ~ Normal(log 0.1, SD 1.5)", "HBKMR"] == pytest.approx(refitted.overall()["est"].tolist())
    assert len(shown) == 4
    assert len(pd.read_csv(visitor.open("variance").csv("comparison"))) == 3


def test_one_exposure_in_clusters_goes_through_every_step(visitor, analysis, slugs):
    visitor.open("model").do("set_exposures", ["lead"])
    visitor.do("set_cluster", "family")
    visitor.do("run")
    pages = {slug: visitor.open(slug).text() for slug in slugs}
    assert "not its whole cluster" in pages["variance"]
    assert "not its whole cluster" in pages["predictions"]
    shown = pd.read_csv(visitor.open("effects").csv("clusters"))
    assert shown["est"].tolist() == pytest.approx([job.load().cluster_sd()["est"][0] for job in analysis.fits()[3:]])

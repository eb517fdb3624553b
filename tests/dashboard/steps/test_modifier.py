"""A modifier, from its offer in the Model step to the Effects step, the report and its bundle."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from app import modifiers
from app.charts.modifiers import value_names
from app.charts.wording import Labels, written
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.report.composing import compose
from app.report.formats import bundle
from app.report.inputs import Report
from hbkmr_engine import Spec
from tests.report.cases import table, text_of
from tests.stack import finished

SPEC = Spec("bmi", ["lead", "mercury"], ["sex"], cluster="child", modifier="years")


def visits():
    """Simulated: 30 children at three ages, whose growth is steeper with lead."""
    rng = np.random.default_rng(2)
    children = pd.DataFrame(rng.normal(size=(30, 3)), columns=["lead", "mercury", "level"])
    children = children.assign(child=children.index, sex=rng.choice(["girl", "boy"], 30))
    data = children.merge(pd.DataFrame({"years": [2, 4, 6]}), how="cross")
    growth = (0.5 + 0.3 * data["lead"]) * (data["years"] - 2)
    return data.assign(bmi=15 + growth + 0.5 * data.pop("level") + rng.normal(0, 0.4, len(data)))


@pytest.fixture(scope="module")
def growing(server):
    stream, model = io.BytesIO(visits().to_csv(index=False).encode()), SPEC.to_dict()
    draft = Draft(model, model, names={"years": "Age"}, units={"years": "years"})
    analysis = server.workspace().create("visits.csv", stream, "Visits", draft.dump())
    assert finished(analysis, analysis.start_fit(SPEC)).done
    return analysis


@pytest.fixture
def analysis(growing):
    return growing.duplicate()


def test_a_modifier_is_offered_for_a_two_valued_exposure_and_follows_its_column(visitor):
    def spec():
        return Page(visitor.workspace, "/", visitor.reply["url"]).draft.spec()

    visitor.open("model").do("set_covariates", [])
    assert spec().modifier is None
    assert not visitor.text("effect-modifier")
    visitor.do("set_exposures", ["lead", "sex"])
    visitor.press("Make sex the modifier")
    assert (spec().exposures, spec().covariates, spec().modifier) == (("lead",), ("sex",), "sex")
    assert visitor.send(visitor.edit("Modifier", None)) == [None]
    assert (spec().covariates, spec().modifier) == (("sex",), None)
    visitor.open("model").press("Add a modifier")
    assert visitor.value("Modifier") is None


def test_the_page_and_the_report_say_that_the_effect_differs_and_show_trajectories(visitor, analysis, tmp_path):
    fit = analysis.fit(SPEC).load()
    differences, means = fit.modification(), fit.trajectories()
    amount = written(differences.query("exposure == '(all)'")[["est", "lower", "upper"]])[-1].replace("(", "(95% CrI ")
    sentence = f"{amount} at 6 years against 2 years"
    assert sentence in visitor.open("effects").text("modification")
    assert "the association of lead differed" in visitor.text("modification")
    assert visitor.traces("trajectories")["All exposures at the 75th percentile"]["y"] == pytest.approx(
        means["est"][3:].tolist()
    )
    assert {f"Age = {age} years" for age in (2, 4, 6)} <= visitor.traces("modified-curves").keys()
    assert pd.read_csv(visitor.csv("modified-overall"))["est"].tolist() == pytest.approx(fit.modified_overall()["est"])

    report = Report([fit], names={"years": "Age"}, units={"years": "years"}, regressions=False)
    document = compose(report)
    assert text_of(document).count(sentence) == 3  # in the abstract, the results and the supplement
    assert "ρ ~ Uniform(0, 1)" in text_of(document)
    assert table(document, "Difference in bmi: the association")["Exposure"].tolist()[:2] == ["All together", "lead"]
    assert all(document.sheets[name].shown_in for name in ("modified-overall", "modified-curves", "trajectories"))
    list(bundle.write(report, document, tmp_path / "reproduce.zip"))
    with zipfile.ZipFile(tmp_path / "reproduce.zip") as archive:
        assert "--modifier" in archive.read("reproduce.sh").decode()
        for name, expected in (("fits/1-bkmr/modification", differences), ("results/trajectories", means)):
            assert pd.read_csv(archive.open(f"{name}.csv"))["est"].tolist() == pytest.approx(expected["est"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "differed by sex"),
        ({"lower": -0.1}, "no clear difference"),
        ({"posterior_lower": 0.0, "posterior_upper": 0.9}, "no clear difference"),
        ({"converged": False}, "did not converge"),
    ],
)
def test_the_verdict_goes_by_the_interval_that_is_shown(changes, words):
    row = {"at": "girl", "against": "boy", "exposure": "(all)", "est": 0.5, "lower": 0.1, "upper": 0.9}
    rows = pd.DataFrame([row | {"converged": True} | changes])
    assert words in modifiers.verdict(rows, Labels(SPEC.replace(modifier="sex")))


def test_values_that_round_alike_get_names_of_their_own():
    assert list(value_names([7.401, 7.404, 2019.0], Labels(SPEC)).values()) == ["7.401", "7.404", "2019"]

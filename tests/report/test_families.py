"""The report describes the model that was fitted, on the scale of its effects, whatever the family."""

import functools
import re
import zipfile

import h5netcdf
import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from app.report.blocks import Heading
from app.report.composing import compose
from app.report.inputs import Report
from app.report.likelihoods import account_of
from hbkmr_engine.families import FAMILIES
from tests.report.cases import assert_reproduces, table, text_of, word_body, word_text

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("families")]

OTHERS = ["student", "logit", "probit", "count", "survival"]
OF_THE_VARIANCE = {"Choice of the variance model", "Residual diagnostics", "Model comparison", "Prediction coverage"}


@pytest.fixture(scope="module")
def fit_of(family_folders):
    return functools.cache(lambda name: hb.load(family_folders[name]))


@pytest.fixture(scope="module")
def report(fit_of):
    return functools.cache(lambda *names, **options: compose(Report(list(map(fit_of, names)), **options)))


def numbers(cell):
    return [float(number) for number in re.findall(r"-?[\d.]+", cell.replace("−", "-"))]


def headings(document):
    return {block.text for block in document.blocks if isinstance(block, Heading)}


def test_every_family_has_an_account_of_its_own():
    accounts = [account_of(hb.Spec("y", ["z"], family=name)) for name in FAMILIES]
    assert len({account.variant for account in accounts}) == len(FAMILIES)


@pytest.mark.parametrize(
    ("family", "phrases"),
    [
        ("student", ["σ times a Student t variable", "(Smith et al. 2025), with ν − 2 ~ Gamma(shape 2, rate 0.1)"]),
        ("logit", ["“case” marked a case and “control” a non-case", "logit p = β₀ + h(z) + xᵀβ", "excludes 1."]),
        ("probit", ["p = Φ(β₀ + h(z) + xᵀβ)", "latent normal variable", "on the probit scale (95%", "excludes zero."]),
        ("count", ["μ = t exp(β₀ + h(z) + xᵀβ)", "person-time given by years", "γ ~ Normal(−1, variance 4)"]),
        ("survival", ["λ exp(h(z) + xᵀβ)", "where status was “dead”", "right-censored where it was “living”"]),
    ],
)
def test_the_methods_describe_the_likelihood_and_its_sampler(report, family, phrases):
    text = text_of(report(family))
    assert [phrase for phrase in [*phrases, "pseudo-marginal"] if phrase not in text] == []
    untrue = ["normal error with", "WAIC", "integrated out, the other", "computed exactly", "normal residuals"]
    if family != "student":
        untrue += ["residual variance", "of residual SDs", "The outcome, exposures", "variance 1000", "σ²"]
    assert [phrase for phrase in untrue if phrase in text] == []


@pytest.mark.parametrize("family", ["logit", "probit", "count", "survival"])
def test_the_paper_is_not_cited_for_priors_that_it_lacks(report, family):
    cited, own = re.search(r"We took (.*?)\(Smith et al. 2025\)\.(.*)", text_of(report(family))).groups()
    assert not {"β", "γ"} & set(cited)
    assert "β ~ Normal(0, variance 6.25)" in own
    assert ("β₀ ~ Normal(0, variance 100)" in own) == (family != "survival")


def test_the_cuts_are_those_of_the_event_times(report, family_folders):
    times = family_folders.data.query("status == 'dead'")["months"]
    count, cuts = re.search(r"each of (\d+) intervals.*?times \((.*?)\)", text_of(report("survival"))).groups()
    assert int(count) == 10 < len(times) // 5
    assert numbers(cuts) == pytest.approx(list(times.quantile([step / 10 for step in range(1, 10)])), rel=0.005)


@pytest.mark.parametrize(
    ("family", "caption", "words"),
    [
        ("logit", "Odds ratio for asthma", "higher odds of asthma: an odds ratio of"),
        ("count", "Rate ratio for visits", "a higher rate of visits: a rate ratio of"),
        ("survival", "Hazard ratio for status = dead", "a higher hazard of status = dead: a hazard ratio of"),
    ],
)
def test_effects_are_ratios(report, fit_of, family, caption, words):
    document, fit = report(family), fit_of(family)
    for start, logs in (
        (f"{caption} with all", fit.overall().query("quantile != 0.5")),
        (f"{caption} as one", fit.single().query("fixed_quantile == 0.5")),
        (f"{caption} with each covariate", fit.coefficients()),
        ("Interactions.* divided by", fit.interaction()),
    ):
        shown = list(map(numbers, table(document, start)["BKMR (95% CrI)"]))
        np.testing.assert_allclose(shown, np.exp(logs[["est", "lower", "upper"]]), rtol=0.005, atol=0.005)
    assert words in text_of(document)
    assert "zero" not in text_of(document).partition("interval excludes")[2].replace("about zero", "")


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_risk_differences_are_in_points_and_against_the_median(report, fit_of, family):
    document = report(family, reference=0.25)
    expected = 100 * fit_of(family).risk_difference().query("quantile != 0.5")[["est", "lower", "upper"]]
    cells = table(document, "Difference in the risk of asthma, in percentage points.*the 50th")["BKMR (95% CrI)"]
    np.testing.assert_allclose(list(map(numbers, cells)), expected, atol=0.5)
    assert f"was {cells.iloc[-1].split()[0]} percentage points" in text_of(document)


def test_table_one_has_cases_events_and_follow_up(report, family_folders):
    data, events = family_folders.data, (family_folders.data["status"] == "dead").sum()
    assert f"There were {(data['asthma'] == 'case').sum()} cases" in text_of(report("logit"))
    assert f"There were {events} events" in text_of(report("survival"))
    whole = table(report("survival"), "Characteristics")
    assert whole["Total"][0] == f"{data['months'].sum():,.0f}"
    assert whole.set_index("Level")["Mean (SD) or n (%)"]["dead (event)"].startswith(f"{events} (")
    totals = table(report("count", split_by="sex"), "Characteristics").set_index("Level or statistic").loc["Total"]
    np.testing.assert_allclose(
        totals.iloc[:, 2:].astype(float).T, data.groupby("sex")[["visits", "years"]].sum(), atol=0.5
    )


@pytest.mark.parametrize(
    ("family", "present", "key", "words"),
    [
        ("student", {*OF_THE_VARIANCE, "Q-Q plot against the fitted t"}, "nu", "ν = {:.1f}"),
        ("logit", {"Risk differences", "Calibration", "Binned residuals"}, "auc", "(AUC) is {:.2f}"),
        ("count", {*OF_THE_VARIANCE, "Rootogram"}, "dispersion", "is {:.2f}"),
        ("survival", {"Proportional hazards"}, "events", "{:.0f} events"),
    ],
)
def test_each_family_has_its_own_sections_and_figures(report, fit_of, family, present, key, words):
    optional = OF_THE_VARIANCE | {"Risk differences", "Calibration", "Rootogram", "Proportional hazards"}
    assert headings(report(family)) & (optional | present) == present - {"Model comparison"}  # of a single model
    assert words.format(fit_of(family).summary()[key]) in text_of(report(family))


def test_the_variance_model_of_a_count_is_of_its_dispersion(report):
    text = text_of(report("count", "count-varying"))
    for words in ("log α = wᵀγ", "with the dispersion depending on sex", "each slope in γ ~ Normal(0, variance 1)"):
        assert words in text
    assert not re.search("WAIC|residual (SD|variance)", text)


@pytest.mark.parametrize("family", OTHERS)
def test_rows_are_given_only_when_asked_for(report, fit_of, family):
    assert not [name for name, sheet in report(family).sheets.items() if "row" in sheet.table]
    assert len(report(family, rows=True).sheets["predictions"].table) == fit_of(family).design.n_used


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"outcome": "asthma", "family": "logit", "reference": {"asthma": "case"}}, "odds ratio for asthma = control"),
        ({"outcome": "months", "family": "survival", "event": "all"}, "none was censored"),
    ],
)
def test_an_unusual_fit_that_did_not_converge_has_no_findings(family_folders, monkeypatch, model, words):
    monkeypatch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 30)
    data = family_folders.data.head(38).assign(all=1, clinic=np.arange(38) // 5)
    text = text_of(compose(Report([hb.fit(data, hb.Spec(exposures=["lead"], cluster="clinic", **model))])))
    assert words in text
    assert re.search(r"the SD of the log (odds|hazard) of", text)
    assert not re.search("was associated with|AUC|clearly changes", text)


@pytest.mark.parametrize(("family", "script"), [("survival", "reproduce.sh"), ("count", "reproduce.py")])
def test_the_bundle_reproduces_the_fit(family_folders, fit_of, tmp_path, family, script):
    assert main(["report", str(family_folders[family]), "--out", str(tmp_path / "bundle.zip")]) == 0
    with zipfile.ZipFile(tmp_path / "bundle.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / family_folders.file.name).write_bytes(family_folders.file.read_bytes())
    assert_reproduces(tmp_path, script, [fit_of(family)])


@pytest.mark.parametrize("family", OTHERS)
def test_the_bundle_holds_every_parameter(family_folders, fit_of, tmp_path, family):
    assert main(["report", str(family_folders[family]), "--out", str(tmp_path / "bundle.zip")]) == 0
    with zipfile.ZipFile(tmp_path / "bundle.zip") as archive:
        assert ("fits/1-bkmr/risk_difference.csv" in archive.namelist()) == (family in ("logit", "probit"))
        path = archive.extract("fits/1-bkmr/draws.nc", tmp_path)
    with h5netcdf.File(path) as file:
        found = [each[...] for each in file["posterior"].variables.values() if each.dimensions[:2] == ("chain", "draw")]
    stored = np.hstack([each.reshape(each.shape[0] * each.shape[1], -1) for each in found])
    np.testing.assert_array_equal(stored, fit_of(family).draws().iloc[:, 2:])


def test_word_and_the_workbook_have_the_ratios(family_folders, fit_of, tmp_path):
    for name in ("report.docx", "tables.xlsx"):
        assert main(["report", str(family_folders["logit"]), "--out", str(tmp_path / name)]) == 0
    assert "higher odds of asthma: an odds ratio of" in word_text(word_body(tmp_path / "report.docx"))
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, engine="openpyxl")
    np.testing.assert_allclose(sheets["overall"]["ratio"], fit_of("logit").overall()["ratio"])
    assert "logarithm of the ratio" in sheets["contents"].set_index("table")["holds"]["overall"]

"""Scenarios in a study's file, in the report and in its bundle."""

import shlex
import zipfile

import pandas as pd
import pytest

import hbkmr_engine as hb
from app import cli
from app.flags.scenarios import scenario_of
from app.report import scripts, write_report
from app.report.composing import compose
from app.report.inputs import Report
from hbkmr_engine.estimands import g_computation
from hbkmr_engine.estimands.causal_reading import causal_reading
from tests.cohorts import plain_cohort
from tests.report.cases import text_of

SCENARIO = hb.Scenario({"lead": "row_min(lead, median(lead))"}, below=60, name="It's $capped")
SPEC = hb.Spec("behaviour_score", ["lead"], log=["lead"])


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 60)


def test_the_report_gives_the_fits_numbers_and_its_scripts_ask_the_same(lone, tmp_path):
    fit = lone[0]
    report, table = Report([fit], scenarios=[SCENARIO], regressions=False), fit.whatif(SCENARIO)
    document = compose(report)
    text, share = text_of(document), table.set_index(["quantity", "measure"]).loc["share_below"]
    assert text.count(causal_reading()) == 1
    assert f"go from {1000 * share.loc['before', 'est']:.0f}" in text
    for e_value in (share.loc["ratio", "e_value"], fit.e_values()["e_value"].iloc[-1]):
        assert f"E-value is {e_value:.2f}" in text

    [line] = (line for line in scripts.shell(report).splitlines() if line.startswith("hbkmr whatif"))
    assert scenario_of(cli._parser("whatif").parse_args(shlex.split(line.partition(" || ")[0])[1:])) == SCENARIO
    [line] = (line for line in scripts.python(report).splitlines() if line.startswith("scenario = "))
    assert eval(line.removeprefix("scenario = ")) == SCENARIO
    compile(scripts.python(report), "reproduce.py", "exec")
    [bundle] = write_report([fit], tmp_path / "bundle.zip", scenarios=[SCENARIO], regressions=False)
    with zipfile.ZipFile(bundle) as archive:
        assert pd.read_csv(archive.open("fits/whatif-1/whatif.csv"))["est"].tolist() == pytest.approx(
            list(table["est"])
        )


def test_a_study_asks_its_scenarios_of_everyone_and_of_subgroups(tmp_path):
    plain_cohort(80).to_csv(tmp_path / "cohort.csv", index=False)
    study = hb.Study(SPEC, [hb.Variation("Sex", {"by": "sex"})], file="cohort.csv", scenarios=[SCENARIO])
    assert hb.Study.from_toml(study.to_toml()) == hb.Study.from_dict(study.to_dict()) == study
    wrong = hb.Study.from_toml(study.to_toml().replace("set = { lead", "set = { zinc")).replace(folder=tmp_path)
    with pytest.raises(hb.InputError, match=r"Line \d+, scenario"):
        hb.run_study(wrong, tmp_path / "out")

    results = hb.run_study(study.replace(folder=tmp_path), tmp_path / "out", jobs=1)
    written = pd.read_csv(tmp_path / "out" / "whatif.csv")
    assert written.groupby("label", sort=False)["rows"].first().to_dict() == {
        label: fit.design.n_used for label, fit in results.fits.items()
    }
    for fits, options in ((results, {}), (results.subgroups()["Sex"], {"scenarios": [SCENARIO]})):
        [path] = write_report(fits, tmp_path / f"{len(options)}.xlsx", regressions=False, **options)
        assert pd.read_excel(path, "whatif-1")["model"].nunique() == (2 if options else 3)

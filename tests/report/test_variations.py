"""A study from its file to one report and back, and the report of subgroups alone."""

import json
import shutil
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.charts import screen, studies
from app.charts.printed import render
from app.charts.wording import Labels
from app.cli import main
from app.report import job
from app.report.composing import compose
from app.report.inputs import Report, SubgroupReport
from hbkmr_engine.analyses.studies import slots
from hbkmr_engine.analyses.studies.folder import load_study
from hbkmr_engine.analyses.studies.results import StudyResults
from tests.cohorts import cohort_of_every_kind
from tests.report.cases import agrees, run_script, table, text_of
from tests.stack import HBKMR, Service, environment, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reports")]

STUDY = """\
[data]
file = "data/people.csv"

[[step]]
join = "data/lab.csv"
key = "id"

[model]
outcome = "Score"
exposures = ["lead"]
covariates = ["age", "sex"]

[[variation]]
name = "Asthma"
outcome = "asthma"
family = "logit"

[[variation]]
name = "Sex"
by = "sex"

[[variation]]
name = "<b>Crude</b>"
covariates = []

[[variation]]
name = "Full"
covariates = ["sex", "age"]

[[variation]]
name = "Under 70"
keep = "age < 70"

[[variation]]
name = "Typo"
keep = "agee < 70"

[units]
score = "points"
"""
LABELS = ["Main model", "<b>Crude</b>", "Full", "Under 70", "Typo", "Sex: Female", "Sex: Male", "Asthma"]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Simulated. Lead raises the score in everyone, and far more in men."""
    folder, data = tmp_path_factory.mktemp("study"), cohort_of_every_kind(90).rename_axis("id").reset_index()
    data["score"] += (data["lead"] - 5) * np.where(data["sex"] == "Male", 16, 6)
    data.loc[:3, "age"] = np.nan
    (folder / "data").mkdir()
    data.drop(columns="lead").to_csv(folder / "data" / "people.csv", index=False)
    data[["id", "lead"]].to_csv(folder / "data" / "lab.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    command = ["study", str(folder / "study.toml"), "--out", str(folder / "out"), "--jobs", "1"]
    assert main(command) == 4
    return SimpleNamespace(folder=folder, data=data, command=command, results=load_study(folder / "out"))


@pytest.fixture(scope="module")
def document(ran):
    return compose(Report([ran.results.main.fit], study=ran.results, tried=12))


def test_each_variation_says_whose_rows_and_percentiles_it_has(ran):
    found = pd.read_csv(ran.folder / "out" / "variations.csv").set_index("label")
    assert list(found.index) == LABELS
    assert found.loc["Under 70", "n"] == (ran.data["age"] < 70).sum() and found.loc[LABELS[1], "n"] == 86
    assert list(found["same_rows"].drop("Typo")) == [True, True, True, False, False, False, True]
    assert list(found["same_contrast"].drop("Typo")) == [True, True, True, False, True, True, True]
    assert found.loc["Typo", "state"] == "failed" and '"agee"' in found.loc["Typo", "problem"]
    assert found["ratio"].dropna().index.tolist() == ["Asthma"]
    assert found.loc["Full", "folder"] == found.loc["Main model", "folder"] and ran.results.tried == 6


def test_a_variation_has_the_numbers_of_the_same_model_fitted_alone(ran):
    alone = hb.fit(ran.data[ran.data["age"] < 70], hb.Spec("score", ["lead"], ["age", "sex"])).overall()
    found = ran.results.overall().set_index("label").loc["Under 70", ["est", "sd"]]
    assert list(found) == pytest.approx(list(alone.iloc[-1][["est", "sd"]]), rel=1e-6)


def test_running_again_fits_only_what_an_edit_changed(ran, tmp_path, monkeypatch, capsys):
    shutil.copytree(ran.folder, tmp_path, dirs_exist_ok=True)
    begun = []
    monkeypatch.setattr(slots.Run, "resume", lambda design, path: begun.append(design.n_used) or 1 / 0)
    (tmp_path / "study.toml").write_text(STUDY.replace("age < 70", "age < 60").replace("Asthma", "Wheeze"))
    command = ["study", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out"), "--jobs", "1"]
    assert main(command) == 4 and begun == [(ran.data["age"] < 60).sum()]
    printed = capsys.readouterr()
    assert '"Typo" cannot be fitted. Line 36, variation.keep: ' in printed.err
    assert "Failed: Under 70: The fit stopped: ZeroDivisionError" in printed.err and "Wheeze" in printed.out
    with (tmp_path / "data" / "lab.csv").open("a") as file:
        file.write("999,5\n")
    assert main([*command, "--dry-run"]) == 4 and "6 fits to run" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ('["lead"]', '["led"]', 'Line 10, model.exposures: The data has no column "led"'),
        ("people.csv", "peple.csv", "Line 2, data.file: "),
        ("lab.csv", "lb.csv", "Line 5, step.join: "),
        ('people.csv"', 'people.csv"\nsha256 = "00"', "checksum differs"),
    ],
)
def test_a_study_that_does_not_suit_its_files_fits_nothing(ran, tmp_path, capsys, right, wrong, words):
    (path := ran.folder / "wrong.toml").write_text(STUDY.replace(right, wrong))
    assert main(["study", str(path), "--out", str(tmp_path / "out")]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_outcomes_never_share_an_axis(ran):
    results = ran.results
    chart = studies.forest(results, results.overall(), Labels(results.study.spec))
    assert [([row.name for row in p.y.rows], p.x.log) for p in chart.panels] == [
        (LABELS[:-1], False),
        (["Asthma"], True),
    ]
    assert "<b>Crude</b>" not in json.dumps(screen.figure(chart.panels[0])["layout"])
    assert b"Failed" in render(chart, 85, ["svg"])[0]
    with pytest.raises(hb.InputError, match="different scales"):
        results.series(["Main model", "Asthma"])


def test_a_study_in_which_nothing_has_ended_can_be_shown(ran):
    results = StudyResults(ran.results.study, [member.replace(fit=None) for member in ran.results.members])
    found, labels = results.overall(), Labels(results.study.spec)
    assert all(map(screen.figure, studies.forest(results, found, labels).panels))
    assert set(studies.cells(results, found, labels)["Note"]) == {"Waiting", "Failed"}
    assert results.pips().empty and results.differences().empty and "has not ended" in results.conclusion()[0]


def test_the_supplement_has_every_variation_and_the_difference(ran, document):
    shown, found = table(document, "Overall association under each"), ran.results.overall()
    assert list(shown["Variation"]) == LABELS
    assert list(shown["What differs"][1:4]) == [
        "No covariates",
        "The same as the main model",
        "Only rows with age < 70",
    ]
    assert list(shown["Note"][3:5]) == ["Other rows, own percentiles", "Failed"]
    found.loc[7, ["est", "lower", "upper"]] = np.exp(found.loc[7, ["est", "lower", "upper"]].astype(float))
    assert all(agrees(shown["Estimate (95% CrI)"][row], found.loc[row]) for row in (0, 1, 3, 5, 6))
    assert float(shown["Estimate (95% CrI)"][7].split()[0]) == pytest.approx(found.loc[7, "est"], rel=0.01)
    est, sd = found.loc[6, "est"] - found.loc[5, "est"], np.hypot(*found.loc[[5, 6], "sd"])
    cell = table(document, "Difference in score: each group")["Male against Female (95% CrI)"].iloc[-1]
    assert agrees(cell.rstrip("*"), {"est": est, "lower": est - 1.96 * sd, "upper": est + 1.96 * sd})
    numbers = [figure.label for figure in document.figures]
    assert len(set(numbers)) == len(numbers) and "Figure S1" in numbers


def test_the_text_tells_of_all_that_was_done(document):
    text = text_of(document)
    for words in [
        "The conclusion held in both other models of this outcome that could be judged.",
        "it was more positive in",
        "the difference ranged from",
        "“Typo” could not be fitted.",
        "“Under 70” had other rows than the main model",
        "“Asthma” was fitted with a logit link",
        "“yes” marked a case",
        "we fitted 12 distinct models in this analysis, of which this report gives 6",
        "Many models were tried",
    ]:
        assert words in text
    assert "All models were adjusted" not in text


def test_subgroups_of_another_outcome_have_its_methods(ran):
    main_model, *rest = ran.results.members
    members = [rest[-1].replace(label="Main model", variation="", kind="main"), *(m for m in rest if m.group)]
    results = StudyResults(ran.results.study.replace(spec=members[0].spec), members)
    text = text_of(compose(Report([members[0].fit], study=results)))
    assert "“Sex” was fitted with normal errors. The outcome was score." in text
    with pytest.raises(hb.InputError, match="must be the study's"):
        Report([main_model.fit], study=results)


def test_the_dashboards_job_rebuilds_the_results(ran):
    fits = list(dict.fromkeys(ran.results.fits.values()))
    members = [m.to_dict() | {"fit": m.fit and fits.index(m.fit)} for m in ran.results.members]
    sent = json.loads(json.dumps({"study": ran.results.study.to_dict(), "own": 1, "members": members}))
    assert job.results_of(sent, fits).overall().equals(ran.results.overall())


def unpacked(results, folder, ran):
    assert main(["report", str(results), "--out", str(folder / "bundle.zip")]) == 0
    with zipfile.ZipFile(folder / "bundle.zip") as archive:
        archive.extractall(folder)
    shutil.copytree(ran.folder / "data", folder, dirs_exist_ok=True)


def test_the_bundles_study_is_the_same_fits(ran, tmp_path, capsys):
    unpacked(ran.folder / "out", tmp_path, ran)
    assert main(["study", str(tmp_path / "study.toml"), "--out", str(tmp_path / "again"), "--dry-run"]) == 4
    assert "Under 70: " in capsys.readouterr().out
    study = hb.Study.read(tmp_path / "study.toml")
    assert (study.spec, study.variations) == (ran.results.study.spec, ran.results.study.variations)
    assert study.sha256 and study.recipe.files[0].sha256


def test_the_bundle_gives_the_same_numbers_on_two_cores_and_after_a_kill(ran, tmp_path):
    unpacked(ran.folder / "out", tmp_path, ran)
    out = tmp_path / "refit" / "study"
    command = Service([HBKMR, "study", "study.toml", "--out", str(out), "--jobs", "2"], tmp_path, environment()).start()
    wait_for(lambda: len(list(out.glob("fits/*/fit.json"))) >= 2)
    command.kill()
    ended = {path: path.stat().st_mtime_ns for path in out.glob("fits/*/fit.json")}
    assert len(ended) < 6 and main(["report", str(out), "--out", str(tmp_path / "early.html")]) == 2
    done = run_script(tmp_path, "reproduce.sh")
    assert done.returncode == 0, done.stderr
    assert ended == {path: path.stat().st_mtime_ns for path in ended}
    for name in ("overall.csv", "single.csv", "differences.csv"):
        assert (out / name).read_text("utf-8") == (tmp_path / "fits" / "study" / name).read_text("utf-8-sig")


def test_subgroups_alone_have_a_report(ran, tmp_path):
    groups = ran.results.subgroups()["Sex"]
    document = compose(SubgroupReport(list(groups.fits.values())))
    text = text_of(document)
    assert "of 86 participants, by sex" in document.subtitle
    assert "The association differed between" in text and "same rows" not in text
    groups.save(tmp_path / "by")
    unpacked(tmp_path / "by", tmp_path, ran)
    script = (tmp_path / "reproduce.sh").read_text()
    assert script.count("hbkmr fit") == 1 and "--by=sex" in script
    assert (tmp_path / "fits" / "subgroups" / "2" / "overall.csv").is_file()
    assert main(["report", str(tmp_path / "by" / "subgroups" / "1"), "--out", str(tmp_path / "one.html")]) == 2

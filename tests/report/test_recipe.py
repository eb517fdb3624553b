"""The report of a table that a recipe made from three simulated files."""

import zipfile
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from app.report import formulas, scripts, write_report
from app.report.composing import compose
from app.report.inputs import Report
from app.source import Source
from hbkmr_engine.preparing.formulas import parse
from hbkmr_engine.preparing.ready_made import within_iqrs, within_sds
from tests.cohorts import plain_cohort
from tests.report.cases import SCRIPTS, assert_reproduces, run_script, table, text_of, word_body, word_text

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reports")]

LAB = "it's $lab.csv"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The two waves' files share a name. The laboratory's is long, has decimal commas, and lacks six people."""
    folder = tmp_path_factory.mktemp("recipe")
    data = plain_cohort(110, seed=2).assign(id=range(110), age=[15, 30, 45, 60, 75] * 22, weight=2.0)
    data["smoking"], data["low"] = ["Never", "Former", "Current", "Never", "Never", "Former"] * 18 + ["Never"] * 2, 0
    data.loc[[1, 2], "age"] = 777
    data.loc[data["mercury"].nsmallest(12).index, ["mercury", "low"]] = data["mercury"].nsmallest(12).max(), 1
    people = data[["id", "behaviour_score", "age", "smoking", "weight"]]
    (folder / "later").mkdir()
    people[:70].to_csv(folder / "people.csv", index=False)
    people[70:].to_csv(folder / "later" / "people.csv", index=False)
    lab = data[:104].melt("id", ["lead", "mercury", "low"], "analyte", "result")
    lab["result"] = [f"{value}".replace(".", ",").removesuffix(",0") for value in lab["result"]]
    lab.loc[[3, 4, 6], "result"] = "<0,4"
    lab.to_csv(folder / LAB, sep=";", index=False)
    flags = [
        *("--append", folder / "later" / "people.csv", "--join", folder / LAB, "--key=id"),
        *("--file-option=widen=analyte=result", "--missing=age=777", "--keep=AGE >= 20"),
        *("--derive=dose = lead / weight", "--derive=age_z = z_score(age)"),
        *("--below-limit=lead=sqrt2", "--below-limit=mercury=sqrt2,flag=low", "--log=dose,mercury"),
        *("--outcome=behaviour_score", "--exposures=dose,mercury", "--covariates=spline(age_z),age_z*smoking"),
    ]
    assert main(["fit", *map(str, [folder / "people.csv", *flags, "--out", folder / "fit"])]) == 0
    fit, source = hb.load(folder / "fit"), Source.load(folder / "fit")
    used = data[:104].query("20 <= age < 777")
    return SimpleNamespace(folder=folder, fit=fit, source=source, used=used)


@pytest.fixture(scope="module")
def document(inputs):
    return compose(Report([inputs.fit], source=inputs.source, names={"age": "age at visit"}, split_by="smoking"))


def test_the_flow_accounts_for_everyone(inputs, document):
    stages = document.exhibits["figure-flow"].chart.stages
    lines = [" / ".join([*stage.aside, *stage.lines]).replace("\N{NO-BREAK SPACE}", " ") for stage in stages]
    assert len(inputs.used) == 81
    assert lines == [
        "In the original data / n = 70",
        "Added from later/people.csv (40 rows) / In the table / n = 110",
        "Did not have age at visit ≥ 20 (n = 24) / including those who lacked a value for it (n = 2) "
        "/ Remaining / n = 86",
        "Excluded for a missing value (n = 5) / dose (n = 5) / mercury (n = 5) / Analysed / n = 81",
    ]


def test_the_methods_tell_each_step_from_its_record(document):
    ages = pd.Series([30] * 21 + [45] * 21 + [60] * 22 + [75] * 22)
    for sentence in (
        "We added 40 records (later/people.csv), which made 110.",
        f"We linked further data ({LAB}), widened to one column for each analyte, by id: "
        "104 of 110 records (94.5%) had a match.",
        "which removed 24 (2 of them because a value was missing) and left 86.",
        "We defined dose as lead / weight; it was missing in 5 of 86 records (5.8%).",
        f"age at visit had a mean of {ages.mean():.1f} and an SD of {ages.std():.1f}",
        "Of 81 values of lead, 3 (3.7%) were below the detection limit (0.4) and replaced by the limit/√2.",
        "These codes were read as missing: 777 in age at visit.",
        "We modelled age_z with a natural cubic spline, with knots at its tertiles",
    ):
        assert sentence in text_of(document)
    assert "We substituted no values" not in text_of(document)


def test_a_flag_columns_count_is_of_those_analysed(inputs, document):
    count = inputs.used["low"].sum()
    detected = table(document, "Distribution of the exposures")["Detected, n (%)"]
    assert detected.tolist() == ["–", f"{81 - count} ({1 - count / 81:.1%})"]
    assert "as flagged in low," in text_of(document)


def test_table_1_is_split_in_the_levels_natural_order(inputs, document):
    shown, groups = table(document, "Characteristics"), inputs.used.groupby("smoking")["behaviour_score"]
    levels = ["Never", "Former", "Current"]
    assert [heading.split()[0] for heading in shown.columns[2:]] == ["All", *levels]
    assert [int(heading.split()[-1][:-1]) for heading in shown.columns[3:]] == groups.size()[levels].tolist()
    assert [float(cell.split()[0]) for cell in shown.iloc[0, 3:]] == groups.mean()[levels].round(2).tolist()
    assert document.sheets["sample"].shown_in == ["Table 1"]
    with pytest.raises(hb.InputError, match='cannot be split by "weight"'):
        Report([inputs.fit], split_by="weight")


def test_a_warning_that_may_quote_a_key_is_withheld_without_rows(inputs):
    record = inputs.fit.design.preparation
    steps = (record.steps[0], replace(record.steps[1], warnings=('The key "A-17" is odd.',)), *record.steps[2:])
    fit = hb.load(inputs.folder / "fit")
    fit.design = replace(fit.design, preparation=replace(record, steps=steps))
    assert "gave a warning" in (text := text_of(compose(Report([fit])))) and "A-17" not in text
    assert "A-17" in text_of(compose(Report([fit], rows=True)))


def test_both_formats_have_the_diagram(inputs, tmp_path):
    for name in ("report.html", "report.docx"):
        write_report([inputs.fit], tmp_path / name, names={"age": "<b>age</b>"})
    assert '<div class="aside">Did not have &lt;b&gt;age' in (tmp_path / "report.html").read_text("utf-8")
    assert "Figure S1. Flow of participants" in word_text(word_body(tmp_path / "report.docx"))


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_bundle_starts_from_the_original_files(inputs, tmp_path, script):
    assert main(["report", str(inputs.folder / "fit"), "--out", str(tmp_path / "bundle.zip")]) == 0
    with zipfile.ZipFile(tmp_path / "bundle.zip") as archive:
        archive.extractall(tmp_path)
    assert f"    later/people.csv\n    {LAB}\n" in (tmp_path / "README.txt").read_text("utf-8")
    (tmp_path / "later").mkdir()
    for name in ("people.csv", "later/people.csv", LAB):
        (tmp_path / name).write_bytes((inputs.folder / name).read_bytes())
    assert_reproduces(tmp_path, script, [inputs.fit])

    (tmp_path / LAB).write_bytes((inputs.folder / LAB).read_bytes() + b"\n")
    refused = run_script(tmp_path, script)
    assert refused.returncode and LAB in refused.stderr and "checksum differs" in refused.stderr


def test_uploads_of_one_name_get_a_folder_each(inputs):
    record, fit = inputs.fit.design.preparation, hb.load(inputs.folder / "fit")
    namesake = replace(record.steps[0], step=replace(record.steps[0].step, file="people.csv"))
    fit.design = replace(fit.design, preparation=replace(record, steps=(namesake, *record.steps[1:])))
    assert list(scripts.further_files(Report([fit], source=inputs.source))) == ["step-1/people.csv", LAB]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("row_mean_available(a, `b >= c`)", "the mean of the available values of A and B >= C"),
        ('(a + b) * 2 >= 7 or c == "x <= y"', '1 where (A + B) × 2 ≥ 7 or C = "x <= y", and 0 where not'),
        ("row_sum((a + b) / 2, -(c))", "the sum of (A + B) / 2 and -(C)"),
        ('if_else(a in (1, 2), "low", b)', "“low” if A in (1, 2); and B otherwise"),
        ("cut(a, 25, 30)", "A in bands cut at 25 and 30, with a value on a cut going above it"),
    ],
)
def test_a_formula_is_put_in_words(formula, words):
    assert formulas.definition(parse(formula), str.upper) == words


def test_so_are_the_rules_for_outliers():
    assert formulas.criterion(parse(within_sds("a", log=True)), str.upper) == "log(A) within 3 SDs of its mean"
    assert formulas.criterion(parse(within_iqrs("a", 3)), str.upper).startswith("A within 3 interquartile ranges")

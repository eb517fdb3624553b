import shutil
import zipfile

import docx
import openpyxl
import pytest

import hbkmr_engine as hb
from app.cli import main
from app.report import write_report
from app.report.recognising import IS_EARLIER
from hbkmr_engine.storage import write_csv
from tests.cohorts import plain_cohort
from tests.report.cases import DISTRICT, LEAD

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reports")]


def page(folder, *arguments, status=0):
    assert main(["report", *map(str, arguments), "--out", str(folder / "report.html")]) == status
    return (folder / "report.html").read_text("utf-8").partition("</main>")[0]


def test_a_folder_gets_every_file_and_no_drafts(paper):
    names = {"report.html", "report.docx", "figures.zip", "tables.xlsx", "tables.zip", "reproduce.zip"}
    assert {path.name for path in paper.iterdir()} == names


def test_its_flags_reach_the_text(awkward, tmp_path):
    flags = [f"--name={LEAD}=Pb=lead", f"--unit={LEAD}=ppb", "--title=My study", "--simulated"]
    text = page(tmp_path, *awkward.folders, "--chosen", awkward.folders[0], *flags)
    for words in ["Pb=lead (ppb)", "<h1>My study</h1>", "data are simulated", "“BKMR”, was chosen by the analyst"]:
        assert words in text


def test_the_folder_of_a_search_brings_its_steps_and_its_baseline(awkward, tmp_path):
    folder = shutil.copytree(awkward.folders[1], tmp_path / "suggested")
    steps = hb.compare(awkward.fits).tail(1).assign(step=1, term=DISTRICT, kept=True)
    write_csv(steps, folder / "search.csv")
    assert "is the one that the search ended with" in page(tmp_path, awkward.folders[0], folder)
    shutil.copytree(awkward.folders[0], folder / "bkmr")
    assert "We compared 2 models" in page(tmp_path, folder)


def test_a_fit_that_did_not_converge_exits_with_3(elaborate, tmp_path, capsys):
    elaborate.save(tmp_path / "fit")
    text = page(tmp_path, tmp_path / "fit", status=3)
    assert text.index("did not converge") < text.index("For the abstract</h")
    assert "The data file was not recorded" in text
    assert "NOT EVERY FIT CONVERGED" in capsys.readouterr().err
    assert main(["report", str(tmp_path / "fit"), "--out", str(tmp_path / "bundle.zip")]) == 3
    with zipfile.ZipFile(tmp_path / "bundle.zip") as archive:
        assert "did not converge" in archive.read("README.txt").decode().splitlines()[2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--out", "report.pdf"], "End the name in .html, .docx"),
        (["--out", "report.html", "--unit", "zinc=g"], "names no column of these fits"),
        (["--out", "report.html", "--percent"], "need a logged outcome"),
        (["nowhere", "--out", "report.html"], "holds no fit"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(awkward, arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["report", *awkward.folders, *arguments]) == 2
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_report_that_is_stopped_leaves_the_earlier_one(awkward, paper, tmp_path):
    def stop(progress):
        if progress.fraction > 0.1:
            raise KeyboardInterrupt

    earlier = shutil.copy(paper / "report.docx", tmp_path / "report.docx").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        write_report(awkward.fits, tmp_path / "report.docx", progress=stop)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"report.docx": earlier}


def test_each_file_of_a_report_is_known_as_its_own_kind_alone(paper):
    for name, is_earlier in IS_EARLIER.items():
        assert [path.name for path in paper.iterdir() if is_earlier(path)] == [name]


def add_a_paragraph(path):
    file = docx.Document(path)
    file.add_paragraph("Our discussion.")
    file.save(path)


def add_a_sheet(path):
    book = openpyxl.load_workbook(path)
    book.create_sheet("mine")
    book.save(path)


def add_a_heading(path):
    path.write_bytes(path.read_bytes().replace(b"</h1>", b"</h1><h2>Our discussion</h2>"))


@pytest.mark.parametrize(
    ("name", "edit"), [("report.docx", add_a_paragraph), ("tables.xlsx", add_a_sheet), ("report.html", add_a_heading)]
)
def test_a_report_that_was_edited_is_not_replaced(awkward, paper, tmp_path, name, edit):
    edit(path := shutil.copy(paper / name, tmp_path / name))
    edited = path.read_bytes()
    with pytest.raises(hb.InputError, match="as hbkmr wrote it"):
        write_report(awkward.fits, path)
    assert path.read_bytes() == edited


def test_a_search_is_told_of_after_its_folder_is_fitted_over_or_when_it_is_pointed_out(tmp_path, capsys):
    plain_cohort(40).to_csv(tmp_path / "a.csv", index=False)
    model = [str(tmp_path / "a.csv"), "--outcome=behaviour_score", "--exposures=lead"]
    first, second = tmp_path / "first", tmp_path / "second"
    assert main(["suggest", *model, "--variance=sex", "--out", str(first)]) == 0
    assert "sex" in (first / "search.csv").read_text()
    assert main(["fit", *model, "--covariates=sex", "--out", str(second)]) == 0
    assert main(["report", str(second), str(first), "--out", str(tmp_path / "report.html")]) == 2
    assert "give its folder with --searched" in capsys.readouterr().err

    words = "It was run without sex among the covariates"
    assert words not in page(tmp_path, second)
    released = shutil.copytree(first, tmp_path / "released", ignore=shutil.ignore_patterns("searches.json"))
    assert words in page(tmp_path, second, "--searched", released)
    assert "A forward search started" in page(tmp_path, first)  # once, though two files record it
    hb.load(second).save(first)
    assert words in page(tmp_path, first)

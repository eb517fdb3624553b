import re
import subprocess
import zipfile
from collections import Counter

import pytest

from app.report import write_report
from tests.report.cases import LEVELS, NAMES, WORD, assert_holds_the_overall_effects, word_body, word_text
from tests.stack import program

NUMBER = r"−?\d[\d,]*\.\d+"


def test_its_tables_are_real_and_hold_the_fits_numbers(paper, awkward):
    tables = [
        [[word_text(cell) for cell in row.iter(f"{WORD}tc")] for row in table.iter(f"{WORD}tr")]
        for table in word_body(paper / "report.docx").iter(f"{WORD}tbl")
    ]
    assert_holds_the_overall_effects(tables, awkward.fits)


def test_awkward_names_stay_text(paper):
    text = word_text(word_body(paper / "report.docx"))
    assert all(name in text for name in [*NAMES, *LEVELS.values()])


def test_every_figure_is_a_described_picture(paper):
    descriptions = [about.get("descr") for about in word_body(paper / "report.docx").findall(".//{*}docPr")]
    with zipfile.ZipFile(paper / "figures.zip") as archive:
        captions = archive.read("captions.txt").decode().strip().split("\n\n")
    assert descriptions == [caption.split("). ", 1)[1] for caption in captions]


def test_a_fit_that_did_not_converge_says_so_at_the_top_and_on_every_page(elaborate, tmp_path):
    [path] = write_report([elaborate], tmp_path / "report.docx", rows=True, names={"lead": "lead\x0b\x01"})
    cover, notice, *rest = map(word_text, word_body(path).iter(f"{WORD}p"))
    assert cover.startswith("Cover note") and "did not converge" in notice
    assert any(paragraph.startswith("Associations of lead  , mercury") for paragraph in rest)
    with zipfile.ZipFile(path) as archive:
        assert b"Not every model converged" in archive.read("word/header1.xml")


@pytest.mark.slow
def test_a_word_processor_opens_it_and_breaks_no_number(paper, awkward, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = [program("soffice"), profile, "--headless", "--convert-to", "pdf"]
    subprocess.run([*convert, paper / "report.docx"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.check_output([program("pdftotext"), "-raw", tmp_path / "report.pdf", "-"], text=True)
    assert all("".join(name.split()) in "".join(text.split()) for name in NAMES)
    assert all(f"{fit.summary()['waic_joint']:,.1f}" in text for fit in awkward.fits)
    cells = " ".join(map(word_text, word_body(paper / "report.docx").iter(f"{WORD}tc")))
    numbers = Counter(re.findall(NUMBER, cells))
    assert numbers
    assert not numbers - Counter(re.findall(NUMBER, text))

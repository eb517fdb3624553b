"""The simulated studies that these tests share, and readers that have no code in common with the writers."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from app.report.blocks import Notice, Paragraph, Table
from hbkmr_engine import load
from tests.cohorts import plain_cohort

OUTCOME, LEAD, MERCURY = 'it\'s "µg" $HOME', "=1+1", "<script>x()</script>"
MANGANESE, AGE, DISTRICT = "血中锰", "$a^2$, `id`", "-d@y & <b>"
LEVELS = {"Capital": "+plus", "Coast": "@at", "Interior": "{=2+2}"}
NAMES = [OUTCOME, LEAD, MERCURY, MANGANESE, AGE, DISTRICT]
FILE = "my $data 'é'.csv"
SCRIPTS = {"reproduce.sh": "sh", "reproduce.py": sys.executable}
WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"


def awkward_file(path):
    """Awkward names, with decimal commas, a code for missing, and values below a detection limit."""
    data = plain_cohort(110, seed=2)
    data = data[["behaviour_score", "lead", "mercury", "manganese", "maternal_age", "district"]].set_axis(NAMES, axis=1)
    data[DISTRICT] = data[DISTRICT].map(LEVELS)
    data.loc[[3, 30, 60], AGE] = 777
    data[LEAD] = [f"{value}".replace(".", ",") if value >= 0.8 else "<0,8" for value in data[LEAD]]
    data.to_csv(path, index=False, sep=";", decimal=",")
    return data


def text_of(document):
    """Every sentence and cell of a document that has not been given a format."""
    parts = []
    for block in document.blocks:
        if isinstance(block, Paragraph):
            parts.append(block.text)
        elif isinstance(block, Notice):
            parts += [block.title, *block.lines]
        elif isinstance(block, Table):
            parts += [block.caption, *(" | ".join(row) for row in [block.headings, *block.rows]), block.note]
    return "\n".join(parts).replace("\N{NO-BREAK SPACE}", " ")


def table(document, caption):
    [found] = [block for block in document.blocks if isinstance(block, Table) and re.match(caption, block.caption)]
    return pd.DataFrame(found.rows, columns=found.headings)


def word_body(path):
    with zipfile.ZipFile(path) as archive:
        return ElementTree.fromstring(archive.read("word/document.xml"))


def word_text(element):
    return "".join(text.text or "" for text in element.iter(f"{WORD}t"))


def agrees(cell, row):
    """Whether "est (lower to upper)" is a row's numbers, rounded to the places that it shows."""
    texts = cell.replace("−", "-").replace("(", "").replace(")", "").replace("to", "").split()
    errors = [abs(float(text) - row[key]) for text, key in zip(texts, ["est", "lower", "upper"], strict=True)]
    return max(errors) <= 0.5001 * 10 ** -len(texts[0].partition(".")[2])


def assert_holds_the_overall_effects(tables, fits):
    """`tables` are lists of rows of text, as some reader found them."""
    [table] = [table for table in tables if table[0][0] == "Percentile"]
    assert [row[0] for row in table[1:]] == ["10th", "20th", "30th", "40th", "60th", "70th", "80th", "90th"]
    for column, fit in enumerate(fits, 1):
        expected = fit.overall().query("quantile != 0.5").to_dict("records")
        assert all(agrees(row[column], numbers) for row, numbers in zip(table[1:], expected, strict=True))


def run_script(bundle, script, *arguments):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [SCRIPTS[script], script, *arguments]
    return subprocess.run(command, cwd=bundle, env=os.environ | {"PATH": path}, capture_output=True, text=True)


def assert_reproduces(bundle, script, fits):
    """Running an unpacked bundle's script gives these fits' very draws, and the tables that the bundle holds."""
    result = run_script(bundle, script)
    assert result.returncode == 0, result.stderr
    again = {load(folder).spec: folder for folder in (bundle / "refit").iterdir() if folder.name != "regressions"}
    for name in ("regressions.csv", "quartiles.csv", "qgcomp.csv", "wqs.csv", "wqs_weights.csv"):
        ours, theirs = (bundle / folder / "regressions" / name for folder in ("fits", "refit"))
        assert theirs.read_text("utf-8") == ours.read_text("utf-8-sig")
    assert set(again) == {fit.spec for fit in fits}
    for fit in fits:
        folder = again[fit.spec]
        assert load(folder).draws().equals(fit.draws())
        for name in ("overall.csv", "single.csv", "curves.csv"):
            assert (folder / name).read_text("utf-8") == (bundle / "fits" / folder.name / name).read_text("utf-8-sig")

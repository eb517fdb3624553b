import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from app.charts.style import MODELS
from tests.report.cases import NAMES
from tests.stack import program


@pytest.fixture(scope="module")
def figures(paper, tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    with zipfile.ZipFile(paper / "figures.zip") as archive:
        archive.extractall(folder)
    return folder


def poppler(tool, *arguments):
    return subprocess.check_output([program(tool), *arguments], text=True)


def overall_marks(figures):
    """The height and the style of each model's marks, as the SVG has them."""
    [path] = figures.glob("two-column/*-overall.svg")
    groups = (group.findall("{*}use") for group in ElementTree.parse(path).findall(".//{*}g"))
    return [([float(mark.get("y")) for mark in marks], marks[0].get("style")) for marks in groups if len(marks) == 9]


@pytest.mark.parametrize(("folder", "millimetres"), [("one-column", 85), ("two-column", 175)])
def test_each_figure_comes_in_three_kinds_at_its_width(figures, folder, millimetres):
    names = re.findall(r"\((figure-.*?)\)", (figures / "captions.txt").read_text("utf-8"))
    assert len(names) == 13
    for path in (figures / folder / name for name in names):
        with Image.open(path.with_suffix(".png")) as png:
            assert png.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            assert png.width == pytest.approx(millimetres / 25.4 * 300, abs=1)
        svg = ElementTree.parse(path.with_suffix(".svg")).getroot().get("width").removesuffix("pt")
        pdf = re.search(r"Page size: +(\S+)", poppler("pdfinfo", path.with_suffix(".pdf")))[1]
        assert [float(svg), float(pdf)] == pytest.approx([millimetres / 25.4 * 72] * 2, abs=0.01)


def test_the_marks_stand_at_the_fits_estimates(figures, awkward):
    heights = np.concatenate([heights for heights, _ in overall_marks(figures)])
    estimates = np.concatenate([fit.overall()["est"] for fit in awkward.fits])
    assert np.corrcoef(heights, estimates)[0, 1] == pytest.approx(-1, abs=1e-9)  # an SVG's y runs downwards


def test_the_models_differ_in_more_than_colour(figures):
    (_, hollow), (_, solid) = overall_marks(figures)
    assert "fill: #ffffff" in hollow
    assert f"fill: {MODELS['HBKMR'].colour}" in solid
    curves = next(figures.glob("two-column/*-curves.svg")).read_text("utf-8")
    assert set(re.findall(r"dasharray[^\"]*stroke: (#\w+)", curves)) == {MODELS["BKMR"].colour}


def test_awkward_names_stay_text_in_embedded_fonts(figures):
    [svg] = figures.glob("two-column/*-curves.svg")
    pdf = svg.with_suffix(".pdf")
    for text in (" ".join(ElementTree.parse(svg).getroot().itertext()), poppler("pdftotext", pdf, "-")):
        assert all(name in text for name in NAMES[:4])
    assert not re.search("Type 3|LastResort| no +no ", poppler("pdffonts", pdf))


def test_fonts_added_or_removed_since_matplotlib_listed_them_are_allowed_for(tmp_path):
    def font_for_chinese():
        command = [sys.executable, "-c", r"from app.charts.printed.fonts import fallback; print(fallback('\u8840'))"]
        return subprocess.check_output(command, env=os.environ | {"MPLCONFIGDIR": str(tmp_path)}, text=True).strip()

    assert (font := font_for_chinese()) != "None"
    [saved] = tmp_path.glob("fontlist*.json")
    listed = json.loads(saved.read_text())
    own = [each for each in listed["ttflist"] if not Path(each["fname"]).is_absolute()]
    removed = own[0] | {"fname": str(tmp_path / "gone.ttf"), "name": "A Sans", "style": "normal", "weight": 400}
    saved.write_text(json.dumps(listed | {"ttflist": [*own, removed]}))
    assert font_for_chinese() == font

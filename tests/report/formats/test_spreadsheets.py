import csv
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from app.report import write_report
from tests.report.cases import DISTRICT, LEAD, LEVELS, NAMES


def workbook(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def csv_files(path):
    with zipfile.ZipFile(path) as archive:
        texts = {name.removesuffix(".csv"): archive.read(name).decode("utf-8-sig") for name in archive.namelist()}
    return {name: list(csv.reader(io.StringIO(text))) for name, text in texts.items()}


@pytest.mark.parametrize(("name", "read"), [("tables.xlsx", workbook), ("tables.zip", csv_files)])
def test_they_hold_the_fits_unrounded_numbers(paper, awkward, name, read):
    sheets = read(paper / name)
    assert {row[0] for row in sheets["contents"][1:] if row[0]} == set(sheets) - {"contents"}
    for kind in ("overall", "single", "curves", "interaction", "coefficients"):
        table = pd.DataFrame(sheets[kind][1:], columns=sheets[kind][0])
        for model, fit in zip(["BKMR", "HBKMR"], awkward.fits, strict=True):
            found = table.loc[table["model"] == model, ["est", "sd", "lower", "upper"]].astype(float)
            assert found.to_numpy() == pytest.approx(getattr(fit, kind)()[found.columns].to_numpy(), rel=1e-9)


def test_in_the_workbook_every_name_is_text_as_it_was_written(paper):
    cells = [cell for sheet in openpyxl.load_workbook(paper / "tables.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    assert {*NAMES, *LEVELS.values()} <= {cell.value for cell in cells if cell.quotePrefix}


def test_in_csv_no_text_starts_a_formula(paper):
    cells = {cell for rows in csv_files(paper / "tables.zip").values() for row in rows for cell in row}
    assert {f"'{name}" for name in (LEAD, DISTRICT, "+plus", "@at")} <= cells
    assert pd.to_numeric(pd.Series([cell for cell in cells if cell[:1] in set("=+-@")]), errors="coerce").notna().all()


def test_the_workbook_starts_by_saying_that_a_fit_did_not_converge(elaborate, tmp_path):
    [path] = write_report([elaborate], tmp_path / "tables.xlsx", names={"lead": "<r>a & b</r>"})
    sheets = workbook(path)
    assert "did not converge" in sheets["contents"][1][2]
    assert {row[sheets["overall"][0].index("converged")] for row in sheets["overall"][1:]} == {False}
    assert "<r>a & b</r>" in {cell for row in sheets["coverage"] for cell in row}

import gzip
import io
import zipfile

import pytest

import hbkmr_engine as hb
from hbkmr_engine import limits

TEXT = "y,x\n" + "1.5,2.5\n" * 20_000


def test_the_defaults_are_the_documented_ones():
    found = [limits.FILE_MB, limits.UNPACKED_MB, limits.ROWS, limits.COLUMNS, limits.EXPOSURES, limits.LEVELS]
    assert [limit.value for limit in found] == [500, 2000, 2_000_000, 10_000, 200, 200]


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(hb.InputError, match=r"limit of 500 MB.*HBKMR_MAX_UPLOAD_MB"):
        hb.read_file(tmp_path / "huge.csv")


def test_too_many_lines_are_refused_before_any_is_parsed(read, monkeypatch):
    monkeypatch.delattr("hbkmr_engine.reading.delimited.Grid")
    with pytest.raises(hb.InputError, match="limit of 2,000,000 rows"):
        read("y,x\n" + "1,2\n" * 2_100_000)


def test_empty_lines_do_not_count_as_rows(read, monkeypatch):
    monkeypatch.setenv("HBKMR_MAX_ROWS", "20000")
    assert len(read(TEXT + ",\n" * 5000).table) == 20_000


def test_too_many_columns_are_refused(read):
    with pytest.raises(hb.InputError, match="limit of 10,000 columns"):
        read(",".join(f"x{i}" for i in range(10_001)) + "\n" + ",".join("1" * 10_001))


def test_what_a_file_unpacks_to_is_capped(read, monkeypatch):
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", TEXT)
    monkeypatch.setenv("HBKMR_MAX_UNPACKED_MB", "0.1")
    for content in (gzip.compress(TEXT.encode()), workbook.getvalue()):
        with pytest.raises(hb.InputError, match=r"unpacks to more than the limit of 0\.1 MB"):
            read(content)


def test_a_limit_that_is_no_number_is_named(read, monkeypatch):
    monkeypatch.setenv("HBKMR_MAX_ROWS", "lots")
    with pytest.raises(hb.InputError, match='HBKMR_MAX_ROWS must be a number above 0, not "lots"'):
        read(TEXT)

import io

import pandas as pd

from app.dashboard.downloads import as_csv


def test_a_long_table_comes_whole_with_one_header_and_no_formula():
    table = pd.DataFrame({"=name": ["=1+1", "µg"] * 25_000, "est": [-1.5, 2.0] * 25_000})
    read = pd.read_csv(io.BytesIO("".join(as_csv(table)).encode()), encoding="utf-8-sig")
    assert list(read) == ["'=name", "est"]
    assert read.iloc[:, 0].tolist() == ["'=1+1", "µg"] * 25_000
    assert read["est"].equals(table["est"])

import numpy as np
import pandas as pd
import pytest

from hbkmr_store import stages


def test_tables_and_values_come_back_as_they_went(tmp_path):
    table = pd.DataFrame({"Pb (µg/dL)": [0.1, np.nan], "level": pd.Categorical(["b", "a"], ["b", "a"])}, index=[3, 7])
    stages.write(tmp_path, {"../odd name": table, "count": np.int64(2), "nothing": None})
    values = stages.read(tmp_path)
    pd.testing.assert_frame_equal(values.pop("../odd name"), table)
    assert values == {"count": 2, "nothing": None}


def test_a_stage_appears_whole_or_not_at_all(tmp_path):
    with pytest.raises(TypeError), stages.drafting(tmp_path / "stage") as draft:
        stages.write(draft, {"table": pd.DataFrame({"x": [1]}), "unstorable": object()})
    assert list(tmp_path.iterdir()) == []

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb

SPEC = hb.Spec("y", ["lead", "zinc"], ["age", "town"], ["town", "sq(lead)"], log=["lead"])


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    numbers = {name: rng.lognormal(size=60) for name in ("y", "lead", "zinc", "age")}
    return pd.DataFrame(numbers).assign(town=["Oak", "Elm", "Ash"] * 20, code=[10, 2, 1] * 20)


def standardised(values):
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


@pytest.mark.parametrize("mode", ["all", "exposures", "none"])
def test_each_way_to_standardise_covers_its_own_matrices(data, mode):
    found = hb.prepare(data, SPEC.replace(standardize=mode)).matrices
    z, towns = np.c_[np.log(data["lead"]), data["zinc"]], np.c_[data["town"] == "Elm", data["town"] == "Oak"]
    rest = standardised if mode == "all" else np.asarray
    np.testing.assert_allclose(found.y, rest(data["y"].to_numpy()))
    np.testing.assert_allclose(found.z, z if mode == "none" else standardised(z))
    np.testing.assert_allclose(found.x, rest(np.c_[data["age"], towns]))
    np.testing.assert_allclose(found.w, np.c_[np.ones(60), rest(np.c_[towns, standardised(z)[:, 0] ** 2])])


def test_codes_sort_as_numbers_and_the_reference_can_be_chosen(data):
    spec = hb.Spec("y", ["lead"], ["code"], categorical=["code"])
    assert [f.level for f in hb.prepare(data, spec).coding.covariates] == ["2", "10"]
    assert [f.level for f in hb.prepare(data, spec.replace(reference={"code": 10})).coding.covariates] == ["1", "2"]


def test_incomplete_rows_go_and_each_columns_cost_is_counted(data):
    data.loc[[0, 1], "age"], data.loc[1, "town"], data.loc[5, "code"] = np.nan, None, np.nan
    design = hb.prepare(data, SPEC)
    assert (design.n_used, design.n_total, design.data.index[0]) == (58, 60, 3)
    assert design.exclusions.set_index("column").loc["age"].tolist() == [2, 1]
    assert hb.prepare(data, SPEC.replace(complete=["code"])).n_used == 57


def spoil(data, row, column, value):
    data = data.astype({column: object})
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"lead": "leed"}), 'no column "lead". Did you mean "leed"'),
        (lambda d: spoil(d, 4, "y", "high"), r'"y".*"high".*row 5'),
        (lambda d: spoil(d, 6, "lead", 0), r'"lead".*row 7.*no logarithm'),
        (lambda d: d.assign(zinc=2.0), '"zinc" has the same value'),
        (lambda d: d.assign(age=np.nan), 'No rows are left.*"age" is missing in 60 rows'),
    ],
)
def test_bad_data_is_named(data, change, message):
    with pytest.raises(hb.InputError, match=message):
        hb.prepare(change(data), SPEC)


@pytest.mark.parametrize(("family", "message"), [(1, "one level only"), (range(60), "No value .* repeats")])
def test_a_cluster_column_that_cannot_cluster_is_named(data, family, message):
    with pytest.raises(hb.InputError, match=message):
        hb.prepare(data.assign(family=family), SPEC.replace(cluster="family"))

import numpy as np
import pandas as pd
import pytest

from app.report.groups import grouped, spread


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (range(1, 101), ["1 to 25", "26 to 50", "51 to 75", "76 to 100"]),
        ([0.11] * 80 + list(range(1, 21)), ["0.11", "1 to 20"]),
        ([0, 1, 1, 2.5], ["0", "1", "2.5"]),
    ],
)
def test_numbers_fall_into_quarters_or_their_few_values(values, names):
    assert list(grouped(pd.Series(values, dtype=float)).cat.categories) == names


def test_close_values_get_the_digits_that_tell_their_groups_apart():
    assert grouped(pd.Series(1 + np.arange(40) * 1e-7)).value_counts().tolist() == [10] * 4


def test_the_rarest_of_many_levels_are_pooled():
    levels = pd.Series(np.repeat([f"L{n:02}" for n in range(1, 16)], range(1, 16)), dtype="category")
    counts = grouped(levels).value_counts(sort=False)
    assert counts.to_dict() == {f"L{n:02}": n for n in range(7, 16)} | {"(all other levels)": 21}


def test_the_interval_for_a_spread_covers_95_per_cent_of_the_time():
    residuals = pd.Series(2 * np.random.default_rng(1).standard_normal(40_000))
    table = spread(residuals, pd.Series(residuals.index // 10, dtype="category"))
    # 4,000 groups give the share a standard error of 0.0034.
    assert ((table["lower"] < 2) & (table["upper"] > 2)).mean() == pytest.approx(0.95, abs=0.012)

"""The completed tables, and the record of how they were made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

NORMAL, TWO_PART = "normal regression after a power transform", "two-part regression"
MULTINOMIAL, LOGISTIC = "multinomial logistic regression", "logistic regression"
MATCHING, DONORS = "predictive mean matching", 5  # only in fits that release 0.2.0 stored
CENSORED, DERIVED, GIVEN = "censored regression of its log", "derived again from its sources", "given in the file"


@dataclass(frozen=True, eq=False)
class Imputation:
    """`original` has the rows used, with NaN wherever a value was imputed.

    `methods` has the method of each imputed column, also of one that only helped or that a formula reads.
    `predictors` names what the imputation model had. `sweeps` is the number of rounds of the chained equations, and 0
    for tables that were given. `make` gives a table by its number from 0, and is called when that is first needed.
    """

    original: pd.DataFrame
    count: int
    methods: Mapping[str, str]
    predictors: Sequence[str]
    sweeps: int
    make: Callable[[int], pd.DataFrame]
    _made: dict[int, pd.DataFrame] = field(default_factory=dict, repr=False)

    @property
    def is_given(self) -> bool:
        return not self.sweeps

    def table(self, number: int) -> pd.DataFrame:
        if number not in self._made:
            self._made[number] = self.make(number)
        return self._made[number]

    def within(self, like: pd.DataFrame) -> "Imputation":
        """For the rows and levels of a subgroup's first table."""
        original = _like(self.original, like)
        return replace(self, original=original, make=partial(_table_like, self, like), _made={})


def _table_like(imputation: Imputation, like: pd.DataFrame, number: int) -> pd.DataFrame:
    return _like(imputation.table(number), like)


def _like(table: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    levels = {name: like[name].cat.categories for name in like.select_dtypes("category")}
    part = table.loc[like.index]
    return part.assign(**{name: part[name].cat.set_categories(kept) for name, kept in levels.items()})

"""The design: the rows that a spec uses, checked, transformed and coded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hbkmr_engine.data import checks
from hbkmr_engine.data.coding import Coding
from hbkmr_engine.data.columns import as_category, as_numbers, looks_numeric, pick, transformed
from hbkmr_engine.errors import InputError
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import Prior
from hbkmr_engine.spec import Spec


@dataclass(frozen=True, eq=False)
class Design:
    """What a fit is fitted to.

    `data` holds the rows used in the file's units, indexed by row number from 1; its columns are floats or
    categoricals. `exclusions` counts, for each column, the rows that lack it (`missing`) and those that lack
    nothing else (`only_missing`).
    """

    spec: Spec
    data: pd.DataFrame
    n_total: int
    exclusions: pd.DataFrame
    warnings: tuple[str, ...] = ()

    @property
    def n_used(self) -> int:
        return len(self.data)

    @cached_property
    def transformed(self) -> pd.DataFrame:
        """`data` after the log and square-root transforms."""
        return apply_transforms(self.data, self.spec)

    @cached_property
    def coding(self) -> Coding:
        return Coding.learn(self.transformed, self.spec)

    @cached_property
    def matrices(self) -> Matrices:
        cluster = self.data[self.spec.cluster].cat.codes.to_numpy(np.intp) if self.spec.cluster else None
        y = self.coding.outcome.values(self.transformed)
        return Matrices(y, *self.coding.predictors(self.transformed), cluster)

    @cached_property
    def prior(self) -> Prior:
        spec = self.spec
        groups = tuple(tuple(map(spec.exposures.index, group)) for group in spec.all_groups)
        n_gamma = 1 + len(self.coding.variance)
        return Prior(groups, n_gamma, bool(spec.selection), bool(spec.cluster), *spec.r_prior_parts)

    def with_variance(self, variance: Sequence[str]) -> "Design":
        """The same rows under other variance predictors, taken from its columns. Checked as `prepare` checks."""
        return _checked(replace(self, spec=self.spec.replace(variance=variance)))


def each_column(table: pd.DataFrame, convert: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    """Convert every column, and report the problems of all of them together."""
    columns, problems = {}, []
    for name in table:
        try:
            columns[name] = convert(table[name])
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return pd.DataFrame(columns, index=table.index)


def apply_transforms(table: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    return each_column(table, lambda column: transformed(column, spec.transform(str(column.name))))


def prepare(data: pd.DataFrame, spec: Spec) -> Design:
    """Keep the complete rows and check that the model can be fitted to them. Raises `InputError` if not."""
    named = [*spec.columns, *spec.log, *spec.sqrt, *spec.categorical, *dict(spec.reference)]
    table = pick(data, dict.fromkeys(named))[list(spec.columns)]
    missing = table.isna()
    gaps = missing.sum(axis=1)
    exclusions = pd.DataFrame(
        {
            "column": table.columns,
            "missing": missing.sum().array,
            "only_missing": missing[gaps == 1].sum().array,
        }
    )
    table = table[gaps == 0]
    checks.require_rows(len(table), exclusions)

    def typed(column: pd.Series) -> pd.Series:
        name = str(column.name)
        if name in (spec.outcome, *spec.exposures):
            return as_numbers(column)
        if name in (*spec.categorical, spec.cluster) or not looks_numeric(column):
            return as_category(column, dict(spec.reference).get(name))
        return as_numbers(column)

    return _checked(Design(spec, each_column(table, typed), len(data), exclusions))


def _checked(design: Design) -> Design:
    checks.require_usable_columns(design.transformed, design.spec)
    checks.require_identified(design.coding, design.transformed)
    return design

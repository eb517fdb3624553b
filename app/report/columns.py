"""The columns that a report's models use, and what was done to them."""

from functools import cached_property

import pandas as pd

from app.charts.wording import Labels
from app.report.compatibility import modelled_columns, without_imputed
from app.report.roles import Roles
from hbkmr_engine import Derive, Design, Keep
from hbkmr_engine.columns.ordering import chosen_first, reordered
from hbkmr_engine.names import Names
from hbkmr_engine.preparing.recipe import Record


class Columns(Roles):
    @cached_property
    def labels(self) -> Labels:
        return Labels(self.spec, self.names, self.units, self.percent, self.design.case)

    @cached_property
    def required(self) -> set[str]:
        """The columns that a row had to have."""
        return {name for fit in self.fits for name in fit.spec.columns}

    @property
    def record(self) -> Record | None:
        """What the recipe did, which is the same for every fit."""
        return self.design.preparation

    @cached_property
    def consulted(self) -> set[str]:
        """The required columns, and those that the recipe's formulas read."""
        steps = [done.step for done in self.record.steps] if self.record else []
        read = [name for step in steps if isinstance(step, Derive | Keep) for name in step.parsed.columns]
        read += [name for done in (self.record.steps if self.record else ()) for name in done.sources]
        return self.required | set(map(self._spelt, read))

    def name_as_typed(self, typed: str) -> str:
        """The display name of a column in a formula, where it may be in any letter case."""
        return self.labels.name(self._spelt(typed))

    def _spelt(self, typed: str) -> str:
        coded = (self.source and self.source.missing_found) or ()
        return (Names({*self.required, *self.names, *coded}).matching(typed) or [typed])[0]

    def transform(self, column: str) -> str | None:
        """A column's transform in the models that use it. A spec may name one for a column that it does not use."""
        return self.design_with(column).spec.transform(column)

    def levels(self, column: str) -> list[str]:
        """A categorical column's levels in the order in which they are shown."""
        return chosen_first(self.design_with(column).levels(column), self.orders.get(column, ()))

    def design_with(self, column: str) -> Design:
        """Find the design of the simplest model that uses the column."""
        return next(fit.design for fit in self.models if column in modelled_columns(fit.spec))

    def in_order(self, column: str) -> pd.Series:
        """Give one of `columns` with its levels in the order shown, and so without the reference first."""
        return reordered(self.columns[column], self.levels)

    @cached_property
    def columns(self) -> pd.DataFrame:
        """The rows used, with every column that one of the models uses. Any gap is filled as in the first table."""
        return pd.DataFrame({name: fit.design.data[name] for fit in self.models for name in modelled_columns(fit.spec)})

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The table of `columns`, with NaN wherever a value was imputed."""
        return pd.DataFrame({name: without_imputed(self.design_with(name))[name] for name in self.columns})

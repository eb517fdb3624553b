"""What the chains of all the completed tables share: the columns, their gaps, and how they depend on each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.model.imputing.likelihoods import Outcome
from hbkmr_engine.preparing.conversion import transformed
from hbkmr_engine.preparing.recipe import Record
from hbkmr_engine.specs.spec import Spec


class NotDerivable(Exception):
    """Imputed sources left a derived column missing, or gave it a value that the model cannot take."""

    def __init__(self, name: str) -> None:
        self.name = name


@dataclass(frozen=True, eq=False)
class Equations:
    """`table` has NaN where a value is missing, and a substitute where it lies within `bounds`.

    `modelled` are the columns that predict each other. `derived` has the sources of each column that is worked out
    again. `outcome` has the predictors that stand for the outcome at the start, and `design` a survey's weights and
    strata and any person-time.
    """

    table: pd.DataFrame
    spec: Spec
    modelled: Sequence[str]
    bounds: Mapping[str, pd.DataFrame]
    derived: Mapping[str, frozenset[str]]
    record: Record | None
    outcome: pd.DataFrame
    design: pd.DataFrame

    @cached_property
    def unknown(self) -> pd.DataFrame:
        """Which cells are imputed."""
        unknown = self.table.isna()
        for name, bounds in self.bounds.items():
            unknown.loc[bounds.index, name] = True
        for name, sources in self.derived.items():
            for source in sources & set(self.bounds):
                unknown.loc[self.bounds[source].index, name] = True
        return unknown

    @cached_property
    def targets(self) -> list[str]:
        """In an order that does not depend on their roles, so that models with the same columns get the same tables."""
        return sorted(name for name in self.modelled if name not in self.derived and self.unknown[name].any())

    @cached_property
    def likelihood(self) -> Outcome:
        return Outcome.of(self.table, self.spec)

    @cached_property
    def transforms(self) -> dict[str, str | None]:
        """Formulas mostly multiply and divide, so a positive source that is not in the model is logged."""
        found = {}
        for name in self.modelled:
            column, is_source = self.table[name], any(name in each for each in self.derived.values())
            is_factor = is_source and name not in self.spec.columns and not is_category(column) and column.min() > 0
            found[name] = "log" if is_factor else self.spec.transform(name)
            transformed(column, found[name])  # refuses a column that cannot take it
        return found

    @cached_property
    def of_exposures(self) -> set[str]:
        """The exposures, and the columns that serve only to derive them."""
        exposures = set(self.spec.exposures)
        others = {source for name, each in self.derived.items() if name not in exposures for source in each}
        return exposures | (set(self.modelled) - others - {*self.spec.columns, *self.spec.auxiliary})

    def followers(self, name: str) -> list[str]:
        return [each for each, sources in self.derived.items() if name in sources]

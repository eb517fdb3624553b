"""One series of results with its label, and several series in one table.

A series is whatever a plot draws in one colour, or a table gives one column: a fit, pooled imputations, a subgroup or
a variation. Series are told apart by their labels alone. A *stacked* table has the rows of each, one under the other,
with the label in `model` and the verdict on convergence in `converged`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import pandas as pd

from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.model.describe import with_exact_zeros
from hbkmr_engine.model.design import Design
from hbkmr_engine.results.shown import for_showing, newest_last
from hbkmr_engine.specs.spec import Spec

_NEWER = ["contrast", "ratio", "ratio_lower", "ratio_upper", "df", "missing_information", "outside_range"]
_NEWER += ["bayes_factor"]


class Fitted(Protocol):
    """What a series needs of the source of its tables."""

    @property
    def design(self) -> Design: ...

    @property
    def converged(self) -> bool: ...


Source = TypeVar("Source", bound=Fitted)


@dataclass(frozen=True)
class Results(Generic[Source]):
    """The tidy tables of one series. They come from `fit` when asked for, since most take arguments."""

    label: str
    fit: Source

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """One of its tables, ready to be stacked."""
        table = for_showing(table, self.fit.design.spec)
        # Columns that are newer than the first release go last, so the others keep their places in downloads.
        # `change` is new where it ends a table, as it does the coefficients'.
        names = table.columns.tolist()
        older = [name for name in names if name not in _NEWER]
        if older[-1:] == ["change"]:
            older.pop()
        table = with_exact_zeros(self.fit.design, table).assign(model=self.label, converged=self.fit.converged)
        return newest_last(reordered(table, last=[name for name in names if name not in older]))

    def rows(self, stacked: pd.DataFrame) -> pd.DataFrame:
        """Its own part of a stacked table."""
        return stacked[stacked["model"] == self.label]


def default_label(spec: Spec) -> str:
    """What a fit is called until something else has to set it apart."""
    return "HBKMR" if spec.variance else "BKMR"


def stack(series: Sequence[Results[Source]], read: Callable[[Source], pd.DataFrame]) -> pd.DataFrame:
    """One table of each series, such as `Fit.overall`, one under the other."""
    labels = [results.label for results in series]
    if len(set(labels)) < len(labels):
        raise ValueError(f"Series that are shown together need different labels, and these have {labels}.")
    return newest_last(pd.concat([results.labelled(read(results.fit)) for results in series], ignore_index=True))

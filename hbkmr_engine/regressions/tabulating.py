"""From each completed table's estimates to one tidy table, and the notes on what has none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtr

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.pooling import pool
from hbkmr_engine.estimands.tables import interval
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions.sample import Estimates, Sample
from hbkmr_engine.regressions.solution import NoEstimate

ROBUST = "robust_"  # before the columns that come from the second kind of error


@dataclass(eq=False)
class Tabulator:
    """What the methods share. Each adds to the `notes`, as (method, sentence)."""

    design: Design
    samples: Sequence[Sample]
    notes: list[tuple[str, str]] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return list(self.design.spec.exposures)

    def note(self, method: str, sentence: str) -> None:
        if (method, sentence) not in self.notes:
            self.notes.append((method, sentence))

    def estimate(self, columns: Callable[[Sample], Floats], combinations: Floats) -> pd.DataFrame:
        """A row for each of the `combinations` (C, K) of the columns' coefficients. May raise `NoEstimate`."""
        return self.pooled([sample.fit(columns(sample)) for sample in self.samples], combinations)

    def attempt(
        self, method: str, subject: str, names: Sequence[str], columns: Callable[[Sample], Floats], combinations: Floats
    ) -> pd.DataFrame:
        """The same, or else blank rows and a note on the `subject`. `names` has the exposure of each column."""
        try:
            return self.estimate(columns, combinations)
        except NoEstimate as failure:
            self.note(method, f"{subject} has no estimate, because {failure.explained(names)}.")
            return self.blank(len(combinations))

    def pooled(self, found: Sequence[Estimates], combinations: Floats) -> pd.DataFrame:
        """By Rubin's rules, if there are several tables."""
        est = np.array([combinations @ each.coefficients for each in found])
        variances = np.einsum("ci,mkij,cj->kmc", combinations, [each.covariances for each in found], combinations)
        main, *robust = (tested(est, *kind) for kind in zip(variances, found[0].dfs, strict=True))
        table = self.design.family.effect_table(main)
        for second in robust:
            table = table.join(
                self.design.family.effect_table(second)
                .drop(columns=["est", "df", "ratio"], errors="ignore")
                .add_prefix(ROBUST)
            )
        return table

    def blank(self, count: int) -> pd.DataFrame:
        kinds = len(self.samples[0].errors)
        table = self.pooled([Estimates(np.zeros(1), np.ones((kinds, 1, 1)), np.ones(kinds))], np.ones((count, 1)))
        return table * np.nan


def tested(estimates: Floats, variances: Floats, complete_df: float) -> pd.DataFrame:
    """`est`, `se`, `lower`, `upper`, `p_value` and `df`, from arrays (tables, C)."""
    est, se, df = estimates[0], np.sqrt(variances[0]), np.full(estimates.shape[1], complete_df)
    if len(estimates) > 1:
        est, se, df, _ = pool(estimates, variances, complete_df)
    lower, upper = interval(est, se, df)
    with np.errstate(invalid="ignore"):  # a spline's reference point is 0 by definition
        p_value = 2 * stdtr(df, -np.abs(est / se))
    return pd.DataFrame({"est": est, "se": se, "lower": lower, "upper": upper, "p_value": p_value, "df": df})

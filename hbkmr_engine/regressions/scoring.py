"""Exposures scored by quantile group, and the contrast of h that matches one group more of every exposure."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.errors import quoted
from hbkmr_engine.model.population import Population
from hbkmr_engine.preparing.conversion import untransformed
from hbkmr_engine.regressions.grouping import APART, MERGED, USUAL, Grouping
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.regressions.tabulating import Tabulator

_ROUNDING = 1e-12  # of an exposure's largest value: a value this close above a cut is on it


class Ends(NamedTuple):
    """An exposure's cuts with the rows that are tied at either end kept `apart`, and `merged` with the next group."""

    apart: Floats
    merged: Floats
    is_tied_at_top: bool

    @property
    def is_tied(self) -> bool:
        return not np.isin(self.apart, self.merged).all()


def ends_of(population: Population, grouping: Grouping = USUAL) -> list[Ends]:
    found = []
    for values, cuts in zip(population.transformed.to_numpy().T, population.quantiles(grouping.levels).T, strict=True):
        slack = _ROUNDING * np.abs(values).max()
        lowest, highest = values.min() + slack, values.max() - slack
        # A value on a cut goes below it, so a cut that parts the highest value from the rest is at the next one down.
        next_down = values[values < highest].max(initial=values.min())
        lower = np.unique(cuts[cuts < highest])
        is_tied_at_top = bool(cuts[-1] >= highest and (lower < next_down - slack).all())
        apart = np.r_[lower, next_down] if is_tied_at_top else lower
        merged = lower[lower > lowest]
        found.append(Ends(_with_rows_between(apart, values, slack), merged, is_tied_at_top))
    return found


def _with_rows_between(cuts: Floats, values: Floats, slack: float) -> Floats:
    """Cuts that part the same rows are one, or a score would be skipped and a single step would count as two."""
    below = np.sort(values).searchsorted(cuts + slack, "right")
    return cuts[np.diff(below, append=len(values) + 1) > 0]


@dataclass(frozen=True, eq=False)
class Scoring:
    """The cuts are the whole sample's. A value on a cut goes below it, and equal cuts merge.

    Where a cut is at an exposure's lowest or highest value, the rows tied there are a group of their own, unless the
    grouping merges them with the next, as R's qgcomp does.
    """

    tabulator: Tabulator
    grouping: Grouping = USUAL

    @cached_property
    def cuts(self) -> list[Floats]:
        """For each exposure, after its transform."""
        return [each.merged if self.grouping.merge_ties else each.apart for each in self._ends]

    @cached_property
    def _ends(self) -> list[Ends]:
        return ends_of(self.tabulator.design.population, self.grouping)

    @property
    def tied_names(self) -> list[str]:
        """The exposures whose groups depend on `merge_ties`."""
        return [name for name, each in zip(self.tabulator.names, self._ends, strict=True) if each.is_tied]

    @property
    def ties(self) -> str:
        """What was done with rows that are tied at an end. Empty if there are none."""
        return "" if not self.tied_names else MERGED if self.grouping.merge_ties else APART

    def scores(self, sample: Sample) -> Floats:
        """Each row's group (N, M), counted from 0."""
        slacks = _ROUNDING * np.abs(sample.exposures).max(axis=0)
        columns = zip(self.cuts, slacks, sample.exposures.T, strict=True)
        return np.transpose([(cuts + slack).searchsorted(values) for cuts, slack, values in columns]).astype(float)

    @cached_property
    def counts(self) -> Floats:
        """The rows with each score (tables, M, groups)."""
        scores = (self.scores(sample).T.astype(int) for sample in self.tabulator.samples)
        return np.array(
            [[np.bincount(column, minlength=self.grouping.quantiles) for column in table] for table in scores]
        )

    def groups(self, m: int) -> list[int]:
        """The scores of an exposure that some row has."""
        return np.flatnonzero(self.counts[:, m].any(axis=0)).tolist()

    @cached_property
    def varying(self) -> list[int]:
        """The exposures that have more than one score."""
        return [m for m in range(len(self.cuts)) if len(self.groups(m)) > 1]

    @property
    def varying_names(self) -> list[str]:
        return [self.tabulator.names[m] for m in self.varying]

    def mixture(self, sample: Sample) -> Floats:
        return self.scores(sample)[:, self.varying]

    def in_file_units(self, m: int, values: Floats) -> Floats:
        return untransformed(values, self.tabulator.design.spec.transform(self.tabulator.names[m]))

    def note_ties(self, method: str) -> None:
        sizes = {name: len(self.groups(m)) for m, name in enumerate(self.tabulator.names)}
        count, noun = self.grouping.quantiles, self.grouping.noun
        if few := [name for name, size in sizes.items() if 1 < size < count]:
            why = (
                "Tied values, or the subgroup's narrow range," if self.tabulator.design.spec.subgroup else "Tied values"
            )
            self.tabulator.note(
                method,
                f"{why} leave {quoted(few)} with fewer than {count} groups, so a step there is not a {noun}.",
            )
        if single := [name for name, size in sizes.items() if size == 1]:
            self.tabulator.note(method, f"All rows fall in one {noun} of {quoted(single)}, which had to be left out.")

    def note_tied_ends(self) -> None:
        if not self.tied_names:
            return
        names, noun = quoted(self.tied_names), self.grouping.noun
        tied = f"Enough rows to fill a {noun} share the lowest or highest value of {names}."
        done = (
            "They were merged with the next group, as R's qgcomp does."
            if self.grouping.merge_ties
            else "They are a group of their own here. R's qgcomp merges them with the next, and gets another estimate."
        )
        self.tabulator.note("all", f"{tied} {done}")

    def matching_contrast(self) -> pd.DataFrame:
        """Each `exposure`'s `from_value` and `to_value`, which are a number of `steps` apart.

        A score stands for its rows' mean. So the contrast is from the bottom group's mean to the top one's, which
        for quartiles is three steps. If ties leave an exposure fewer, all take that many average steps about their
        middle.
        """
        samples = self.tabulator.samples
        values, scores = (np.vstack(list(map(read, samples))) for read in (lambda s: s.exposures, self.scores))
        weights = np.concatenate([sample.weights for sample in samples])
        steps, rows = min((int(np.ptp(self.groups(m))) for m in self.varying), default=0), []
        for m in self.varying:
            groups = self.groups(m)
            means = [np.average(values[:, m], weights=weights * (scores[:, m] == score)) for score in groups]
            half = steps * (means[-1] - means[0]) / np.ptp(groups) / 2
            middle = min(max(np.mean(means), means[0] + half), means[-1] - half)
            rows.append(
                (self.tabulator.names[m], *self.in_file_units(m, np.array([middle - half, middle + half])), steps)
            )
        return pd.DataFrame(rows, columns=["exposure", "from_value", "to_value", "steps"])

"""A survey's design: weights, and primary sampling units (PSUs) within strata."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import pick
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.message_text import advice, at_rows, subject
from hbkmr_engine.messages import minor, serious
from hbkmr_engine.model.hidden_designs.nhanes_cycles import GAP, about_cycles
from hbkmr_engine.preparing.conversion import as_numbers
from hbkmr_engine.specs.spec import Spec

FEW_DEGREES_OF_FREEDOM = 8  # under which the US National Center for Health Statistics has an estimate reviewed
# Weights are extreme if they leave under a quarter of the rows' information (NHANES's leave about two fifths), or if
# one row has a twentieth of their total and ten times the mean.
MAX_WEIGHTING_EFFECT, MAX_SHARE, MAX_MULTIPLE = 4.0, 0.05, 10.0


@dataclass(frozen=True, eq=False)
class Survey:
    """`weights` and `psu` are those of the rows used. `strata` has the stratum of every PSU of the design.

    So a PSU whose rows were all left out still counts in a variance, with a total of 0. It adds no degree of freedom,
    except in a fit of version 0.2.0, which `counts_empty_psus`. Without a PSU column each row is one.
    """

    weights: Floats
    psu: Ints
    strata: Ints
    counts_empty_psus: bool = False

    @property
    def psu_count(self) -> int:
        return len(self.strata)

    @property
    def stratum_count(self) -> int:
        return int(self.strata.max()) + 1

    @property
    def lone_psus(self) -> int:
        """How many strata have one PSU only."""
        return int((np.bincount(self.strata) == 1).sum())

    @property
    def df(self) -> int:
        return self.whole_df if self.counts_empty_psus else self.df_in_use

    @property
    def whole_df(self) -> int:
        return self.psu_count - self.stratum_count

    @cached_property
    def psus_in_use(self) -> Ints:
        return np.unique(self.psu)

    @property
    def df_in_use(self) -> int:
        """The PSUs that hold rows in use, less the strata that do (Korn and Graubard 1999), as R's `degf` has it."""
        return len(self.psus_in_use) - len(np.unique(self.strata[self.psus_in_use]))

    @property
    def effective_size(self) -> float:
        """Kish's (Σw)² / Σw²."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights))

    @property
    def scaled_weights(self) -> Floats:
        """The powers to which the rows' likelihoods are raised. They add up to the effective size."""
        return self.weights * (self.effective_size / self.weights.sum())

    def totals(self, scores: Floats) -> Floats:
        """Add up the rows' scores (N, K) within the PSUs (PSUs, K)."""
        return self._membership @ scores

    def deviations(self, totals: Floats) -> Floats:
        """E (PSUs, K) such that E'E is the covariance of the grand total, for PSUs drawn with replacement.

        A stratum's only PSU is centred on the grand mean.
        """
        sizes = np.bincount(self.strata)[self.strata, None]
        sums = (_indicators(self.strata, self.stratum_count) @ totals)[self.strata]
        centres = np.where(sizes > 1, sums / sizes, totals.mean(axis=0))
        return (totals - centres) * np.sqrt(sizes / np.maximum(sizes - 1, 1))

    def covariance(self, scores: Floats) -> Floats:
        """The covariance of the total of the rows' weighted scores (N, K)."""
        deviations = self.deviations(self.totals(scores))
        return deviations.T @ deviations

    def within(self, rows: Bools) -> "Survey":
        """The survey of a domain: some of the rows, in the same design."""
        return replace(self, weights=self.weights[rows], psu=self.psu[rows])

    def require_several_psus(self) -> None:
        """A fit's scores add up to about 0, so with all its rows in one PSU the design's variance would too."""
        if len(self.psus_in_use) == 1:
            raise InputError(
                "The rows used all lie in one PSU, so no variance can be estimated. Use rows from more PSUs."
            )
        if not self.df:
            raise InputError(
                f"The rows used lie in {len(self.psus_in_use):,} PSUs, each in a stratum of its own, which leaves no "
                "degrees of freedom for an interval. Use rows from more PSUs, or merge strata."
            )

    def cautions(self, rows: pd.Index, spec: Spec) -> Iterable[str]:
        """`rows` has the numbers of the rows used."""
        count, heaviest = len(self.weights), int(np.argmax(self.weights))
        share = self.weights[heaviest] / self.weights.sum()
        if count > MAX_WEIGHTING_EFFECT * self.effective_size or share > max(MAX_SHARE, MAX_MULTIPLE / count):
            yield serious(
                "extreme-weights",
                f'The weights in "{spec.weights}" are extreme: {count:,} rows carry as much information as '
                f"{self.effective_size:,.0f} equal ones, and one alone"
                + at_rows([rows[heaviest]])
                + f" has {share:.1%} of the total. Intervals may be too narrow."
                + advice("Check that this is the right weight, and try it trimmed."),
            )
        present = self.psus_in_use
        if (df := self.df_in_use) < FEW_DEGREES_OF_FREEDOM:
            yield serious(
                "few-psus",
                f"The rows used lie in {counted(len(present), 'PSU')}, which give {counted(df, 'degree')} of "
                f"freedom. With fewer than {FEW_DEGREES_OF_FREEDOM}, the intervals are themselves unreliable."
                + advice("Add survey cycles or rows if you can."),
            )
        if self.lone_psus:
            have = "stratum has" if self.lone_psus == 1 else "strata have"
            yield minor(
                "lone-psus",
                f'In "{spec.strata}", {self.lone_psus:,} {have} one PSU only. Such a PSU is centred on the grand '
                "mean, which errs towards wide intervals.",
            )

    @cached_property
    def _membership(self) -> csr_array:
        return _indicators(self.psu, self.psu_count)


def degrees_of_freedom(survey: Survey | None) -> float:
    return survey.df if survey else math.inf


def weights_in(data: pd.DataFrame, spec: Spec) -> pd.Series:
    """Every row's weight, or NaN. Raises `InputError` for text, a negative weight, or no weight above 0."""
    column = pick(data, [str(spec.weights)]).iloc[:, 0]
    weights = as_numbers(column.dropna()).reindex(column.index)
    if len(negative := weights[weights < 0]):
        raise InputError(
            "The weights in "
            + subject(spec.weights)
            + f" must be 0 or more, but {len(negative):,} of them are negative, such as {negative.iloc[0]:g}"
            + at_rows(negative.index)
            + ". Correct them, or leave those rows out with a filter."
        )
    if not (weights > 0).any():
        raise InputError(
            "No weight in " + subject(spec.weights) + " is above 0. Choose the weight that belongs to these rows."
        )
    return weights


def survey_of(data: pd.DataFrame, left_out: pd.DataFrame, rows: pd.Index, spec: Spec) -> Survey:
    """The survey design for the `rows` of `data` that are used. `left_out` has those that filters dropped."""
    given = pick(data, spec.survey_columns)
    if problems := list(_gaps(data, given.loc[rows], spec)):
        raise InputError(*problems)
    layers = [name for name in (spec.strata, spec.psu) if name]
    if len(left_out) and (absent := [name for name in layers if name not in left_out]):
        raise InputError(
            "A filter ran before the table had "
            + subject(*absent)
            + ", so the rows it dropped cannot stay in the survey design. Move the filters after the step that brings "
            "the design's columns."
        )
    dropped = pick(left_out, [name for name in spec.survey_columns if name in left_out])
    # A row with no weight was not in the sample, which matters only where each row is a PSU.
    needed = [*layers, *([] if spec.psu else [spec.weights])]
    parts = [part.dropna(subset=[name for name in needed if name in part]) for part in (given, dropped)]

    def codes(name: str | None, otherwise: Ints) -> Ints:
        labels = [level_names(part[name]) for part in parts if name and len(part)]
        return pd.factorize(pd.concat(labels), sort=True)[0] if labels else otherwise

    count = sum(map(len, parts))
    pairs = np.c_[codes(spec.strata, np.zeros(count, np.intp)), codes(spec.psu, np.arange(count))]
    units, unit = np.unique(pairs, axis=0, return_inverse=True)
    weights = weights_in(data, spec)[rows].to_numpy()
    survey = Survey(weights, unit.ravel()[parts[0].index.get_indexer(rows)], units[:, 0])
    if not survey.whole_df:
        raise InputError(
            f"The design has {counted(survey.psu_count, 'PSU')} and no stratum with more than one, so no variance "
            "can be estimated. Check that " + subject(*layers) + " are the right columns, in the right roles."
        )
    return survey


def _gaps(data: pd.DataFrame, used: pd.DataFrame, spec: Spec) -> Iterable[str]:
    for name in used:
        if len(rows := used.index[used[name].isna()]):
            remedy = "Choose the weight that belongs to these measurements" if name == spec.weights else "Fill it in"
            remedy += ", or leave those rows out with a filter."
            if name == spec.weights:  # A filter would drop a whole cycle of NHANES, whose weight has another name.
                found = about_cycles(data, used.index, name)
                remedy = next((message for message in found if message.code != GAP), remedy)
            yield (
                subject(name)
                + f" is missing in {counted(len(rows), 'row')} that would be used"
                + at_rows(rows)
                + f", and a survey design needs it in each. {remedy}"
            )


def _indicators(groups: Ints, count: int) -> csr_array:
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))

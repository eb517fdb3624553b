"""One table's rows, ready to have any columns regressed on, with the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats, Ints, row_squares
from hbkmr_engine.errors import counted
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions.errors import Errors, errors_for
from hbkmr_engine.regressions.models import kind_of, started
from hbkmr_engine.regressions.solution import Model, NoEstimate, Solution, inverse

_SPARE_ROWS = 3  # beyond the coefficients, or the residual variance is a guess
_COLLINEAR = 1e-10  # the share of a column's variance that the others may leave, as in `model.checks`
# A row's working weight is a probability or an expected count, and no sound fit has them this small on average.
_SEPARATED = 1e-5
_UNCONVERGED = 1e-4  # the squared distance to the maximum, in standard errors
_VANISHED = 1e-8  # of the model-based variance: a sandwich this small is rounding error


class Estimates(NamedTuple):
    """K coefficients. `covariances` (kinds, K, K) and `dfs` (kinds,) are for each kind of error."""

    coefficients: Floats
    covariances: Floats
    dfs: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """`exposures` (N, M) are after their transforms and not standardised. The `weights` average 1."""

    model: Model
    exposures: Floats
    covariates: Floats
    weights: Floats
    errors: Sequence[Errors]
    sets: Sets | None = None

    @classmethod
    def all_of(cls, design: Design) -> list["Sample"]:
        """One for each completed table."""
        weights = design.survey.weights / design.survey.weights.mean() if design.survey else np.ones(design.n_used)
        make, names, errors = kind_of(design.spec).make, list(design.spec.exposures), errors_for(design)
        sets = design.matrices.sets
        return [
            cls(make(table, weights), table.transformed[names].to_numpy(float), table.matrices.x, weights, errors, sets)
            for table in design.tables
        ]

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints, errors: Sequence[Errors]) -> "Sample":
        model, sets = self.model.take(rows), self.sets and self.sets.take(rows)
        return Sample(
            model, self.exposures[rows], self.covariates.T.take(rows, axis=1).T, self.weights[rows], errors, sets
        )

    def for_splits(self, columns: Floats) -> Model:
        """The model, started from its fit of these columns, and with a count's dispersion fixed at its estimate."""
        return started(self.model, self.matrix(columns)[0])

    def with_model(self, model: Model) -> "Sample":
        """The same rows under another model, which keeps the covariates' basis."""
        other = replace(self, model=model)
        vars(other)["_basis"] = self._basis
        return other

    def fit(self, columns: Floats) -> Estimates:
        """The coefficients of `columns` (N, K), adjusted for the covariates. Raises `NoEstimate` if they have none."""
        return self._fit(columns)[0]

    def fit_with_influences(self, columns: Floats) -> tuple[Estimates, Floats]:
        """The same, and each row's influence (N, K) on those coefficients, by which they covary with others."""
        estimates, scores, loadings = self._fit(columns)
        return estimates, scores @ loadings

    def _fit(self, columns: Floats) -> tuple[Estimates, Floats, Floats]:
        x, scales, left = self.matrix(columns)
        solution, own = self.model.solve(x), slice(-len(scales), None)
        if not np.isfinite(solution.information).all():
            raise NoEstimate("the fit did not converge")
        bread = inverse(solution.information)
        _require_maximum(solution, bread, np.linalg.inv(left).diagonal() / len(x))
        covariances, dfs = zip(*(errors.of(solution, x, bread) for errors in self.errors), strict=True)
        own_covariances = np.array(covariances)[:, own, own]
        if (
            min(dfs) < 1
            or not (own_covariances[0].diagonal() > _VANISHED * solution.scale * bread.diagonal()[own]).all()
        ):
            raise NoEstimate("there are too few clusters or sampling units to give a standard error")
        found = Estimates(
            solution.coefficients[own] / scales, own_covariances / np.outer(scales, scales), np.array(dfs)
        )
        return found, solution.scores, bread[:, own] / scales

    @cached_property
    def _basis(self) -> Floats:
        """Uncorrelated columns of variance 1 that span the centred covariates. A part of the rows may lack a level."""
        standardised = _standardised(self._as_compared(self.covariates))[0]
        sizes, directions = np.linalg.eigh(standardised.T @ standardised / len(self))
        kept = sizes > _COLLINEAR
        return ((directions[:, kept] / np.sqrt(sizes[kept])).T @ standardised.T).T

    def _as_compared(self, columns: Floats) -> Floats:
        """Matched sets compare only their own rows, so there each column is less its set's mean."""
        if not self.sets:
            return columns
        return self.sets.centred(columns) * np.array([self.sets.vary(column) for column in columns.T])

    def matrix(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """[any 1, covariates, columns], standardised; the columns' sds; and their covariance given the covariates."""
        n, (own, scales) = len(self), _standardised(self._as_compared(columns))
        x = np.vstack([np.ones((int(self.model.has_intercept), n)), self._basis.T, own.T]).T  # column by column
        if n - len(self.sets or ()) < x.shape[1] + _SPARE_ROWS:
            raise NoEstimate(f"{counted(n, 'row')} are too few for {counted(x.shape[1], 'coefficient')}")
        if len(constant := np.flatnonzero(scales == 0)):
            raise NoEstimate("there is no variation in {}" + (" within sets" if self.sets else ""), constant)
        explained = self._basis.T @ own / n
        left = own.T @ own / n - explained.T @ explained
        sizes, directions = np.linalg.eigh(left)
        if len(tied := np.flatnonzero(np.abs(directions[:, sizes < _COLLINEAR]).sum(axis=1) > 1e-4)):
            alone = "{} follows exactly from the covariates"
            raise NoEstimate(alone if len(tied) == 1 else "{} are collinear: one follows exactly from the rest", tied)
        return x, scales, left


def _standardised(columns: Floats) -> tuple[Floats, Floats]:
    """And their sds. A constant column becomes 0."""
    columns = np.asfortranarray(columns)  # sums down a column are then several times as quick
    centred = columns - columns.mean(axis=0)
    scales = np.where((columns != columns[0]).any(axis=0), np.sqrt(row_squares(centred.T) / len(columns)), 0.0)
    centred /= np.where(scales > 0, scales, np.inf)
    return centred, scales


def _require_maximum(solution: Solution, bread: Floats, unit_variances: Floats) -> None:
    """`unit_variances` are what the last coefficients' variances would be if every row had a working weight of 1.

    Where a column separates the outcome, the rows that bear on it lose their weight. A covariate's level may do so
    without harm to the other coefficients.
    """
    mean_weights = unit_variances / bread.diagonal()[-len(unit_variances) :]
    if len(separated := np.flatnonzero(~(mean_weights > _SEPARATED))):
        raise NoEstimate("the outcome is separated, so that {} would have no finite coefficient", separated)
    gradient = solution.scores.sum(axis=0)
    if not abs(gradient @ bread @ gradient) < _UNCONVERGED * solution.scale:
        raise NoEstimate("the fit did not converge")

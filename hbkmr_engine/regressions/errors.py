"""The kinds of standard error. Each gives the covariance of the coefficients, and the degrees of freedom for t.

All but the model's own are sandwiches, A⁻¹ J A⁻¹, where A is the information and J the covariance of the total score.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.survey import Survey
from hbkmr_engine.regressions.models import kind_of
from hbkmr_engine.regressions.solution import Solution

_FULL_LEVERAGE = 1 - 1e-8


class Errors(Protocol):
    name: ClassVar[str]  # goes before "standard errors"

    def of(self, solution: Solution, x: Floats, bread: Floats) -> tuple[Floats, float]:
        """`bread` is A⁻¹."""


class ModelBased:
    name: ClassVar[str] = "model-based"

    def of(self, solution: Solution, x: Floats, bread: Floats) -> tuple[Floats, float]:
        return solution.scale * bread, solution.df


class Heteroscedastic:
    """HC3 (MacKinnon and White, Journal of Econometrics 1985)."""

    name: ClassVar[str] = "heteroscedasticity-robust (HC3)"

    def of(self, solution: Solution, x: Floats, bread: Floats) -> tuple[Floats, float]:
        assert solution.row_weights is not None
        leverage = solution.row_weights * ((x @ bread) * x).sum(axis=1)
        # A row with a coefficient to itself has no residual to learn from, so it gets the model's variance.
        alone = leverage > _FULL_LEVERAGE
        scores = solution.scores / np.where(alone, 1, 1 - leverage)[:, None]
        scores[alone] = np.sqrt(solution.scale * solution.row_weights[alone, None]) * x[alone]
        return _sandwich(scores, bread), solution.df


@dataclass(frozen=True, eq=False)
class Clustered:
    """With G clusters, J is multiplied by G/(G − 1), and for least squares by (N − 1)/(N − P) too, as in Stata."""

    name: ClassVar[str] = "cluster-robust"
    cluster: Ints

    def of(self, solution: Solution, x: Floats, bread: Floats) -> tuple[Floats, float]:
        totals = np.array([np.bincount(self.cluster, column) for column in solution.scores.T], float).T
        count = int(np.count_nonzero(np.bincount(self.cluster)))
        factor = count / max(count - 1, 1) * ((len(x) - 1) / solution.df if np.isfinite(solution.df) else 1)
        return factor * _sandwich(totals, bread), count - 1


@dataclass(frozen=True, eq=False)
class Linearised:
    """Binder (International Statistical Review 1983)."""

    name: ClassVar[str] = "design-based (linearised)"
    survey: Survey

    def of(self, solution: Solution, x: Floats, bread: Floats) -> tuple[Floats, float]:
        return self.survey.covariance(solution.scores @ bread), self.survey.df


class WeightedForLoss(Linearised):
    """The same, where each row is its own unit and there is no survey to speak of."""

    name: ClassVar[str] = "robust (sandwich)"


def errors_for(design: Design) -> tuple[Errors, ...]:
    """The main kind, and then the robust kind if the model says that the main one's assumptions fail.

    Those for a survey and for clusters need no second, since they allow for any variance.
    """
    if design.survey:
        return ((WeightedForLoss if design.spec.loss_weights else Linearised)(design.survey),)
    if design.matrices.cluster is not None:
        return (Clustered(design.matrices.cluster),)
    if design.spec.variance or kind_of(design.spec).ignores_tails:
        return ModelBased(), Heteroscedastic()
    return (ModelBased(),)


def within(errors: Errors, rows: Bools) -> Errors:
    """The same kind of error for some of the rows."""
    if isinstance(errors, Clustered):
        return Clustered(errors.cluster[rows])
    return Linearised(errors.survey.within(rows)) if isinstance(errors, Linearised) else errors


def _sandwich(scores: Floats, bread: Floats) -> Floats:
    influences = scores @ bread
    return influences.T @ influences

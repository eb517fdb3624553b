"""Which solver a fit uses, what it costs, and how far it is from the exact one."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.solvers.conditional import Conditional, Solver
from hbkmr_engine.solvers.dense import Dense
from hbkmr_engine.solvers.fixed_basis import build_basis
from hbkmr_engine.solvers.nystrom import Nystrom, rank_limit

DENSE, NYSTROM, FIXED_BASIS = "dense", "nystrom", "fixed-basis"
MAX_CHECKED_DENSELY = 2500


@dataclass(frozen=True)
class Recipe:
    """All that it takes to build the same solver again. `anchors`, packed parameters, are for a fixed basis."""

    kind: str
    tolerance: float = 0.0
    anchors: list[list[float]] = field(default_factory=list)
    max_rank: int | None = None
    easing_rank: int | None = None

    def build(self, data: Matrices, beta_variance: float) -> Generator[None, None, Any]:
        if self.kind == DENSE:
            return Dense(data, beta_variance)
        if self.kind == NYSTROM:
            return Nystrom(data, beta_variance, self.tolerance, easing_rank=self.easing_rank)
        anchors = [Parameters.unpacked(np.array(anchor), data.z.shape[1]) for anchor in self.anchors]
        max_rank = min(self.max_rank or len(data), rank_limit(len(data)))
        return (yield from build_basis(data, beta_variance, anchors, self.tolerance, max_rank))


def cost(n: int, kind: str, rank: int) -> float:
    """Roughly the milliseconds of one likelihood. Tuning goes by this and never by a clock, so that it repeats."""
    if kind == DENSE:
        return 0.06 + 8e-6 * n**2 + 9e-9 * n**3
    if kind == NYSTROM:
        return 0.4 + n * (5e-5 + 5e-6 * rank + 7e-8 * rank**2)
    return 0.08 + 2e-6 * n + 6e-6 * rank**2 + 5e-8 * rank**3


class Error(NamedTuple):
    """The sd and the mean, over draws, of a solver's log likelihood minus the exact one."""

    sd: float = 0.0
    offset: float = 0.0


def measure_error(
    solver: Solver, data: Matrices, beta_variance: float, draws: Sequence[Parameters]
) -> Generator[None, None, Error]:
    """Against the dense likelihood or, on more rows than that can take, a much finer Nyström one."""
    if isinstance(solver, Dense):
        return Error()
    dense, fine = Dense(data, beta_variance), Nystrom(data, beta_variance, tolerance=0.005)
    gaps, doubts = [], []
    for parameters in draws:
        if len(data) <= MAX_CHECKED_DENSELY:
            exact: Conditional = dense.condition(parameters)
        else:
            exact = yield from fine.condition_in_steps(parameters)
        # A reference that ran out of knots proves nothing beyond its own expected error.
        doubts.append(getattr(exact, "expected_error", 0.0))
        reference = exact.evidence.log_likelihood
        del exact
        gaps.append(solver.condition(parameters).evidence.log_likelihood - reference)
        yield
    return Error(float(np.sqrt(np.var(gaps, ddof=1) + np.mean(np.square(doubts)))), float(np.mean(gaps)))

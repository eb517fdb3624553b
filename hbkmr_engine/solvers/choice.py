"""Which solver a fit uses, what it costs, and how far it is from the exact one."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.kernel import Hyperparameters
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.solvers.conditional import Solver
from hbkmr_engine.solvers.dense import Dense
from hbkmr_engine.solvers.nystrom import Nystrom

DENSE, NYSTROM, FIXED_BASIS = "dense", "nystrom", "fixed-basis"
MAX_CHECKED_DENSELY = 2500  # rows; a dozen dense likelihoods then take about two seconds
MAX_ALL_DENSELY = 1200  # rows; on more, a dozen fine Nyström ones take far less
# From these rows on, most of a likelihood is arithmetic, during which other threads can run.
THREADED_ROWS = {DENSE: 300, NYSTROM: 1000, FIXED_BASIS: 0}
SINGLE_PRECISION_ROWS = 500  # on fewer, most of a likelihood is Python
REFERENCE_TOLERANCE = 0.005  # a twentieth of the error that is allowed
REFERENCE_GAP = 0.01  # the most by which such a reference may miss the dense likelihood, if it is to stand in for it
# A wobble of 0.1 log units reweights the draws by 10%. An offset moves no draw, only the scores.
MAX_ERROR, MAX_OFFSET = 0.1, 0.5

Point = tuple[Hyperparameters, Floats]  # with the rows' variances


@dataclass(frozen=True)
class SolverSettings:
    """All that it takes to build the same solver again. `anchors`, packed parameters, are for a fixed basis."""

    kind: str
    tolerance: float = 0.0
    anchors: list[list[float]] = field(default_factory=list)
    max_rank: int | None = None
    easing_rank: int | None = None
    allows_single: bool = False  # precision

    @classmethod
    def nystrom(cls, tolerance: float, usual_rank: int, rows: int) -> "SolverSettings":
        """The tolerance eases past the rank that ordinary draws need."""
        return cls(NYSTROM, tolerance, easing_rank=2 * usual_rank + 20, allows_single=rows >= SINGLE_PRECISION_ROWS)

    @property
    def usual_rank(self) -> int:
        """That of an ordinary draw under Nyström, and otherwise 0."""
        return (self.easing_rank - 20) // 2 if self.easing_rank else 0


def cost(n: int, kind: str, rank: int) -> float:
    """Roughly the milliseconds of one likelihood. Tuning goes by this and never by a clock, so that it repeats."""
    if kind == DENSE:
        return 0.06 + 8e-6 * n**2 + 9e-9 * n**3
    if kind == NYSTROM:
        return 0.4 + n * (5e-5 + 5e-6 * rank + 7e-8 * rank**2)
    return 0.08 + 2e-6 * n + 6e-6 * rank**2 + 5e-8 * rank**3


def threads_for(n: int, settings: SolverSettings, available: int) -> int:
    """How many likelihoods to work out at once. A cheap one is mostly Python, which threads only slow down."""
    return available if n >= THREADED_ROWS[settings.kind] else 1


class SolverError(NamedTuple):
    """The sd and the mean, over draws, of a solver's log likelihood minus the exact one."""

    sd: float = 0.0
    offset: float = 0.0

    @property
    def acceptable(self) -> bool:
        return self.sd <= MAX_ERROR and abs(self.offset) <= MAX_OFFSET


def measure_error(
    solver: Solver, data: Matrices, beta_variance: float, points: Sequence[Point]
) -> Generator[None, None, SolverError]:
    """Against the dense likelihood or, on more rows than that can take, a much finer Nyström one."""
    if isinstance(solver, Dense):
        return SolverError()
    references, doubts = yield from _references(data, beta_variance, points)
    gaps = []
    for point, reference in zip(points, references, strict=True):
        gaps.append(solver.condition(*point).evidence.log_likelihood - reference)
        yield
    return SolverError(float(np.sqrt(np.var(gaps, ddof=1) + np.mean(np.square(doubts)))), float(np.mean(gaps)))


def _references(data: Matrices, beta_variance: float, points: Sequence[Point]) -> Generator[None, None, Floats]:
    """The log likelihoods and their expected errors, (2, points). One that ran out of knots proves nothing more.

    Where the dense likelihood is possible but slow, the finer Nyström one stands in for it, if the two agree at the
    point that needs the most knots.
    """
    dense, fine, found = Dense(data, beta_variance), Nystrom(data, beta_variance, REFERENCE_TOLERANCE), []
    if len(data) > MAX_ALL_DENSELY:
        for point in points:
            one = yield from fine.condition_in_steps(*point)
            found.append((one.evidence.log_likelihood, getattr(one, "expected_error", 0.0), getattr(one, "rank", 0)))
            del one
            yield
        hardest = int(np.argmax([rank for *_, rank in found]))
        if (
            len(data) > MAX_CHECKED_DENSELY
            or abs(dense.condition(*points[hardest]).evidence.log_likelihood - found[hardest][0]) <= REFERENCE_GAP
        ):
            return np.array(found).T[:2]
    exact = np.zeros((2, len(points)))
    for place, point in enumerate(points):
        exact[0, place] = dense.condition(*point).evidence.log_likelihood
        yield
    return exact

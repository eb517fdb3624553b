"""A pivoted Cholesky factor of the kernel, grown until what it leaves out no longer moves the likelihood."""

import math
from collections.abc import Callable, Generator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hbkmr_engine.arrays import Floats, Ints, diagonal_of, inverse_root, lower_triangle, row_squares
from hbkmr_engine.progress import over_rows

# A round looks at this many rows and half the rank more: enough to estimate the error, and cheap beside the panel.
SAMPLED_ROWS = 56
MAX_EASING = 5.0  # times the tolerance; more would show in the error over all draws
ROUNDING = {8: 1e-13, 4: 2e-6}  # of the diagonal, by a number's bytes; a smaller pivot is rounding error

Block = Callable[[Ints, np.ndarray | slice], Floats]


class Factor(NamedTuple):
    """The covariance is F'F + R, and R is 0 in the knots' rows and columns."""

    features: Floats  # F (rank, N)
    knots: Ints
    leftover: Floats  # the diagonal of R
    error: float  # the sd by which dropping R's other entries is expected to move the log likelihood
    sufficient: bool  # whether that is within the tolerance

    def knot_root(self) -> Floats:
        """The lower Cholesky factor of the covariance among the knots."""
        return lower_triangle(self.features[:, self.knots].T.astype(float, copy=False))


@lru_cache(maxsize=4)
def _priorities(count: int) -> Floats:
    # The same in every call, so that a factor is a function of the parameters alone.
    return 1.0 / (1.0 - np.random.default_rng(0).random(count))


def grow_factor(
    block: Block,
    variance: float | Floats,
    weights: Floats,
    tolerance: float,
    max_rank: int,
    steepest: float = 0.0,
    min_rank: int = 1,
    easing_rank: float = math.inf,
    size: float = 0.0,
    single_block: Block | None = None,
) -> Generator[None, None, Factor]:
    """Factor a covariance whose diagonal is `variance`, yielding now and then so that a run can stop.

    Dropping the off-diagonal of R changes the log likelihood by a quadratic form in y, whose sd is at most
    √(Σ_{i≠j} w_i w_j R_ij² / 2) for weights w = 1/σ². Each round draws rows with chance in proportion to
    w_i R_ii (priority sampling: Duffield, Lund and Thorup, JACM 2007), estimates that sum from them, and if it is
    over `tolerance` makes the best of them knots.

    A round accepts no pivot under `steepest` times its largest, so a larger value gives fewer and better spread knots
    in more rounds. Past `easing_rank` the tolerance grows with the rank. If the covariance is a difference of larger
    numbers, give their `size`, which sets its rounding error. With a `single_block`, which gives the same in single
    precision, F is made and held in that.
    """
    n = len(weights)
    features, knots = np.empty((max_rank, n), np.float32 if single_block else float), np.empty(max_rank, np.intp)
    leftover, rank, size = np.full(n, variance), 0, size or float(np.max(variance))

    def extend(pivots: Ints, known: Floats, inverse: Floats, chunk: slice) -> None:
        panel = (single_block or block)(pivots, chunk)
        if rank:
            panel -= known.T.astype(panel.dtype, copy=False) @ features[:rank, chunk]
        added = np.matmul(
            inverse.astype(panel.dtype, copy=False), panel, out=features[rank : rank + len(pivots), chunk]
        )
        leftover[chunk] -= row_squares(added.T)

    while True:
        excess = leftover * weights
        rows, expansion = _priority_sample(excess, SAMPLED_ROWS + rank // 2)
        known, roots = features[:rank, rows].astype(float, copy=False), np.sqrt(weights[rows])
        residual = block(rows, rows)
        if rank:
            residual -= known.T @ known
        residual *= roots
        residual *= roots[:, None]
        squares = residual * residual
        diagonal_of(squares)[:] = 0.0
        error = math.sqrt(0.5 * expansion.dot(squares).dot(expansion))
        if not math.isfinite(error):
            raise np.linalg.LinAlgError("the kernel or a variance has overflowed")
        allowed = tolerance * min(max(1.0, rank / easing_rank) ** 2, MAX_EASING)
        enough = rank >= min_rank and not error > allowed
        diagonal = residual.diagonal().tolist()
        rounding = ROUNDING[features.itemsize] * size * roots.max() ** 2
        if enough or rank == max_rank or max(diagonal) <= rounding:
            return Factor(features[:rank], knots[:rank], leftover, error, enough)

        needed = allowed / error if error > allowed else 0.1
        smallest = max(sum(diagonal) / len(diagonal) * needed, max(diagonal) * steepest, rounding)
        root, order, count, _ = lapack.dpstrf(residual, tol=smallest, lower=True)
        count = min(count, max_rank - rank)
        order = order[:count] - 1
        inverse = inverse_root(lower_triangle(root[:count, :count]) / roots[order, None])
        yield from over_rows(partial(extend, rows[order], known[:, order], inverse), n)
        knots[rank : rank + count] = rows[order]
        leftover[rows[order]] = 0.0
        np.maximum(leftover, 0.0, out=leftover)
        rank += count


def _priority_sample(sizes: Floats, count: int) -> tuple[Ints, Floats]:
    """Rows drawn with chance in proportion to size, and the number of rows that each stands for."""
    if count >= len(sizes):
        return np.arange(len(sizes)), np.ones(len(sizes))
    priority = sizes * _priorities(len(sizes))
    top = np.argpartition(priority, -count - 1)[-count - 1 :]
    return top[1:], np.maximum(1.0, priority[top[0]] / np.maximum(sizes[top[1:]], 1e-300))

"""What fitting one regression gives, and why it may give nothing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.errors import quoted

# Of a matrix's largest diagonal entry: enough to invert it when a column has no information, and too little to show.
_RIDGE = 1e-14
_MOST_STEPS, _MOST_HALVINGS = 50, 20  # a coefficient with no finite estimate takes about 25 steps to stop gaining
_TOLERANCE = 1e-9  # of the gain in log likelihood that a further step promises


class NoEstimate(Exception):
    """A regression has no meaningful answer. `reason` ends a sentence, and has `{}` where the `columns` are named."""

    def __init__(self, reason: str, columns: Sequence[int] | Ints = ()) -> None:
        self.reason, self.columns = reason, list(columns)

    def explained(self, names: Sequence[str]) -> str:
        return self.reason.format(quoted(dict.fromkeys(names[j] for j in self.columns)) if self.columns else "")


class Solution(NamedTuple):
    """A maximum of the likelihood in P columns.

    The coefficients' model-based covariance is `scale` times the inverse of the `information` (P, P). `scores` (N, P)
    are the rows' weighted parts of the gradient. `row_weights` (N,) are their working weights, if they have any.
    """

    coefficients: Floats
    information: Floats
    scores: Floats
    row_weights: Floats | None = None
    scale: float = 1.0
    df: float = np.inf


class Model(Protocol):
    """An outcome, with its likelihood and its rows' weights."""

    @property
    def has_intercept(self) -> bool: ...

    def solve(self, x: Floats) -> Solution:
        """`x` (N, P) has full rank, and the ones if the model has an intercept."""

    def take(self, rows: Ints) -> Self: ...


def maximise(
    log_likelihood: Callable[[Floats], float], derivatives: Callable[[Floats], tuple[Floats, Floats]], start: Floats
) -> tuple[Floats, Floats]:
    """The coefficients and their information, by Newton's method, halving any step that lowers the likelihood.

    `derivatives` gives the gradient and the information.
    """
    beta = start
    value = log_likelihood(beta)
    for _ in range(_MOST_STEPS):
        gradient, information = derivatives(beta)
        step = inverse(information) @ gradient
        if not step @ gradient > _TOLERANCE:
            break
        for _ in range(_MOST_HALVINGS):
            if (trial := log_likelihood(beta + step)) >= value - _TOLERANCE:
                break
            step /= 2
        else:
            break
        beta, value = beta + step, trial
    return beta, information


def inverse(information: Floats) -> Floats:
    ridge = _RIDGE * (information.diagonal().max() or 1.0) * np.eye(len(information))
    return np.asarray(np.linalg.inv(information + ridge), float)

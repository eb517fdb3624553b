"""What a fit says of each of its own rows: fitted value, prediction, and leave-one-out score.

All follow from α = Ṽ⁻¹y and p = diag(Ṽ⁻¹) at each draw (see `Conditional.row_terms`).
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, Ints, chunks, quadratic_forms
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.results.psis import smoothed_weights
from hbkmr_engine.solvers.conditional import LOG_TWO_PI, Conditional, Solver
from hbkmr_engine.solvers.fixed_basis import FixedBasis, row_terms_of
from hbkmr_engine.steps import in_parallel

MAX_DRAWS = 1000  # unlike a contrast, a row's results do not rest on rare draws
MAX_ENTRIES = 100_000_000
WATCHED_ROWS = 200


def compact_row_terms(conditional: Conditional) -> np.ndarray:
    return np.array(conditional.row_terms(), np.float32)


class Rows:
    """Collects α and p at evenly spaced draws."""

    def __init__(self, data: Matrices, packed: Floats, count: int) -> None:
        self._data = data
        self._picks = np.linspace(0, len(packed) - 1, min(len(packed), count)).round().astype(int)
        parameters = [Parameters.unpacked(vector, data.z.shape[1]) for vector in packed[self._picks]]
        self._gamma = np.array([p.gamma for p in parameters])
        self._cluster_variance = np.array([p.cluster_variance for p in parameters])
        self._kept: list[Any] = []

    def _wanted(self, draws: range) -> int:
        return int(self._picks.searchsorted(draws.stop) - self._picks.searchsorted(draws.start))

    def measure(self, conditional: Any, draws: range) -> Any:
        return compact_row_terms(conditional) if self._wanted(draws) else None

    def add(self, measured: Any, draws: range) -> None:
        self._kept += [measured] * self._wanted(draws)

    def _terms(self, rows: slice, variance: Floats) -> tuple[Floats, Floats]:
        """α and p as (rows, draws)."""
        alpha, p = np.array([kept[:, rows] for kept in self._kept]).transpose(1, 2, 0).astype(float, order="C")
        return alpha, p

    def _results(self, rows: slice) -> dict[str, Floats]:
        y, variance = self._data.y[rows], np.exp(self._data.w[rows] @ self._gamma.T)
        alpha, p = self._terms(rows, variance)
        noise, left_out = variance * alpha, alpha / p
        log_density = 0.5 * (np.log(p) - LOG_TWO_PI - alpha * left_out)
        weights, pareto_k = smoothed_weights(-log_density)
        top, miss = log_density.max(axis=1), _weighted(weights, left_out)
        return {
            "est": y - noise.mean(axis=1),
            "sd": np.sqrt((variance * (2 - variance * p)).mean(axis=1) + noise.var(axis=1)),
            "loo_est": y - miss,
            "loo_sd": np.sqrt(_weighted(weights, 1 / p + (left_out - miss[:, None]) ** 2)),
            "elpd": top + np.log(_weighted(weights, np.exp(log_density - top[:, None]))),
            "pareto_k": pareto_k,
            "evenness": 1 / (weights.shape[1] * _weighted(weights, weights)),  # the effective share of the draws
            "intercept": alpha @ self._cluster_variance / len(self._picks),
        }

    def table(self, threads: int = 1) -> Generator[float, None, pd.DataFrame]:
        """On the model's scale. `est` includes the cluster's intercept, and `fitted` does not."""
        data, parts, blocks = self._data, [], list(chunks(len(self._data), 128))
        with in_parallel(threads) as each:
            for batch in chunks(len(blocks), 4 * threads):
                parts += list(each(self._results, blocks[batch]))
                yield batch.stop / len(blocks)
        table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        shares = table.pop("intercept")
        intercepts = 0.0 if data.cluster is None else np.bincount(data.cluster, shares)[data.cluster]
        return table.assign(fitted=table["est"] - intercepts)


class BasisRows(Rows):
    """For a fixed basis: keeps each draw's coefficients, and makes α and p a chunk of rows at a time.

    A row's fitted value is exact at every draw. Its variance is too if it is among the most influential rows; for
    the rest, where it is a tiny part of σ², the average over draws stands in.
    """

    def __init__(self, solver: FixedBasis, packed: Floats) -> None:
        super().__init__(solver.data, packed, MAX_DRAWS)
        self._solver, self._covariance = solver, np.zeros(1)
        centre = Parameters.unpacked(packed[0], solver.data.z.shape[1])
        untouched = solver.condition(centre).row_terms()[1] * np.exp(solver.data.w @ centre.gamma)  # 1 − leverage
        self._watched: Ints = np.argsort(untouched)[:WATCHED_ROWS]
        self._watched_columns = solver.columns(self._watched)
        self._stacked: list[Floats] = []

    def measure(self, conditional: Any, draws: range) -> Any:
        if not self._wanted(draws):
            return None
        mean, covariance = conditional.coefficients()
        return mean, quadratic_forms(covariance, self._watched_columns), covariance

    def add(self, measured: Any, draws: range) -> None:
        if measured is not None:
            super().add(measured[:2], draws)
            self._covariance = self._covariance + measured[2] * self._wanted(draws) / len(self._picks)

    def _terms(self, rows: slice, variance: Floats) -> tuple[Floats, Floats]:
        self._stacked = self._stacked or [np.array(part).T for part in zip(*self._kept, strict=True)]
        means, watched_spread = self._stacked
        columns = self._solver.columns(rows)
        spread = quadratic_forms(self._covariance, columns)[:, None] * variance / variance.mean(axis=1, keepdims=True)
        here = (self._watched >= rows.start) & (self._watched < rows.stop)
        spread[self._watched[here] - rows.start] = watched_spread[here]
        return row_terms_of(self._data.y[rows, None] - columns.T @ means, spread, variance)


def row_collector(solver: Solver, data: Matrices, packed: Floats) -> Rows:
    if isinstance(solver, FixedBasis):
        return BasisRows(solver, packed)
    return Rows(data, packed, int(np.clip(MAX_ENTRIES // len(data), 100, MAX_DRAWS)))


def _weighted(weights: Floats, values: Floats) -> Floats:
    return np.einsum("ij,ij->i", weights, values)

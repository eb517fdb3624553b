"""What a fit says of each of its own rows: fitted value, prediction, and leave-one-out score.

All follow from α = Ṽ⁻¹y and p = diag(Ṽ⁻¹) at each draw (see `Conditional.row_terms`).
"""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Generic

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, Ints, chunks, quadratic_forms
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw, Likelihood
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.joint import NormalModel
from hbkmr_engine.model.new_rows import NewRows
from hbkmr_engine.model.slopes import variance_at
from hbkmr_engine.posterior.psis import smoothed_weights
from hbkmr_engine.posterior.sweep import Measurement
from hbkmr_engine.progress import in_parallel
from hbkmr_engine.solvers.fixed_basis import FixedBasis, FixedConditional, row_terms_of

MAX_DRAWS = 1000  # unlike a contrast, a row's results do not rest on rare draws
MIN_DRAWS = 100  # Pareto smoothing needs a tail of some twenty
MAX_ENTRIES = 100_000_000  # rows times draws: 800 MB in single precision
WATCHED_ROWS = 200  # on a fixed basis, the most influential rows, whose variance is kept at every draw


def evenly_spaced(draws: Draws, count: int) -> Ints:
    """That many of the chains' draws at most, as points of the sample, in order."""
    visited = draws.sample.index[..., 0].ravel()
    return np.sort(visited[np.linspace(0, len(visited) - 1, min(len(visited), count)).round().astype(int)])


def row_draws(draws: Draws) -> int:
    """How many the rows' results take. Completed tables share them."""
    return max(MIN_DRAWS, MAX_DRAWS // draws.one_of)


def for_new_rows(draws: Draws) -> Draws:
    """Those that the fitted rows use, so that a row gets one prediction by either way. Without offers, all of them."""
    if not draws.offers:
        return draws
    picked = draws.sample.points[evenly_spaced(draws, row_draws(draws))][None]
    return Draws(picked, picked[..., :0], draws.solver)


def compact_row_terms(draw: Draw) -> np.ndarray:
    return np.array(draw.conditional.row_terms(), np.float32)


class Rows(ABC, Generic[Measurement]):
    """Collects what gives α and p at evenly spaced draws."""

    def __init__(self, model: NormalModel, draws: Draws, count: int) -> None:
        self._data, self._family = model.data, model.family
        self._picks = evenly_spaced(draws, count)
        self._wanted = np.bincount(self._picks, minlength=len(draws.sample.points))  # how often each point is picked
        self._parameters = model.prior.packing.split(draws.sample.points[self._picks])
        self._kept: list[Measurement] = []

    @abstractmethod
    def _terms(self, rows: slice, variance: Floats) -> tuple[Floats, Floats]:
        """α and p as (rows, draws)."""

    def _results(self, rows: slice) -> dict[str, Floats]:
        variance = self._family.variance(self._data.w[rows], self._parameters)
        powers = None if self._data.weights is None else self._data.weights[rows, None]
        alpha, p = self._terms(rows, variance if powers is None else variance / powers)
        new = self._family.row_predictions(self._data.y[rows], variance, alpha, p, powers)
        log_density = new.left_out_log_density
        weights, pareto_k = smoothed_weights(new.log_importance)
        top, loo_est = log_density.max(axis=1), _weighted(weights, new.left_out_mean)
        return {
            "est": new.mean.mean(axis=1),
            "sd": np.sqrt(new.variance.mean(axis=1) + new.mean.var(axis=1)),
            "loo_est": loo_est,
            "loo_sd": np.sqrt(_weighted(weights, new.left_out_variance + (new.left_out_mean - loo_est[:, None]) ** 2)),
            "elpd": top + np.log(_weighted(weights, np.exp(log_density - top[:, None]))),
            "pareto_k": pareto_k,
            "relative_ess": 1 / (weights.shape[1] * _weighted(weights, weights)),
            **self._cluster_shares(rows, alpha),
        }

    def _cluster_shares(self, rows: slice, alpha: Floats) -> dict[str, Floats]:
        """Each row's term in the posterior mean of its cluster's intercept and any slope, which is G Σ α_i (1, t_i)."""
        drawn, count = self._parameters["cluster_variance"], len(self._picks)
        if self._data.time is None:
            return {"intercept": alpha @ drawn.ravel() / count}
        (intercept, slope, correlation), time = drawn.T, self._data.time[rows]
        first, crossed, second = [intercept, correlation * np.sqrt(intercept * slope), slope] @ alpha.T / count
        return {"intercept": first + crossed * time, "slope": crossed + second * time}

    def table(self, threads: int = 1) -> Generator[float, None, pd.DataFrame]:
        """On the model's scale. `est` includes the cluster's intercept and any slope, and `fitted` does not."""
        data, parts, blocks = self._data, [], list(chunks(len(self._data), 128))
        with in_parallel(threads) as each:
            for batch in chunks(len(blocks), 4 * threads):
                parts += list(each(self._results, blocks[batch]))
                yield batch.stop / len(blocks)
        table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        shares, fitted = table.pop("intercept"), table["est"]
        if data.cluster is not None:
            fitted = fitted - np.bincount(data.cluster, shares)[data.cluster]
            if data.time is not None:
                fitted -= data.time * np.bincount(data.cluster, table.pop("slope"))[data.cluster]
        return table.assign(fitted=fitted)


class StoredRows(Rows[np.ndarray]):
    """Keeps α and p themselves."""

    def measure(self, draw: Draw, point: int) -> np.ndarray | None:
        return compact_row_terms(draw) if self._wanted[point] else None

    def add(self, measured: np.ndarray | None, point: int) -> None:
        if measured is not None:
            self._kept += [measured] * self._wanted[point]

    def _terms(self, rows: slice, variance: Floats) -> tuple[Floats, Floats]:
        alpha, p = np.array([kept[:, rows] for kept in self._kept]).transpose(1, 2, 0).astype(float, order="C")
        return alpha, p


class BasisRows(Rows[tuple[Floats, Floats]]):
    """For a fixed basis: keeps each draw's coefficients, and makes α and p a chunk of rows at a time.

    A row's fitted value is exact at every draw. Its variance is too if it is among the most influential rows; for
    the rest, where it is a tiny part of σ², the average over draws is used.
    """

    def __init__(self, model: NormalModel, solver: FixedBasis, draws: Draws) -> None:
        super().__init__(model, draws, row_draws(draws))
        self._solver, self._covariance = solver, np.zeros(1)
        centre = Likelihood(model, solver).condition(model.prior.unpack(draws.pooled[0])).conditional
        untouched = centre.row_terms()[1] * centre.variance  # 1 − leverage
        self._watched: Ints = np.argsort(untouched)[:WATCHED_ROWS]
        self._watched_columns = solver.columns(self._watched)
        self._stacked: list[Floats] = []

    def measure(self, draw: Draw, point: int) -> tuple[Floats, Floats, Floats] | None:
        if not self._wanted[point]:
            return None
        assert isinstance(draw.conditional, FixedConditional)
        mean, covariance = draw.conditional.coefficients()
        return mean, quadratic_forms(covariance, self._watched_columns), covariance

    def add(self, measured: tuple[Floats, Floats, Floats] | None, point: int) -> None:
        if measured is not None:
            self._kept += [measured[:2]] * self._wanted[point]
            self._covariance = self._covariance + measured[2] * self._wanted[point] / len(self._picks)

    def _terms(self, rows: slice, variance: Floats) -> tuple[Floats, Floats]:
        self._stacked = self._stacked or [np.array(part).T for part in zip(*self._kept, strict=True)]
        means, watched_spread = self._stacked
        columns = self._solver.columns(rows)
        spread = quadratic_forms(self._covariance, columns)[:, None] * variance / variance.mean(axis=1, keepdims=True)
        here = (self._watched >= rows.start) & (self._watched < rows.stop)
        spread[self._watched[here] - rows.start] = watched_spread[here]
        return row_terms_of(self._data.y[rows, None] - columns.T @ means, spread, variance)


class NewOutcomes:
    """A new outcome is h + x'β, plus its cluster's b, with normal noise around that."""

    def __init__(self, design: Design, model: NormalModel, rows: NewRows) -> None:
        self._z, self._x, self._w = design.coding.predictors(rows.transformed)
        self._cluster, self._family = rows.cluster, model.family
        self._time = design.coding.time(rows.transformed)

    def __call__(self, draw: Draw) -> tuple[Floats, Floats]:
        parameters, conditional = draw
        mean, variance = np.empty((2, len(self._z)))
        for rows in chunks(len(mean), 2048):
            time = None if self._time is None else self._time[rows]
            prior = np.full(rows.stop - rows.start, parameters.tau + variance_at(parameters.cluster_variance, time))
            cluster = None if self._cluster is None else self._cluster[rows]
            cross = conditional.cross_covariance(self._z[rows])
            mean[rows], variance[rows] = conditional.moments(cross, prior, self._x[rows], cluster, time)
        return mean, variance + self._family.variance(self._w, parameters.own)


def row_collector(likelihood: Likelihood, draws: Draws) -> StoredRows | BasisRows:
    model = likelihood.model
    assert isinstance(model, NormalModel)
    if isinstance(likelihood.solver, FixedBasis):
        return BasisRows(model, likelihood.solver, draws)
    return StoredRows(model, draws, int(np.clip(MAX_ENTRIES // len(model.data), MIN_DRAWS, row_draws(draws))))


def _weighted(weights: Floats, values: Floats) -> Floats:
    return np.einsum("ij,ij->i", weights, values)

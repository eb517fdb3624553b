"""Predictions, residuals and leave-one-out scores, from draws of η."""

from collections.abc import Generator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hbkmr_engine.arrays import Floats, Ints, chunks, normal_quadrature
from hbkmr_engine.families.base import Estimates, LatentFamily, Observed, Own, Predictor
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.latent import Realisation
from hbkmr_engine.model.new_rows import NewRows
from hbkmr_engine.model.slopes import variance_at
from hbkmr_engine.posterior.normal_rows import evenly_spaced, row_draws
from hbkmr_engine.posterior.psis import smoothed_weights
from hbkmr_engine.progress import in_parallel, yield_constant
from hbkmr_engine.solvers.conditional import Solver
from hbkmr_engine.solvers.fixed_basis import FixedBasis

ROWS_A_PASS, ROWS_A_BLOCK = 8192, 128  # a pass factors every draw's knots again, and a block stays in the cache
LEFTOVER_NODES = 3  # for the small part of a row's η that a draw leaves open
LEAST_TAIL = 1e-15  # keeps a quantile residual finite

# For some rows, the mean and variance of η at each draw, (rows, draws). No variance means that it is 0.
Laws = tuple[Floats, Floats | None]


class DrawnPredictor:
    """η at any rows, for evenly spaced draws."""

    def __init__(self, design: Design, draws: Draws, count: int | None = None) -> None:
        picks, self._design = evenly_spaced(draws, count or row_draws(draws)), design
        self._packed, self._latents = draws.sample.points[picks], draws.sample.latents[picks]
        blocks = design.prior.packing.split(self._packed)
        self.own: Own = {name: blocks[name] for name in design.prior.own_sizes}

    def at(self, z: Floats, x: Floats, cluster: Ints | None, time: Floats | None = None) -> Generator[None, None, Laws]:
        mean, variance = np.empty((2, len(self._packed), len(z)))
        for i, latent in enumerate(self._latents):
            if i and latent is self._latents[i - 1]:
                mean[i], variance[i] = mean[i - 1], variance[i - 1]
                continue
            tau, _, cluster_variance = given = self._design.prior.unpack(self._packed[i]).hyperparameters
            law = Realisation(self._design.matrices.z, given, latent)
            mean[i], variance[i] = law.moments(
                law.cross_covariance(z), np.full(len(z), tau + variance_at(cluster_variance, time)), x, cluster, time
            )
            yield
        return mean.T, variance.T

    def at_fitted(self, rows: slice, solver: Solver | None) -> Generator[None, None, Laws]:
        """On the basis that the draws were made with, this is one matrix product."""
        data, latents = self._design.matrices, self._latents
        if not (isinstance(solver, FixedBasis) and np.array_equal(solver.knots, latents[0].knots)):
            cluster = None if data.cluster is None else data.cluster[rows]
            time = None if data.time is None else data.time[rows]
            return (yield from self.at(data.z[rows], data.x[rows], cluster, time))
        coefficients = np.array([np.r_[latent.values, latent.beta, latent.level] for latent in latents])
        return np.c_[solver.basis[:, rows].T, data.x[rows], np.ones(rows.stop - rows.start)] @ coefficients.T, None

    def predictor(self, laws: Laws, rows: slice) -> Predictor:
        """With equal weights. What a draw leaves open is filled in alike in every row, whichever others are there."""
        mean, variance = laws
        count = mean.shape[1]
        scores = ndtri((np.random.default_rng(0).permutation(count) + 0.5) / count)
        eta = np.ascontiguousarray(mean[rows]) if variance is None else mean[rows] + np.sqrt(variance[rows]) * scores
        return Predictor(eta, self.own, np.full((1, count), 1 / count))


def row_table(
    design: Design, draws: Draws, solver: Solver | None, threads: int = 1
) -> Generator[float, None, pd.DataFrame]:
    """On the model's scale. `standardized` is the randomised quantile residual of the leave-one-out prediction."""
    model, drawn, parts = design.latent_model, DrawnPredictor(design, draws), []
    family, n = model.family, design.n_used

    powers = np.ones(n) if model.data.weights is None else model.data.weights

    def of_block(observed: Observed, powers: Floats, laws: Laws, rows: slice) -> dict[str, Floats]:
        observed, predictor = observed.take(rows), drawn.predictor(laws, rows)
        log_density = _log_density(family, observed, laws, rows, drawn.own)
        weights, pareto_k = smoothed_weights(-log_density * powers[rows, None])
        left_out, top = predictor._replace(weights=weights), log_density.max(axis=1)
        position = family.position(observed, left_out)
        return {
            **family.predict(observed, predictor)._asdict(),
            **{f"loo_{name}": values for name, values in family.predict(observed, left_out)._asdict().items()},
            "elpd": top + np.log(left_out.mean(np.exp(log_density - top[:, None]))),
            "pareto_k": pareto_k,
            "relative_ess": 1 / (weights.shape[1] * left_out.mean(weights)),
            "eta": predictor.mean(predictor.eta),
            "fitted": family.position(observed, predictor).expected,
            "below": position.below,
            "at": position.at,
        }

    with in_parallel(threads) as each:
        for rows in chunks(n, ROWS_A_PASS):
            laws = yield from yield_constant(rows.start / n, drawn.at_fitted(rows, solver))
            blocks, observed = list(chunks(rows.stop - rows.start, ROWS_A_BLOCK)), model.observed.take(rows)
            for batch in chunks(len(blocks), 4 * threads):
                parts += list(each(partial(of_block, observed, powers[rows], laws), blocks[batch]))
                yield (rows.start + blocks[batch][-1].stop) / n
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    below, at = table.pop("below").to_numpy(), table.pop("at").to_numpy()
    return table.assign(standardized=quantile_residuals(below, at, design.spec.seed))


def quantile_residuals(below: Floats, at: Floats, seed: int) -> Floats:
    """Standard normal if the model is right (Dunn and Smyth, JCGS 1996)."""
    shares = below + (at - below) * np.random.default_rng([seed, *b"residuals"]).random(len(at))
    return ndtri(shares.clip(LEAST_TAIL, 1 - LEAST_TAIL))


def predict(design: Design, draws: Draws, family: LatentFamily, new: NewRows) -> Generator[None, None, Estimates]:
    drawn, (z, x, w), parts = DrawnPredictor(design, draws), design.coding.predictors(new.transformed), []
    observed = family.observe(new.data, design.spec, np.full(len(z), np.nan), w)
    for rows in chunks(len(z), ROWS_A_PASS):
        cluster, time = (
            None if new.cluster is None else new.cluster[rows],
            design.coding.time(new.transformed.iloc[rows]),
        )
        laws = yield from drawn.at(z[rows], x[rows], cluster, time)
        for block in chunks(rows.stop - rows.start, ROWS_A_BLOCK):
            parts.append(family.predict(observed.take(rows).take(block), drawn.predictor(laws, block)))
    return Estimates(*(np.concatenate(parts, axis=1) if parts else np.empty((4, 0))))


def _log_density(family: LatentFamily, observed: Observed, laws: Laws, rows: slice, own: Own) -> Floats:
    mean, variance = laws
    if variance is None:
        return family.log_density(observed, mean[rows], own)
    (nodes, weights), sd = normal_quadrature(LEFTOVER_NODES), np.sqrt(variance[rows])
    heights = [family.log_density(observed, mean[rows] + node * sd, own) for node in nodes]
    top = np.max(heights, axis=0)
    return top + np.log(np.tensordot(weights, np.exp(heights - top), 1))

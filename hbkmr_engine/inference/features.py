"""The functions of the parameters on which the emulator regresses the log likelihood.

A term of h with eigenvalue λ and z-score s adds (s² λ/(1 + λ) − log(1 + λ)) / 2 to the log likelihood if it is
orthogonal to the other terms. So the features are those two functions of λ, for terms in one exposure, in two, and in
any number. Linear terms are correlated as the exposures are, and get their joint likelihood. The rest is a polynomial
in the parameters of the noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.inference.spectrum import Singles, Spectrum
from hbkmr_engine.model.blocks import Blocks
from hbkmr_engine.model.joint import Model
from hbkmr_engine.model.matrices import Matrices

MAX_PAIRED = 24  # exposures; pairs of those with the smallest r are left to the features of all terms together
MAX_CROSSED = 12  # noise parameters; of more, only the first are multiplied with each other
NOISE_RANGE = 5.0  # sds; beyond it the polynomial is held, and only the normal approximation goes on falling
# The groups whose coefficients follow the outcome most: the z-scores of the terms of the three lowest degrees, and the
# slopes in the noise's parameters.
DATA_GROUPS = (0, 1, 2, -4)
_ORDERS = np.arange(6, dtype=np.float32)[:, None, None]  # total degrees, for all terms together
_SHARES = np.array([1, 1 / 30, 1 / 1000], np.float32)[:, None]  # of such a sum that its largest terms may hold


@dataclass(frozen=True, eq=False)
class Features:
    """Made by `around`. `gram` is of the standardised exposures and y, given the covariates, at a typical variance."""

    precision: float  # Σ 1/σ²
    spread: Floats  # each exposure's variance, and then one for any modifier
    gram: Floats
    paired: Ints
    cluster_precision: Floats  # of a typical cluster's mean and any slope; empty without clusters
    noise_centre: Floats
    noise_scale: Floats  # a matrix that makes the noise's parameters roughly standard normal

    @classmethod
    def around(cls, model: Model, packed: Floats) -> "Features":
        """For the region that these draws come from."""
        data, prior, weights = model.data, model.prior, _typical_weights(model, packed)
        precision, spread = float(weights.sum()), _spread(data)
        roughness = np.log1p(packed[:, prior.packing["r"]][:, : len(spread)] * spread).mean(axis=0)
        paired = np.sort(np.argsort(-roughness, kind="stable")[:MAX_PAIRED])

        cluster_precision = _cluster_precision(data, weights)
        noise = _noise(prior.packing, packed, cluster_precision)
        own = prior.blocks.positions(*prior.own_sizes)
        scale = np.eye(noise.shape[1]) * (1 if data.cluster is None else np.sqrt((data.cluster.max() + 1) / 2))
        scale[: len(own), : len(own)] = np.linalg.cholesky(model.information + np.diag(prior.precision[own]))
        scale /= np.maximum((noise @ scale).std(axis=0), 1.0)  # h takes up some of the information
        gram = _gram(model, weights, spread)
        return cls(precision, spread, gram, paired, cluster_precision, np.median(noise, axis=0), scale)

    def carried_over(self, first: Model, other: Model, packed: Floats) -> "Features":
        """From the model that they were made for to one of nearly the same data."""
        before, after = (_gram(model, _typical_weights(model, packed), self.spread) for model in (first, other))
        sizes, directions = np.linalg.eigh(self.gram + after - before)
        return replace(self, gram=(directions * sizes.clip(0)) @ directions.T)

    def spectrum(self, packing: Blocks, packed: Floats) -> Spectrum:
        r = packed[:, packing["r"]][:, : len(self.spread)]
        return Spectrum.of(packed[:, packing["tau"]].ravel() * self.precision, r * self.spread)

    def at(self, packing: Blocks, packed: Floats, spectrum: Spectrum) -> tuple[Floats, list[Singles]]:
        """A first guess at the log likelihood (walkers,), and groups of features, each (features, walkers)."""
        constant, decay, singles = spectrum
        fit, penalty = self._linear_terms(singles[0])
        noise = ((_noise(packing, packed, self.cluster_precision) - self.noise_centre) @ self.noise_scale).T
        guess = fit - penalty - 0.5 * (noise**2).sum(axis=0)

        total, (first, second) = decay.sum(axis=0), self._pairs
        pairs = singles[0, first] * decay[second]
        with_any = singles[:2] * total  # one exposure with any other
        together = np.log(1 + constant * total**_ORDERS * _SHARES)
        groups = [*_saturation(singles), *np.log(1 + singles), *_saturation(with_any), *np.log(1 + with_any)]
        groups += [_saturation(pairs), np.log(1 + pairs), _saturation(pairs * total)]
        groups += [together.reshape(-1, len(packed)), np.array([fit, penalty], np.float32)]

        held = np.clip(noise, -NOISE_RANGE, NOISE_RANGE).astype(np.float32)
        first, second = self._noise_pairs
        crossed = (together[:, 1, None] * held[:MAX_CROSSED]).reshape(-1, len(packed))
        groups += [held, held[first] * held[second], np.vstack([held * held * held[:1], held * held * held]), crossed]
        return guess, groups

    def _linear_terms(self, eigenvalues: Singles) -> tuple[Floats, Floats]:
        """What they gain in fit and lose in log determinant, from one bordered Cholesky factor for each walker."""
        sds = np.sqrt(np.vstack([eigenvalues, np.full(eigenvalues.shape[1], self.precision)]).T)
        matrices = sds[:, :, None] * self.gram * sds[:, None]
        diagonals = np.einsum("wii->wi", matrices)
        diagonals += 1 + 1e-12 * diagonals  # the last part outweighs rounding where exposures are copies of each other
        root = np.linalg.cholesky(matrices)
        logs = np.log(root.diagonal(axis1=1, axis2=2)[:, :-1])
        return 0.5 * (root[:, -1, :-1] ** 2).sum(axis=1), logs.sum(axis=1)

    @cached_property
    def _pairs(self) -> Ints:
        return self.paired[np.array(np.triu_indices(len(self.paired), 1))]

    @cached_property
    def _noise_pairs(self) -> Ints:
        pairs = np.array(np.triu_indices(len(self.noise_centre)))
        return pairs[:, (pairs[1] < MAX_CROSSED) | (pairs[0] == pairs[1]) | (pairs[0] == 0)]


def _spread(data: Matrices) -> Floats:
    """A modifier counts as one input, with the variance of one of the L − 1 contrasts among its levels."""
    spread = data.exposures.var(axis=0)
    if count := data.modifier_inputs:
        spread = np.append(spread, data.modifier.var(axis=0).sum() / max(count - 1, 1))
    return np.maximum(spread, 1e-100)


def _typical_weights(model: Model, packed: Floats) -> Floats:
    return 1 / model.variance(model.prior.unpack(np.median(packed, axis=0)))


def _gram(model: Model, weights: Floats, spread: Floats) -> Floats:
    data, roots = model.data, np.sqrt(weights)[:, None]
    z = data.z[:, : len(spread)]
    columns = np.c_[(z - z.mean(axis=0)) / np.sqrt(spread), data.y] * roots
    covariates = np.c_[np.ones(len(data)), data.x] * roots
    if data.sets:
        columns, covariates = (data.sets.centred(each / roots, weights) * roots for each in (columns, covariates))
    columns -= covariates @ np.linalg.lstsq(covariates.T @ covariates, covariates.T @ columns)[0]
    return columns.T @ columns / float(weights.sum())


def _saturation(eigenvalues: Singles) -> Singles:
    """λ/(1 + λ), less 1, which keeps its digits where λ is large."""
    return np.float32(-1) / (np.float32(1) + eigenvalues)


def _cluster_precision(data: Matrices, weights: Floats) -> Floats:
    if data.cluster is None:
        return np.empty(0)
    by_row = [weights] if data.time is None else [weights, weights * data.time**2]
    return np.array([np.median(np.bincount(data.cluster, each)) for each in by_row])


def _noise(packing: Blocks, packed: Floats, cluster_precision: Floats) -> Floats:
    """The family's own parameters, then any clusters' variance on a scale on which the likelihood is near normal."""
    own = np.delete(packed, packing.positions("tau", "cluster_variance", "r"), axis=1)
    clusters, count = packed[:, packing["cluster_variance"]], len(cluster_precision)
    gains = clusters[:, :count] * cluster_precision
    if count < 2:
        return np.c_[own, np.log1p(gains)]
    # Fisher's z for a cluster's estimated intercept and slope, scaled to have the same sd as the logs.
    correlation = clusters[:, 2] * np.sqrt((gains / (1 + gains)).prod(axis=1))
    return np.c_[own, np.log1p(gains), np.sqrt(2) * np.arctanh(correlation)]

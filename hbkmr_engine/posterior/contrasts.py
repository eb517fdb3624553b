"""Contrasts of h: signed sums of its values at exposure profiles, and averages of such sums over the rows."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hbkmr_engine.arrays import Floats, Ints, chunks
from hbkmr_engine.inference.likelihood import Draw, LatentDraw
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.kernel import ALL, Kernel
from hbkmr_engine.model.modifier import Mixes
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.nystrom import rank_limit
from hbkmr_engine.solvers.pivoting import grow_factor

# Of the factor that gives an average's prior variance, in units of the posterior variance that N rows could leave it.
TOLERANCE = 0.1


class Contrasts(NamedTuple):
    """n contrasts, `weights` @ h(`points`), whose prior variances are τ `pair_weights` @ (K − 1 at `distances`).

    Since each one's weights add up to 0, K − 1 can replace K, and nothing cancels when the profiles are close.

    If the points have only the exposures of a fit with a modifier, `modifier` says at what values each contrast is.
    """

    points: Floats
    weights: sparse.csr_array
    distances: Floats
    pair_weights: sparse.csr_array
    modifier: Mixes | None = None

    @classmethod
    def of(cls, profiles: Sequence[Floats], signs: Sequence[float] = (1, -1)) -> "Contrasts":
        """Σ_t s_t h(profile_t), from t arrays of profiles (n, M) and signs that add up to 0."""
        stacked = np.array(np.broadcast_arrays(*profiles))
        n = stacked.shape[1]
        points, where = np.unique(stacked.reshape(-1, stacked.shape[-1]), axis=0, return_inverse=True)
        entries = np.repeat(signs, n), (np.tile(np.arange(n), len(signs)), where.ravel())
        pairs = list(combinations(range(len(signs)), 2))
        return cls(
            points,
            sparse.csr_array(entries, dtype=float),
            np.vstack([(stacked[a] - stacked[b]) ** 2 for a, b in pairs]),
            sparse.hstack([2.0 * signs[a] * signs[b] * sparse.eye_array(n) for a, b in pairs], "csr"),
        )

    @classmethod
    def joined(cls, sets: Sequence["Contrasts"]) -> "Contrasts":
        points, weights, distances, pair_weights, mixes = zip(*sets, strict=True)
        weights, pair_weights = (sparse.block_diag(blocks, "csr") for blocks in (weights, pair_weights))
        return cls(np.vstack(points), weights, np.vstack(distances), pair_weights, mixes[0] and Mixes.joined(mixes))

    def averaged(self, table: Design) -> "Contrasts":
        """Over the rows' own values of any modifier that the points lack."""
        if self.points.shape[1] == table.matrices.z.shape[1]:
            return self
        return self._replace(modifier=average_modifier(table).each_repeated(self.weights.shape[0]))

    def cross_covariance(self, knots: Floats, tau: float, r: Floats) -> Floats:
        """Their prior covariance with h at the knots."""
        m = self.points.shape[1]
        cross = self.weights @ Kernel(knots[:, :m]).at(tau, r[:m]).of(self.points, ALL)
        return cross * self.modifier.factors(knots[:, m:], r[m:]) if self.modifier else cross

    def prior_variance(self, tau: float, r: Floats) -> Floats:
        """Also for signs that do not add up to 0."""
        return (self._spread(tau, r) + tau * self.weights.sum(axis=1) ** 2) * self._of_modifier(r)

    def _of_modifier(self, r: Floats) -> Floats | float:
        return self.modifier.variance_factors(r[self.points.shape[1] :]) if self.modifier else 1.0

    def _spread(self, tau: float, r: Floats) -> Floats:
        return tau * (self.pair_weights @ np.expm1(-(self.distances @ r[: self.points.shape[1]])))

    def moments(self, draw: Draw | LatentDraw) -> tuple[Floats, Floats]:
        """Their posterior means and variances."""
        conditional, (tau, r, _) = draw.conditional, draw.parameters.hyperparameters
        if self.modifier:
            cross = self.cross_covariance(conditional.knots, tau, r)
        else:
            cross = self.weights @ conditional.cross_covariance(self.points)
        prior_variance = self._spread(tau, r) * self._of_modifier(r)
        if r.all():
            return conditional.moments(cross, prior_variance)
        # A contrast in exposures that are out is 0.
        (mean, variance), moved = np.zeros((2, len(cross))), np.flatnonzero(prior_variance > 0)
        mean[moved], variance[moved] = conditional.moments(cross[moved], prior_variance[moved])
        return mean, variance


class RowAverages(NamedTuple):
    """K averages, `weights` @ h(`points`). Each is of one of the `parts`, which has a contrast for each row.

    Their exact prior variances would take time in N². So each part's covariance is factored, to a precision that is
    fine against the variance that N rows of data leave: the part's entry of `resolutions`.
    """

    points: Floats
    weights: sparse.csr_array
    parts: Sequence[Contrasts]
    shares: Floats
    resolutions: Floats

    @classmethod
    def of(cls, exposures: Floats, signs: ArrayLike, table: Design) -> "Functionals":
        """From exposures (scenarios, K, rows, M) and signs (K, scenarios). One row can stand for all.

        Each row keeps its value of any modifier, unless its inputs follow the exposures.
        """
        is_alike = exposures.shape[2] == 1
        shares = np.ones(1) if is_alike else row_shares(table)
        exposures = exposures if is_alike else with_own_modifier(exposures, table)
        parts = [
            Contrasts.of(list(own), tuple(each))
            for own, each in zip(exposures.swapaxes(0, 1), np.asarray(signs), strict=True)
        ]
        if exposures.shape[-1] < table.matrices.z.shape[1]:
            return Contrasts.joined(parts).averaged(table)
        weights = sparse.block_diag([sparse.csr_array(shares[None]) @ part.weights for part in parts], "csr")
        moves = (np.ptp(exposures / table.matrices.z.std(axis=0), axis=0) ** 2).sum(axis=-1) @ shares
        resolutions = table.outcome_variance * moves.clip(1e-12, 1) / table.n_used
        return cls(np.vstack([part.points for part in parts]), weights, parts, shares, resolutions)

    def cross_covariance(self, knots: Floats, tau: float, r: Floats) -> Floats:
        """Their prior covariance with h at the knots."""
        return self.weights @ Kernel(knots).at(tau, r).of(self.points, ALL)

    def prior_variance(self, tau: float, r: Floats) -> Floats:
        return np.array([self._of_part(*each, tau, r) for each in zip(self.parts, self.resolutions, strict=True)])

    def _of_part(self, part: Contrasts, resolution: float, tau: float, r: Floats) -> float:
        variance = part.prior_variance(tau, r)
        if len(moved := np.flatnonzero(variance > 0)) < 2:
            return float(self.shares**2 @ variance)
        covariance, weights, shares = Kernel(part.points).at(tau, r), part.weights[moved], self.shares[moved]

        def block(rows: Ints, columns: np.ndarray | slice) -> Floats:
            (left, first), (right, second) = _in_use(weights[rows]), _in_use(weights[columns])
            return (right @ (left @ covariance.between(first, second)).T).T

        factor = finish(
            grow_factor(block, variance[moved], shares / resolution, TOLERANCE, rank_limit(len(moved)), size=tau)
        )
        return float(((factor.features @ shares) ** 2).sum() + shares**2 @ factor.leftover)

    def moments(self, draw: Draw | LatentDraw) -> tuple[Floats, Floats]:
        """Their posterior means and variances."""
        conditional, (tau, r, _) = draw.conditional, draw.parameters.hyperparameters
        cross = sum(
            self.weights[:, each] @ conditional.cross_covariance(self.points[each]) for each in chunks(len(self.points))
        )
        return conditional.moments(np.asarray(cross), self.prior_variance(tau, r))


Functionals = Contrasts | RowAverages


def row_shares(table: Design) -> Floats:
    """Each row's part in an average over the rows, by any survey weight."""
    weights = table.matrices.weights
    return np.full(table.n_used, 1 / table.n_used) if weights is None else weights / weights.sum()


def average_modifier(table: Design) -> Mixes:
    """The one mix that averages over the rows' values of the modifier."""
    nodes, weights = table.modifier_of_rows
    return Mixes(nodes, row_shares(table)[None] @ weights)


def with_own_modifier(exposures: Floats, table: Design) -> Floats:
    """Each row's exposures (…, N, M) with its inputs for any modifier after them, unless they are there already."""
    if exposures.shape[-1] == table.matrices.z.shape[1]:
        return exposures
    own = table.matrices.modifier
    return np.concatenate([exposures, np.broadcast_to(own, (*exposures.shape[:-1], own.shape[1]))], axis=-1)


def _in_use(weights: sparse.csr_array) -> tuple[sparse.csr_array, Ints]:
    """The matrix without its empty columns, and the numbers of those that are left."""
    columns, places = np.unique(weights.indices, return_inverse=True)
    return sparse.csr_array((weights.data, places, weights.indptr), (weights.shape[0], len(columns))), columns

"""Contrasts of h: signed sums of its values at exposure profiles."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.solvers.conditional import Conditional


class Contrasts:
    """n contrasts Σ_t s_t h(profile_t), from t arrays of profiles (n, M) and signs that add up to 0."""

    def __init__(self, profiles: Sequence[Floats], signs: Sequence[float] = (1, -1)) -> None:
        stacked = np.array(np.broadcast_arrays(*profiles))
        self._points, where = np.unique(stacked.reshape(-1, stacked.shape[-1]), axis=0, return_inverse=True)
        self._where, self._signs = where.reshape(stacked.shape[:2]), signs
        pairs = list(combinations(range(len(signs)), 2))
        self._distances = np.array([(stacked[a] - stacked[b]) ** 2 for a, b in pairs])
        self._pair_signs = np.array([2.0 * signs[a] * signs[b] for a, b in pairs])

    def prior(self, conditional: Conditional) -> tuple[Floats, Floats]:
        """Their prior covariance with h at the knots (n, knots), and their prior variance (n,)."""
        covariance = conditional.cross_covariance(self._points)
        cross = self._signs[0] * covariance[self._where[0]]
        for sign, where in zip(self._signs[1:], self._where[1:], strict=True):
            cross += sign * covariance[where]
        # Since the signs add up to 0, K − 1 can stand for K, and nothing cancels when the profiles are close.
        tau, r, *_ = conditional.parameters
        return cross, tau * (self._pair_signs @ np.expm1(-(self._distances @ r)))


def joint_moments(sets: Sequence[Contrasts], conditional: Conditional) -> tuple[Floats, Floats]:
    """The posterior mean and variance of several sets of contrasts, one after another."""
    cross, variance = (np.concatenate(part) for part in zip(*(s.prior(conditional) for s in sets), strict=True))
    return conditional.moments(cross, variance)

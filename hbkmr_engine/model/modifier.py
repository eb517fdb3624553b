"""The modifier's part in the kernel.

Its factor is the Gaussian kernel on further inputs that share r = −log ρ, so no solver needs to know of it. Two levels
are a distance of 1 apart, and so are two numbers that differ by two sds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.kernel import ALL, Kernel

MAX_LEVELS = 12
# Half an sd. A cubic spline through such nodes follows the kernel to 0.1% at ρ = 0.3, and better as ρ nears 1.
NODE_STEP = 0.25
LEAST_NODES, MOST_NODES = 12, 100


class Mixes(NamedTuple):
    """For each of n quantities, `weights` (n, J) on the `nodes` (J, L), which are values of the modifier's inputs.

    Weights that add up to 1 average over the modifier, and those that add up to 0 compare its values. The kernel is a
    product, so either only multiplies a contrast's covariances.
    """

    nodes: Floats
    weights: Floats

    @classmethod
    def joined(cls, sets: Sequence["Mixes"]) -> "Mixes":
        nodes, where = np.unique(np.vstack([each.nodes for each in sets]), axis=0, return_inverse=True)
        places = np.split(np.eye(len(nodes))[where.ravel()], np.cumsum([len(each.nodes) for each in sets])[:-1])
        return cls(nodes, np.vstack([each.weights @ own for each, own in zip(sets, places, strict=True)]))

    def each_repeated(self, count: int) -> "Mixes":
        return Mixes(self.nodes, np.repeat(self.weights, count, axis=0))

    def factors(self, inputs: Floats, r: Floats) -> Floats:
        """On each quantity's covariance with h at points that have these inputs (m, L): (n, m)."""
        return self.weights @ Kernel(inputs).at(1.0, r).of(self.nodes, ALL)

    def variance_factors(self, r: Floats) -> Floats:
        """On each quantity's prior variance."""
        return np.maximum((self.factors(self.nodes, r) * self.weights).sum(axis=1), 0.0)


def through_nodes(inputs: Floats) -> Mixes:
    """Each row's inputs (N, L) as weights on a few nodes: the distinct values, or a grid to interpolate on."""
    distinct, where = np.unique(inputs, axis=0, return_inverse=True)
    count = min(max(math.ceil(np.ptp(inputs) / NODE_STEP) + 1, LEAST_NODES), MOST_NODES)
    if len(distinct) <= count:
        return Mixes(distinct, np.eye(len(distinct))[where.ravel()])
    from scipy.interpolate import CubicSpline

    grid = np.linspace(inputs.min(), inputs.max(), count)
    return Mixes(grid[:, None], CubicSpline(grid, np.eye(count))(inputs[:, 0]))

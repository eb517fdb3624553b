"""The data as the model sees it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.families.sets import Sets


@dataclass(frozen=True, eq=False)
class Matrices:
    """The working response y (N,), exposures Z (N, M), covariates X (N, P), variance predictors W (N, Q + 1) with
    the ones first, each row's cluster (N,), numbered from 0, and the power (N,) that a survey gives its likelihood.

    Z holds all the kernel's inputs: its last `modifier_inputs` columns are a modifier's, and the rest are `exposures`.
    If clusters have slopes, `time` (N,) is the standardised column that they are on.
    Each of the matched `sets` has an intercept with a flat prior.
    """

    y: Floats
    z: Floats
    x: Floats
    w: Floats
    cluster: Ints | None = None
    weights: Floats | None = None
    modifier_inputs: int = field(default=0, kw_only=True)
    time: Floats | None = field(default=None, kw_only=True)
    sets: Sets | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def exposures(self) -> Floats:
        return self.z[:, : self.z.shape[1] - self.modifier_inputs]

    @property
    def modifier(self) -> Floats:
        return self.z[:, self.z.shape[1] - self.modifier_inputs :]

    @cached_property
    def targets(self) -> Floats:
        """[X, y]' (P + 1, N): all that V⁻¹ is ever applied to."""
        return np.vstack([self.x.T, self.y])

    @cached_property
    def membership(self) -> csr_array:
        """The sparse (clusters, N) matrix of indicators, whose products sum over each cluster."""
        return csr_array((np.ones(len(self)), (self.cluster, np.arange(len(self)))))

    def with_response(self, y: Floats | None) -> "Matrices":
        if y is None:
            return self
        changed = replace(self, y=y)
        if self.cluster is not None:
            vars(changed)["membership"] = self.membership  # it is slow to make
        return changed

    def take(self, rows: Ints) -> "Matrices":
        cluster = None if self.cluster is None else np.unique(self.cluster[rows], return_inverse=True)[1]
        weights = None if self.weights is None else self.weights[rows]
        sets = self.sets and self.sets.take(rows)
        time = None if self.time is None else self.time[rows]
        y, z, x, w = self.y[rows], self.z[rows], self.x[rows], self.w[rows]
        return replace(self, y=y, z=z, x=x, w=w, cluster=cluster, weights=weights, time=time, sets=sets)

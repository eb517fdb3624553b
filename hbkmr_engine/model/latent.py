"""A draw of h, β and the clusters' intercepts, for a family under which they cannot be integrated out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hbkmr_engine.arrays import Floats, Ints, jittered_cholesky, row_squares, whiten
from hbkmr_engine.model.kernel import ALL, Hyperparameters, Kernel
from hbkmr_engine.model.slopes import variance_at

_RAGGED = ("knots", "values")
_EVEN = ("beta", "level", "intercepts")


@dataclass(frozen=True, eq=False)
class Latent:
    """h has these `values` at the rows `knots`, which say all that the data do of it. `level` is the intercept.

    The clusters' `intercepts` are (clusters,), or (clusters, 2) with each one's slope beside it.
    """

    knots: Ints
    values: Floats
    beta: Floats
    level: float
    intercepts: Floats

    def of_clusters(self, cluster: Ints, time: Floats | None) -> Floats:
        """What its cluster adds to each row."""
        own = self.intercepts[cluster]
        return own if time is None else own[:, 0] + own[:, 1] * time


class Realisation:
    """The law of h anywhere, given one draw. It answers as a solver's `Conditional` does."""

    def __init__(self, z: Floats, hyperparameters: Hyperparameters, latent: Latent) -> None:
        self.latent, self._cluster_variance = latent, hyperparameters.cluster_variance
        self.knots = z[latent.knots]
        self._covariance = Kernel(self.knots).at(hyperparameters.tau, hyperparameters.r)
        self._root = jittered_cholesky(self._covariance.between(ALL, ALL))
        self._whitened = whiten(self._root, latent.values[None])[0]

    def cross_covariance(self, points: Floats) -> Floats:
        return self._covariance.of(points, ALL)

    def moments(
        self,
        cross: Floats,
        prior_variance: Floats,
        x: Floats | None = None,
        cluster: Ints | None = None,
        time: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """See `Conditional.moments`. With `x`, the intercept is added too."""
        features, latent = whiten(self._root, cross), self.latent
        mean, variance = features @ self._whitened, prior_variance - row_squares(features)
        if x is not None:
            mean += x @ latent.beta + latent.level
        if cluster is not None:
            mean += np.where(cluster >= 0, latent.of_clusters(cluster, time), 0.0)
            variance -= np.where(cluster >= 0, variance_at(self._cluster_variance, time), 0.0)
        return mean, np.maximum(variance, 0.0)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean of h at the points, and F (n, knots), where F F' is the covariance that the knots explain."""
        features = whiten(self._root, self.cross_covariance(points))
        return features @ self._whitened, features


def pack(latents: np.ndarray) -> dict[str, np.ndarray]:
    """An array of `Latent` objects as arrays of numbers. A draw that is held for several turns is kept once."""
    distinct = list({id(latent): latent for latent in latents.flat}.values())
    number = {id(latent): i for i, latent in enumerate(distinct)}
    arrays = {name: np.concatenate([getattr(latent, name) for latent in distinct]) for name in _RAGGED}
    arrays |= {name: np.array([getattr(latent, name) for latent in distinct]) for name in _EVEN}
    index = np.array([number[id(latent)] for latent in latents.flat]).reshape(latents.shape)
    return arrays | {"ranks": np.array([len(latent.knots) for latent in distinct]), "index": index}


def unpack(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """The reverse of `pack`."""
    knots, values = (np.split(arrays[name], arrays["ranks"].cumsum()[:-1]) for name in _RAGGED)
    distinct = map(Latent, knots, values, arrays["beta"], arrays["level"].tolist(), arrays["intercepts"])
    return np.array(list(distinct), object)[arrays["index"]]

"""Joint draws of h at any points, and of each row's other terms, for every family."""

import numpy as np

from hbkmr_engine.arrays import Floats, Ints, row_squares
from hbkmr_engine.inference.likelihood import Draw, LatentDraw
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.kernel import ALL, Kernel
from hbkmr_engine.model.latent import Latent, Realisation
from hbkmr_engine.model.noise import Noise
from hbkmr_engine.posterior.contrasts import with_own_modifier
from hbkmr_engine.progress import finish
from hbkmr_engine.solvers.conditional import LowRankConditional
from hbkmr_engine.solvers.nystrom import rank_limit
from hbkmr_engine.solvers.pivoting import grow_factor

FEW_POINTS = 100  # whose whole covariance is quicker to decompose than a factor is to grow
TOLERANCE = 0.05  # of a factor, in log units of a likelihood with a row at each point


class JointDraws:
    """`exposures` is any array of profiles (…, M). Equal profiles get equal values of h.

    A modifier's inputs may follow the exposures. If they do not, the profiles are (…, N or 1, M), each row keeps its
    own value of the modifier, and h comes as (…, N).
    """

    def __init__(self, table: Design, exposures: Floats) -> None:
        self._from_nodes: Floats | None = None
        if exposures.shape[-1] < table.matrices.z.shape[1] and exposures.shape[-2] == 1:
            nodes, self._from_nodes = table.modifier_of_rows
            nodes = np.broadcast_to(nodes, (*exposures.shape[:-2], *nodes.shape))
            exposures = np.concatenate([exposures.repeat(nodes.shape[-2], axis=-2), nodes], axis=-1)
        exposures = with_own_modifier(exposures, table)
        self._table, flat = table, exposures.reshape(-1, exposures.shape[-1])
        self._points, where = np.unique(flat, axis=0, return_inverse=True)
        self._where, self._kernel = where.reshape(exposures.shape[:-1]), Kernel(self._points)

    def at(self, draw: Draw | LatentDraw, point: int) -> tuple[Floats, Floats]:
        """h at the profiles, and each row's x'β with its intercepts. The draw's number in the sample seeds them."""
        return self.with_coefficients(draw, point)[:2]

    def with_coefficients(self, draw: Draw | LatentDraw, point: int) -> tuple[Floats, Floats, Floats]:
        """The same, and then β."""
        h, rest, beta = self._drawn(draw, point)
        return h if self._from_nodes is None else h @ self._from_nodes.T, rest, beta

    def _drawn(self, draw: Draw | LatentDraw, point: int) -> tuple[Floats, Floats, Floats]:
        data, rng = self._table.matrices, np.random.default_rng([self._table.spec.seed, point])
        law = draw.conditional if isinstance(draw, LatentDraw) else _realised(draw, rng)
        rest = data.x @ law.latent.beta + law.latent.level
        rest += 0.0 if data.cluster is None else law.latent.of_clusters(data.cluster, data.time)
        tau, r, _ = draw.parameters.hyperparameters
        covariance, (mean, features) = self._kernel.at(tau, r), law.at(self._points)
        if (count := len(mean)) <= FEW_POINTS:
            sizes, directions = np.linalg.eigh(covariance.between(ALL, ALL) - features @ features.T)
            h = mean + directions @ (np.sqrt(sizes.clip(0)) * rng.standard_normal(count))
            return h[self._where], rest, law.latent.beta

        # What the knots leave open is correlated between points that are far from the data, so it gets a factor too.
        def unseen(rows: Ints, columns: np.ndarray | slice) -> Floats:
            return covariance.between(rows, columns) - features[rows] @ features[columns].T

        precision = np.full(count, self._table.outcome_variance**-1)
        variance = np.maximum(tau - row_squares(features), 0)
        factor = finish(grow_factor(unseen, variance, precision, TOLERANCE, rank_limit(count), min_rank=0, size=tau))
        h = mean + rng.standard_normal(len(factor.knots)) @ factor.features
        return (h + np.sqrt(factor.leftover) * rng.standard_normal(count))[self._where], rest, law.latent.beta


def _realised(draw: Draw, rng: np.random.Generator) -> Realisation:
    """Draw h at the knots, β and the clusters' intercepts, where the sampler integrated them out."""
    conditional, hyperparameters = draw.conditional, draw.parameters.hyperparameters
    assert isinstance(conditional, LowRankConditional)
    data, intercepts = conditional.data, np.empty(0)
    drawn = conditional.draw(rng.standard_normal(data.x.shape[1] + rank_limit(len(data))))
    if data.cluster is not None:
        assert drawn.leftover is not None
        noise = Noise(data, conditional.variance + drawn.leftover, hyperparameters.cluster_variance)
        intercepts = noise.clusters.draw(data.y - drawn.eta, rng)
    return Realisation(data.z, hyperparameters, Latent(drawn.knots, drawn.values, drawn.beta, 0.0, intercepts))

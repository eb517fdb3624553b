"""A draw's exposure-response curves, from their values at a few points.

The curves are most of the contrasts that a fit works out. Along one exposure, a draw's posterior mean and variance
are sums of Gaussians that are no narrower than exp(−2r z²). The polynomial through k Chebyshev nodes then errs by about
τ (r a²)^(k/2) / √k! at most, where a is half the exposure's range: Cramér's bound on the derivatives of a Gaussian.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference.likelihood import Draw, LatentDraw
from hbkmr_engine.model.modifier import Mixes
from hbkmr_engine.posterior.contrasts import Contrasts

CURVE_POINTS = 50
TOLERANCE = 1e-9  # of τ, which may be thousands of times a contrast's posterior variance
NODE_COUNTS = (8, 12, 16, 20, 24, 28, 32, 36)  # beyond these, little is saved on a curve's own 50 points


class WithCurves:
    """Some contrasts, and after them each exposure's curve: at `points` even steps from `low` to `high` (M,), with
    the rest at `centre`, against all at `centre`. With a `modifier`, there are such curves for each of its mixes."""

    def __init__(
        self,
        others: Sequence[Contrasts],
        centre: Floats,
        low: Floats,
        high: Floats,
        points: int,
        modifier: Mixes | None = None,
    ) -> None:
        self._modifier, self._sets = modifier, len(modifier.weights) if modifier else 1
        self._others, self._centre, self._middle, self._half = others, centre, (low + high) / 2, (high - low) / 2
        self.steps = np.linspace(-1, 1, points)
        self._choices = [_Nodes(self, count) for count in NODE_COUNTS if count < points]
        self.exact = self.at(self.steps)

    def at(self, places: Floats) -> Contrasts:
        """With each curve at these places, from −1 to 1, in its range."""
        moved = np.repeat(np.eye(len(self._centre), dtype=bool), len(places), axis=0)
        values = (self._middle[:, None] + self._half[:, None] * places).reshape(-1, 1)
        curves = Contrasts.of([np.tile(np.where(moved, values, self._centre), (self._sets, 1)), self._centre])
        mixes = self._modifier.each_repeated(len(moved)) if self._modifier else None
        return Contrasts.joined([*self._others, curves._replace(modifier=mixes)])

    def moments(self, draw: Draw | LatentDraw) -> tuple[Floats, Floats]:
        """The posterior means and variances of `exact`, from the fewest nodes that will do."""
        roughness = (draw.parameters.hyperparameters.r[: len(self._half)] * self._half**2).max()
        nodes = next((each for each in self._choices if roughness <= each.roughest), None)
        if nodes is None:
            return self.exact.moments(draw)
        found, count = np.array(nodes.contrasts.moments(draw)), self._sets * len(self._centre) * len(nodes.places)
        curves = found[:, -count:].reshape(-1, len(nodes.places)) @ nodes.interpolation
        mean, variance = np.hstack([found[:, :-count], curves.reshape(2, -1)])
        return mean, np.maximum(variance, 0.0)


class _Nodes:
    def __init__(self, curves: WithCurves, count: int) -> None:
        self._curves, self.places = curves, chebyshev.chebpts1(count)
        self.roughest = (TOLERANCE * math.sqrt(math.factorial(count))) ** (2 / count)  # r a²
        at_nodes, at_steps = (chebyshev.chebvander(places, count - 1) for places in (self.places, curves.steps))
        self.interpolation = np.linalg.solve(at_nodes.T, at_steps.T)  # (nodes, steps)

    @cached_property
    def contrasts(self) -> Contrasts:
        return self._curves.at(self.places)

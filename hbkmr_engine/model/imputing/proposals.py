"""A column's own model, which proposes its unknown values, and the choice among those by their likelihood.

Candidates lie on a fine lattice with a random offset. So every row costs the same, where rejection sampling can stall,
and a row whose outcome points to either end of a U gets both ends in their right proportion.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import boxcox, inv_boxcox

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.model.imputing.regressions import Linear, Multinomial, chosen, log_shares

FEW_VALUES = 7  # a column of numbers with no more, such as a rating, takes only those
PILE, FEWEST_IN_A_PILE = 0.05, 5  # the share and count at the least or greatest value that make it a floor or a ceiling
EXTREMES, REACH = 5, 10  # values may pass the observed range by this many times the span of that many at its end
LEAST_SHARE = 0.25  # of the least observed value, for a positive column, whose log must not become an outlier
POWERS = np.arange(0, 2.1, 0.25)  # a negative one would give values without bound
CANDIDATES, SDS = 32, 4.5  # in the lattice, and its reach on each side of the prediction
TOO_COARSE = 2.5  # a step of the lattice in a row's posterior sds, above which a finer one is laid around its draw
ROWS_A_PREDICTOR = 2  # between a floor and a ceiling; with fewer, those values are proposed without predictors

# The log likelihood (rows, candidates) of candidates for some of the unknown rows, given by their places among those.
Weigh = Callable[[Floats, Ints], Floats]


@dataclass(frozen=True)
class Scale:
    """What a measurement may be, and the `powers` of its distance from `origin` that may make it normal."""

    low: float
    high: float
    origin: float
    unit: float
    is_whole: bool
    powers: Floats

    @classmethod
    def logarithmic(cls) -> Self:
        return cls(0.0, np.inf, 0.0, 1.0, False, np.zeros(1))

    @classmethod
    def of(cls, observed: Floats, has_floor: bool, has_ceiling: bool) -> Self:
        """The range ends where the values stop short, as ages of 20 to 80 do, and runs on where they thin out."""
        values = np.sort(observed)
        least, most, inner = values[0], values[-1], min(EXTREMES, len(values)) - 1
        if least > 0:
            low = least * max((least / values[inner]) ** REACH, LEAST_SHARE)
            high = most * (most / values[-1 - inner]) ** REACH
        else:
            low, high = least - REACH * (values[inner] - least), most + REACH * (most - values[-1 - inner])
        low, high = least if has_floor or least == 0 else low, most if has_ceiling or most <= 0 else high
        if is_whole := bool((values % 1 == 0).all()):
            low, high = np.ceil(low), np.floor(high)
        origin = 0.0 if low > 0 else low - 0.1 * values.std()
        return cls(low, high, origin, float(np.median(values - origin)), is_whole, POWERS)

    def powered(self, values: Floats, power: float | Floats) -> Floats:
        return boxcox((values - self.origin) / self.unit, power)

    def restored(self, powered: Floats, power: float) -> Floats:
        ends = self.powered(np.array([self.low, self.high]), power)
        values = (self.origin + self.unit * inv_boxcox(powered.clip(*ends), power)).clip(self.low, self.high)
        return values.round() if self.is_whole else values

    def drawn_power(self, regression: Linear, values: Floats, rng: np.random.Generator) -> float:
        """From the posterior of Box and Cox (JRSS B 1964)."""
        logs = self.powered(values, 0.0)
        powered = boxcox(np.exp(logs - logs.mean())[:, None], self.powers)  # so that every Jacobian is 1
        residuals = regression.fit(powered - powered.mean(axis=0))[1]
        return float(self.powers[chosen(-0.5 * regression.degrees * np.log((residuals**2).sum(axis=0)), rng)])


class Proposal:
    """A column takes one of its `levels` by a multinomial regression, or else a value on its `scale` by a normal one.

    A category has only levels, which are its codes. A measurement's levels are its floor and its ceiling, if it has
    them. `bounds` (2, unknown rows) are the logs of the limits between which censored values lie.
    """

    def __init__(self, levels: Floats, scale: Scale | None, bounds: Floats | None = None) -> None:
        self.levels, self.scale, self.bounds = levels, scale, bounds
        self._kinds = Multinomial(len(levels) + bool(scale))

    @classmethod
    def of(cls, observed: Floats, is_category: bool) -> Self:
        values, counts = np.unique(observed, return_counts=True)
        if is_category or len(values) <= FEW_VALUES:
            return cls(values, None)
        is_pile = counts[[0, -1]] >= max(PILE * len(observed), FEWEST_IN_A_PILE)
        piles = values[[0, -1]][is_pile]
        return cls(piles, Scale.of(observed[~np.isin(observed, piles)], *is_pile))

    def draw(
        self, x: Floats, values: Floats, used: Bools, unknown: Bools, weigh: Weigh, rng: np.random.Generator
    ) -> Floats:
        """New values for the `unknown` rows, from regressions that are fitted to the rows `used`."""
        new, x, values, count = x[unknown], x[used], values[used], len(self.levels)
        kinds, rows = np.c_[values[:, None] == self.levels, np.ones(len(values))].argmax(axis=1), np.arange(len(new))
        log_chances, levels = self._kinds.log_chances(x, kinds, new, rng), np.tile(self.levels, (len(new), 1))
        if not self.scale:
            return self.levels[chosen(log_chances + weigh(levels, rows), rng)]

        lattice = self._lattice(self.scale, x[kinds == count], values[kinds == count], new, rng)
        points, prior = lattice.laid(rows, lattice.low, lattice.high)
        candidates = np.c_[levels, lattice.values(points)]
        weights = np.c_[log_chances[:, :count], log_chances[:, count:] + prior] + weigh(candidates, rows)
        places = chosen(weights, rng)
        drawn, middle = candidates[rows, places], places.clip(count + 1, count + CANDIDATES - 2)
        is_coarse = 2 * weights[rows, middle] - weights[rows, middle - 1] - weights[rows, middle + 1] > TOO_COARSE**2
        if len(rows := rows[(places >= count) & is_coarse]):
            low, high, point = lattice.low[rows], lattice.high[rows], points[rows, places[rows] - count]
            reach = 1.5 * (high - low) / CANDIDATES
            points, prior = lattice.laid(rows, np.maximum(point - reach, low), np.minimum(point + reach, high))
            candidates = lattice.values(points)
            drawn[rows] = candidates[np.arange(len(rows)), chosen(prior + weigh(candidates, rows), rng)]
        return drawn

    def _lattice(self, scale: Scale, x: Floats, values: Floats, new: Floats, rng: np.random.Generator) -> "_Lattice":
        if len(self.levels) and len(x) < ROWS_A_PREDICTOR * x.shape[1]:
            x, new = x[:, :1], new[:, :1]
        regression = Linear(x)
        power = scale.drawn_power(regression, values, rng)
        powered = scale.powered(values, power)
        coefficients, sd = regression.draw(powered - powered.mean(), rng)
        mean = powered.mean() + new @ coefficients
        low, high = (-np.inf, np.inf) if self.bounds is None else self.bounds
        nearest = mean.clip(low, high)
        low, high = np.maximum(low, nearest - SDS * sd), np.minimum(high, nearest + SDS * sd)
        return _Lattice(scale, power, mean, sd, low, high, rng)


@dataclass(frozen=True, eq=False)
class _Lattice:
    """A normal distribution for each unknown row, on the scale of a `power`, with the ends of its candidates."""

    scale: Scale
    power: float
    mean: Floats
    sd: float
    low: Floats
    high: Floats
    rng: np.random.Generator

    def laid(self, rows: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Evenly spaced points for each of the `rows`, and the log of each one's share of its distribution."""
        steps = (np.arange(CANDIDATES) + self.rng.random((len(rows), 1))) / CANDIDATES
        points = low[:, None] + (high - low)[:, None] * steps
        heights = -0.5 * ((points - self.mean[rows, None]) / self.sd) ** 2
        return points, log_shares(heights, axis=1)

    def values(self, points: Floats) -> Floats:
        return self.scale.restored(points, self.power)

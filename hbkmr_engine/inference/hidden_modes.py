"""Wiggly modes that a smooth one hides. No walker would cross the valley between them, so they are looked for."""

import math
from collections.abc import Callable, Generator

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference.modes import Mode, spread_of, typical_variance, with_wiggle
from hbkmr_engine.inference.patterns import Pattern, patterns_in
from hbkmr_engine.model.joint import Model
from hbkmr_engine.solvers.conditional import Conditional
from hbkmr_engine.solvers.nystrom import Nystrom

TOLERANCE, MAX_RANK = 1.0, 700  # enough for a wiggle in two exposures, on a trend in others
MAX_CLIMBED_ROWS = 6000  # on more, a climb would take longer than the fit, so the walkers set out from its start
CLIMBS = 3
FIRST_WIGGLE = 0.1  # of the noise variance
SMOOTHINGS = (4, 16, 64, 256)  # A strong pattern scores highest at an r many times its own, so these divide that.
LEAST_ROUGHNESS = 1.0  # under it, a start would climb to the smooth mode
STEPS = (0.7, 0.35)  # of each sweep, in the log of τ or of an r
NOISE_STEP = 0.15  # over those, in the log of the noise variance
NEAR, WORTH_A_SWEEP = 12.0, 60.0  # log units under the known mode: of one that may hold some mass, and of a start


class Search:
    """On one model's rows."""

    def __init__(self, model: Model) -> None:
        self._model, self._prior = model, model.prior
        self._solver = Nystrom(model.data, model.prior.beta_variance, TOLERANCE, MAX_RANK, allows_single=True)
        self.has_seen_a_pattern = False

    def modes_beside(self, theta: Floats) -> Generator[None, None, list[Mode]]:
        """The modes that the patterns in θ's residuals lead to, if they come near its density. Usually none."""
        best, found, tried = (yield from self.at(theta)), list[Mode](), list[set[int]]()
        patterns = yield from self._patterns(theta)
        self.has_seen_a_pattern |= bool(patterns)
        while len(tried) < CLIMBS and (pattern := next((p for p in patterns if self._is_new(p, tried)), None)):
            tried.append(set(pattern.exposures))
            found.append(mode := (yield from self._climb(best, pattern)))
            if mode.log_density > best.log_density:
                best, patterns = mode, (yield from self._patterns(mode.theta))
        is_climbed = len(self._model.data) <= MAX_CLIMBED_ROWS
        return [mode for mode in found if mode.log_density > best.log_density - (NEAR if is_climbed else WORTH_A_SWEEP)]

    def at(self, theta: Floats) -> Generator[None, None, Mode]:
        if (conditional := (yield from self._condition(theta))) is None:
            return Mode(theta, -math.inf)
        rest = self._model.log_factor(self._prior.parameters(theta)) + float(self._prior.log_density(theta))
        return Mode(theta, conditional.evidence.log_likelihood + rest)

    def _condition(self, theta: Floats) -> Generator[None, None, Conditional | None]:
        parameters = self._prior.parameters(theta)
        try:
            yield
            return (
                yield from self._solver.condition_in_steps(parameters.hyperparameters, self._model.variance(parameters))
            )
        except np.linalg.LinAlgError:
            return None

    def _patterns(self, theta: Floats) -> Generator[None, None, list[Pattern]]:
        conditional = yield from self._condition(theta)
        return patterns_in(conditional.row_terms()[0], self._model.data.exposures) if conditional else []

    def _is_new(self, pattern: Pattern, tried: list[set[int]]) -> bool:
        """A pattern in one exposure shows in each of its pairs too. Two of one group are never in together."""
        groups = self._prior.places[0][list(pattern.exposures)]
        return len(set(groups)) == len(groups) and not any(each <= set(pattern.exposures) for each in tried)

    def _climb(self, known: Mode, pattern: Pattern) -> Generator[None, None, Mode]:
        """From the best of a few length-scales, by a parabola in each coordinate in turn."""
        place, x = self._places(known.theta, pattern), np.zeros(len(pattern.exposures) + 3)
        top = yield from self.at(place(x))
        for divisor in (each for each in SMOOTHINGS if pattern.roughness / each >= LEAST_ROUGHNESS):
            smoother = np.r_[0.0, np.full(len(pattern.exposures), -math.log(divisor)), 0.0, 0.0]
            if (found := (yield from self.at(place(smoother)))).log_density > top.log_density:
                top, x = found, smoother
        for step in STEPS if len(self._model.data) <= MAX_CLIMBED_ROWS else ():
            for direction in step * np.eye(len(x)):
                lower, upper = (yield from self.at(place(x - direction))), (yield from self.at(place(x + direction)))
                slope, bend = (upper.log_density - lower.log_density) / 2, 2 * top.log_density
                bend -= upper.log_density + lower.log_density
                tries = [(top, 0.0), (lower, -1.0), (upper, 1.0)]
                if math.isfinite(bend) and slope:
                    length = slope / max(bend, abs(slope) / 3)
                    tries.append(((yield from self.at(place(x + length * direction))), length))
                top, length = max(tries, key=lambda each: each[0].log_density)
                x = x + length * direction
            if top.log_density < known.log_density - WORTH_A_SWEEP:
                break
        return top

    def _places(self, theta: Floats, pattern: Pattern) -> Callable[[Floats], Floats]:
        """θ from the logs of factors for τ, each of the pattern's r, the other r, and the noise. 0 is a first guess."""
        model, prior = self._model, self._prior
        now, spread = prior.parameters(theta), spread_of(model.data)
        present, chosen = now.r[: prior.n_exposures], list(pattern.exposures)
        first_tau = now.tau * min(1.0, 2 * float(present @ spread)) + FIRST_WIGGLE * typical_variance(model, now)

        def place(x: Floats) -> Floats:
            point, tau = theta.copy(), first_tau * math.exp(x[0])
            # Under a smaller τ, a smooth exposure keeps the size of its slope.
            r = np.clip(present * now.tau / tau, present, np.maximum(present, 1 / spread)) * math.exp(x[-2])
            r[chosen] = pattern.roughness / spread[chosen] * np.exp(x[1:-2])
            for m in [*np.flatnonzero(present).tolist(), *chosen]:
                point = with_wiggle(prior, point, tau, m, r[m])
            point[prior.blocks.positions(*prior.own_sizes)[:1]] += NOISE_STEP * x[-1]
            return point

        return place

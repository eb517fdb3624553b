"""How far the sampler has got, for a progress bar that keeps moving when the end recedes."""

from collections.abc import Generator
from typing import TypeVar

from hbkmr_engine.progress import Progress, map_yields

T = TypeVar("T")

WARM_UP_SHARE = 0.3  # of the time, as a rule
# Tuning cannot know its length. Part of its stretch of the bar goes by its steps, and is half full after this many.
UNFORESEEN_SHARE, HALFWAY_STEPS = 0.4, 5000
RETUNING_SHARE = 0.15  # of what is left of the bar


class Gauge:
    """Each piece of work takes its share of what is left, so the fraction never falls and never stands still."""

    def __init__(self) -> None:
        self._fraction, self._steps = WARM_UP_SHARE, 0

    def at(self, message: str) -> Progress:
        return Progress("sampling", self._fraction, message)

    def advance(self, done: float, left: float) -> None:
        """`done` is the work since the last call, and `left` what is expected after it."""
        self._fraction += (1 - self._fraction) * done / (done + max(left, 1))

    def warming_up(self, steps: Generator[float, None, T]) -> Generator[Progress, None, T]:
        def tell(done: float) -> Progress:
            share = (1 - UNFORESEEN_SHARE) * done + UNFORESEEN_SHARE * self._creep()
            return Progress("warming up", WARM_UP_SHARE * share, "Warming up")

        self._steps = 0
        return map_yields(tell, steps)

    def retuning(self, message: str, steps: Generator[object, None, T]) -> Generator[Progress, None, T]:
        start, self._steps = self._fraction, 0

        def tell(_: object) -> Progress:
            self._fraction = start + (1 - start) * RETUNING_SHARE * self._creep()
            return self.at(message)

        return map_yields(tell, steps)

    def _creep(self) -> float:
        self._steps += 1
        return self._steps / (self._steps + HALFWAY_STEPS)

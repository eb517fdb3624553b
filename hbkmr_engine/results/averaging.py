"""One pass over the draws, which answers any number of questions."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from hbkmr_engine.arrays import Floats, Ints, chunks
from hbkmr_engine.model.prior import Parameters
from hbkmr_engine.sampling.convergence import mcse
from hbkmr_engine.solvers.conditional import Conditional, Solver
from hbkmr_engine.steps import in_parallel


class Collector(Protocol):
    """`measure` may run on any thread. `add` gets its results in the order of the draws."""

    def measure(self, conditional: Conditional, draws: range) -> Any: ...

    def add(self, measured: Any, draws: range) -> None: ...


class Average:
    """Averages normal laws over the draws, as the paper does: est = E(μ) and sd² = E(Σ) + Var(μ)."""

    def __init__(self, moments: Callable[[Conditional], tuple[Floats, Floats]]) -> None:
        self._moments, self._count = moments, 0
        self.mean: Any = 0.0
        self._squares: Any = 0.0

    def measure(self, conditional: Conditional, draws: range) -> tuple[Floats, Floats]:
        return self._moments(conditional)

    def add(self, measured: tuple[Floats, Floats], draws: range) -> None:
        mean, variance = measured
        self._count += len(draws)
        gap = mean - self.mean
        self.mean = self.mean + gap * len(draws) / self._count
        self._squares = self._squares + len(draws) * (variance + gap * (mean - self.mean))

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.maximum(self._squares, 0.0) / self._count)


class TracedAverage(Average):
    """Also keeps each draw's law of the first few quantities, to tell how well their sds are known."""

    def __init__(self, moments: Callable[[Conditional], tuple[Floats, Floats]], count: int) -> None:
        super().__init__(moments)
        self._traced, self._trace = count, list[Floats]()

    def add(self, measured: tuple[Floats, Floats], draws: range) -> None:
        super().add(measured, draws)
        self._trace += [np.array(measured)[:, : self._traced].copy()] * len(draws)

    def sd_errors(self, chains: int) -> Floats:
        """The Monte Carlo error of each traced sd, as a share of it."""
        mean, variance = np.array(self._trace).transpose(1, 2, 0)
        shares = variance + (mean - mean.mean(axis=1, keepdims=True)) ** 2
        return np.array([mcse(s.reshape(chains, -1)) / (2 * s.mean()) if s.any() else 0.0 for s in shares])


def sweep(
    solver: Solver,
    packed: Floats,
    n_exposures: int,
    collectors: Sequence[Collector],
    threads: int = 1,
    known: Mapping[bytes, list[Any]] | None = None,
) -> Generator[float, None, None]:
    """Show every draw to every collector, yielding the share done. A draw that repeats is factored once.

    `known` holds what the collectors would measure at some draws, by the bytes of their packed parameters.
    """
    firsts: Ints = np.flatnonzero(np.r_[True, (packed[1:] != packed[:-1]).any(axis=1)])
    runs = [range(start, stop) for start, stop in zip(firsts, [*firsts[1:], len(packed)], strict=True)]

    def measure(draws: range) -> list[Any]:
        if known and (measured := known.get(packed[draws.start].tobytes())):
            return measured
        conditional = solver.condition(Parameters.unpacked(packed[draws.start], n_exposures))
        return [collector.measure(conditional, draws) for collector in collectors]

    with in_parallel(threads) as each:
        for batch in chunks(len(runs), 1 if threads == 1 else 2 * threads):
            for draws, results in zip(runs[batch], each(measure, runs[batch]), strict=True):
                for collector, measured in zip(collectors, results, strict=True):
                    collector.add(measured, draws)
            yield batch.stop / len(runs)

"""One pass over the draws, which answers any number of questions."""

from collections.abc import Callable, Generator, Mapping
from typing import Any, Protocol, TypeVar

import numpy as np

from hbkmr_engine.arrays import Bools, Floats, chunks
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw, LatentDraw, Likelihood
from hbkmr_engine.inference.posterior import BATCH
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.latent import Realisation
from hbkmr_engine.posterior.intervals import resampled
from hbkmr_engine.progress import in_parallel

Measurement = TypeVar("Measurement")
Moments = tuple[Floats, Floats]  # means and variances
# What collectors would measure at some draws: by the bytes of the packed parameters, then by the collector's name.
Notes = Mapping[bytes, Mapping[str, object]]


class Collector(Protocol[Measurement]):
    """`measure` may run on any thread. `add` gets its results in the order of the sample's points."""

    def measure(self, draw: Any, point: int) -> Measurement: ...

    def add(self, measured: Measurement, point: int) -> None: ...


class Average:
    """Averages normal laws over the draws, as the paper does: est = E(μ) and sd² = E(Σ) + Var(μ).

    If it `keeps_laws`, then `laws` has an equally weighted sample of them, for the posterior's own intervals.
    """

    def __init__(self, moments: Callable[[Any], Moments], draws: Draws, keeps_laws: bool = False) -> None:
        self.laws: list[np.ndarray] = []
        self._copies = resampled(draws.sample.point_weights, draws.one_of) * keeps_laws
        self._moments, self._draws, self._weights, self._total = moments, draws, draws.sample.point_weights, 0.0
        self.mean, self._squares = np.zeros(1), np.zeros(1)

    def measure(self, draw: Draw | LatentDraw, point: int) -> Moments:
        return self._moments(draw)

    def add(self, measured: Moments, point: int) -> None:
        (mean, variance), weight = measured, self._weights[point]
        if self._copies[point]:
            self.laws += [np.array(measured, np.float32)] * self._copies[point]
        self._total += weight
        gap = mean - self.mean
        self.mean = self.mean + gap * (weight / self._total)
        self._squares = self._squares + weight * (variance + gap * (mean - self.mean))

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.maximum(self._squares, 0.0) / self._total)


class TracedAverage(Average):
    """Also keeps each draw's law of the `traced` quantities, to tell how well their sds are known."""

    def __init__(self, moments: Callable[[Any], Moments], draws: Draws, traced: Bools) -> None:
        super().__init__(moments, draws, keeps_laws=True)
        self._traced, self._trace = traced, list[Floats]()

    def add(self, measured: Moments, point: int) -> None:
        super().add(measured, point)
        self._trace.append(np.array(measured)[:, self._traced])

    def sd_errors(self) -> Floats:
        """The Monte Carlo error of each traced sd, as a share of it."""
        mean, variance = np.array(self._trace).swapaxes(0, 1)
        totals, deviations = self._draws.deviations(variance + (mean - self.mean[self._traced]) ** 2)
        errors = [self._draws.mcse(series) for series in deviations]
        return np.divide(errors, 2 * totals, out=np.zeros(len(totals)), where=totals > 0)


def sweep(
    design: Design,
    likelihood: Likelihood | None,
    draws: Draws,
    collectors: Mapping[str, Collector[Any]],
    threads: int = 1,
    notes: Notes | None = None,
) -> Generator[float, None, None]:
    """Show every point to every collector, yielding the share done. Drawn h and β need no likelihood."""
    points, latents = draws.sample.points, draws.sample.latents

    def measure(point: int) -> Mapping[str, object]:
        if notes and (noted := notes.get(points[point].tobytes())):
            return noted
        parameters = design.prior.unpack(points[point])
        draw: Draw | LatentDraw
        if len(latents):
            draw = LatentDraw(parameters, Realisation(design.matrices.z, parameters.hyperparameters, latents[point]))
        else:
            assert likelihood is not None
            draw = likelihood.condition(parameters)
        return {name: collector.measure(draw, point) for name, collector in collectors.items()}

    with in_parallel(threads) as each:
        for batch in chunks(len(points), 1 if threads == 1 else BATCH * threads):
            numbers = range(batch.start, batch.stop)
            for point, measured in zip(numbers, each(measure, numbers), strict=True):
                for name, collector in collectors.items():
                    collector.add(measured[name], point)
            yield batch.stop / len(points)

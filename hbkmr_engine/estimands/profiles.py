"""Profiles: values of all the exposures, on the model's scale, from which scenarios are put together."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Bools, Floats, chunks
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.model import ties
from hbkmr_engine.model.coding import matrix
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.model.population import weighted_quantiles
from hbkmr_engine.preparing.conversion import untransformed

SUPPORT_RADIUS = 0.5  # in sds of the two exposures


class Profiles:
    """Quantiles and grids are taken on the model's scale, in the whole sample, and reported in the file's units."""

    def __init__(self, design: Design) -> None:
        self.design, self.names, population = design, list(design.spec.exposures), design.population
        self._z, self._weights = matrix(design.coding.exposures, population.transformed), population.weights

    def at(self, quantiles: float | Sequence[float]) -> Floats:
        """The profiles with every exposure at those quantiles."""
        _require_quantiles(quantiles)
        return weighted_quantiles(self._z, quantiles, self._weights)

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The profiles with every exposure at its least, and at its greatest."""
        return self._z.min(axis=0), self._z.max(axis=0)

    def typed(self, *profiles: Mapping[str, float]) -> Floats:
        """Profiles that are given in the file's units. An exposure that is left out sits at its median."""
        medians = {name: self.value(m, z) for m, (name, z) in enumerate(zip(self.names, self.at(0.5), strict=True))}
        for name, value in (item for profile in profiles for item in profile.items()):
            self.position(name)
            if not isinstance(value, int | float | np.number) or not np.isfinite(value):
                raise InputError(f'Give "{name}" a number, not {value!r}.')
            transform = self.design.spec.transform(name)
            if transform == "log" and value <= 0:
                least = self.design.population.exposures[name].min()
                raise InputError(
                    f'The model takes the logarithm of "{name}", so give it a value above 0. The lowest in the data '
                    f"is {least:g}."
                )
            if transform == "sqrt" and value < 0:
                raise InputError(f'The model takes the square root of "{name}", so give it a value of 0 or more.')
        table = pd.DataFrame([medians | dict(each) for each in profiles], np.arange(len(profiles)) + 1, dtype=float)
        return matrix(self.design.coding.exposures, apply_transforms(table, self.design.spec))

    def moves(self, low: float, high: float) -> tuple[Floats, Floats, list[str]]:
        """Where each exposure starts and ends in its single effect, and that in words."""
        _require_quantiles([low, high])
        start, end, words = zip(*(ties.move(z, low, high, self._weights) for z in self._z.T), strict=True)
        return np.array(start), np.array(end), list(words)

    def are_others_tied(self, low: float, high: float) -> Bools:
        """For each exposure, whether there are others and each of them has one value at both quantiles."""
        tied = np.array([ties.is_tied(z, low, high, self._weights) for z in self._z.T])
        return np.array([len(tied) > 1 and np.delete(tied, m).all() for m in range(len(tied))])

    def each_alone(self, own: Floats, rest: Floats) -> Floats:
        """Profiles (M, M), of which row m has exposure m as in `own` and the others as in `rest`."""
        return np.where(np.eye(len(self.names), dtype=bool), own, rest)

    def varying(self, fixed: float, columns: Mapping[int, Floats]) -> Floats:
        """Profiles in which some exposures take these values, and the others stay at a quantile."""
        profiles = np.tile(self.at(fixed), (len(next(iter(columns.values()))), 1))
        profiles[:, list(columns)] = np.transpose(list(columns.values()))
        return profiles

    def grid(self, m: int, count: int) -> tuple[Floats, Floats]:
        """An even grid over an exposure's range, on the model's scale and in the file's units."""
        grid = np.linspace(self._z[:, m].min(), self._z[:, m].max(), count)
        values, column = self.value(m, grid), self.design.population.exposures[self.names[m]]
        values[[0, -1]] = column.min(), column.max()
        return grid, values

    def has_rows_near(self, grids: Mapping[int, Floats]) -> Bools:
        """For each pair of points on two exposures' grids, whether any row lies near it."""
        own, ((a, grid_a), (b, grid_b)) = self.design.matrices.z, grids.items()
        nearest = np.full((len(grid_a), len(grid_b)), np.inf)
        for rows in chunks(len(own)):
            along = ((grid_a[:, None] - own[rows, a]) / self._z[:, a].std()) ** 2
            across = ((grid_b[:, None] - own[rows, b]) / self._z[:, b].std()) ** 2
            nearest = np.minimum(nearest, (along[:, None] + across).min(axis=-1))
        return nearest.ravel() <= SUPPORT_RADIUS**2

    def value(self, m: int, z: Floats) -> Floats:
        """Values of an exposure in the file's units."""
        restored = self.design.coding.exposures[m].restore(z)
        return untransformed(restored, self.design.spec.transform(self.names[m]))

    def position(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f'"{name}" is not an exposure of this fit. Choose from {quoted(self.names)}.')
        return self.names.index(name)

    def pair(self, first: str, second: str) -> tuple[int, int]:
        if first == second:
            raise InputError(f'"{first}" is chosen twice. Choose two different exposures.')
        return self.position(first), self.position(second)

    def chosen(self, names: Sequence[str] | None) -> Bools:
        """Which exposures are among those named. With None, all are."""
        if names is not None and not len(names):
            raise InputError("Choose at least one exposure to move.")
        return np.isin(np.arange(len(self.names)), [self.position(name) for name in names or self.names])


def _require_quantiles(quantiles: float | Sequence[float]) -> None:
    wanted = np.asarray(quantiles, float)
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise InputError("A quantile must lie between 0 and 1: write 0.25 for the 25th percentile.")

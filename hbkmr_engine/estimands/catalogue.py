"""The questions that a fit can be asked. `Fit`'s methods describe their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.estimands.question import Estimand, Question
from hbkmr_engine.model.ties import OTHERS_TIED
from hbkmr_engine.posterior.curves import CURVE_POINTS

QUANTILES = tuple(step / 10 for step in range(1, 10))
FIXED_QUANTILES = (0.25, 0.5, 0.75)
SLICE_QUANTILES = (0.1, 0.5, 0.9)
SURFACE_POINTS = 25


@dataclass(frozen=True)
class Overall(Estimand):
    """The exposures (all, by default) at each quantile against `reference`, with any others at `fixed`."""

    kind = "overall"
    reference: float = 0.5
    exposures: Sequence[str] | None = None
    fixed: float = 0.5
    quantiles: Sequence[float] = QUANTILES

    def question(self, profiles: Profiles) -> Question:
        if not self.quantiles:
            raise InputError("Choose at least one quantile.")
        is_moving = profiles.chosen(self.exposures)
        given = np.where(is_moving, profiles.at([self.reference, *self.quantiles]), profiles.at(self.fixed))
        return Question(pd.DataFrame({"quantile": self.quantiles}), [given[1:], given[0]])

    def to_dict(self) -> dict[str, Any]:
        """The usual quantiles are left out, so that the results which earlier versions stored are still found."""
        fields = super().to_dict()
        if self.quantiles == QUANTILES:
            del fields["quantiles"]
        return fields


@dataclass(frozen=True)
class Single(Estimand):
    """One exposure from its `low` to its `high` quantile, or as `ties` says, with the rest at each of `fixed`."""

    kind = "single"
    fixed: Sequence[float] = FIXED_QUANTILES
    low: float = 0.25
    high: float = 0.75

    def question(self, profiles: Profiles) -> Question:
        if not len(self.fixed):
            raise InputError("Choose at least one quantile at which to fix the other exposures.")
        start, end, words = profiles.moves(self.low, self.high)
        rows = [
            (name, rest, profiles.value(m, start[m]), profiles.value(m, end[m]), words[m])
            for rest in self.fixed
            for m, name in enumerate(profiles.names)
        ]
        given = [np.vstack([profiles.each_alone(own, profiles.at(q)) for q in self.fixed]) for own in (end, start)]
        columns = ["exposure", "fixed_quantile", "from_value", "to_value", "contrast"]
        return Question(pd.DataFrame(rows, columns=columns), given)


@dataclass(frozen=True)
class Interaction(Estimand):
    """Each single effect with the rest at `high`, minus that with the rest at `low`.

    If all the rest are tied, those are one profile, so the rest move as in their own single effects.
    """

    kind = "interaction"
    low: float = 0.25
    high: float = 0.75

    def question(self, profiles: Profiles) -> Question:
        (start, end, words), tied = profiles.moves(self.low, self.high), profiles.are_others_tied(self.low, self.high)
        rests = [np.where(tied[:, None], moved, profiles.at(q)) for moved, q in ((end, self.high), (start, self.low))]
        corners = [profiles.each_alone(own, rest) for rest in rests for own in (end, start)]
        words = [f"{own}; {OTHERS_TIED}" if moved else own for own, moved in zip(words, tied, strict=True)]
        return Question(pd.DataFrame({"exposure": profiles.names, "contrast": words}), corners, (1, -1, -1, 1))


@dataclass(frozen=True)
class Curves(Estimand):
    """One exposure over its range with the rest at `fixed`, against all at `fixed`."""

    kind = "curves"
    fixed: float = 0.5

    def question(self, profiles: Profiles) -> Question:
        grids, values = zip(*(profiles.grid(m, CURVE_POINTS) for m in range(len(profiles.names))), strict=True)
        keys = pd.DataFrame({"exposure": np.repeat(profiles.names, CURVE_POINTS), "value": np.concatenate(values)})
        given = np.vstack([profiles.varying(self.fixed, {m: grid}) for m, grid in enumerate(grids)])
        return Question(keys, [given, profiles.at(self.fixed)])


@dataclass(frozen=True)
class Surface(Estimand):
    """Two exposures over their ranges. `supported` says whether any row lies near that point."""

    kind = "surface"
    first: str
    second: str
    fixed: float = 0.5

    def question(self, profiles: Profiles) -> Question:
        a, b = profiles.pair(self.first, self.second)
        (grid_a, values_a), (grid_b, values_b) = profiles.grid(a, SURFACE_POINTS), profiles.grid(b, SURFACE_POINTS)
        i, j = np.divmod(np.arange(SURFACE_POINTS**2), SURFACE_POINTS)
        supported = profiles.has_rows_near({a: grid_a, b: grid_b})
        keys = pd.DataFrame({"first_value": values_a[i], "second_value": values_b[j], "supported": supported})
        return Question(keys, [profiles.varying(self.fixed, {a: grid_a[i], b: grid_b[j]}), profiles.at(self.fixed)])


@dataclass(frozen=True)
class Slices(Estimand):
    """The first exposure over its range, with the second at its 0.1, 0.5 and 0.9 quantiles."""

    kind = "slices"
    first: str
    second: str
    fixed: float = 0.5

    def question(self, profiles: Profiles) -> Question:
        a, b = profiles.pair(self.first, self.second)
        grid, values = profiles.grid(a, CURVE_POINTS)
        j, i = np.divmod(np.arange(len(SLICE_QUANTILES) * CURVE_POINTS), CURVE_POINTS)
        levels = profiles.at(SLICE_QUANTILES)[j, b]
        keys = pd.DataFrame({"value": values[i], "second_quantile": np.take(SLICE_QUANTILES, j)})
        given = profiles.varying(self.fixed, {a: grid[i], b: levels})
        return Question(keys.assign(second_value=profiles.value(b, levels)), [given, profiles.at(self.fixed)])


@dataclass(frozen=True)
class Contrast(Estimand):
    """One profile against another, in the file's units."""

    kind = "contrast"
    profile: Mapping[str, float] = field(hash=False)
    reference: Mapping[str, float] = field(hash=False)

    def question(self, profiles: Profiles) -> Question:
        return Question(pd.DataFrame(index=range(1)), list(profiles.typed(self.profile, self.reference)))


@dataclass(frozen=True)
class RiskDifference(Estimand):
    """The mean risk over the rows with all exposures at each quantile, less that at their medians."""

    kind = "risk_difference"

    def question(self, profiles: Profiles) -> Question:
        if not (family := profiles.design.family).has_risks:
            reason = "Risk differences are for a yes/no outcome, and this fit has another kind."
            raise InputError(family.no_predictions or reason)
        return Overall().question(profiles)._replace(is_on_outcome_scale=True)


@dataclass(frozen=True)
class Cap(Estimand):
    """The mean over the rows with the exposures (all, by default) held down to each quantile, less that as observed."""

    kind = "cap"
    quantiles: Sequence[float] = (0.5,)
    exposures: Sequence[str] | None = None
    is_on_outcome_scale: bool = False

    def question(self, profiles: Profiles) -> Question:
        caps = np.where(profiles.chosen(self.exposures), profiles.at(self.quantiles), np.inf)
        scenarios = [lambda z: np.minimum(z, caps[:, None]), lambda z: z[None]]
        return Question(pd.DataFrame({"quantile": self.quantiles}), scenarios, (1, -1), self.is_on_outcome_scale)

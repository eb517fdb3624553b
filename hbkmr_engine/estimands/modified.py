"""The questions that a fit with a modifier can be asked. `Fit`'s methods describe their tables."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.catalogue import Curves, Overall, Single
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.estimands.question import Estimand, Question
from hbkmr_engine.message_text import flag
from hbkmr_engine.model.coding import matrix
from hbkmr_engine.model.describe import quantiles
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.model.modifier import Mixes

HELD_QUANTILES = (0.1, 0.5, 0.9)
ALL_EXPOSURES = "(all)"


class Held(NamedTuple):
    """The `values` at which the modifier is held, in the file's units, with their kernel `inputs` (A, L).

    `reference` is the position of the one that the others are compared with.
    """

    values: list[Any]
    inputs: Floats
    reference: int
    are_percentiles: bool = False

    @classmethod
    def of(cls, design: Design) -> "Held":
        """Its levels, or a number's percentiles: its least and greatest values, if the percentiles are all alike."""
        if not (name := design.spec.modifier):
            raise InputError("This fit has no modifier. Fit it again with one" + flag("modifier", "COLUMN") + ".")
        column, reference = pd.concat([table.data[name] for table in design.tables]), 0
        values: list[Any]
        are_percentiles = False
        if is_category(design.data[name]):
            values = design.levels(name)
            reference = values.index(design.data[name].cat.categories[0])
        else:
            weights = np.tile(design.survey.weights, len(design.tables)) if design.survey else None
            values = quantiles(column, design.spec.transform(name), HELD_QUANTILES, weights).unique().tolist()
            if not (are_percentiles := len(values) > 1 and column.nunique() > 2):
                values = [float(column.min()), float(column.max())]
        table = apply_transforms(pd.DataFrame({name: values}), design.spec)
        return cls(values, matrix(design.coding.modifier, table), reference, are_percentiles)

    @property
    def each(self) -> Mixes:
        return Mixes(self.inputs, np.eye(len(self.values)))

    def ask(self, plain: Question) -> Question:
        """The same question at each value in turn."""
        count, size = len(self.values), len(plain.keys)
        keys = pd.DataFrame({"at": self.values}).merge(plain.keys, how="cross")
        given = [np.broadcast_to(np.asarray(each), (size, np.shape(each)[-1])) for each in plain.scenarios]  # type: ignore[arg-type]
        scenarios = [np.tile(each, (count, 1)) for each in given]
        return plain._replace(keys=keys, scenarios=scenarios, modifier=self.each.each_repeated(size))


@dataclass(frozen=True)
class ModifiedOverall(Overall):
    kind = "modified_overall"

    def question(self, profiles: Profiles) -> Question:
        return Held.of(profiles.design).ask(super().question(profiles))


@dataclass(frozen=True)
class ModifiedSingle(Single):
    kind = "modified_single"

    def question(self, profiles: Profiles) -> Question:
        return Held.of(profiles.design).ask(super().question(profiles))


@dataclass(frozen=True)
class ModifiedCurves(Curves):
    kind = "modified_curves"

    def question(self, profiles: Profiles) -> Question:
        return Held.of(profiles.design).ask(super().question(profiles))


@dataclass(frozen=True)
class Modification(Estimand):
    """The effect from `low` to `high` at each value of the modifier, less that at its reference.

    It is of all exposures together, and then of each one with the rest at their medians.
    """

    kind = "modification"
    low: float = 0.25
    high: float = 0.75

    def question(self, profiles: Profiles) -> Question:
        held, (start, end, _) = Held.of(profiles.design), profiles.moves(self.low, self.high)
        others, names = np.delete(np.arange(len(held.values)), held.reference), [ALL_EXPOSURES, *profiles.names]
        rows = [(held.values[a], held.values[held.reference], name) for a in others for name in names]
        scenarios = [
            np.tile(np.vstack([profiles.at(q), profiles.each_alone(own, profiles.at(0.5))]), (len(others), 1))
            for q, own in ((self.high, end), (self.low, start))
        ]
        differences = Mixes(held.inputs, held.each.weights[others] - held.each.weights[held.reference])
        keys = pd.DataFrame(rows, columns=["at", "against", "exposure"])
        return Question(keys, scenarios, modifier=differences.each_repeated(len(names)))


MODIFIED = (ModifiedOverall(), ModifiedSingle(), Modification(), ModifiedCurves())  # worked out with the fit

"""The mean outcome over time at low and at high exposure, where the modifier is the time of repeated measures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.modified import Held
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.estimands.question import Estimand, Question
from hbkmr_engine.model.coding import matrix
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.preparing.visits import is_name_of_a_time

MOST_TIMES = 25


def has_trajectories(design: Design) -> bool:
    """Say whether a continuous outcome's modifier varies within clusters, as the time of a visit does."""
    spec = design.spec
    if not (spec.modifier and spec.cluster and design.family.is_continuous) or design.survey:
        return False
    column = design.data[spec.modifier]
    if (is_category(column) or column.nunique() == 2) and not (
        spec.modifier == spec.slope or is_name_of_a_time(spec.modifier)
    ):
        return False  # such as the sex of siblings
    return len(design.data[[spec.cluster, spec.modifier]].drop_duplicates()) > design.data[spec.cluster].nunique()


@dataclass(frozen=True)
class Trajectories(Estimand):
    """With all exposures at each quantile. The rows keep their other covariates, and the clusters' effects are 0."""

    kind = "trajectories"
    quantiles: Sequence[float] = (0.25, 0.75)

    def question(self, profiles: Profiles) -> Question:
        design, name = profiles.design, str(profiles.design.spec.modifier)
        if not has_trajectories(design):
            raise InputError(
                "Trajectories need a continuous outcome, and a time that varies within clusters as the modifier."
            )
        column = design.data[name]
        times = Held.of(design).values if is_category(column) else np.unique(column)
        if len(times) > MOST_TIMES:
            times = np.linspace(column.min(), column.max(), MOST_TIMES)
        at = apply_transforms(pd.DataFrame({name: times}), design.spec)

        def covariates(table: Design) -> Floats:
            rows = (table.transformed.assign(**{name: time}) for time in at[name])
            means = [matrix(design.coding.covariates, each).mean(axis=0) for each in rows]
            return np.tile(means, (len(self.quantiles), 1))

        exposures = profiles.at(self.quantiles).repeat(len(times), axis=0)
        inputs = np.c_[exposures, np.tile(matrix(design.coding.modifier, at), (len(self.quantiles), 1))]
        keys = pd.DataFrame({"quantile": self.quantiles}).merge(pd.DataFrame({"at": times}), how="cross")
        return Question(keys, [inputs], (1,), covariates=covariates)

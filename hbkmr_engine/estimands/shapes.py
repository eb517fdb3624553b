"""Questions on exposure–response curves: how each bends, and how it shifts with another exposure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from hbkmr_engine.estimands.catalogue import SLICE_QUANTILES
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.estimands.question import Estimand, Question

ENDS = (0.1, 0.9)
_PAIR_RANGE, _PAIR_POINTS = (0.025, 0.975), 11


@dataclass(frozen=True)
class Halves(Estimand):
    """Each exposure from its 10th to its 90th percentile, with the others at their medians.

    A `part` is the `whole` rise, the `first` or `second` half of it after any transform, or the second less the first.
    """

    kind = "halves"
    exposures: Sequence[str]

    def question(self, profiles: Profiles) -> Question:
        rows, (low, high) = [profiles.position(name) for name in self.exposures], profiles.at(ENDS)
        a, b, c = (profiles.each_alone(own, profiles.at(0.5))[rows] for own in (low, (low + high) / 2, high))
        parts = {"whole": (c, a, b, b), "first": (b, a, b, b), "second": (c, b, b, b), "bend": (c, b, b, a)}
        keys = pd.DataFrame([(name, part) for part in parts for name in self.exposures], columns=["exposure", "part"])
        return Question(keys, list(map(np.vstack, zip(*parts.values(), strict=True))), (1, -1, -1, 1))


@dataclass(frozen=True)
class Pairs(Estimand):
    """Each `exposure`'s curve with each `other` at its 10th, 50th and 90th percentile, against all at their medians."""

    kind = "pairs"
    exposures: Sequence[str]

    def question(self, profiles: Profiles) -> Question:
        (low, high), held = profiles.at(_PAIR_RANGE), profiles.at(SLICE_QUANTILES)
        grids = np.linspace(low, high, _PAIR_POINTS)
        j, i = np.divmod(np.arange(len(held) * _PAIR_POINTS), _PAIR_POINTS)
        keys, given = [], []
        for first, second in permutations(self.exposures, 2):
            a, b = profiles.pair(first, second)
            own = {"exposure": first, "other": second, "value": profiles.value(a, grids[i, a])}
            keys.append(pd.DataFrame(own | {"other_quantile": np.take(SLICE_QUANTILES, j)}))
            given.append(profiles.varying(0.5, {a: grids[i, a], b: held[j, b]}))
        return Question(pd.concat(keys, ignore_index=True), [np.vstack(given), profiles.at(0.5)])

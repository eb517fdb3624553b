"""Mediation with an indirect effect, and with none because the exposures do not move the mediator."""

from functools import partial
from unittest.mock import patch

import numpy as np

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged
from benchmarks.coverage.design_cases import SPEC, h, people
from hbkmr_engine.estimands import mediation
from hbkmr_engine.model.describe import exposures_at

ROWS, DRAWS = 150, 300
SLOPE, BEND = 0.6, 0.1  # of the outcome in the mediator, and in its square


def mediated(strength: float, rng: np.random.Generator, seed: int) -> list[dict]:
    """The mediator's mean is `strength` times h. It acts through a parabola, so its variance cancels."""
    data = people(ROWS, rng)
    data["m"] = strength * h(data) + 0.4 * data["x"] + 0.8 * rng.standard_normal(ROWS)
    data["y"] = (
        0.5 * (h(data) + data["x"]) + SLOPE * data["m"] + BEND * data["m"] ** 2 + 0.7 * rng.standard_normal(ROWS)
    )
    with patch.object(mediation, "DRAWS", DRAWS):
        found = hb.mediate(data, SPEC.replace(seed=seed), "m")
        table = found.effects().set_index("effect")
    ends = h(exposures_at(found.outcome.design, mediation.QUANTILES))
    means = strength * ends[:, None] + 0.4 * data["x"].to_numpy()
    direct, indirect = 0.5 * np.diff(ends), np.diff((SLOPE * means + BEND * means**2).mean(axis=1))
    truths = {"indirect": indirect, "direct": direct, "total": direct + indirect}
    return [
        judged(name.capitalize(), table.loc[[name]], truth, SPEC, found.converged) for name, truth in truths.items()
    ]


CASES = [Case("an indirect effect", partial(mediated, 0.6)), Case("no indirect effect", partial(mediated, 0.0))]

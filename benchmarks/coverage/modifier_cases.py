"""The difference that a modifier makes to an effect: between two levels, along a number, and where there is none."""

from functools import partial

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged
from benchmarks.coverage.shape_cases import exposures
from hbkmr_engine.model.describe import exposures_at

ROWS = 200


def modification(kind: str, size: float, rng: np.random.Generator, seed: int) -> list[dict]:
    """The first exposure's slope rises by `size` for a unit of w. The headline is the last row for all together."""

    def h(z: pd.DataFrame, w: np.ndarray) -> np.ndarray:
        return (0.2 + size * w) * z["z0"].to_numpy() + 0.2 * np.tanh(z["z1"].to_numpy())

    z, x = exposures(ROWS, 2, rng), rng.standard_normal(ROWS)
    w = 1.0 * (rng.random(ROWS) < 0.5) if kind == "levels" else 0.5 * rng.standard_normal(ROWS)
    data = z.assign(x=x, w=w, y=h(z, w) + 0.5 * x + 0.3 * w + rng.standard_normal(ROWS))
    fit = hb.fit(data, hb.Spec("y", list(z), ["x"], modifier="w", seed=seed))

    table, at = fit.modification(), exposures_at(fit.design, [0.25, 0.5, 0.75])
    moves = np.array([[exposure in (name, "(all)") for name in z] for exposure in table["exposure"]])
    high, low = (pd.DataFrame(np.where(moves, at.loc[q], at.loc[0.5]), columns=list(z)) for q in (0.75, 0.25))
    here, there = (h(high, table[end].to_numpy()) - h(low, table[end].to_numpy()) for end in ("at", "against"))
    return [judged("Modifier", table, here - there, fit.spec, fit.converged, row=-3)]


CASES = [
    Case("modifier, two levels differ", partial(modification, "levels", 0.4), 100),
    Case("modifier, two levels alike", partial(modification, "levels", 0.0), 100),
    Case("modifier, a number", partial(modification, "number", 0.4), 50),
]

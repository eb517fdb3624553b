"""Loss to follow-up that depends on an exposure and on a column that predicts the outcome but is not in the model."""

import numpy as np
from scipy.special import expit

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged_fit
from benchmarks.coverage.design_cases import SPEC, h, people

ROWS = 500


def loss(rng: np.random.Generator, seed: int) -> list[dict]:
    """About 37% are lost. Among those who stay, frailty goes with the exposure, as it does not in everyone."""
    data = people(ROWS, rng).assign(frailty=rng.standard_normal(ROWS))
    y = h(data) + 0.5 * data["x"] + data["frailty"] + 0.5 * rng.standard_normal(ROWS)
    stays = rng.random(ROWS) < expit(0.7 - 0.8 * np.log(data["a"]) - data["frailty"])
    data, spec = data.assign(y=y.where(stays)), SPEC.replace(seed=seed)
    specs = {"Complete rows": spec, "Weighted for loss": spec.replace(loss_weights=["a", "frailty"])}
    return [judged_fit(method, hb.fit(data, each), h) for method, each in specs.items()]


CASES = [Case("loss to follow-up", loss)]

"""Unequal variance and heavy tails, on simulated cohorts of 250 rows.

The cohorts are the example's, with its three active metals and twice its mixture effect. With the example's weak
signal, h can take the place of the noise of a wrong variance model, and such fits take ten times as long.
"""

from functools import partial

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged_fit
from hbkmr_engine.simulation import SPEC, Simulation

ROWS, NEW_ROWS = 250, 200
METALS = ("lead", "mercury", "manganese")
TRUE_MODEL, WRONG_MODEL = ("district", "lead"), ("maternal_age", "sex")
# The strength of the example's variance model, and the errors' degrees of freedom.
SCENARIOS = {"constant": (0.0, None), "mild": (0.5, None), "strong": (1.5, None), "heavy-tailed": (0.0, 3)}


def h(exposures: pd.DataFrame) -> np.ndarray:
    return 2 * Simulation.h(exposures)


def cohort(scenario: str, rows: int, seed: int) -> pd.DataFrame:
    strength, freedom = SCENARIOS[scenario]
    simulation, rng = hb.simulate(rows, seed, strength), np.random.default_rng([seed, 1])
    errors = rng.standard_t(freedom, rows) * np.sqrt(1 - 2 / freedom) if freedom else rng.standard_normal(rows)
    mean = simulation.mean - simulation.h(simulation.data) + h(simulation.data)
    return simulation.data.assign(behaviour_score=mean + simulation.sd * errors)


def judge(method: str, fit: hb.Fit, new: pd.DataFrame) -> dict:
    """Judge the effects, and the prediction intervals of new people in the noisiest district."""
    new = new[new["district"] == "Coast"].reset_index(drop=True)
    predicted = fit.predict(new)
    inside = new["behaviour_score"].between(predicted["lower"], predicted["upper"])
    return judged_fit(method, fit, h) | {"predicted": float(inside.mean())}


def variance_models(scenario: str, _: np.random.Generator, seed: int) -> list[dict]:
    data, new = cohort(scenario, ROWS, seed), cohort(scenario, NEW_ROWS, 10**6 + seed)
    spec = SPEC.replace(exposures=METALS, log=METALS, seed=seed)
    models: dict[str, tuple[str, ...]] = {"BKMR": ()}
    if SCENARIOS[scenario][0]:  # otherwise the true variance model is BKMR's
        models["HBKMR"] = TRUE_MODEL
    if scenario == "strong":
        models["HBKMR, wrong predictors"] = WRONG_MODEL
    return [judge(name, hb.fit(data, spec.replace(variance=terms)), new) for name, terms in models.items()]


CASES = [Case(f"variance, {scenario}", partial(variance_models, scenario), 100) for scenario in SCENARIOS]

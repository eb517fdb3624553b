"""Imputed confounders and values below a detection limit, in the settings where a linear imputation model fails."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged_fit, judged_overall
from benchmarks.coverage.design_cases import SPEC, h, people
from hbkmr_engine.estimands import catalogue
from hbkmr_engine.model.describe import exposures_at

ROWS, TABLES = 120, 4
BELOW_LIMIT = 0.3
JUDGED = (0.1, 0.4, 0.6, 0.9)  # the quantiles that get a line of their own under a detection limit


def confounded(push: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Two exposures. Half of the variance of the first one's log comes from `push`, if that is standardised."""
    log_a = 0.5**0.5 * (push + rng.standard_normal(len(push)))
    return pd.DataFrame({"a": np.exp(log_a), "b": rng.standard_normal(len(push))})


def u_shaped(rng: np.random.Generator, seed: int) -> list[dict]:
    """The exposures have no effect. A confounder acts on one and on the outcome through a U, and a fifth is missing."""
    x = rng.standard_normal(ROWS)
    bend = (x**2 - 1) / 2**0.5
    data = confounded(bend, rng).assign(x=np.where(rng.random(ROWS) < 0.2, np.nan, 50 + 10 * x))
    data["y"] = bend + 0.6 * rng.standard_normal(ROWS)
    fit = hb.fit(data, SPEC.replace(covariates=["spline(x)"], impute=TABLES, seed=seed))
    return [judged_fit("imputed", fit, lambda z: np.zeros(len(z)))]


def missing_at_high_outcomes(rng: np.random.Generator, seed: int) -> list[dict]:
    """The confounder is missing in about a third of the rows, and in nearly all of those with the highest outcomes."""
    x = rng.standard_normal(ROWS)
    data = confounded(x, rng)
    data["y"] = h(data) + x + 0.7 * rng.standard_normal(ROWS)
    data["x"] = np.where(rng.random(ROWS) < expit(2 * data["y"] - 1.5), np.nan, x)
    return [judged_fit("imputed", hb.fit(data, SPEC.replace(impute=TABLES, seed=seed)), h)]


def skewed(rng: np.random.Generator, seed: int) -> list[dict]:
    """A log-normal confounder acts in a line, and is missing in about a third of the rows, more at high outcomes."""
    x = rng.lognormal(0, 0.8, ROWS)
    push = (x - np.exp(0.32)) / (np.exp(0.64) * np.expm1(0.64)) ** 0.5
    data = confounded(push, rng)
    data["y"] = h(data) + push + 0.7 * rng.standard_normal(ROWS)
    data["x"] = np.where(rng.random(ROWS) < expit(data["y"] - 1), np.nan, x)
    return [judged_fit("imputed", hb.fit(data, SPEC.replace(impute=TABLES, seed=seed)), h)]


def below_the_limit(rng: np.random.Generator, seed: int) -> list[dict]:
    """The truth is at the quantiles of the values as they really were. Their 10th percentile is below the limit."""
    data, spec = people(ROWS, rng), SPEC.replace(seed=seed)
    data["y"] = h(data) + 0.5 * data["x"] + 0.7 * rng.standard_normal(ROWS)
    limit, at = float(np.exp(ndtri(BELOW_LIMIT))), exposures_at(hb.prepare(data, spec), catalogue.QUANTILES)
    marked = data.assign(a=data["a"].astype("str").mask(data["a"] < limit, f"<{limit}"))
    fits = {
        "all measured": hb.fit(data, spec),  # so that what the prior flattens is not laid to a rule
        "sqrt2": hb.fit(marked, spec.replace(detection={"a": "sqrt2"})),
        "impute": hb.fit(marked, spec.replace(detection={"a": "impute"}, impute=TABLES)),
    }
    return [
        judged_overall(f"{rule}, at {q}", fit.overall(), at, h, spec, fit.converged, q)
        for rule, fit in fits.items()
        for q in JUDGED
    ]


CASES = [
    Case("imputed, U-shaped confounder", u_shaped),
    Case("imputed, at high outcomes", missing_at_high_outcomes),
    Case("imputed, skewed confounder", skewed),
    Case("imputed, below the limit", below_the_limit),
]

"""Capping an exposure that raises both the mean and the variance, on simulated cohorts of 250 rows."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged

ROWS, CAP, CUT_OFF = 250, 1.0, 2.0
SCENARIO = hb.Scenario({"lead": f"row_min(lead, {CAP})"}, above=CUT_OFF)


def law(data: pd.DataFrame, unevenness: float) -> tuple[pd.Series, pd.Series]:
    """Each row's true mean and sd."""
    lead, mercury = np.log(data["lead"]), np.log(data["mercury"])
    return 0.4 * lead + 0.1 * lead**2 + 0.2 * mercury + 0.3 * data["age"], np.exp(unevenness * lead)


def fitted(rng: np.random.Generator, seed: int, unevenness: float, variance: dict[str, list[str]]) -> list[tuple]:
    """For each method, its fit and its table. Then the true changes, in these very rows, of the mean and the share."""
    logs = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], ROWS)
    data = pd.DataFrame(np.exp(logs), columns=["lead", "mercury"]).assign(age=rng.normal(size=ROWS))
    before, after = law(data, unevenness), law(data.assign(lead=data["lead"].clip(upper=CAP)), unevenness)
    old, new = (np.array([mean.mean(), ndtr((mean - CUT_OFF) / sd).mean()]) for mean, sd in (before, after))
    data["score"] = rng.normal(*before)
    spec = hb.Spec("score", ["lead", "mercury"], ["age"], log=["lead", "mercury"], seed=seed)
    fits = {method: hb.fit(data, spec.replace(variance=terms)) for method, terms in variance.items()}
    return [(name, fit, fit.whatif(SCENARIO).query("measure == 'difference'"), new - old) for name, fit in fits.items()]


def cap(rng: np.random.Generator, seed: int) -> list[dict]:
    found = fitted(rng, seed, 0.0, {"BKMR": []})
    return [judged(name, table[:1], truth[:1], fit.spec, fit.converged) for name, fit, table, truth in found]


def share(rng: np.random.Generator, seed: int) -> list[dict]:
    found = fitted(rng, seed, 0.35, {"BKMR": [], "HBKMR": ["lead"]})
    return [judged(name, table[1:], truth[1:], fit.spec, fit.converged) for name, fit, table, truth in found]


CASES = [Case("what if, a cap", cap, 100), Case("what if, a share under unequal variance", share, 100)]

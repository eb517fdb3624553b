"""Each family, clusters, subgroups and survey designs, with a confounder and two exposures."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, Truth, judged_fit, judged_overall
from hbkmr_engine.estimands import catalogue
from hbkmr_engine.model.describe import exposures_at

SPEC = hb.Spec("y", ["a", "b"], ["x"], log=["a"])
GROUP_ROWS, FAMILY_ROWS, CLUSTERS, ROWS_A_CLUSTER = 120, 300, 100, 3
OTHER_FAMILIES = ("student", "logit", "probit", "count", "survival")
STRATA, PSUS_A_STRATUM, PEOPLE_A_PSU, SAMPLED_A_PSU = 15, 2, 100, 10
DESIGN = {"weights": "weight", "strata": "stratum", "psu": "psu"}


def h(exposures: pd.DataFrame) -> np.ndarray:
    """It levels off in the first exposure."""
    return (1.5 * np.tanh(0.6 * np.log(exposures["a"])) + 0.3 * exposures["b"]).to_numpy()


def people(rows: int, rng: np.random.Generator, shift: float | np.ndarray = 0.0) -> pd.DataFrame:
    """A confounder `x`, correlated at 0.5 with the log of `a`, which is correlated at 0.3 with `b`."""
    x, own, other = rng.standard_normal((3, rows))
    log_a = 0.5 * x + 0.75**0.5 * own
    return pd.DataFrame({"a": np.exp(log_a + shift), "b": 0.3 * log_a + 0.91**0.5 * other, "x": x})


def differences(data: pd.DataFrame, spec: hb.Spec, truth: Truth) -> list[dict]:
    groups = hb.fit_subgroups(data, spec.replace(by="group", reference={"group": "reference"}))
    at = exposures_at(groups.fits["reference"].design, catalogue.QUANTILES)
    tables = groups.differences().groupby("group")
    return [judged_overall(str(name), own, at, truth, spec, groups.converged) for name, own in tables]


def subgroups(rng: np.random.Generator, seed: int) -> list[dict]:
    """Two groups have half the reference's effect. In one, the log of the first exposure is higher by one sd."""
    group = np.repeat(["reference", "same range", "other range"], GROUP_ROWS)
    data = people(len(group), rng, 1.0 * (group == "other range")).assign(group=group)
    data["y"] = (
        np.where(group == "reference", 1, 0.5) * h(data) + 0.5 * data["x"] + 0.7 * rng.standard_normal(len(data))
    )
    return differences(data, SPEC.replace(seed=seed), lambda z: -0.5 * h(z))


def sample(family: str, rng: np.random.Generator) -> pd.DataFrame:
    """People of a PSU share part of their exposure and of their error. Who is sampled depends on outcome and exposure.

    A PSU's share of the error is drawn through a normal copula, so the model holds exactly in the population.
    """
    psus = STRATA * PSUS_A_STRATUM
    psu = np.repeat(np.arange(psus), PEOPLE_A_PSU)
    data = people(len(psu), rng, 0.5 * rng.standard_normal(psus)[psu]).assign(psu=psu, stratum=psu // PSUS_A_STRATUM)
    error = 0.15**0.5 * rng.standard_normal(psus)[psu] + 0.85**0.5 * rng.standard_normal(len(psu))
    data = with_outcome(data, family, h(data) + 0.5 * data["x"].to_numpy(), error, rng)
    size = 0.25 + expit(2 * error * np.log(data["a"]))
    chance = size * SAMPLED_A_PSU / size.groupby(psu).transform("sum")
    return data.assign(weight=1 / chance)[rng.random(len(psu)) < chance]


def with_outcome(
    data: pd.DataFrame, family: str, eta: np.ndarray, error: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    share = stats.norm.cdf(error)
    if family == "survival":
        time, end = -np.log(share) / np.exp(eta), rng.uniform(0, 3, len(eta))
        return data.assign(y=np.minimum(time, end), event=(time < end).astype(int))
    outcomes = {
        "gaussian": lambda: eta + error,
        "student": lambda: eta + stats.t.ppf(share, 4),
        "logit": lambda: (share > expit(-eta)).astype(int),
        "probit": lambda: (eta + error > 0).astype(int),
        "count": lambda: stats.nbinom.ppf(share, 3, 3 / (3 + np.exp(eta))),
    }
    return data.assign(y=outcomes[family]())


def spec_of(family: str, seed: int) -> hb.Spec:
    return SPEC.replace(family=family, event="event" if family == "survival" else None, seed=seed)


def independent_rows(family: str, rng: np.random.Generator, seed: int) -> list[dict]:
    data = people(FAMILY_ROWS, rng)
    data = with_outcome(data, family, h(data) + 0.5 * data["x"].to_numpy(), rng.standard_normal(len(data)), rng)
    return [judged_fit("paper's", hb.fit(data, spec_of(family, seed)), h)]


def clusters(rng: np.random.Generator, seed: int) -> list[dict]:
    """The rows of a cluster share part of their first exposure, and half of their error's variance."""
    cluster = np.repeat(np.arange(CLUSTERS), ROWS_A_CLUSTER)
    data = people(len(cluster), rng, 0.7 * rng.standard_normal(CLUSTERS)[cluster]).assign(cluster=cluster)
    error = rng.standard_normal(CLUSTERS)[cluster] + rng.standard_normal(len(cluster))
    data["y"] = h(data) + 0.5 * data["x"] + 0.5**0.5 * error
    return [judged_fit("paper's", hb.fit(data, SPEC.replace(cluster="cluster", seed=seed)), h)]


def survey(family: str, selection: str | None, rng: np.random.Generator, seed: int) -> list[dict]:
    spec = spec_of(family, seed).replace(selection=selection, **DESIGN)
    return [judged_fit("with the design", hb.fit(sample(family, rng), spec), h)]


def all_together(rng: np.random.Generator, seed: int) -> list[dict]:
    """Two subgroups with one effect, which share the PSUs and lack the confounder in a quarter of their rows."""
    data = sample("gaussian", rng)
    data = data.assign(group=rng.choice(["reference", "difference"], len(data)))
    data["x"] = data["x"].mask(rng.random(len(data)) < expit(data["y"] - 1.5))
    return differences(data, SPEC.replace(impute=3, seed=seed, **DESIGN), lambda z: np.zeros(len(z)))


CASES = [
    *(Case(f"family {family}", partial(independent_rows, family)) for family in ("gaussian", *OTHER_FAMILIES)),
    Case("clusters", clusters),
    Case("subgroups", subgroups),
    *(Case(f"survey, {family}", partial(survey, family, None)) for family in ("gaussian", *OTHER_FAMILIES)),
    Case("survey, selection", partial(survey, "gaussian", "component")),
    Case("survey, imputed, subgroups", all_together),
]

"""The data sets that the statistical benchmarks share, and their unit of time."""

import json
import runpy
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.stats import nbinom
from threadpoolctl import threadpool_limits

import hbkmr_engine as hb

SHARED = Path(__file__).resolve().parents[2] / "shared"
RESULTS = Path(__file__).resolve().parent / "results"

Case = tuple[pd.DataFrame, hb.Spec]


def unit_seconds() -> float:
    """The CPU time of one dense likelihood at 2,236 rows and 5 exposures on one thread: the median of seven."""
    z, times = np.random.default_rng(0).normal(size=(2236, 5)), []
    with threadpool_limits(1):
        for _ in range(7):
            start = time.process_time()
            v = np.exp(-0.1 * cdist(z, z, "sqeuclidean")) + np.eye(len(z))
            solve_triangular(cholesky(v, lower=True), z[:, 0], lower=True)
            times.append(time.process_time() - start)
    return float(np.median(times))


def simulated(rows: int = 692, seed: int = 1) -> Case:
    simulation = hb.simulate(rows, seed)
    return simulation.data, simulation.spec


def typical_study(rows: int, seed: int = 1) -> Case:
    """Simulated: ten correlated exposures, of which three matter a little, with selection."""
    source = runpy.run_path(str(SHARED / "reference" / "typical_study.py"))
    return source["study"](rows, seed), hb.Spec(**source["CASE"])


def with_modifier(case: Case, column: str) -> Case:
    return case[0], case[1].replace(modifier=column)


def with_gaps(case: Case, seed: int = 1) -> Case:
    """A fifth of each of two covariates is missing, and is imputed in 20 tables."""
    (data, spec), rng = case, np.random.default_rng(seed)
    gaps = {name: data[name].mask(rng.random(len(data)) < 0.2) for name in spec.covariates[:2]}
    return data.assign(**gaps), spec.replace(impute=20)


def as_family(case: Case, family: str, seed: int = 1) -> Case:
    """The same people with another kind of outcome, made from the rank of the continuous one."""
    (data, spec), rng = case, np.random.default_rng(seed)
    y, spec = data[spec.outcome], spec.replace(family=family)
    share = y.rank() / (len(y) + 1)
    if family == "student":
        return data.assign(**{spec.outcome: y + 0.5 * y.std() * rng.standard_t(3, len(y))}), spec
    if family == "count":
        return data.assign(**{spec.outcome: nbinom.ppf(share, 3, 0.5)}), spec
    if family == "survival":
        times, censored = -np.log(share), rng.uniform(0, 1.5, len(y))
        outcome = {spec.outcome: np.minimum(times, censored), "event": (times < censored).astype(int)}
        return data.assign(**outcome), spec.replace(variance=(), event="event")
    return data.assign(**{spec.outcome: (share > 0.75).astype(int)}), spec.replace(variance=())


def matched_pairs(seed: int = 1, is_matched: bool = True, pairs: int = 1000) -> Case:
    """Simulated, with five exposures, of which two matter. The members of a pair share part of each exposure."""
    rng, pair = np.random.default_rng(seed), np.arange(pairs).repeat(2)
    z = 0.6 * rng.normal(size=(pairs, 5))[pair] + 0.8 * rng.normal(size=(2 * pairs, 5))
    data = pd.DataFrame(z).add_prefix("z").assign(x=rng.normal(size=2 * pairs), pair=pair)
    score = np.tanh(data["z0"]) + 0.3 * data["z1"] + 0.4 * data["x"] + rng.gumbel(size=2 * pairs)
    data["case"] = (score == score.groupby(pair).transform("max")).astype(int)
    return data, hb.Spec("case", list(data)[:5], ["x"], family="logit", matched="pair" if is_matched else None)


def clustered_cases(seed: int = 1, rows: int = 40_000, clusters: int = 9_000) -> Case:
    """Simulated: the example's children in families, with a yes/no outcome."""
    (data, spec), rng = simulated(rows, seed), np.random.default_rng(seed)
    family, y = rng.integers(clusters, size=rows), data[spec.outcome]
    data = data.assign(family=family, **{spec.outcome: y + 0.5 * y.std() * rng.normal(size=clusters)[family]})
    return as_family((data, spec.replace(cluster="family")), "logit", seed)


def visits(has_slope: bool, seed: int = 1, children: int = 1000) -> Case:
    """Simulated: the example's children at five visits, each with a level and a slope of their own."""
    (data, spec), rng = simulated(children, seed), np.random.default_rng(seed)
    child, years = np.arange(children).repeat(5), np.tile([2, 4, 6, 8, 10], children)
    data, y = data.iloc[child].reset_index(drop=True), data[spec.outcome]
    change = (0.1 + 0.12 * rng.normal(size=children)[child]) * (years - 6) + 0.5 * rng.normal(size=len(child))
    data = data.assign(child=child, years=years, **{spec.outcome: data[spec.outcome] + y.std() * change})
    slope = "years" if has_slope else None
    return data, spec.replace(covariates=[*spec.covariates, "years"], variance=(), cluster="child", slope=slope)


def nhanes_metals() -> Case:
    folder = SHARED / "reference" / "nhanes-hbkmr"
    fields = json.loads((folder / "case.json").read_text())
    return hb.read_table(folder / fields.pop("data")), hb.Spec(**fields)


def nhanes_pollutants(selection: str = "grouped", variance: tuple[str, ...] = ("age_cent",)) -> Case:
    data = hb.read_table(SHARED / "data" / "nhanes_2001_pops.csv")
    names = [name for name in data if name.startswith("LBX") and name.endswith("LA")]
    non_ortho = ["LBXPCBLA", "LBXHXCLA"]
    dioxin_like = [name for name in names if name[3] in "DF" or name == "LBX118LA"]
    groups = [non_ortho, dioxin_like, [name for name in names if name not in non_ortho + dioxin_like]]
    return data, hb.Spec(
        "TELOMEAN",
        names,
        ["age_cent", "male", "race_cat"],
        variance,
        log=["TELOMEAN", *names],
        categorical=["race_cat"],
        selection=selection,
        groups=groups if selection == "grouped" else (),
    )


def all_active(rows: int = 500, exposures: int = 13, seed: int = 1) -> Case:
    """Simulated, with a curved effect of every exposure, so that the kernel is of nearly full rank."""
    rng = np.random.default_rng(2 + seed)
    data = pd.DataFrame(rng.normal(size=(rows, exposures))).add_prefix("z")
    names, x = list(data), rng.normal(size=rows)
    h = 0.6 * np.sin(data).sum(axis=1) + 0.3 * data["z0"] * data["z1"]
    return data.assign(x=x, y=h + x + 0.7 * np.exp(0.3 * x) * rng.normal(size=rows)), hb.Spec("y", names, ["x"], ["x"])


def crowded(rows: int = 100, exposures: int = 65) -> Case:
    """Simulated, with one active exposure among so many that K is close to the identity."""
    a, _, x, noise = np.random.default_rng(1).normal(size=(rows, 4)).T
    others = pd.DataFrame(np.random.default_rng(2).normal(size=(rows, exposures - 1))).add_prefix("z")
    return others.assign(a=a, x=x, y=a + x / 2 + noise / 2), hb.Spec("y", ["a", *others], ["x"])


def show(table: pd.DataFrame) -> None:
    """Print a table as Markdown, as the docs hold it."""
    lines = [table.columns, ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), flush=True)

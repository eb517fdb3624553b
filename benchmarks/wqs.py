"""Whether WQS finds the right weights, and how often it and quantile g-computation reject a true null.

Each simulated data set has 500 rows and six exposures. In "weights" three of them act, through an index of their
quartile scores, and in "weak" a quarter as strongly. In the rest none does.
"clusters" has 50 clusters, which share part of the exposures and the outcome.
"survey" has the same as PSUs in 25 strata, with unequal weights. "imputed" lacks a fifth of a confounder.

python -m benchmarks.wqs [SCENARIO …] [--count 200] [--minutes M]
"""

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks import cases, study

ROWS, NAMES = 500, list("abcdef")
WEIGHTS, EFFECT = np.array([0.5, 0.3, 0.2, 0, 0, 0]), 0.5
COUNTED = ["positive", "negative", "either", "permutation", "qgcomp", "no_estimate"]
SCENARIOS = {
    "weights": (0.5, {}),
    "independent": (0.0, {}),
    "correlated": (0.8, {}),
    "clusters": (0.5, {"cluster": "unit"}),
    "survey": (0.5, {"weights": "weight", "strata": "stratum", "psu": "unit"}),
    "imputed": (0.5, {"impute": 3}),
    "logit": (0.5, {"family": "logit"}),
    "count": (0.5, {"family": "count"}),
    "survival": (0.5, {"family": "survival"}),
    "weak": (0.5, {}),
}


def case(scenario: str, seed: int) -> cases.Case:
    (correlation, settings), rng = SCENARIOS[scenario], np.random.default_rng([seed, list(SCENARIOS).index(scenario)])
    unit = np.arange(ROWS) // 10
    common, error = rng.normal(size=(2, ROWS))
    if "unit" in settings.values():
        common, error = 0.5**0.5 * (np.array([common, error]) + rng.normal(size=(2, 50))[:, unit])
    z = correlation**0.5 * common[:, None] + (1 - correlation) ** 0.5 * rng.normal(size=(ROWS, len(NAMES)))
    data, x = pd.DataFrame(z, columns=NAMES), 0.3 * common + rng.normal(size=ROWS)
    index = data.apply(pd.qcut, q=4, labels=False) @ WEIGHTS
    data = data.assign(x=x, y={"weights": EFFECT, "weak": EFFECT / 4}.get(scenario, 0) * index + 0.5 * x + error)
    data = data.assign(unit=unit, stratum=unit // 2, weight=rng.lognormal(0, 0.6, ROWS))
    if "impute" in settings:
        data["x"] = data["x"].mask(rng.random(ROWS) < 0.2)
    spec = hb.Spec("y", NAMES, ["x"], seed=seed, **settings)
    return cases.as_family((data, spec), spec.family, seed) if "family" in settings else (data, spec)


def trial(scenario: str, seed: int) -> list[dict]:
    found = hb.regress(*case(scenario, seed))
    tables = {"positive": found.wqs.iloc[0], "negative": found.wqs.iloc[1], "qgcomp": found.qgcomp.iloc[0]}
    rejects = {name: bool(row["lower"] > 0 or row["upper"] < 0) for name, row in tables.items()}
    if found.wqs["permutation_p_value"].notna().any():
        rejects["permutation"] = bool(found.wqs["permutation_p_value"][0] <= 0.05)
    weights = found.wqs_weights.query("direction == 'positive'").set_index("exposure")["weight"]
    positive = tables["positive"]
    return [
        rejects
        | {"either": rejects["positive"] or rejects["negative"], "no_estimate": bool(found.wqs["est"].isna().any())}
        | {"est": positive["est"], "covers": bool(positive["lower"] < EFFECT < positive["upper"])}
        | {"top_three": set(weights.nlargest(3).index) == set(NAMES[:3]), **weights}
    ]


def main() -> None:
    results = study.run("wqs", trial, list(SCENARIOS), 200, __doc__)
    by_scenario = results.groupby("scenario", sort=False)
    shares = 100 * by_scenario[list(results.filter(COUNTED))].mean().astype(float)
    print("Per cent of data sets in which the interval leaves out 0, or the positive index has a permutation p ≤ 0.05:")
    cases.show(by_scenario.size().to_frame("data sets").join(shares.round(1)).reset_index())
    print(f"\nMeans, where the index's coefficient is {EFFECT} and the weights are {WEIGHTS}:")
    cases.show(
        results.query("scenario == 'weights'")[["est", "covers", "top_three", *NAMES]].agg(["mean", "std"]).round(3)
    )


if __name__ == "__main__":
    main()

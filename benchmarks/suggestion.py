"""What "Suggest a model" chooses and costs, against a search that fits all three candidates at every step.

The scenarios are the example, NHANES's blood metals, and the simulated cohorts of the coverage grid. A fit depends
on its spec alone, so the two searches share their fits and differ only in those that they ask for. Neither
tries heavy tails, which search.py studies.

python -m benchmarks.suggestion [SCENARIO …] [--count 100] [--minutes M]
"""

import math
import time
from importlib import import_module
from unittest.mock import patch

import pandas as pd

import hbkmr_engine as hb
from benchmarks import cases, study
from benchmarks.coverage import variance_cases
from hbkmr_engine.simulation import SPEC

SINGLE_CASES = {"example": hb.example, "nhanes": cases.nhanes_metals}


def case(scenario: str, seed: int) -> cases.Case:
    if scenario in SINGLE_CASES:
        return SINGLE_CASES[scenario]()
    data = variance_cases.cohort(scenario, variance_cases.ROWS, seed)
    return data, SPEC.replace(exposures=variance_cases.METALS, log=variance_cases.METALS)


def trial(scenario: str, seed: int) -> list[dict]:
    if scenario in SINGLE_CASES and seed > 1:
        return []
    data, spec = case(scenario, seed)
    fits: dict[hb.Spec, hb.Fit] = {}
    seconds: dict[hb.Spec, float] = {}

    def searched() -> dict:
        asked: dict[hb.Spec, hb.Fit] = {}
        while (suggestion := hb.search(spec.replace(variance=()), asked.get)).waiting:
            for wanted in suggestion.waiting:
                if wanted not in fits:
                    start = time.process_time()
                    fits[wanted] = hb.fit(data, wanted)
                    seconds[wanted] = time.process_time() - start
                asked[wanted] = fits[wanted]
        return {
            "choice": " + ".join(sorted(suggestion.spec.variance)) or "constant",
            "fits": len(asked),
            "seconds": sum(seconds[wanted] for wanted in asked),
            "steps": suggestion.steps.to_dict("records"),
        }

    module = import_module("hbkmr_engine.analyses.search")
    with patch.multiple(module, predicted_tails=lambda *_: None, gains_under_heavy_tails=lambda *_: {}):
        with patch.object(module, "highest_plausible", lambda _: math.inf):
            unscreened = searched()
        return [{"all": unscreened, "screened": searched()}]


def main() -> None:
    results = study.run("suggestion", trial, [*SINGLE_CASES, *variance_cases.SCENARIOS], 100, __doc__)
    results["same_choice"] = results["all.choice"] == results["screened.choice"]
    by_scenario = results.groupby("scenario")
    costs = by_scenario[["all.fits", "screened.fits", "all.seconds", "screened.seconds"]].mean().round(1)
    cases.show(by_scenario["same_choice"].agg(["size", "sum"]).join(costs).reset_index())

    steps = pd.DataFrame(results["all.steps"].explode().dropna().tolist())
    errors = (steps["gain"] - steps["predicted_gain"])[steps["predicted_gain"] < 10]
    print(f"\nGain less predicted gain, where that is under 10:\n{errors.describe().round(2)}")
    for row in results[results["scenario"].isin(list(SINGLE_CASES))].to_dict("records"):
        print(f"\n{row['scenario']}: {row['screened.choice']}")
        cases.show(pd.DataFrame(row["all.steps"]).drop(columns=["model", "fitted"]).round(1))


if __name__ == "__main__":
    main()

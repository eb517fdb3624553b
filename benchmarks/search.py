"""What the variance search concludes on the simulated cohorts of the coverage grid, whose truth is known.

Every fit stops by that study's shorter rule. The fit with t errors costs the most, and comes after the terms are
chosen, so it is made for the first 20 data sets only.

python -m benchmarks.search [SCENARIO …] [--count 100] [--minutes M]
"""

import time

import pandas as pd

import hbkmr_engine as hb
from benchmarks import study
from benchmarks.cases import show
from benchmarks.coverage import variance_cases
from benchmarks.coverage.cases import shorter_runs
from hbkmr_engine.simulation import SPEC

WITH_STUDENT_FITS = 20


def trial(scenario: str, seed: int) -> list[dict]:
    data = variance_cases.cohort(scenario, variance_cases.ROWS, seed)
    spec, start = (
        SPEC.replace(exposures=variance_cases.METALS, log=variance_cases.METALS, seed=seed),
        time.process_time(),
    )
    fits: dict[hb.Spec, hb.Fit] = {}
    with shorter_runs():
        while (suggestion := hb.search(spec, fits.get)).waiting:
            [wanted] = suggestion.waiting
            if wanted.family != spec.family and seed > WITH_STUDENT_FITS:
                break
            fits[wanted] = hb.fit(data, wanted)
    steps, tails = suggestion.steps, suggestion.tails
    return [
        {
            "terms": sorted(suggestion.spec.variance),
            "set_aside": list(steps["term"][steps["set_aside"]]),
            "heavy_tails": tails is not None and tails.recommended,
            "converged": all(fit.converged for fit in fits.values()),
            "seconds": time.process_time() - start,
        }
    ]


def counts(scenario: str, results: pd.DataFrame) -> dict:
    true = set(variance_cases.TRUE_MODEL) if variance_cases.SCENARIOS[scenario][0] else set()
    found = [set(terms) for terms in results["terms"]]
    whole = results[results["seed"] <= WITH_STUDENT_FITS]
    return {
        "Variance": scenario,
        "Data sets": len(results),
        "No term": sum(not terms for terms in found),
        "Both true terms alone": sum(bool(terms) and terms == true for terms in found),
        "One true term alone": sum(bool(terms) and terms < true for terms in found),
        "Some other term": sum(bool(terms - true) for terms in found),
        "Recommends heavy tails": f"{whole['heavy_tails'].sum()} of {len(whole)}",
        "Set a term aside": sum(map(bool, results["set_aside"])),
        "All converged": results["converged"].sum(),
    }


def main() -> None:
    results = study.run("search", trial, list(variance_cases.SCENARIOS), 100, __doc__, jobs=1)
    show(pd.DataFrame([counts(str(scenario), part) for scenario, part in results.groupby("scenario")]))


if __name__ == "__main__":
    main()

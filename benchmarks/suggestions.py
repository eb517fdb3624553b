"""What "Suggest a model" answers: on simulated cohorts of 250 rows with constant variance, and on NHANES.

python benchmarks/suggestions.py [constant] [nhanes] [--count 100] [--minutes M]
"""

import cases
import study

import hbkmr_engine as hb


def trial(scenario: str, seed: int) -> list[dict]:
    if scenario == "constant":
        simulation = hb.simulate(250, seed, heteroscedasticity=0)
        data, spec = simulation.data, simulation.spec
    elif seed == 1:
        data, spec = cases.nhanes_metals()
    else:
        return []
    suggestion = hb.suggest(data, spec.replace(variance=(), seed=seed))
    converged = suggestion.fit.converged and suggestion.steps["converged"].all()
    return [{"Suggestion": " + ".join(suggestion.spec.variance) or "constant variance", "converged": bool(converged)}]


def main() -> None:
    results = study.run("suggestions", trial, ["nhanes", "constant"], 100, __doc__).rename(columns={"scenario": "Data"})
    counts = results.groupby(["Data", "Suggestion"])["converged"].agg(["size", "sum"])
    cases.show(counts.set_axis(["Data sets", "With every fit converged"], axis=1).reset_index())


if __name__ == "__main__":
    main()

"""How often 95% intervals cover the truth, on simulated data. The modules beside this one have the cases.

python -m benchmarks.coverage.grid [PATTERN …] [--count N] [--minutes M]
"""

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.cases import show
from benchmarks.coverage import (
    design_cases,
    imputation_cases,
    loss_cases,
    matched_cases,
    mediation_cases,
    modifier_cases,
    shape_cases,
    slope_cases,
    variance_cases,
    whatif_cases,
)
from benchmarks.coverage.cases import cheap_fits

CASES = {
    case.name: case
    for module in (shape_cases, variance_cases, design_cases, imputation_cases, loss_cases, matched_cases)
    for case in module.CASES
}
CASES |= {case.name: case for case in (*whatif_cases.CASES, *modifier_cases.CASES, *slope_cases.CASES)}
CASES |= {case.name: case for case in mediation_cases.CASES}


def trial(name: str, seed: int) -> list[dict]:
    with cheap_fits():
        return CASES[name].trial(np.random.default_rng([seed, *name.encode()]), seed)


def per_cent(values: pd.Series) -> str:
    return f"{100 * values.mean():.0f} ± {100 * values.sem():.0f}" if values.count() > 1 else ""


def line(name: str, method: str, results: pd.DataFrame) -> dict:
    shares = {
        "Covered, %": "covered",
        "Single effects, %": "single",
        "Headline, %": "headline_covered",
        "Excludes 0, %": "excludes_zero",
        "New outcomes, %": "predicted",
    }
    return {
        "Case": name,
        "Method": method,
        "Data sets": len(results),
        **{title: per_cent(results.reindex(columns=[key])[key].astype(float)) for title, key in shares.items()},
        "Truth": f"{results['truth'].mean():.2f}",
        "Bias": f"{results['error'].mean():.3f} ± {results['error'].sem():.3f}",
        "Width": f"{results['width'].mean():.2f}",
        "Converged": results["converged"].sum(),
    }


def main() -> None:
    results = study.run("coverage", trial, list(CASES), {name: case.count for name, case in CASES.items()}, __doc__)
    members: dict[str, list[str]] = {name: [name] for name in CASES}
    for case in CASES.values():
        for pool in case.pools:
            members.setdefault(pool, []).append(case.name)
    lines = [
        line(title, str(method), part)
        for title, names in members.items()
        for method, part in results[results["scenario"].isin(names)].groupby("method", sort=False)
    ]
    show(pd.DataFrame(lines))


if __name__ == "__main__":
    main()

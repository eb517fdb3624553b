"""CPU time and peak memory of the whole `hbkmr fit` command, in dense likelihoods timed in the same run.

A case such as typical-6000@2 runs on two threads.

python -m benchmarks.speed [CASE …] [--count 3] [--minutes M]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

import hbkmr_engine as hb
from benchmarks import cases, study

# From a seed to the data. Where the data are fixed, the seed is the sampler's alone.
CASES: dict[str, Callable[[int], cases.Case]] = {
    "typical-1500": partial(cases.typical_study, 1500),
    "typical-6000": partial(cases.typical_study, 6000),
    "pollutants": lambda _: cases.nhanes_pollutants("component", variance=()),
    "all-active": lambda seed: cases.all_active(seed=seed),
    "example": lambda seed: cases.simulated(seed=seed),
    "metals": lambda _: cases.nhanes_metals(),
    "grouped-pollutants": lambda _: cases.nhanes_pollutants(),
    "50,000": partial(cases.simulated, 50_000),
    "500,000": partial(cases.simulated, 500_000),
    "crowded": lambda _: cases.crowded(),
    "clustered-40,000": cases.clustered_cases,
    "visits": partial(cases.visits, False),
    "visits-slope": partial(cases.visits, True),
}
for family in ("student", "logit", "probit", "count", "survival"):
    for name in ("typical-1500", "50,000"):
        CASES[f"{family}-{name}"] = lambda seed, name=name, family=family: cases.as_family(
            CASES[name](seed), family, seed
        )
CASES["modifier-typical-1500"] = lambda seed: cases.with_modifier(cases.typical_study(1500, seed), "sex")
for name in ("typical-1500", "example"):
    CASES[f"imputed-{name}"] = lambda seed, name=name: cases.with_gaps(CASES[name](seed), seed)
CASES["pairs-matched"] = cases.matched_pairs
CASES["pairs-plain"] = partial(cases.matched_pairs, is_matched=False)


def flags(spec: hb.Spec) -> list[str]:
    lists = ("exposures", "covariates", "variance", "log", "categorical")
    found = [f"--{name}={','.join(getattr(spec, name))}" for name in lists]
    found += [
        f"--{name}={value}"
        for name in ("outcome", "selection", "family", "event", "matched", "impute", "modifier", "cluster", "slope")
        if (value := getattr(spec, name))
    ]
    return [*found, *(f"--group={','.join(group)}" for group in spec.groups)]


def run_once(table: pd.DataFrame, spec: hb.Spec, seed: int, threads: int = 1) -> dict:
    # A child's peak memory starts at its parent's, so a small parent stands between.
    relay = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True);"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN); print(use.ru_utime + use.ru_stime, use.ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as folder:
        data, out = Path(folder, "data.csv"), Path(folder, "fit")
        table.to_csv(data, index=False)
        options = [*flags(spec), f"--seed={seed}", f"--threads={threads}", "--out", out]
        command = [sys.executable, "-c", relay, Path(sys.executable).parent / "hbkmr", "fit", data, *options]
        before, start = cases.unit_seconds(), time.monotonic()
        seconds, kilobytes = map(float, subprocess.check_output(command).split())
        wall, summary = time.monotonic() - start, json.loads((out / "summary.json").read_text())
    unit = (before + cases.unit_seconds()) / 2
    timings = {"seconds": seconds, "wall": wall, "unit": unit, "units": seconds / unit, "mb": kilobytes / 1000}
    size = f"{summary['n_used']:,} × {len(spec.exposures)}"
    return timings | {"size": size} | {name: summary[name] for name in ("converged", "draws")}


def trial(scenario: str, seed: int) -> list[dict]:
    name, _, threads = scenario.partition("@")
    return [run_once(*CASES[name](seed), seed, int(threads or 1))]


def main() -> None:
    results, rows = study.run("speed", trial, list(CASES), 3, __doc__, jobs=1), []
    for scenario, runs in results.groupby("scenario", sort=False):
        forecast = hb.estimate_seconds(hb.prepare(*CASES[scenario.partition("@")[0]](1)))
        rows.append(
            {
                "Data": f"{scenario}: {runs['size'].iloc[0]}",
                "Units, median": f"{runs['units'].median():,.0f}",
                "By seed": ", ".join(f"{units:,.0f}" for units in runs["units"]),
                "CPU s": f"{runs['seconds'].median():.1f}",
                "Wall s": f"{runs['wall'].median():.1f}",
                "Forecast s": f"{forecast:.0f}",
                "Unit, s": f"{runs['unit'].median():.3f}",
                "Peak MB": f"{runs['mb'].max():,.0f}",
                "Converged": f"{runs['converged'].sum()} of {len(runs)}",
            }
        )
    print(f"{os.cpu_count()} cores")
    cases.show(pd.DataFrame(rows))


if __name__ == "__main__":
    main()

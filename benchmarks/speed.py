"""CPU time and peak memory of the whole `hbkmr fit` command, in dense likelihoods timed in the same run.

python benchmarks/speed.py [CASE …] [--seeds N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import cases
import numpy as np
import pandas as pd

import hbkmr_engine as hb

# Each case's data, and its targets in units and MB.
CASES = {
    "example": (cases.simulated, 30, 400),
    "nhanes-metals": (cases.nhanes_metals, 150, 600),
    "nhanes-pollutants": (cases.nhanes_pollutants, 1000, 1000),
    "50,000": (partial(cases.simulated, 50_000), 300, 1000),
    "500,000": (partial(cases.simulated, 500_000), 3000, 4000),
    "crowded": (cases.crowded, None, None),
}


def flags(spec: hb.Spec) -> list[str]:
    lists = ("exposures", "covariates", "variance", "log", "categorical")
    found = [f"--{name}={','.join(getattr(spec, name))}" for name in lists]
    return [f"--outcome={spec.outcome}", *found, *(f"--group={','.join(group)}" for group in spec.groups)]


def run_once(data: Path, spec: hb.Spec, seed: int) -> dict:
    out = data.parent / "fit"
    command = [Path(sys.executable).parent / "hbkmr", "fit", data, *flags(spec), f"--seed={seed}", "--out", out]
    before = cases.unit_seconds()
    # A child's peak memory starts at its parent's, so a small parent stands between.
    relay = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True);"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN); print(use.ru_utime + use.ru_stime, use.ru_maxrss)"
    )
    start = time.monotonic()
    seconds, kilobytes = map(float, subprocess.check_output([sys.executable, "-c", relay, *command]).split())
    wall = time.monotonic() - start
    unit, summary = (before + cases.unit_seconds()) / 2, json.loads((out / "summary.json").read_text())
    return {"seconds": seconds, "wall": wall, "unit": unit, "units": seconds / unit, "mb": kilobytes / 1000} | summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    args, rows = parser.parse_args(), []
    for name in args.cases:
        make, target, memory = CASES[name]
        data, spec = make()
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(path := Path(folder, "data.csv"), index=False)
            runs = pd.DataFrame([run_once(path, spec, seed + 1) for seed in range(args.seeds)])
        rows.append(
            {
                "Data": f"{name}: {runs['n_used'][0]:,} × {len(spec.exposures)}",
                "Units, by seed": ", ".join(f"{units:,.0f}" for units in runs["units"]),
                "Target": f"{target:,}" if target else "",
                "CPU s, median": f"{np.median(runs['seconds']):.1f}",
                "Wall s, median": f"{np.median(runs['wall']):.1f}",
                "Unit, s": f"{runs['unit'].median():.3f}",
                "Peak MB": f"{runs['mb'].max():,.0f}",
                "Target MB": f"{memory:,}" if memory else "",
                "Converged": f"{runs['converged'].sum()} of {len(runs)}",
            }
        )
    print(f"{os.cpu_count()} cores")
    cases.show(pd.DataFrame(rows))


if __name__ == "__main__":
    main()

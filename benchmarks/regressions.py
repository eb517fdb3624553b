"""The CPU time of the whole `hbkmr regress` on the typical study, and on the same people with other outcomes.

python -m benchmarks.regressions [FAMILY …]
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from app.flags.model import model_flags
from benchmarks import cases
from hbkmr_engine.families import FAMILIES

ROWS, SEEDS = 6000, (1, 2, 3)


def seconds(family: str, seed: int) -> float:
    data, spec = cases.typical_study(ROWS, seed)
    if family != "gaussian":
        data, spec = cases.as_family((data, spec), family, seed)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(["hbkmr", "regress", path, *model_flags(spec), "--out", folder], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        assert pd.read_csv(Path(folder, "wqs.csv"))["est"].notna().all()
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    rows = []
    for family in sys.argv[1:] or FAMILIES:
        times = [seconds(family, seed) for seed in SEEDS]
        rows.append((family, f"{np.median(times):.1f}", ", ".join(f"{time:.1f}" for time in times)))
    cases.show(pd.DataFrame(rows, columns=["Family", "CPU s, median", "By seed"]))
    print(f"One unit is {cases.unit_seconds():.2f} s.")


if __name__ == "__main__":
    main()

"""A screen's false discovery rates on simulated panels of correlated outcomes, and what a large one costs.

python -m benchmarks.screening [SCENARIO …] [--count 100] [--minutes M]
python -m benchmarks.screening time OUTCOMES   (above 9,900, raise HBKMR_MAX_COLUMNS)
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks import study
from benchmarks.cases import show
from hbkmr_engine.analyses.panel.result import FDR

ROWS, EXPOSURES, OUTCOMES, ACTIVE = 300, 5, 100, 20
BLOCK, CORRELATION = 10, 0.5  # outcomes that share a factor
ERRORS = {
    "normal": lambda errors, z: errors,
    "skewed": lambda errors, z: (np.exp(errors) - np.exp(0.5)) / (np.e * (np.e - 1)) ** 0.5,
    "unequal variance": lambda errors, z: errors * np.exp(0.3 * z[:, :1] - 0.09),
}


def panel(rows: int, exposures: int, outcomes: int, errors: str, rng: np.random.Generator) -> pd.DataFrame:
    """The first outcomes rise with an exposure, and every tenth has gaps."""
    z = 0.3**0.5 * rng.standard_normal((rows, 1)) + 0.7**0.5 * rng.standard_normal((rows, exposures))
    factors = rng.standard_normal((rows, BLOCK))[:, np.arange(outcomes) % BLOCK]
    noise = CORRELATION**0.5 * factors + (1 - CORRELATION) ** 0.5 * rng.standard_normal((rows, outcomes))
    age = rng.standard_normal(rows)
    y = ERRORS[errors](noise, z) + 0.3 * age[:, None] + 0.3 * z[:, :1] * (np.arange(outcomes) < ACTIVE)
    y[:, ::10] = np.where(rng.random(y[:, ::10].shape) < 0.1, np.nan, y[:, ::10])
    return pd.DataFrame(z).add_prefix("z").assign(age=age).join(pd.DataFrame(y).add_prefix("met_"))


def trial(scenario: str, seed: int) -> list[dict]:
    data = panel(ROWS, EXPOSURES, OUTCOMES, scenario, np.random.default_rng(seed))
    table = hb.screen(data, hb.Spec("met_0", list(data)[:EXPOSURES], ["age"]), "met_*").screen
    lines = []
    for test, prefix in (("ψ", ""), ("kernel", "kernel_")):
        found = (table[f"{prefix}q_value"] <= FDR).to_numpy()
        false, size = found[ACTIVE:].sum() / max(found.sum(), 1), (table[f"{prefix}p_value"][ACTIVE:] < 0.05).mean()
        lines.append({"test": test, "False discoveries": false, "Power": found[:ACTIVE].mean(), "Size": size})
    return lines


def cost(outcomes: int) -> None:
    data = panel(1000, 10, outcomes, "normal", np.random.default_rng(1))
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False, float_format="%.5g")
        flags = ["--outcomes=met_*", f"--exposures={','.join(data.columns[:10])}", "--covariates=age"]
        subprocess.run(["hbkmr", "screen", path, *flags, "--out", folder], check=True, stdout=subprocess.DEVNULL)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{outcomes:,} outcomes: {used.ru_utime + used.ru_stime:.1f} CPU s, {used.ru_maxrss / 1000:.0f} MB")


def main() -> None:
    if sys.argv[1:2] == ["time"]:
        return cost(int(sys.argv[2]))
    groups = (
        study.run("screening", trial, list(ERRORS), 100, __doc__).drop(columns="seed").groupby(["scenario", "test"])
    )
    cells = groups.agg(lambda values: f"{100 * values.mean():.1f} ± {100 * values.sem():.1f}")
    return show(cells.assign(Panels=groups.size()).reset_index())


if __name__ == "__main__":
    main()

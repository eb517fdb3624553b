"""Whether joining and deriving take longer than reading the files.

    python -m benchmarks.preparing [--rows 1000000]

Two simulated CSV files are read, joined, filtered and given five derived columns. The laboratory's file is in another
order, and lacks a tenth of the people. Each time is the least of three, in CPU seconds. Exits with 1 if the recipe is
the slower.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import hbkmr_engine as hb

RECIPE = hb.Recipe(
    [
        hb.Join("lab", "id"),
        hb.Keep("age >= 20"),
        hb.Derive("ratio", "cadmium / creatinine * 100"),
        hb.Derive("sbp", "row_mean(sbp1, sbp2, sbp3)"),
        hb.Derive("high", 'sbp >= if_else(sex == "Male", 140, 135)'),
        hb.Derive("quartile", "quantile_group(lead, 4)"),
        hb.Derive("z", "z_score(log(mercury))"),
    ]
)


def files(rows: int, text_keys: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(1)
    ids = pd.Series(np.arange(rows) + 10_000_000)
    ids = "P" + ids.astype("str") if text_keys else ids
    people = pd.DataFrame(rng.normal(125, 15, (rows, 3)).round(1), columns=["sbp1", "sbp2", "sbp3"])
    people = people.assign(id=ids, age=rng.integers(10, 80, rows), sex=rng.choice(["Male", "Female"], rows))
    names = ["lead", "mercury", "cadmium", "arsenic", "creatinine"]
    lab = pd.DataFrame(rng.lognormal(1, 1, (rows, len(names))).round(4), columns=names)
    return people, lab.assign(id=ids).sample(frac=0.9, random_state=1)


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(rows: int, text_keys: bool) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "people.csv"), Path(folder, "lab.csv")]
        for table, path in zip(files(rows, text_keys), paths, strict=True):
            table.to_csv(path, index=False)
        people, lab = map(hb.read_file, paths)
        return seconds(lambda: list(map(hb.read_file, paths))), seconds(lambda: RECIPE.apply(people, {"lab": lab}))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, is_quick = parser.parse_args().rows, True
    print("| Keys | Rows | Reading, seconds | The recipe, seconds |\n|---|--:|--:|--:|")
    for kind in ("numbers", "text"):
        reading, preparing = measure(rows, kind == "text")
        print(f"| {kind} | {rows:,} | {reading:.2f} | {preparing:.2f} |", flush=True)
        is_quick &= preparing <= reading
    return 0 if is_quick else 1


if __name__ == "__main__":
    sys.exit(main())

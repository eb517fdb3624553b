"""How the time and memory that reading takes grow with the number of rows.

    python -m benchmarks.reading [--formats csv,untidy.csv] [--rows 100000,1000000]

Each simulated file is read three times, each in a new process. The time is the least of the three, in CPU seconds.
The memory is the process's peak, less what it held after reading a tiny file of the same format.
Exits with 1 if a row costs over 1.5 times as much in the longest file as in the shortest.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import hbkmr_engine as hb

MOST_GROWTH = 1.5


def untidy(table: pd.DataFrame, path: Path) -> None:
    """Windows-1252, semicolons, decimal commas, a title, a footnote, and marks for a detection limit."""
    lead = table["lead"].astype(str).str.replace(".", ",").mask(table["lead"] < 1, "<1,0")
    text = table.assign(lead=lead).to_csv(sep=";", decimal=",", index=False)
    path.write_text(f"Simulated, in µg/L\n\n{text}* A footnote\n", "cp1252", newline="\r\n")


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "untidy.csv": untidy,
}


def people(rows: int) -> pd.DataFrame:
    """An ID, nine columns of numbers and two of text."""
    rng = np.random.default_rng(1)
    names = ["score", "lead", "mercury", "cadmium", "arsenic", "selenium", "manganese", "age", "income"]
    table = pd.DataFrame(rng.lognormal(1, 1, (rows, len(names))).round(4), columns=names)
    towns = rng.choice(["Capital", "Coast", "Interior"], rows)
    return table.assign(id=np.arange(rows), sex=rng.choice(["Male", "Female"], rows), town=towns)


def peak_megabytes() -> float:
    """From /proc, since the peak that `resource` reports is inherited from the parent."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def measure(tiny: Path, path: Path) -> tuple[float, float]:
    hb.read_file(tiny)
    memory, start = peak_megabytes(), time.process_time()
    hb.read_file(path)
    return time.process_time() - start, peak_megabytes() - memory


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--formats", default=",".join(WRITERS))
    parser.add_argument("--rows", default="100000,300000,1000000")
    args = parser.parse_args()
    print("| Format | Rows | File, MB | Seconds | Memory, MB | µs a row | Bytes a row |\n|---|" + "--:|" * 6)
    linear, fresh = True, ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for kind in args.formats.split(","):
            tiny, path, costs = Path(folder, f"tiny.{kind}"), Path(folder, f"data.{kind}"), []
            WRITERS[kind](people(20), tiny)
            for rows in map(int, args.rows.split(",")):
                WRITERS[kind](people(rows), path)
                seconds, memory = np.min([fresh.submit(measure, tiny, path).result() for _ in range(3)], axis=0)
                costs.append(np.array([seconds, memory]) * 1e6 / rows)
                figures = f"{path.stat().st_size / 1e6:.0f} | {seconds:.2f} | {memory:.0f}"
                print(f"| {kind} | {rows:,} | {figures} | {costs[-1][0]:.1f} | {costs[-1][1]:.0f} |", flush=True)
            linear &= bool((costs[-1] <= MOST_GROWTH * costs[0]).all())
    return 0 if linear else 1


if __name__ == "__main__":
    sys.exit(main())

"""Runs a simulation study one data set at a time, keeping each result, so that it can stop and go on."""

import argparse
import json
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from fnmatch import fnmatchcase
from itertools import islice

import pandas as pd

from benchmarks.cases import RESULTS

Trial = Callable[[str, int], list[dict]]


def run(
    name: str,
    trial: Trial,
    scenarios: Sequence[str],
    count: int | dict[str, int],
    description: str | None,
    jobs: int = 2,
) -> pd.DataFrame:
    """Every row that `trial(scenario, seed)` has returned so far, after running those that the flags ask for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scenarios", nargs="*", default=["*"], help="names or patterns: " + "; ".join(scenarios))
    parser.add_argument("--count", type=int, help="data sets in each scenario")
    parser.add_argument("--jobs", type=int, default=jobs)
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no data set after this long")
    args = parser.parse_args()
    chosen = [scenario for scenario in scenarios if any(fnmatchcase(scenario, pattern) for pattern in args.scenarios)]
    if not chosen:
        parser.error("no scenario has such a name")
    counts = {s: args.count or (count if isinstance(count, int) else count[s]) for s in chosen}

    RESULTS.mkdir(exist_ok=True)
    (path := RESULTS / f"{name}.jsonl").touch()
    done = [json.loads(line) for line in path.read_text().splitlines()]
    known = {(record["scenario"], record["seed"]) for record in done}
    tasks = ((s, seed) for seed in range(1, max(counts.values()) + 1) for s in chosen if seed <= counts[s])
    todo = (task for task in tasks if task not in known)
    deadline, running = time.monotonic() + 60 * args.minutes, {}
    with ProcessPoolExecutor(args.jobs) as pool, path.open("a") as file:
        while True:
            if time.monotonic() < deadline:
                running |= {pool.submit(trial, *task): task for task in islice(todo, args.jobs - len(running))}
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                scenario, seed = running.pop(future)
                done.append({"scenario": scenario, "seed": seed, "rows": future.result()})
                print(json.dumps(done[-1]), file=file, flush=True)
    return pd.json_normalize(done, "rows", ["scenario", "seed"])

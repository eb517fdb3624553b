"""CPU time and memory of one scenario, and of its range, on a finished fit of the typical study.

python -m benchmarks.whatif [CASE …] [--count 1] [--minutes M]
"""

import time
import tracemalloc

import hbkmr_engine as hb
from benchmarks import cases, speed, study

CASES = ["typical-1500", "logit-typical-1500", "typical-6000"]
SCENARIO = hb.Scenario({"chem1": "row_min(chem1, median(chem1))"})


def trial(name: str, seed: int) -> list[dict]:
    fit, seconds = hb.fit(*speed.CASES[name](seed)), {}
    for key, ask in (("Scenario, CPU s", fit.whatif), ("Range, CPU s", fit.whatif_range)):
        start = time.process_time()
        ask(SCENARIO)
        seconds[key] = time.process_time() - start
    tracemalloc.start()
    fit.whatif(SCENARIO)
    allocated = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [seconds | {"Peak allocated, MB": allocated / 1e6, "Unit, s": cases.unit_seconds()}]


def main() -> None:
    results = study.run("whatif", trial, CASES, 1, __doc__, jobs=1)
    cases.show(results.drop(columns="seed").groupby("scenario", sort=False).median().round(2).reset_index())


if __name__ == "__main__":
    main()

"""Twelve variations of the typical study: how long do they take, and how much does a second worker slot gain?

    python -m benchmarks.variations local    # `hbkmr study` on two cores: the main model and twelve variations
    python -m benchmarks.variations slots    # a real worker with one slot and with two, on the same fits

Every fit has one thread. A machine's speed drifts, so `slots` runs one, two, two and one, and compares the totals.
Run it on two idle cores. It exits with 1 if a target is missed.
"""

import argparse
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import hbkmr_engine as hb
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.study import put_variations
from benchmarks.cases import typical_study
from hbkmr_engine.analyses.other_prior import other_prior
from hbkmr_engine.analyses.studies.folder import load_study
from tests.stack import HBKMR, Redis, Server, finished, wait_for

MOST_SECONDS, LEAST_GAIN = 300, 1.7
POLL_SECONDS = 0.5  # looking more often takes from the second slot's core


def typical(rows: int) -> tuple[pd.DataFrame, hb.Study]:
    """Each variation is one fit, but for the subgroups, which are two."""
    data, spec = typical_study(rows)
    (first, second, third, *_), covariates = spec.exposures, list(spec.covariates)
    data = data.assign(high=data[spec.outcome] > data[spec.outcome].quantile(0.75), half=data.index % 2)
    variations = [
        hb.Variation("Crude", {"covariates": []}),
        hb.Variation("Minimal", {"covariates": covariates[:1]}),
        hb.Variation("Without outliers", outliers=3),
        hb.Variation("Another filter", steps=[hb.Keep(f"{first} < quantile({first}, 0.9)")]),
        hb.Variation("Another prior", {"r_prior": other_prior(spec)}),
        hb.Variation("Heavy tails", heavy_tails=True),
        *(hb.Variation(f"Without {name}", without=[name]) for name in (first, second, third)),
        hb.Variation("Halves", {"by": "half"}),
        hb.Variation("Yes or no", {"outcome": "high", "family": "logit"}),
    ]
    return data, hb.Study(spec, variations, file="typical.csv")


def local(data: pd.DataFrame, study: hb.Study, folder: Path) -> bool:
    data.to_csv(folder / study.file, index=False)
    (folder / "study.toml").write_text(study.to_toml())
    started = time.monotonic()
    status = subprocess.run([HBKMR, "study", "study.toml", "--out", "out", "--jobs", "2"], cwd=folder).returncode
    seconds, used = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    fits = len(load_study(folder / "out").fits)
    print(f"{fits} fits: {seconds:.0f} s by the clock, {used.ru_utime + used.ru_stime:.0f} CPU s, exit status {status}")
    return status == 0 and seconds < MOST_SECONDS


def seconds_on_a_worker(data: pd.DataFrame, study: hb.Study, folder: Path, slots: int) -> float:
    """The variations' fits, queued as the dashboard's Run queues them."""
    folder.mkdir()
    with Redis(folder) as redis, Server(folder, fit_slots=slots, redis_url=redis.url) as server:
        workspace, document = server.workspace(), Draft(study.spec.to_dict()).dump()
        put_variations(document, study.variations)
        analysis = workspace.create("typical.csv", io.BytesIO(data.to_csv(index=False).encode()), document=document)
        finished(analysis, analysis.reading())
        planned = Page(workspace, "/", f"/analyses/{analysis.id}").study
        for each in planned.planned:
            finished(analysis, each.table)
        wait_for(lambda: workspace.fit_slots() == slots)
        started = time.monotonic()
        planned.start(planned.due[1:])
        jobs = [job for job, _ in analysis.history()]
        # A fit takes idle cores only if no other is waiting, so these keep each to one thread.
        behind = analysis.start_fits([(None, study.spec.replace(seed=100 + n, effort=64)) for n in range(slots + 1)])
        for job in jobs:
            while analysis.job(job.id).active:
                time.sleep(POLL_SECONDS)
        seconds = time.monotonic() - started
        assert all(analysis.job(job.id).done for job in jobs)
        own = sum(analysis.job(job.id).result("seconds") for job in jobs)
        print(f"slots: {slots}; {len(jobs)} fits in {seconds:.0f} s; their own times add up to {own:.0f} s", flush=True)
        analysis.cancel_fits([job.id for job in behind])
        return seconds


def slots(data: pd.DataFrame, study: hb.Study, folder: Path) -> bool:
    totals = {1: 0.0, 2: 0.0}
    for run, number in enumerate((1, 2, 2, 1)):
        totals[number] += seconds_on_a_worker(data, study, folder / str(run), number)
    print(f"two slots are {totals[1] / totals[2]:.2f} times as fast as one")
    return totals[1] / totals[2] >= LEAST_GAIN


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["local", "slots"])
    parser.add_argument("--rows", type=int, default=1500)
    parser.add_argument("--exposures", type=int, default=10, help="fewer, to try the script")
    args = parser.parse_args()
    data, study = typical(args.rows)
    study = study.replace(
        spec=hb.Variation("Fewer", without=study.spec.exposures[args.exposures :]).apply(*study.main).spec
    )
    with tempfile.TemporaryDirectory() as name:
        is_met = (local if args.part == "local" else slots)(data, study, Path(name))
    print(f"load average: {os.getloadavg()[1]:.1f}")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())

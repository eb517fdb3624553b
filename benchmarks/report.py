"""The time of the whole report, in every format, for the study of docs/nhanes.md: 20 tables, subgroups and variations.

python -m benchmarks.report [--count 1]
"""

import resource
import subprocess
import tempfile
import time

from benchmarks import cases, study
from tests.stack import HBKMR

FOLDER, FILES = cases.RESULTS / "nhanes", cases.SHARED / "data" / "nhanes_2017"
METALS = ["LBXBPB", "LBXBCD", "LBXTHG"]
STUDY = f"""
format = 1
data.file = "{FILES.as_posix()}/DEMO_J.xpt.gz"
step = [
    {{ join = "{FILES.as_posix()}/PBCD_J.xpt.gz", key = "SEQN" }},
    {{ join = "{FILES.as_posix()}/BIOPRO_J.xpt.gz", key = "SEQN" }},
    {{ keep = "RIDAGEYR >= 20" }},
    {{ derive = "high_uric_acid", formula = "LBXSUA >= 6.8" }},
]
variation = [
    {{ name = "Sex", by = "RIAGENDR" }},
    {{ name = "Without outliers", outliers = 3 }},
    {{ name = "Another prior", r_prior = "log-normal:0.1" }},
    {{ name = "Complete rows", complete_rows = true }},
    {{ name = "Without", each_exposure_left_out = true }},
]

[model]
outcome = "high_uric_acid"
family = "logit"
exposures = {METALS}
log = {METALS}
covariates = ["RIDAGEYR", "RIAGENDR", "RIDRETH3", "INDFMPIR"]
categorical = ["RIAGENDR", "RIDRETH3"]
weights = "WTMEC2YR"
strata = "SDMVSTRA"
psu = "SDMVPSU"
impute = 20
"""


def _children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def trial(_: str, __: int) -> list[dict]:
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / "study.toml").write_text(STUDY)
    subprocess.run([HBKMR, "study", "study.toml", "--out", "fits"], cwd=FOLDER, check=True)
    with tempfile.TemporaryDirectory() as out:
        before, start = _children_seconds(), time.monotonic()
        subprocess.run([HBKMR, "report", FOLDER / "fits", "--out", f"{out}/report"], check=True)
        seconds = {"CPU s": _children_seconds() - before, "Wall s": time.monotonic() - start}
    return [seconds | {"Unit, s": cases.unit_seconds()}]


def main() -> None:
    results = study.run("report", trial, ["nhanes"], 1, __doc__, jobs=1)
    cases.show(results.drop(columns="seed").groupby("scenario").median().round(2).reset_index())


if __name__ == "__main__":
    main()

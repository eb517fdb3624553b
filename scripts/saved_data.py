"""Make tests/store/saved/VERSION: a small data directory of simulated data, and its backup, for later versions to open.

    python -m scripts.saved_data

Run this once for each release that changes a stored format. Never remake the directory of a released version.
"""

import io
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import hbkmr_engine as hb
from hbkmr_store import Analysis, Workspace, backup
from scripts.saved_fit import RECIPE, SCENARIOS, write_files
from tests.dashboard.visiting import Visitor, application
from tests.stack import Server, finished, open_every_step

TARGET = Path(__file__).parents[1] / "tests" / "store" / "saved" / hb.__version__
STUDY = hb.Study(
    hb.Spec("score", ["lead", "mercury"], ["decades"], ["lead"]),
    [hb.Variation("Crude", {"covariates": []})],
    RECIPE,
    "people.csv",
    names={"lead": "Blood lead"},
    units={"lead": "µg/L"},
    scenarios=SCENARIOS,
)


def run_study(workspace: Workspace, folder: Path) -> Analysis:
    """As someone does who drops the files on the home page."""
    write_files(folder)
    analysis = workspace.create("people.csv", io.BytesIO((folder / "people.csv").read_bytes()), "Simulated cohort")
    finished(analysis, analysis.reading())
    files = {"laboratory.csv": (folder / "laboratory.csv").read_bytes(), "study.toml": STUDY.to_toml().encode()}
    uploads = [{"upload": analysis.attach(name, io.BytesIO(content)).id} for name, content in files.items()]
    with application().test_request_context():
        visitor = Visitor(workspace, analysis.id)
        for event in (["add_files", *uploads], ["run_opened_study"]):
            if error := visitor.do(*event)["error"]:
                raise SystemExit(error)
    return workspace.open(analysis.id)


def main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        with Server(directory) as server:
            analysis = run_study(server.workspace(), Path(directory))
            open_every_step(server, analysis)  # so that the pages' cached calculations are there too
            fits = [job.load() for job in analysis.fits()]
            expected = [{"spec": fit.spec.to_dict(), "overall": fit.overall()["est"].tolist()} for fit in fits]
        backup.back_up(server.store, TARGET.with_name("backups") / f"{hb.__version__}.zip")
        server.store.disconnect()
        shutil.rmtree(TARGET, ignore_errors=True)
        shutil.copytree(server.store.directory, TARGET / "data", ignore=shutil.ignore_patterns("token", "ballast"))
    with closing(sqlite3.connect(TARGET / "data" / "hbkmr.sqlite")) as database:
        database.execute("VACUUM")
    (TARGET / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()

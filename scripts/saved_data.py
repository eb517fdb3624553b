"""Make tests/store/saved/VERSION: a small data directory, from simulated data, that later versions must open.

    python -m scripts.saved_data

Run this once for each release that changes a stored format. Never remake the directory of a released version.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from app.dashboard.draft import Draft
from hbkmr_engine import __version__
from tests.stack import SPEC, Server, cohort, finished, open_every_step

TARGET = Path(__file__).parents[1] / "tests" / "store" / "saved" / __version__


def main() -> None:
    chosen = SPEC.replace(variance=["lead"])
    draft = Draft(chosen.to_dict(), chosen.to_dict(), {"lead": "Blood lead"}, {"lead": "µg/L"}, terms=[])
    with tempfile.TemporaryDirectory() as directory:
        with Server(directory) as server:
            analysis = server.workspace().create("simulated.csv", cohort(), "Simulated cohort", draft.dump())
            fits = [finished(analysis, analysis.start_fit(spec)).load() for spec in (SPEC, chosen)]
            open_every_step(server, analysis)  # so that the pages' cached calculations are there too
        server.store.disconnect()
        shutil.rmtree(TARGET, ignore_errors=True)
        shutil.copytree(server.store.directory, TARGET / "data", ignore=shutil.ignore_patterns("token", "ballast"))
    with closing(sqlite3.connect(TARGET / "data" / "hbkmr.sqlite")) as database:
        database.execute("VACUUM")
    expected = [{"spec": fit.spec.to_dict(), "overall": fit.overall()["est"].tolist()} for fit in fits]
    (TARGET / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()

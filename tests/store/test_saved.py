"""Data directories made by released versions, with scripts/saved_data.py, must still open."""

import json
import shutil
from pathlib import Path

import pytest
from sqlalchemy import select

from hbkmr_engine import Spec
from hbkmr_store.schema import JobRow
from tests.stack import Server, open_every_step

pytestmark = pytest.mark.slow

SAVED = Path(__file__).with_name("saved")


def job_states(store):
    with store.read() as session:
        return {job.id: (job.name, job.state, job.started) for job in session.scalars(select(JobRow))}


@pytest.mark.parametrize(
    ("version", "steps", "new_jobs"),
    [
        ("0.1.0", 0, ["effect", "regress"]),  # it had no companion regressions, nor the contrast that matches theirs
        ("0.2.0", 3, ["regress_each"]),  # it had no regressions of the variations
        ("0.3.0", 3, []),
    ],
)
def test_its_fits_are_found_and_its_pages_draw(version, steps, new_jobs, tmp_path):
    shutil.copytree(SAVED / version / "data", tmp_path / "data")
    fits = json.loads((SAVED / version / "expected.json").read_text())
    with Server(tmp_path) as server:
        [analysis] = server.workspace().analyses()
        stored = job_states(server.store)
        for expected in fits:
            fit = analysis.start_fit(Spec.from_dict(expected["spec"])).load()
            assert fit.overall()["est"].tolist() == expected["overall"]
        pages = open_every_step(server, analysis)
        assert "Blood lead" in pages["effects"] and "HBKMR" in pages["effects"]
        assert [step for step, page in pages.items() if "notice bad" in page] == []
        assert len(analysis.recipe.steps) == steps
        assert ("laboratory.csv" if steps else "Prepare the data") in pages["data"]
        assert len(analysis.fits()) == len(fits) > 1 and "Traceback" not in server.log()
        now = job_states(server.store)
        assert {key: now.pop(key) for key in stored} == stored  # nothing was fitted or calculated again
        assert sorted(name for name, *_ in now.values()) == new_jobs

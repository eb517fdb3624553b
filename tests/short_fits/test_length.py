"""Short fits are the same here and in a process that a test starts, and reach no test that asks for whole ones."""

import json
import subprocess

import pytest

import hbkmr_engine as hb
from app.flags.model import model_flags
from tests.cohorts import plain_cohort
from tests.stack import HBKMR, SPEC


@pytest.mark.parametrize("least_ess", [100, pytest.param(400, marks=pytest.mark.whole_fits)])
def test_a_command_stops_where_this_process_does(least_ess, tmp_path):
    plain_cohort(60).to_csv(tmp_path / "cohort.csv", index=False)
    subprocess.run([HBKMR, "fit", "cohort.csv", *model_flags(SPEC), "--out", "fit"], cwd=tmp_path, check=True)
    there, here = json.loads((tmp_path / "fit/summary.json").read_text()), hb.fit(plain_cohort(60), SPEC).summary()
    assert (there["draws"], there["max_rhat"]) == (here["draws"], here["max_rhat"])
    assert here["converged"] and least_ess <= min(here["min_ess_bulk"], here["min_ess_tail"]) < 4 * least_ess

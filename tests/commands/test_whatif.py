"""The command `hbkmr whatif`."""

import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from app.commands.whatif import scenario_in
from app.flags.scenarios import scenario_flags
from hbkmr_engine.estimands import g_computation
from hbkmr_engine.estimands.causal_reading import causal_reading
from tests.cohorts import plain_cohort

SCENARIO = hb.Scenario({"lead": "row_min(lead, median(lead))"}, "mercury > 0", above=80, name="-A cap")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("whatif") / "fit"
    hb.fit(plain_cohort(80), hb.Spec("behaviour_score", ["lead", "mercury"], log=["lead", "mercury"])).save(path)
    return path


def test_it_writes_what_python_gives_and_replaces_only_its_own(folder, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(g_computation, "DRAWS", 40)
    command = ["whatif", str(folder), *scenario_flags(SCENARIO), "--out", str(tmp_path / "new")]
    assert main(command) == main([*command, "--range"]) == 0
    assert causal_reading() in capsys.readouterr().out
    assert scenario_in(tmp_path / "new") == SCENARIO
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "new/whatif.csv"), hb.load(folder).whatif(SCENARIO))
    assert main(command) == 2  # which would leave another scenario's range beside this one
    (tmp_path / "new/whatif.csv").write_text("my,own\n1,2\n")
    assert main([*command, "--range"]) == 2


@pytest.mark.parametrize("changes", [["lead"], ["lead = 0"], ["lead = 1", "lead = 2"], ["zinc = 1"], ["lead = (1"]])
def test_a_bad_scenario_writes_nothing(folder, tmp_path, changes):
    assert main(["whatif", str(folder), *(f"--set={each}" for each in changes), "--out", str(tmp_path / "new")]) == 2
    assert not (tmp_path / "new").exists()

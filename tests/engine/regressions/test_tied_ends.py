"""Quartiles of an exposure whose lowest or highest value a quarter of the rows share."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbkmr_engine as hb
from app.cli import main
from hbkmr_engine.model.population import Population
from hbkmr_engine.regressions.companions import corrections_missed
from hbkmr_engine.regressions.grouping import APART, MERGED
from hbkmr_engine.regressions.scoring import ends_of

FOODS = hb.Spec("y", ["fish", "nuts", "soy"])


def test_an_exposure_that_is_tied_at_the_top_keeps_two_groups_however_it_is_coded(shared):
    data = pd.read_csv(shared / "inputs/hard/tied_at_top.csv")
    found, flipped = hb.regress(data, FOODS), hb.regress(data.assign(fish=1 - data["fish"]), FOODS)
    assert found.qgcomp["psi"].item() == pytest.approx(5.24, abs=0.005)
    assert found.quartiles.query("exposure == 'fish'")["n"].tolist() == [85, 415]
    assert found.qgcomp_weights["coefficient"][0] == pytest.approx(-flipped.qgcomp_weights["coefficient"][0])
    design = hb.prepare(data, FOODS)
    assert not corrections_missed(found.methods, design)
    [fault] = corrections_missed(found.methods.drop(columns="ties"), design)
    assert "fish" in fault and "nuts" not in fault


@pytest.mark.parametrize(("flags", "psi", "ties"), [([], 0.511, APART), (["--merge-ties"], 0.624, MERGED)])
def test_rows_tied_at_the_bottom_can_be_merged_as_in_r(shared, tmp_path, capsys, flags, psi, ties):
    model = ["--outcome=y", "--exposures=a,b", "--log=a,b", "--covariates=age", f"--out={tmp_path / 'out'}"]
    assert main(["regress", str(shared / "inputs/hard/tied_at_bottom.csv"), *model, *flags]) == 0
    assert pd.read_csv(tmp_path / "out/qgcomp.csv")["psi"].item() == pytest.approx(psi, abs=0.0005)
    assert pd.read_csv(tmp_path / "out/methods.csv")["ties"].item() == ties
    said = capsys.readouterr().err
    assert "R's qgcomp" in said and ("--merge-ties" in said) == (not flags)


def test_an_exposure_that_half_the_rows_have_takes_one_step():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"fish": np.arange(200) % 2, "noise": rng.normal(0, 0.01, 200)})
    found = hb.regress(data.assign(y=3 * data["fish"] + data["noise"]), hb.Spec("y", ["fish"]))
    assert found.qgcomp["psi"].item() == pytest.approx(3, abs=0.01)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 4), min_size=4, max_size=30).filter(lambda values: len(set(values)) > 1))
def test_the_highest_value_is_never_scored_with_the_lowest_and_merging_cuts_only_between_them(values):
    table = pd.DataFrame({"z": np.array(values, float)})
    [ends] = ends_of(Population(table, table))
    assert ends.apart.searchsorted(min(values)) == 0 < ends.apart.searchsorted(max(values)) == len(ends.apart) <= 3
    assert len(set(ends.apart.searchsorted(values))) == len(ends.apart) + 1
    assert ends.merged.tolist() == np.unique(np.quantile(values, np.arange(5) / 4))[1:-1].tolist()

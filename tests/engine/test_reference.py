"""Against the numbers that the paper's authors published for their tutorial (github.com/iebuker/hbkmr_example)."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb


@pytest.mark.parametrize(("model", "variance", "waic"), [("bkmr", [], 782), ("hbkmr", ["z3"], 752)])
def test_the_tutorial_gives_the_authors_numbers(shared, model, variance, waic):
    spec = hb.Spec("y", ["z1", "z2", "z3", "z4", "z5"], ["x1"], variance, standardize="none")
    fit = hb.fit(hb.read_table(shared / "data" / "tutorial.csv"), spec)
    assert fit.converged
    assert fit.summary()["waic_joint"] == pytest.approx(waic, abs=4)
    for name in ("overall", "predictions"):
        published = pd.read_csv(shared / "reference" / "published" / f"{model}_{name}.csv").query("sd > 1e-9")
        ours = getattr(fit, name)().loc[published.index]
        assert (np.abs(ours["est"] - published["est"]) < 0.15 * published["sd"]).all()
        np.testing.assert_allclose(ours["sd"], published["sd"], rtol=0.08)

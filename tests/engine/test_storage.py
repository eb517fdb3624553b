"""Fits that released versions saved, made by scripts/saved_fit.py from simulated data, must open for ever."""

from pathlib import Path

import pandas as pd
import pytest

import hbkmr_engine as hb

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("version", ["0.1.0"])
def test_a_fit_saved_by_a_released_version_gives_the_tables_that_it_gave_then(version):
    fit = hb.load(SAVED / version)
    assert (fit.summary()["version"], fit.spec.cluster, fit.converged) == (version, "family", True)
    for path in (SAVED / version).glob("*.csv"):
        then = pd.read_csv(path).select_dtypes("number").dropna(axis=1)
        now = fit.overall(reference=0.25) if path.stem.endswith("quartile") else getattr(fit, path.stem)()
        pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=1e-6)

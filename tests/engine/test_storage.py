"""What released versions saved, made by scripts/saved_fit.py from simulated data, must open for ever."""

from pathlib import Path

import pandas as pd
import pytest

import hbkmr_engine as hb

SAVED = Path(__file__).parent / "saved"
FITS = sorted(str(path.parent.relative_to(SAVED)) for path in SAVED.rglob("fit.json"))
FROM_THE_CORRECTION = ["sd", "lower", "upper", "df", "missing_information"]


def assert_as_then(now, path, leave_out=(), rtol=1e-6):
    then = pd.read_csv(path).select_dtypes("number").dropna(axis=1).drop(columns=list(leave_out), errors="ignore")
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=rtol)


@pytest.mark.parametrize("folder", FITS)
def test_a_fit_saved_by_a_released_version_gives_the_tables_that_it_gave_then(folder):
    fit = hb.load(SAVED / folder)
    assert (fit.summary()["version"], fit.converged) == (Path(folder).parts[0], True)
    for path in (SAVED / folder).glob("*.csv"):
        now = fit.overall(reference=0.25) if path.stem.endswith("quartile") else getattr(fit, path.stem)()
        is_corrected_anew = fit.design.survey and path.stem.endswith("quartile")
        assert_as_then(now, path, leave_out=FROM_THE_CORRECTION if is_corrected_anew else [])


def test_a_surveys_correction_is_worked_out_again_as_it_was_then():
    """Among rows of equal weight the last bit picks the knots, so 0.2.0's own fourth digit varies by CPU."""
    [path] = SAVED.glob("0.2.0/study/fits/imputed-survey-*/*quartile.csv")
    assert_as_then(hb.load(path.parent).overall(reference=0.25), path, rtol=1e-3)


def test_the_first_releases_fit_keeps_its_clusters():
    assert hb.load(SAVED / "0.1.0").spec.cluster == "family"


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_a_study_and_its_file_open_whole(version):
    folder = SAVED / version
    results, study = hb.load_study(folder / "study"), hb.Study.read(folder / "study.toml")
    assert (study.spec, study.variations) == (results.study.spec, results.study.variations)
    assert [type(step) for step in study.recipe.steps] == [hb.Join, hb.Derive, hb.Keep]
    families = {fit.spec.family for fit in results.fits.values()}
    assert families == {"gaussian", "student", "logit", "count", "survival"}
    survey = results.fits["Imputed survey"].design
    assert len(survey.tables) == 2 and len(survey.survey.weights) == survey.n_used
    assert_as_then(results.overall(), folder / "study" / "variations.csv")
    assert_as_then(results.differences(), folder / "study" / "differences.csv")
    assert_as_then(hb.Subgroups.load(folder / "subgroups").differences(), folder / "subgroups" / "differences.csv")


def test_scenarios_mediation_and_a_screen_open_whole():
    folder = SAVED / "0.3.0"
    results = hb.load_study(folder / "study")
    # These two are simulated from the draws, so another CPU agrees only within Monte Carlo error.
    for name, now in {"whatif": results.whatif(), "mediation": results.mediations["Mediation"].effects()}.items():
        then = pd.read_csv(folder / "study" / f"{name}.csv")
        assert len(now) == len(then) and ((now["est"] - then["est"]).abs() <= 0.2 * then["sd"]).all()
    assert_as_then(hb.Screen.load(folder / "screen").screen, folder / "screen" / "screen.csv")

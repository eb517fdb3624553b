"""Corrected methods give the right result, and a fit that predates one keeps its own and says so."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from hbkmr_engine.fitted import load_quietly
from hbkmr_engine.messages import code_of
from hbkmr_engine.model import revisions

FITS = Path(__file__).parent / "saved" / "0.2.0" / "study" / "fits"
SURVEY = hb.Spec("sbp", ["lead", "cadmium"], log=["lead", "cadmium"], weights="w", strata="str", psu="psu")


def outdated(fit):
    return [warning for warning in fit.summary()["warnings"] if code_of(warning) == revisions.OUTDATED]


@pytest.fixture(scope="module")
def west(shared):
    return hb.Recipe([hb.Keep('region == "West"')]).apply(pd.read_csv(shared / "inputs/hard/survey_region.csv"))


def test_few_events_give_a_hazard_ratio_near_coxs_and_the_survival_that_was_observed(shared, tmp_path):
    data = pd.read_csv(shared / "inputs/hard/few_events.csv")
    hb.fit(data, hb.Spec("t", ["z1", "z2"], family="survival", event="ev")).save(tmp_path / "fit")
    fit = hb.load(tmp_path / "fit")
    assert len(fit.design.family.rates) == fit.summary()["intervals"] == 36 // 5 and not outdated(fit)
    assert fit.single().query("exposure == 'z1' and fixed_quantile == 0.5")["ratio"].item() == pytest.approx(2.46, 0.15)
    # Kaplan-Meier gives 0.98, and one interval gave 0.71. The first of seven spreads its events evenly from 0 to 6.3.
    assert 0.9 < fit.predictions(time=5)["est"].mean() < 0.99


def test_a_subpopulation_has_the_degrees_of_freedom_of_its_own_psus(west):
    # R's survey: degf(subset(design, region == "West")), and confint(svyglm(…), ddf = 3).
    assert hb.prepare(west, SURVEY).survey.df == 3
    lead = hb.regress(west, SURVEY).regressions.query("model == 'joint' and exposure == 'lead'").iloc[0]
    assert [lead["lower"], lead["upper"]] == pytest.approx([3.38, 10.12], abs=0.005)  # for its interquartile range
    per_unit = lead["coefficient"] / lead["est"]
    assert [lead["lower"] * per_unit, lead["upper"] * per_unit] == pytest.approx([3.397103, 10.165638])


def test_a_subgroup_has_them_too(shared):
    design = hb.prepare(pd.read_csv(shared / "inputs/hard/survey_region.csv"), SURVEY.replace(by="region"))
    assert (design.survey.df, design.for_subgroup("West").survey.df) == (15, 3)


def test_rows_with_one_psu_in_each_stratum_are_refused(shared):
    data = pd.read_csv(shared / "inputs/hard/survey_region.csv")
    firsts = data.assign(first=(data["psu"] == data.groupby("str")["psu"].transform("min")).astype(int))
    with pytest.raises(hb.InputError, match="no degrees of freedom"):
        hb.prepare(hb.Recipe([hb.Keep("first == 1")]).apply(firsts), SURVEY)


def test_an_earlier_survey_fit_keeps_its_degrees_of_freedom_and_says_so(west):
    design = hb.prepare(west, SURVEY)
    earlier, now = revisions.as_saved(design, []), revisions.as_saved(design, revisions.used_by(design))
    assert (earlier.survey.df, list(revisions.outdated(earlier))) == (15, [revisions.SURVEY.name])
    assert (now.survey.df, revisions.outdated(now)) == (3, {})


def test_a_row_fewer_in_a_survey_without_psus_does_not_call_for_a_refit(shared):
    data = pd.read_csv(shared / "inputs/hard/survey_region.csv")
    design = hb.prepare(data.assign(lead=np.where(data.index, data["lead"], np.nan)), SURVEY.replace(psu=None))
    earlier = revisions.as_saved(design, [])
    assert earlier.survey.df == design.survey.df + 1 and not revisions.outdated(earlier)


def test_a_released_survival_fit_keeps_its_cuts_and_says_so_once_even_when_saved_again(tmp_path):
    [folder] = FITS.glob("survival-*")
    with pytest.warns(revisions.OutdatedWarning):
        hb.load(folder).save(tmp_path / "again")
    for fit in map(load_quietly, (folder, tmp_path / "again")):
        intervals, events = fit.summary()["intervals"], fit.summary()["events"]
        assert len(fit.design.family.rates) == intervals == events // 20 and len(outdated(fit)) == 1
        assert len(replace(fit.design, predates=frozenset()).family.rates) > intervals


def test_the_terminal_and_the_report_say_that_a_released_fit_is_outdated(tmp_path, capsys):
    [folder] = FITS.glob("survival-*")
    fit = load_quietly(folder)
    assert main(["report", str(folder), "--no-regressions", f"--out={tmp_path / 'report.html'}"]) == 0
    [warning], report = outdated(fit), (tmp_path / "report.html").read_text()
    assert capsys.readouterr().err.count(warning) == 1 and warning in report
    assert f"each of {fit.summary()['intervals']} intervals" in report


def test_a_released_imputed_fit_keeps_its_tables_and_says_so():
    [folder] = FITS.glob("imputed-survey-*")
    fit, stored = load_quietly(folder), pd.read_parquet(folder / "state" / "imputed.parquet")["income"]
    tables = pd.concat([table.data["income"][stored.index.unique()] for table in fit.design.tables])
    assert tables.tolist() == stored.tolist()
    assert revisions.IMPUTATION.name in revisions.outdated(fit.design) and outdated(fit)


@pytest.mark.parametrize("name", ["main-model", "logit", "sex-male"])
def test_a_released_fit_that_no_correction_changes_says_nothing(name):
    [folder] = FITS.glob(f"{name}-*")
    assert not outdated(hb.load(folder))


def test_a_fit_with_a_revision_of_a_later_version_is_refused(tmp_path):
    [folder] = FITS.glob("logit-*")
    hb.load(folder).save(tmp_path / "fit")
    path = tmp_path / "fit" / "fit.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"revisions": ["not-yet-made"]}))
    with pytest.raises(hb.InputError, match="later version"):
        hb.load(tmp_path / "fit")

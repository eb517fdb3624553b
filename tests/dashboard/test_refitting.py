"""Stored results whose method has been corrected since, and the choice of how tied rows are grouped."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.dashboard import companions
from app.dashboard.draft import Draft
from hbkmr_store import stages
from hbkmr_store.jobs import SAVED_FIT
from tests.dashboard.visiting import Visitor
from tests.stack import finished

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "engine" / "saved" / "0.2.0" / "study" / "fits"


def analysis_of(server, data, spec):
    draft = Draft(spec.to_dict(), spec.to_dict()).dump()
    analysis = server.workspace().create("cohort.csv", io.BytesIO(data.to_csv(index=False).encode()), "Cohort", draft)
    return analysis, finished(analysis, analysis.start_fit(spec))


def test_a_released_fit_is_shown_until_a_refit_is_asked_for_and_has_ended(server):
    [folder] = RELEASED.glob("survival-*")
    with pytest.warns(UserWarning, match="refit"):
        released = hb.load(folder)
    spec = released.spec
    analysis, old = analysis_of(server, released.design.data, spec)
    stored = server.store.job_directory(old.id) / stages.RESULT / SAVED_FIT
    shutil.rmtree(stored)
    shutil.copytree(folder, stored)  # as if that release had run the job
    copy = analysis.duplicate()

    visitor = Visitor(server.workspace(), analysis.id).open("effects")
    visitor.do("run")
    assert [job.id for job in analysis.fits()] == [old.id]
    np.testing.assert_allclose(pd.read_csv(visitor.csv("overall"))["est"], released.overall()["est"], atol=1e-8)
    assert visitor.text().count(*old.outdated.values()) == 1

    visitor.press("Refit", wait=False)
    [refit] = [job for job in analysis.fits() if job.id != old.id]
    analysis.cancel(refit.id)
    assert analysis.fit(spec).id == old.id
    visitor.settle().press("Refit")
    assert finished(analysis, refit).done and [job.id for job in analysis.fits()] == [refit.id]
    assert analysis.fit(spec).load().summary()["intervals"] > released.summary()["intervals"]
    with pytest.raises(LookupError):
        visitor.settle().button("Refit")

    assert copy.start_fit(spec).id == old.id
    copy.remove_fit(spec)
    assert copy.start_fit(spec).id == refit.id  # An analysis that lacks the old fit is not given it.
    analysis.remove_fit(spec)
    assert not analysis.fits()


def test_tied_rows_can_be_merged_in_the_page_and_its_report_and_old_regressions_can_be_renewed(server):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"a": rng.normal(size=60).clip(max=0.2), "b": rng.normal(size=60)})
    data["y"], spec = data["a"] + rng.normal(size=60), hb.Spec("y", ["a", "b"])
    analysis, _ = analysis_of(server, data, spec)
    job = finished(analysis, companions.job_of(analysis, spec))
    result = server.store.job_directory(job.id) / stages.RESULT
    path = result / f"{json.loads((result / stages.INDEX).read_text())['tables'].index('methods')}.parquet"
    pd.read_parquet(path).drop(columns="ties").to_parquet(path)  # as 0.2.0 stored it

    visitor = Visitor(server.workspace(), analysis.id).open("effects")
    visitor.press("Work them out again", "regressions")
    for label, merge_ties in (("Merge tied rows, as R's qgcomp does", False), ("Keep tied rows apart", True)):
        shown = pd.read_csv(visitor.csv("regressions")).query("table == 'qgcomp'")["psi"].item()
        assert shown == pytest.approx(hb.regress(data, spec, merge_ties=merge_ties).qgcomp["psi"].item())
        event = visitor.button(label, "regressions")
        if not merge_ties:
            visitor.do(*event)

    visitor.open("report").press("Build the report")
    report = analysis.job(server.workspace().open(analysis.id).document["last_report"]["job"])
    assert "were merged with the next group, as in the R package" in report.file("report.html").read_text()
    with zipfile.ZipFile(report.file("reproduce.zip")) as bundle:
        scripts = "".join(bundle.read(name).decode() for name in bundle.namelist() if name.endswith((".sh", ".py")))
    assert "--merge-ties" in scripts and "merge_ties=True" in scripts

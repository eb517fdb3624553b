"""A matched study in subgroups, with a modifier: its report, and the tables that the command writes."""

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.cli import main
from app.flags.model import model_flags
from app.report.companions import companions_of
from app.report.composing import compose
from app.report.inputs import SubgroupReport
from benchmarks.coverage.cases import cheap_fits
from hbkmr_engine.regressions import wqs
from tests.engine.designs.test_matched import SPEC, study
from tests.report.cases import table, text_of


@pytest.mark.slow
def test_the_report_and_the_command_have_the_same_tests_for_interaction(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(wqs, "SPLITS", 2)
    data, spec = study(120).round(3), SPEC.replace(by="sex", modifier="bmi")
    with cheap_fits():
        report = SubgroupReport(list(hb.fit_subgroups(data, spec).fits.values()))
    document = compose(report)
    data.to_csv(tmp_path / "study.csv", index=False)
    assert main(["regress", str(tmp_path / "study.csv"), *model_flags(spec), f"--out={tmp_path / 'out'}"]) == 0
    assert 'at each value of "bmi", in the subgroup "m"' in capsys.readouterr().out
    written, ours = (
        pd.read_csv(tmp_path / "out" / "interactions.csv"),
        companions_of(report)[0].tables()["interactions"],
    )
    assert list(written) == list(ours)
    np.testing.assert_allclose(written[["est", "p_interaction"]], ours[["est", "p_interaction"]], rtol=1e-8)

    by_sex, psi = table(document, "Odds ratio.* by sex, in the regressions"), written.query("model == 'qgcomp'")
    assert list(by_sex["sex"][:2]) == ["f", "m"]
    assert float(by_sex["p for interaction"][0]) == pytest.approx(psi["p_interaction"].iloc[0], abs=0.005)
    assert len(table(document, "Odds ratio.* by bmi, where sex = m")) == 15
    text = text_of(document)
    assert "conditional logistic regression" in text and "taking it as linear" in text

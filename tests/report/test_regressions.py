import pandas as pd
import pytest

import hbkmr_engine as hb
from app.report.composing import compose
from app.report.inputs import Report, SubgroupReport
from app.report.scripts import python, shell
from tests.cohorts import plain_cohort
from tests.report.cases import LEAD, table, text_of

MIXTURE = ".* for one quartile more of every exposure"


def test_the_tables_are_the_engines_and_say_which_errors_are_which(awkward):
    main = awkward.fits[1]
    document = compose(Report(awkward.fits, chosen=main))
    found = hb.regress(main.design.data, main.spec.replace(detection={}))
    shown = table(document, MIXTURE).set_index("Method")
    assert list(shown.index) == ["HBKMR", "Quantile g-computation", "WQS, positive index", "WQS, negative index"]
    for kind, prefix in (("model-based", ""), ("robust", "robust_")):
        cell = shown.loc["Quantile g-computation", f"Estimate (95% interval), {kind}"].replace("−", "-")
        numbers = [float(word.strip("()")) for word in cell.split() if word != "to"]
        assert numbers == pytest.approx(found.qgcomp.loc[0, ["psi", f"{prefix}lower", f"{prefix}upper"]], abs=0.051)
    pd.testing.assert_frame_equal(document.sheets["regressions"].table, found.regressions)
    text = text_of(document)
    assert "heteroscedasticity-robust (HC3) standard errors (MacKinnon and White 1985)" in text
    assert "± 1.96 times the root-mean-square standard error" in text
    assert f"pick out {LEAD}" in text
    assert {"Keil et al. 2020", "Carrico et al. 2015", "Tanner et al. 2019"} <= document.cited


def test_they_can_be_left_out(awkward):
    report = Report(awkward.fits, regressions=False)
    document = compose(report)
    assert "g-computation" not in text_of(document)
    assert "regressions" not in document.sheets
    assert "Keil et al. 2020" not in document.cited
    assert "regress" not in shell(report) + python(report)


def test_a_method_that_was_not_fitted_is_not_claimed(lone):
    document = compose(Report(lone))
    assert "WQS has no estimate, because an index needs two exposures or more." in text_of(document)
    assert "Carrico et al. 2015" not in document.cited


def test_a_fit_that_did_not_converge_is_not_compared(elaborate):
    text = text_of(compose(Report([elaborate], percent=True)))
    assert "HBKMR did not converge, so it cannot yet be compared" in text
    assert "Standard errors were cluster-robust" in text
    assert "For one quartile more of every exposure" not in text and "increase in all exposures, the" not in text


@pytest.mark.slow
def test_each_subgroup_has_its_rows():
    data, spec = plain_cohort(120), hb.Spec("behaviour_score", ["lead", "mercury"], log=["lead", "mercury"], by="sex")
    document = compose(SubgroupReport(list(hb.fit_subgroups(data, spec).fits.values())))
    pd.testing.assert_frame_equal(document.sheets["wqs"].table, hb.regress(data, spec).wqs)
    assert list(filter(None, table(document, MIXTURE)["Sex"])) == sorted(set(data["sex"]))

import numpy as np
import pytest

import hbkmr_engine as hb
from app.cautions import ranked
from app.report.blocks import Notice
from app.report.composing import compose
from app.report.inputs import Report
from hbkmr_engine.released_wording import message_from
from tests.cohorts import plain_cohort
from tests.dashboard.visiting import cohort
from tests.report.cases import text_of


def test_two_people_who_did_not_know_rank_below_a_missing_code_and_are_shown_once():
    data = plain_cohort(80).assign(smoker=["Don't know"] * 2 + ["Yes", "No"] * 39)
    data.loc[:1, "lead"], data.loc[5:7, "maternal_age"] = np.nan, 999
    warnings = hb.prepare(data, hb.Spec("behaviour_score", ["lead"], ["smoker", "maternal_age"])).warnings
    first, *_, last = ranked(warnings)
    assert warnings[0].code == "lost-level"
    assert ("999" in first.words, first.is_serious, first.steps) == (True, True, ("model", "effects", "report"))
    assert (last.words.code, last.is_serious, last.steps) == ("lost-level", False, ("model",))


def test_rank_follows_severity_and_not_words():
    [lone] = hb.prepare(plain_cohort(40).assign(g=[*"ab" * 19, "b", "c"]), hb.Spec("lead", ["mercury"], ["g"])).warnings
    reworded, released, plain = lone.changed(finding="Other words."), message_from(str(lone)), str(lone)
    assert [ranked([each])[0].is_serious for each in (lone, reworded, released, plain)] == [False, False, False, True]
    assert (released.code, ranked([released])[0].key) == (lone.code, ranked([plain])[0].key)


def test_a_considered_warning_stays_listed_and_follows_the_reports_results(visitor, analysis):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 30)
        fit = hb.fit(cohort(), hb.Spec("behaviour_score", ["manganese"]))
    [zeros] = [caution for caution in ranked(fit.design.warnings) if caution.words.code == "zeros-in-exposure"]
    analysis.update(model=fit.spec.to_dict())
    assert "See 1 warning first" in visitor.open("model").text("ready-to-run")
    visitor.do("consider_warning", zeros.key, True)
    assert ("warning" in visitor.text("ready-to-run"), "used as 0" in visitor.text("assumptions")) == (False, True)

    for considered in ([], analysis.document["considered"]):
        document = compose(Report([fit], considered=considered))
        heads = [line for block in document.blocks if isinstance(block, Notice) for line in block.lines]
        assert any("used as 0" in line for line in heads) == (not considered)
        assert "used as 0" in text_of(document)

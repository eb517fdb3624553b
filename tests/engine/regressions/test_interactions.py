"""Conditional regressions and tests for interaction, against what from_r/matched_and_modified.R got from R."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hbkmr_engine as hb
from hbkmr_engine.regressions.conditional import ConditionalLogistic
from tests.engine.regressions.test_against_r import DESIGNS, FOLDER, PEOPLE

EXPECTED = pd.read_csv(FOLDER / "matched_and_modified.csv")
SPEC = hb.Spec("score", ["lead", "mercury", "zinc"], ["age", "site"], log=["lead", "mercury"])
KINDS = DESIGNS | {
    "logit": {"outcome": "case", "family": "logit"},
    "matched": {"outcome": "worst", "family": "logit", "matched": "trio"},
}
COLUMNS = {"none": {}, "site": {"modifier": "site"}, "age": {"modifier": "age"}, "by site": {"by": "site"}}

pytestmark = pytest.mark.usefixtures("few_splits")


def regress(errors, data=PEOPLE, **changes):
    data = data.assign(trio=data.index // 3)
    data["worst"] = data.index.isin(data.groupby("trio")["score"].idxmax()).astype(int)
    if errors == "imputed":
        data = pd.concat([data.assign(set=m, age=data[f"age_{m}"]) for m in (1, 2, 3)], ignore_index=True)
    return hb.regress(data, SPEC.replace(**KINDS[errors], **changes))


@pytest.mark.parametrize(("errors", "column"), EXPECTED.groupby(["errors", "column"]).groups)
def test_estimates_errors_and_tests_are_those_of_r(errors, column):
    found = regress(errors, **COLUMNS[column])
    lead = found.regressions.iloc[0]
    table = found.interactions
    if column == "none":
        assert table.empty and "interactions" not in found.tables()
        psi = found.qgcomp.assign(model="qgcomp", exposure="(all)", est=found.qgcomp["psi"])
        table = pd.concat([found.regressions, psi]).assign(p_interaction=np.nan)
    for model, theirs in EXPECTED.query("errors == @errors and column == @column").groupby("model"):
        ours = table[(table["model"] == model) & table["exposure"].isin(["lead", "(all)"])]
        unit = 1 if model == "qgcomp" else lead["est"] / lead["coefficient"]
        np.testing.assert_allclose(ours[["est", "se"]] / unit, theirs[["est", "se"]], rtol=1e-4)
        np.testing.assert_allclose(ours["p_interaction"], theirs["p"], rtol=1e-4)


def test_subgroups_that_are_copies_within_the_same_clusters_differ_by_just_their_shift():
    """Their errors are the same, so ignoring the covariance would hide a difference that is all but certain."""
    noise = np.random.default_rng(0).normal(0, 0.05, len(PEOPLE))
    copy = PEOPLE.assign(half="b", score=PEOPLE["score"] + 0.2 * np.log(PEOPLE["lead"]) + noise)
    data = pd.concat([PEOPLE.assign(half="a"), copy], ignore_index=True)
    shared, apart = (regress(kind, data, by="half").interactions.iloc[:2] for kind in ("cluster", "model"))
    assert shared["p_interaction"].iloc[0] < 1e-6
    welch = stats.ttest_ind_from_stats(
        *(part for row in apart.itertuples() for part in (row.est, row.se * (row.df + 1) ** 0.5, row.df + 1)),
        equal_var=False,
    )
    assert apart["p_interaction"].iloc[0] == pytest.approx(welch.pvalue)


def test_a_modifier_is_tested_within_each_subgroup_and_under_both_kinds_of_error():
    found = regress("hc3", by="case", modifier="site")
    assert set(found.interactions.query("group.isna()")["column"]) == {"case"}
    assert set(found.of_group("1").interactions["column"]) == {"site"}
    assert found.interactions[["p_interaction", "robust_p_interaction"]].notna().all(axis=None)


def test_an_exposure_that_is_constant_at_one_level_gets_blanks_and_a_note():
    found = regress("model", PEOPLE.assign(zinc=PEOPLE["zinc"].mask(PEOPLE["site"] == "a", 10.0)), modifier="site")
    tests = found.interactions.query("model == 'single'").groupby("exposure")["p_interaction"].count()
    assert tests.to_dict() == {"lead": 3, "mercury": 3, "zinc": 0} and "interactions" in set(found.notes["method"])


def test_wqs_keeps_matched_sets_whole(monkeypatch):
    sizes, solve = set(), ConditionalLogistic.solve
    monkeypatch.setattr(ConditionalLogistic, "solve", lambda self, x: sizes.update(self.sets.sizes) or solve(self, x))
    assert regress("matched").wqs["splits"].iloc[0] == 5 and sizes == {3}

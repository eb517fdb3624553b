import re
from pathlib import Path

import pandas as pd
import pytest

import hbkmr_engine as hb
from app.report import Source
from app.report.blocks import Figure, Heading, Notice, Paragraph, References, Table
from app.report.composing import compose
from app.report.inputs import Report
from hbkmr_engine import prior_dependence
from tests.report.cases import AGE, DISTRICT, LEAD, MANGANESE, MERCURY, agrees, table, text_of


@pytest.fixture(scope="module")
def document(awkward):
    return compose(Report(awkward.fits, source=Source.load(Path(awkward.folders[0])), units={LEAD: "µg/L"}))


def test_the_methods_come_from_the_spec_and_the_file(document, awkward):
    used = awkward.data[awkward.data[AGE] != 777]
    below = (used[LEAD] == "<0,8").sum()
    for words in [
        f"The exposures were {LEAD} (µg/L), {MERCURY} and {MANGANESE}.",
        "natural logarithm of all exposures.",
        f"Of 107 values of {LEAD}, {below} ({below / 107:.1%}) were below the detection limit (0.8 µg/L) and "
        "replaced by the limit/√2.",
        f"read as missing: 777 in {AGE}.",
        f"{DISTRICT} (reference: +plus)",
        "Of the 110 participants in the data, we excluded 3 (2.7%)",
        "1/r ~ Uniform(0, 100)",
        f"hbkmr {hb.__version__} (random seed 7)",
        f"We compared 2 models: “BKMR” and “HBKMR (variance by {DISTRICT})”.",
        "is the simplest whose elpd no other exceeded by more than 4",
        "Survey weights were not used",
    ]:
        assert words in text_of(document)


def test_the_tables_hold_the_fits_numbers(document, awkward):
    for column, fit in zip(["BKMR (95% CrI)", "HBKMR (95% CrI)"], awkward.fits, strict=True):
        for caption, expected in [
            ("Difference .* as one exposure rises", fit.single().query("fixed_quantile == 0.5")),
            ("Interactions", fit.interaction()),
            ("Difference .* with each covariate", fit.coefficients()),
        ]:
            assert all(map(agrees, table(document, caption)[column], expected.to_dict("records")))
            assert len(table(document, caption)) == len(expected)
    ratios = awkward.fits[1].sd_ratios().to_dict("records")
    assert list(map(agrees, table(document, "Ratios")["Ratio (95% CrI)"], ratios)) == [True, True]
    summaries = [fit.summary() for fit in awkward.fits]
    assert list(table(document, "Comparison")["WAIC"]) == [f"{summary['waic_joint']:,.1f}" for summary in summaries]
    coverage = table(document, "Coverage").set_index("Group")["Covered, BKMR"]
    for row in awkward.fits[0].coverage(DISTRICT).itertuples():
        assert coverage[row.group] == f"{row.coverage:.1%}"


def test_the_text_names_just_the_exposures_whose_intervals_leave_out_zero(document, awkward):
    rows = list(awkward.fits[1].single().query("fixed_quantile == 0.5").itertuples())
    expected = {row.exposure: "higher" if row.lower > 0 else "lower" for row in rows if row.lower * row.upper > 0}
    assert 0 < len(expected) < len(rows)
    assert dict(re.findall(r"rise in (\S+) from .*? was associated with (\w+)", text_of(document))) == expected


def test_every_table_figure_and_reference_is_cited_and_in_order(document, elaborate, lone):
    for written in (document, compose(Report([elaborate], rows=True)), compose(Report(lone))):
        prose = " ".join(block.text for block in written.blocks if isinstance(block, Paragraph))
        for kind in (Table, Figure):
            labels = [block.label for block in written.blocks if isinstance(block, kind)]
            main = sum(isinstance(block, kind) for block in written.manuscript.blocks)
            numbers = [*range(1, main + 1), *(f"S{n}" for n in range(1, len(labels) - main + 1))]
            assert labels == [f"{kind.__name__} {n}" for n in numbers]
            assert set(re.findall(rf"{kind.__name__} S?\d+", prose)) == set(labels)
        for part in (written.manuscript, written.supplement):
            prose = " ".join(block.text for block in part.blocks if isinstance(block, Paragraph))
            cited = sorted(set(re.findall(r"([A-Z]\w+)(?: et al\.| and \w+)? (\d{4})[;)]", prose)))
            [references] = (block for block in part.blocks if isinstance(block, References))
            assert cited == [re.match(r"(\w+) .*?(\d{4})\.", entry).groups() for entry in references.entries]
        assert not re.search(r"\b(nan|None|inf)\b", text_of(written))


def test_a_fit_that_did_not_converge_says_so_first_and_concludes_nothing(elaborate):
    document = compose(Report([elaborate]))
    first, text = document.blocks[0], text_of(document)
    assert (type(first), first.grave, first.title) == (
        Notice,
        True,
        "HBKMR (variance by distance from typical lead) did not converge",
    )
    assert set(elaborate.summary()["problems"]) < set(first.lines)
    assert "HBKMR (not converged) (95% CrI)" in text
    assert not re.search("was associated with|no clear association|met the criteria|was highest for", text)


def test_selection_groups_clusters_and_a_logged_outcome_are_described(elaborate):
    document = compose(Report([elaborate], percent=True))
    for words in [
        "with these groups: group 1 (lead and mercury); manganese; cadmium.",
        "y = h(z) + b + ε",
        "random intercept for each family",
        "They fell into 20 clusters by family.",
        "the absolute standardised value of lead",
        "Per cent difference in behaviour_score",
        "not adjusted for any covariate",
        "complete data on all these variables and on family.",
    ]:
        assert words in text_of(document)
    shown = table(document, "Posterior inclusion").iloc[:2, 3].str.lstrip("<> ").astype(float)
    assert list(shown) == pytest.approx(list(elaborate.pips()["conditional_pip"][:2]), abs=0.01)


def test_one_exposure_has_no_sections_on_others_and_a_second_prior_has_its_own(lone):
    document = compose(Report(lone, reference=0.25))
    assert not {"Single exposures", "Interactions"} & {b.text for b in document.blocks if isinstance(b, Heading)}
    for words in ["in lead from the 25th to the 90th", "on the square-root scale", "again with r ~ Uniform(0, 5)"]:
        assert words in text_of(document)
    assert prior_dependence(*lone) in text_of(document)
    assert prior_dependence(*lone) not in text_of(compose(Report(lone[:1])))
    expected = [fit.overall(reference=0.25).iloc[-1] for fit in lone]
    assert list(map(agrees, table(document, "Sensitivity")["90th percentile (95% CrI)"], expected)) == [True, True]


def test_the_methods_say_whether_the_search_or_the_analyst_chose(awkward):
    bkmr, hbkmr = awkward.fits
    steps = pd.DataFrame({"step": 1, "term": [DISTRICT, AGE], "gain": [9.0, 0.3], "gain_se": 2.0, "converged": True})
    steps["kept"] = [True, False]
    followed = text_of(compose(Report(awkward.fits, chosen=hbkmr, search=steps)))
    assert "is the one that the search ended with" in followed
    assert f" | {AGE} | +0.3 (2.0) | No" in followed
    overruled = text_of(compose(Report(awkward.fits, chosen=bkmr, search=steps)))
    assert (
        f"ended with “HBKMR (variance by {DISTRICT})”. The main model, “BKMR”, was chosen by the analyst." in overruled
    )
    assert f"The highest elpd was that of HBKMR (variance by {DISTRICT})" in overruled

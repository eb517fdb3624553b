"""Each sentence comes from what was done, and not from what was asked for."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from app.report import Source
from app.report.composing import compose
from app.report.inputs import Report
from app.report.notes import reading_notes
from app.searches import Search, bearing_on
from hbkmr_engine.released_wording import message_from
from tests.report.cases import AGE, DISTRICT, LEAD, table, text_of


def written(fits, **options):
    return text_of(compose(Report(fits, **options)))


def short_fit(data, spec):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 30)
        return hb.fit(data, spec)


def steps(*kept, failing="other"):
    rows = [(n, term, term, 9.0, 2.0, True, True) for n, term in enumerate(kept, 1)]
    rows.append((len(kept) + 1, failing, failing, 0.1, 1.0, True, False))
    return pd.DataFrame(rows, columns=["step", "term", "model", "gain", "gain_se", "converged", "kept"])


@pytest.fixture(scope="module")
def data():
    """Simulated. `pb` is tied, `hg` has a 75th percentile near 11.95, and `cd` has a 25th of 0."""
    rng = np.random.default_rng(0)
    columns = {
        "pb": [1.0] * 33 + [2, 2.5, 3, 4, 4.5, 5, 6],
        "hg": rng.permutation([*np.linspace(2, 10, 29), 11, 14.8, *np.linspace(15, 30, 9)]),
        "cd": rng.permutation([*[0.0] * 14, *rng.uniform(0.1, 9, 26)]),
        "zn": rng.permutation([0.0, *rng.uniform(1, 9, 39)]),
    }
    table = pd.DataFrame(columns)
    return table.assign(y=3 * np.log(table["pb"]) + rng.normal(size=40) / 2)


@pytest.fixture(scope="module")
def tied(data):
    return hb.fit(data, hb.Spec("y", ["pb", "hg", "cd"], variance=["hg"], log=["pb", "hg"]))


@pytest.fixture(scope="module")
def overasked(data):
    """Settings that come to nothing: for a column that no model uses, and groups of one."""
    asked = {"complete": ["zn"], "sqrt": ["zn"], "detection": {"zn": "half:0.5", "hg": "sqrt2:0.1"}}
    return short_fit(data, hb.Spec("y", ["hg", "cd"], groups=[["hg"]], r_prior="uniform:3", **asked))


def test_only_codes_that_matched_in_a_column_used_are_said_to_be_missing(awkward):
    source = Source.load(Path(awkward.folders[0]))
    asked = replace(source, options={"missing": {AGE: ["777", ">200"], "*": ["231.3"]}})
    found = replace(asked, missing_found={**source.missing_found, "unused": {"231.3": 2}})
    assert f"These codes were read as missing: 777 in {AGE}. We" in written(awkward.fits, source=found)
    unknown = written(awkward.fits, source=replace(asked, missing_found=None))
    assert "read as missing" not in unknown
    assert "Which codes for missing values the file held was not recorded." in unknown


def test_notes_on_the_file_are_passed_on_without_flags_rows_or_unused_columns(lone):
    notes = [
        'From line 72 on was skipped as footnotes or totals: "Ann, 34, 1.2".',
        '"lead" has text in 1 row (row 7). Set its type (--type "lead=number").',
        'In "surname", spellings that differ only in case or spacing count as one level: "Lee" and "LEE".',
    ]
    source = Source("a.csv", "0", notes=list(map(message_from, notes)))
    assert reading_notes(Report(lone, source=source)) == [
        "From line 72 on was skipped as footnotes or totals.",
        '"lead" has text in 1 row (row numbers withheld). Set its type.',
    ]
    assert notes[0] in written(lone, source=source, rows=True)
    assert reading_notes(Report(lone, source=Source("a.csv", "0", notes=notes[:2]))) == reading_notes(
        Report(lone, source=source)
    )


def test_warnings_quote_no_flags(data):
    fit = short_fit(data, hb.Spec("y", ["cd"]))
    assert "(--" in str(fit.summary()["warnings"])
    assert '"cd" is 0 in 14' in written([fit])
    assert "(--" not in written([fit])


def test_settings_that_came_to_nothing_are_not_reported(overasked):
    text = written([overasked])
    for words in [
        "We substituted no values",
        "No variable was transformed. The outcome and exposures were standardised",
        "component-wise variable selection",
        "against each exposure (Fligner",
        "(Smith et al. 2025), with r ~ Uniform(0, 3).",
        "inflation factor given the other exposures.",
        "ended without convergence in 1 fit",
        "Scores of the model.",
        "was not scored against another variance model",
        "Given the right file",
    ]:
        assert words in text
    for words in ["Group PIP", "Ratios of residual SDs", "SD of b", "every model", "Where it saved time"]:
        assert words not in text


def test_a_model_that_was_not_fitted_is_not_said_to_have_been_used(tied, lone):
    assert "We used the heteroscedastic extension (HBKMR)" in written([tied])
    text = written(lone)
    assert "The exposure alone was then standardised" in text
    assert not [words for words in ("all exposures", "hold interactions", "the other exposures") if words in text]


def test_fits_that_did_not_finish_or_were_set_aside_are_named(lone):
    unfinished = [lone[1].spec.replace(variance=["lead"]), lone[0].spec.replace(variance=["sq(lead)"])]
    text = written(lone, unfinished=unfinished, set_aside=[["sex", "lead"]])
    assert "we fitted “BKMR” again with r ~ Uniform(0, 5)." in text
    assert "We began to fit “HBKMR (variance by lead)” with r ~ Uniform(0, 5), which did not finish." in text
    assert (
        "We also began to fit “HBKMR (variance by squared distance from typical lead)”, which did not finish." in text
    )
    assert "We also fitted “HBKMR (variance by sex + lead)”" in text


def test_a_column_that_only_hbkmr_uses_is_tested_under_bkmr_too(data):
    spec = hb.Spec("y", ["hg"], variance=["zn"])
    document = compose(Report([short_fit(data, spec.replace(variance=())), short_fit(data, spec)]))
    assert set(table(document, "Tests of constant")["Variable"]) == {"hg", "zn"}
    assert "against each exposure and variance predictor" in text_of(document)


def test_a_quantile_reads_the_same_in_every_table(tied):
    document = compose(Report([tied]))
    shown = table(document, "Distribution of the exposures").set_index("Exposure")
    rises = table(document, "Difference .* as one exposure rises").set_index("Exposure")["Rise"]
    assert shown.at["hg", "75th"] == f"{11**0.75 * 14.8**0.25:.2f}" == "11.85"  # 11.95 before the transform
    assert rises["hg"] == f"{shown.at['hg', '25th']} to 11.85"
    assert table(document, "Ratios")["Contrast"][0] == "from 4.78 to 11.8 (25th to 75th percentile)"
    assert rises["cd"] == f"0.00 to {shown.at['cd', '75th']}"


def test_a_tied_exposure_is_labelled_and_explained(tied):
    document = compose(Report([tied]))
    rows, text = table(document, "Difference .* as one exposure rises"), text_of(document)
    assert rows.iloc[0, :3].tolist() == ["pb", "1.00 to 4.00", "tied value to median of higher values"]
    assert "(75th against 25th percentile; for pb, whose quartiles are equal, a rise from 1.00 to 4.00)" in text
    assert "so its rise is from the tied value to the median of the higher values. Any other exposure" in text
    assert "one exposure rises from its 25th" not in text
    assert "each exposure as it rises from" not in text


@pytest.mark.parametrize("higher", [7, 3])
def test_percentiles_that_are_one_value_give_no_overall_estimate(data, higher):
    pb = data["pb"].where(data.index >= 40 - higher, 1.0)
    document = compose(Report([hb.fit(data.assign(pb=pb), hb.Spec("y", ["pb"], log=["pb"]))]))
    if higher == 7:
        assert table(document, "Difference .* at one percentile")["Percentile"].tolist() == ["90th"]
    else:
        assert "there is no overall association to estimate" in text_of(document)
    assert "A rise in pb from 1.00 to" in text_of(document)
    assert "0.00 to 0.00" not in text_of(document)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"covariates": [AGE, DISTRICT, "sex"]}, "with sex among the covariates"),
        ({"exposures": [LEAD]}, "without <script>x()</script> and 血中锰 among the exposures"),
        ({"log": []}, "with other transforms"),
        ({"r_prior": "uniform:5"}, "with r ~ Uniform(0, 5)"),
    ],
)
def test_a_search_on_an_earlier_model_is_told_of(awkward, change, words):
    earlier = Search(awkward.fits[0].spec.replace(**change), steps(DISTRICT))
    text = written(awkward.fits, chosen=awkward.fits[1], searches=[earlier])
    assert "tried 2 variance models in all" in text
    assert (
        f"It was run {words}, and ended with “HBKMR (variance by {DISTRICT})”. No search is on record for the final"
        in text
    )
    assert "has the variance model that the search ended with, and was chosen by the analyst." in text


def test_several_searches_each_have_a_sentence_and_a_table(awkward):
    spec = awkward.fits[0].spec
    searches = [Search(spec, steps(AGE, LEAD), same_data=False), Search(spec, steps(), n_used=99, finished=False)]
    searches.append(Search(spec.replace(seed=3, effort=2), steps(DISTRICT)))
    document = compose(Report(awkward.fits, searches=searches))
    for words in [
        "We ran 3 forward searches from BKMR, which between them tried 6 variance models.",
        "Search 1 was run on another version or reading of the data file; it tried 3 models and ended with",
        "Search 2 was run on 99 participants; it tried 1 model and did not finish",
        "is the one that search 3 ended with.",
    ]:
        assert words in text_of(document)
    assert [len(table(document, f"Steps of forward search {n}")) for n in (1, 2, 3)] == [3, 1, 2]


def test_a_candidate_that_was_only_screened_is_never_said_to_have_been_fitted(awkward):
    screened = steps(DISTRICT).assign(predicted_gain=[8.0, -0.5], fitted=[True, False], converged=[True, None])
    screened.loc[1, ["gain", "gain_se"]] = np.nan
    stored = json.dumps(Search(awkward.fits[0].spec, screened).to_dict(), allow_nan=False)
    document = compose(Report(awkward.fits, searches=[Search.from_dict(json.loads(stored))]))
    text = text_of(document)
    assert "fitted 1 of 2 candidate variance models in all. At each step it screened" in text
    assert "Not fitted" in text
    assert "did not converge" not in text
    assert "screened" not in written(awkward.fits, search=steps(DISTRICT))  # as 0.1.0 searched


def test_the_methods_name_the_sampler_of_each_fit(awkward, monkeypatch):
    def methods(*samplers):
        for fit, sampler in zip(awkward.fits, samplers, strict=True):
            facts = {key: value for key, value in hb.Fit.summary(fit).items() if key != "sampler"}
            monkeypatch.setitem(vars(fit), "summary", (facts | ({"sampler": sampler} if sampler else {})).copy)
        return written(awkward.fits)

    exchange, plain, released = (methods(name, name) for name in ("replica-exchange", "metropolis-hastings", None))
    assert "drawn by replica exchange" in exchange and "with importance weights" in exchange
    assert "drawn by Metropolis–Hastings" in plain and "surrogate" not in plain and "cheaper" not in plain
    assert "several steps on a cheaper approximation" in released
    assert "parameters of “BKMR” were drawn by Metropolis–Hastings" in methods(None, "replica-exchange")


def test_a_search_on_another_outcome_counts_only_if_a_predictor_came_from_it():
    spec = hb.Spec("y", ["z"], variance=["abs(age)"])
    other, own = (Search(hb.Spec(outcome, ["z"]), steps("age")) for outcome in ("x", "y"))
    assert bearing_on(spec, [other]) == [other]
    assert bearing_on(spec, [other, own]) == [own]
    assert bearing_on(spec.replace(variance=()), [other]) == []

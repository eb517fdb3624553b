"""Reports of weighted and of imputed fits say what was done, and Table 1 is of what was observed."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from statsmodels.stats.weightstats import DescrStatsW

import hbkmr_engine as hb
from app.cli import main
from app.flags.model import model_flags
from app.report import write_report
from app.report.composing import compose, variations
from app.report.inputs import Report
from app.searches import Search
from hbkmr_engine.fitted import load_quietly
from tests.report.cases import SCRIPTS, assert_reproduces, table, text_of
from tests.surveyed import COMPLETE, DESIGN, LIMIT, stacked, surveyed, with_marks

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reports")]

DATA = surveyed()
USED = DATA.dropna(subset=["score", "mercury"]).query("WTMEC2YR > 0")
BOTH = COMPLETE.replace(**DESIGN, impute=2, detection={"lead": "impute"})
ONE_METAL = hb.Spec("score", ["lead"], ["income"], log=["lead"])


def briefly(data, spec):
    """Stopped long before it could converge, since these tests are about the words and the data."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hbkmr_engine.inference.sampler.MAX_DRAWS", 30)
        return hb.fit(data, spec)


@pytest.fixture(scope="module")
def fits():
    """Age is in the second alone, so the two are imputed from different columns."""
    return [briefly(with_marks(DATA), BOTH.replace(variance=terms)) for terms in ([], ["age"])]


@pytest.fixture(scope="module")
def document(fits):
    return compose(Report(fits, chosen=fits[1]))


def test_table_one_counts_rows_and_weights_what_was_observed(document):
    found, income = document.sheets["sample"].table.set_index(["column", "level"]), USED.dropna(subset="income")
    expected, n = DescrStatsW(income["income"], income["WTMEC2YR"]), len(income)
    row = found.loc["income", ""]
    assert (row["n"], row["missing"]) == (n, len(USED) - n)
    assert (row["mean"], row["sd"] ** 2) == pytest.approx((expected.mean, expected.var * n / (n - 1)))
    totals = USED.groupby("smoking")["WTMEC2YR"].agg(["size", "sum"])
    assert found.loc["smoking"]["n"].to_dict() == totals["size"].to_dict()
    assert found.loc["smoking"]["share"].to_dict() == pytest.approx((totals["sum"] / totals["sum"].sum()).to_dict())
    score = DescrStatsW(USED["score"], USED["WTMEC2YR"]).quantile(0.5).iloc[0]
    assert found.at[("score", ""), "p50"] == pytest.approx(score, abs=0.3) and score > USED["score"].median() + 2
    assert list(table(document, "Characteristics")["Missing, n"]) == ["0", "34", "20", "", "", "0"]


def test_a_split_table_one_keeps_those_whose_group_is_imputed_and_the_values_below_a_limit(fits):
    document = compose(Report(fits[:1], split_by="smoking"))
    shown, sheet = table(document, "Characteristics"), document.sheets["sample"].table
    assert shown.columns[-1].replace("\N{NO-BREAK SPACE}", " ") == "Imputed (n = 20)"
    assert list(shown["Level or statistic"]).count("Missing, n") == 1
    lead = sheet.query("column == 'lead' and group == 'All'").iloc[0]
    assert (lead["n"], lead["missing"]) == (len(USED), 0)
    assert lead["mean"] == pytest.approx(np.average(USED["lead"], weights=USED["WTMEC2YR"]), rel=0.02)


def test_the_flow_tells_gaps_from_weights_of_zero_and_keeps_imputed_rows(document):
    flow = document.sheets["flow"].table
    assert flow[["step", "rows_before", "rows_after"]].values.tolist() == [["missing", 150, 144], ["weight", 144, 140]]
    assert list(table(document, "Missing values that led")["Variable"]) == ["score", "mercury"]
    assert "and 4 (2.7%) for a survey weight of 0, which left 140" in text_of(document)


def test_the_methods_state_both_and_claim_no_score(document):
    text, below = text_of(document), int((USED["lead"] < LIMIT).sum())
    for words in (
        "There is no accepted version of BKMR for surveys",
        "20 primary sampling units (PSUs), given by SDMVPSU, in 10 strata",
        "A⁻¹(J + P)A⁻¹",
        "It does not reach ratios of residual SDs",
        "We made 2 completed tables",
        "income by normal regression after a power transform; smoking by multinomial logistic regression",
        "weighted by the outcome's likelihood",
        "Each other model was imputed from its own variables",
        f"{below} ({below / len(USED):.1%}) were below the detection limit (0.5) and imputed",
        "95% design-based confidence interval",
        "was chosen by the analyst",
    ):
        assert words in text
    assert not any(words in text for words in ("elpd", "1.96", "were not imputed", "weights were not used"))
    cited = {"Rubin 1987", "Barnard and Rubin 1999", "van Buuren 2007", "Bartlett et al. 2015", "Lubin et al. 2004"}
    assert cited | {"Williams and Savitsky 2021"} <= document.cited and "Hornung and Reed 1990" not in document.cited
    assert len(document.references().entries) == len(document.cited)
    credible = [line for line in text.splitlines() if "credible" in line]
    assert len(credible) == 1 and "do not allow for the survey design" in credible[0]
    assert not any("credible" in figure.caption for figure in document.figures)


def test_a_released_fit_is_described_by_the_imputation_that_made_it():
    [folder] = (Path(__file__).parents[1] / "engine/saved/0.2.0/study/fits").glob("imputed-survey-*")
    fit = load_quietly(folder)
    document = compose(Report([fit], chosen=fit))
    assert "by predictive mean matching with 5 donors" in text_of(document)
    assert "van Buuren 2007" in document.cited and "Bartlett et al. 2015" not in document.cited


def test_a_released_studys_outdated_variations_are_named_at_the_top():
    with pytest.warns(UserWarning):
        study = hb.load_study(Path(__file__).parents[1] / "engine/saved/0.2.0/study")
    [notice, *_] = variations.notices(Report([study.members[0].fit], study=study))
    assert [line.partition(":")[0] for line in sorted(notice.lines)] == ["“Imputed survey”", "“Survival”"]


def test_what_was_imputed_is_shown_in_summaries_only(document, fits):
    design, sheets = fits[1].design, {name: sheet.table for name, sheet in document.sheets.items()}
    gaps = USED[["income", "smoking"]].isna().assign(lead=USED["lead"] < LIMIT)
    assert sheets["imputed"].set_index("column")["imputed"].to_dict() == gaps.sum().to_dict()
    assert sheets["missing-patterns"].drop_duplicates("pattern")["rows"].tolist() == gaps.value_counts().tolist()
    income = sheets["imputed-values"].query("column == 'income'").set_index("values")["p50"]
    drawn = [each.data["income"][gaps["income"].to_numpy()] for each in design.tables]
    assert income.to_dict() == pytest.approx({"Observed": USED["income"].median(), "Imputed": np.median(drawn)})
    expected = fits[1].coefficients().set_index("term").at["income", "missing_information"]
    assert sheets["missing-information"].set_index("subject").at["income", "missing_information"] == expected
    tabled = np.concatenate([each.select_dtypes(float).to_numpy().ravel() for each in sheets.values()])
    assert np.isin(design.data["income"], tabled).mean() < 0.15
    with_rows = compose(Report(fits[:1], rows=True)).sheets["rows-used"].table
    assert with_rows["income"].isna().tolist() == gaps["income"].tolist()


def test_without_scores_the_main_model_must_be_named_and_a_search_is_said_to_lack_the_design(fits):
    with pytest.raises(hb.InputError, match="no scores by which to choose"):
        Report(fits)
    steps = pd.DataFrame([{"step": 1, "term": "age", "gain": 9.0, "gain_se": 2.0, "converged": True, "kept": True}])
    search = Search(BOTH.replace(weights=None, strata=None, psu=None), steps)
    text = text_of(compose(Report(fits, chosen=fits[1], searches=[search])))
    assert "It was run without the survey design" in text and "Without the survey design, models were scored" in text


def test_the_draws_say_which_table_each_chain_is_of(fits, tmp_path):
    [path] = write_report(fits[:1], tmp_path / "bundle.zip")
    zipfile.ZipFile(path).extractall(tmp_path)
    posterior = xarray.open_datatree(tmp_path / "fits/1-bkmr/draws.nc", engine="netcdf4")["posterior"]
    means = posterior["beta"].sel(covariate="income").groupby("imputation").mean(...)
    assert list(means["imputation"]) == [1, 2]
    assert float(means.mean()) == pytest.approx(fits[0].coefficients()["est"][0])
    assert "before the sandwich correction" in (tmp_path / "README.txt").read_text("utf-8")


def test_a_weighted_yes_no_outcome_labels_what_the_design_does_not_reach():
    data = USED.assign(high=USED["score"] > USED["score"].median(), WTMEC2YR=[1e6, *USED["WTMEC2YR"][1:]])
    spec = COMPLETE.replace(outcome="high", covariates=[], family="logit", selection="component", weights="WTMEC2YR")
    text = text_of(compose(Report([briefly(data, spec)])))
    for words in ("each taken as its own", "PIPs are weighted, but do not", "weighted mean predicted risk"):
        assert words in text
    assert text.count("This check describes the sample without weights") == 2
    assert "one alone (row numbers withheld)" in text and "Missing values were not imputed" in text


def test_given_tables_are_not_said_to_be_ours_and_their_people_count_once(tmp_path):
    stacked(DATA).to_csv(tmp_path / "mice.csv", index=False)
    data = hb.Recipe([hb.Keep("age < 70")]).apply(tmp_path / "mice.csv")
    document, young = compose(Report([briefly(data, ONE_METAL.replace(imputed=".imp"))])), DATA.query("age < 70")
    assert document.sheets["flow"].table["rows_after"].tolist() == [4 * len(young), len(young), young["score"].count()]
    text = text_of(document)
    assert "The file held 3 completed tables" in text and "chained equations" not in text
    assert "Rubin's degrees of freedom" in text and "95% CrI" in text and "1.96" not in text


def test_imputation_that_found_nothing_to_do_is_not_reported(tmp_path):
    with_marks(DATA).to_csv(tmp_path / "data.csv", index=False)
    rules = {"lead": "impute"}
    data = hb.Recipe([hb.Keep("lead < 3")], detection=rules).apply(tmp_path / "data.csv")
    text = text_of(compose(Report([briefly(data, hb.Spec("score", ["mercury"], impute=5, detection=rules))])))
    assert "Missing values were not imputed" in text and "completed table" not in text
    assert "replaced by the limit/√2" in text and "1.96" in text


def test_commands_that_cannot_honour_a_design_or_a_rule_say_so(fits, tmp_path, capsys):
    with_marks(DATA).to_csv(data := tmp_path / "data.csv", index=False)
    folders = [str(tmp_path / name) for name in ("a", "b")]
    for fit, folder in zip(fits, folders, strict=True):
        fit.save(folder)
    predicted, table = (["--out", str(tmp_path / name)] for name in ("predicted.csv", "table.csv"))
    for command, status, words in (
        (["compare", *folders], 2, "cannot be compared by their scores"),
        (
            ["suggest", str(data), *model_flags(BOTH), "--out", str(tmp_path / "search")],
            2,
            "cannot be compared by their scores",
        ),
        (["report", *folders, "--out", str(tmp_path / "report.xlsx")], 2, "--chosen"),
        (["predict", folders[0], str(data), *predicted], 3, "do not allow for the survey's design"),
        (["table", str(data), "--below-limit=lead=impute", "--derive=double = 2 * lead", *table], 0, "limit/√2"),
    ):
        assert main(command) == status and words in capsys.readouterr().err, command
    assert pd.read_csv(tmp_path / "table.csv")["double"].min() == pytest.approx(2 * LIMIT / 2**0.5)


def test_the_scripts_repeat_a_weighted_imputed_fit(tmp_path):
    DATA.to_csv(data := tmp_path / "data.csv", index=False)
    flags = [*model_flags(ONE_METAL.replace(**DESIGN, impute=2, auxiliary=["age"])), "--keep=age < 60"]
    assert main(["fit", str(data), *flags, "--out", str(tmp_path / "fit")]) == 0
    assert main(["report", str(tmp_path / "fit"), "--out", str(tmp_path / "bundle.zip")]) == 0
    zipfile.ZipFile(tmp_path / "bundle.zip").extractall(tmp_path)
    for script in SCRIPTS:
        assert_reproduces(tmp_path, script, [hb.load(tmp_path / "fit")])

"""The companion regressions beside a kernel fit: the cells of their tables, and sentences on them."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from app.charts import aligned, style
from app.charts.wording import CREDIBLE, Labels, decimal, figures, flagged, number, p_value
from hbkmr_engine.analyses.screening import SIGNIFICANT
from hbkmr_engine.phrases import listed
from hbkmr_engine.regressions.agreement import safest
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.regressions.tabulating import ROBUST

NONE = "–"
LINES = {"single": "Single-exposure regression", "joint": "Joint regression"}
_ADJUSTED = {"single": ", alone", "joint": ", joint"}
WEIGHTS = {
    "pip": "PIP",
    "qgcomp_weight": "Quantile g-computation",
    "wqs_positive_weight": "WQS, positive",
    "wqs_negative_weight": "WQS, negative",
}


def method_names(mixture: pd.DataFrame, converged: bool = True) -> list[str]:
    """ "WQS, positive index". The kernel fit's has a warning if it did not converge."""
    names = mixture["method"] + mixture["direction"].map(lambda direction: direction and f", {direction} index")
    return [flagged(name, converged or name not in style.MODELS) for name in names]


def intervals(table: pd.DataFrame, labels: Labels, robust: bool = False) -> list[str]:
    """Each row's estimate and interval, from the robust errors if asked, or a dash if it has none."""
    known = table[f"{ROBUST}se" if robust else "est"].notna().to_numpy()
    texts = np.full(len(table), NONE, dtype=object)
    rows = scaled(safest(table) if robust else table, labels)[known]
    texts[known] = [each.text() for each in aligned.estimates(rows)]
    return list(texts)


def interval_columns(heading: str, table: pd.DataFrame, labels: Labels) -> dict[str, list[str]]:
    """One column of cells, or one for each kind of standard error."""
    if f"{ROBUST}se" not in table:
        return {heading: intervals(table, labels)}
    return {f"{heading}, model-based": intervals(table, labels), f"{heading}, robust": intervals(table, labels, True)}


def weight_columns(exposures: pd.DataFrame) -> dict[str, list[str]]:
    """Any inclusion probabilities, and the weights of each method that has some."""
    known = {name: heading for name, heading in WEIGHTS.items() if name in exposures and exposures[name].notna().any()}
    return {
        heading: [decimal(value, 2, name == "qgcomp_weight") for value in exposures[name]]
        for name, heading in known.items()
    }


def quartile_columns(heading: str, quartiles: pd.DataFrame, labels: Labels) -> dict[str, list[str]]:
    """An exposure's first row has its name and its test for trend."""
    is_first, unit = ~quartiles["exposure"].duplicated(), labels.shared_unit
    cells = {
        "Exposure": quartiles["exposure"].map(labels.name if unit else labels.axis).where(is_first, ""),
        f"Values ({unit})" if unit else "Values": map(_range, quartiles["above"], quartiles["up_to"]),
        "n": quartiles["n"].map("{:,}".format),
    }
    for title, texts in interval_columns(heading, quartiles, labels).items():
        cells[title] = pd.Series(texts, quartiles.index).mask(is_first, "Reference")
    kinds = {"": ", model-based", ROBUST: ", robust"} if f"{ROBUST}se" in quartiles else {"": ""}
    for prefix, kind in kinds.items():
        tests = quartiles[f"{prefix}p_trend"].map(lambda p: NONE if np.isnan(p) else p_value(p))
        cells[f"p for trend{kind}"] = tests.where(is_first, "")
    return {title: list(texts) for title, texts in cells.items()}


def doubling_columns(doublings: pd.DataFrame, labels: Labels) -> dict[str, list[str]]:
    """A row for each logged exposure."""
    models = {"single": "Alone", "joint": "Joint"} if len(labels.spec.exposures) > 1 else {"single": "Estimate"}
    cells = {"Exposure": list(map(labels.name, doublings["exposure"].unique()))}
    for model, heading in models.items():
        cells |= interval_columns(f"{heading} (95% CI)", doublings[doublings["model"] == model], labels)
    return cells


def marginal_finding(marginal: pd.DataFrame, grouping: Grouping) -> str:
    ratio, difference = marginal.iloc[:1], 100 * marginal.iloc[1:][["est", "lower", "upper"]]
    return (
        f"Averaged over the covariates, {grouping.step} gave a risk ratio of {figures(ratio)[0].text('', '95% CI')} "
        f"and a risk difference of {figures(difference)[0].text(' percentage points', '95% CI')}."
    )


def wqs_findings(wqs: pd.DataFrame) -> list[str]:
    """The permutation tests, and any remarks. Version 0.2.0 stored neither."""
    if "remark" not in wqs:
        return []
    tested = wqs.dropna(subset="permutation_p_value")
    tests = [f"{p_equals(row.permutation_p_value)} for the {row.direction} index" for row in tested.itertuples()]
    found = [f"The permutation test of WQS gave {listed(tests)}, each one-sided."] if tests else []
    remarks = filter(None, wqs["remark"].fillna(""))
    return found + list(dict.fromkeys(each for remark in remarks for each in re.split(r"(?<=\.) (?=[A-Z])", remark)))


def about_interactions(grouping: Grouping) -> str:
    return (
        f"ψ is for {grouping.step}, by quantile g-computation. Each exposure moves over its interquartile range, "
        "unless it is tied: alone, or in the joint regression with the others."
    )


def interaction_columns(heading: str, table: pd.DataFrame, labels: Labels) -> dict[str, list[str]]:
    """For one `column`'s rows, the mixture's first. An effect's first row has its name and its test."""
    column = table["column"].iloc[0]
    table = table[table["model"] != "joint"] if len(labels.spec.exposures) == 1 else table
    table = table.sort_values("model", key=lambda models: models != "qgcomp", kind="stable").reset_index(drop=True)
    is_first = ~table.duplicated(["model", "exposure"])
    suffixes = _ADJUSTED if len(labels.spec.exposures) > 1 else {}
    names = pd.Series(
        "All exposures (ψ)" if row.model == "qgcomp" else labels.name(row.exposure) + suffixes.get(row.model, "")
        for row in table.itertuples()
    )
    values = pd.to_numeric(table["at"], errors="coerce")
    is_measured = column == labels.spec.modifier and values.notna().all() and (values % 1 != 0).any()
    cells = {
        "Exposure": names.where(is_first, ""),
        labels.axis(column): values.map(number) if is_measured else table["at"],
    }
    cells |= interval_columns(heading, table, labels)
    kinds = {"": ", model-based", ROBUST: ", robust"} if f"{ROBUST}p_interaction" in table else {"": ""}
    for prefix, kind in kinds.items():
        tests = table[f"{prefix}p_interaction"].map(lambda p: NONE if np.isnan(p) else p_value(p))
        cells[f"p for interaction{kind}"] = tests.where(is_first, "")
    return {title: list(texts) for title, texts in cells.items()}


def interaction_finding(table: pd.DataFrame, labels: Labels) -> str:
    """Which of the mixture's and the single-exposure effects differ clearly with one `column`."""
    tests = (
        safest(table).query("model != 'joint'").drop_duplicates(["model", "exposure"]).dropna(subset="p_interaction")
    )
    column = labels.name(table["column"].iloc[0])
    if tests.empty:
        return f"No regression could test whether the associations differ by {column}."
    found = [
        f"{'the mixture' if row.model == 'qgcomp' else labels.name(row.exposure)} ({p_equals(row.p_interaction)})"
        for row in tests[tests["p_interaction"] < SIGNIFICANT].itertuples()
    ]
    if not found:
        return f"No association differs clearly by {column} in the single-exposure regressions or for the mixture."
    return f"The association differs by {column} for {listed(found)}, with no allowance for the number of tests."


def p_equals(value: float) -> str:
    text = p_value(value)
    return f"p {text if text.startswith(('<', '>')) else f'= {text}'}".replace(" ", "\N{NO-BREAK SPACE}")


def _range(above: float, up_to: float) -> str:
    if np.isnan(above):
        return f"≤ {number(up_to)}"
    return (
        f"> {number(above)}"
        if np.isnan(up_to)
        else f"> {number(above)} to {number(up_to)}".replace(" ", "\N{NO-BREAK SPACE}")
    )


def errors_in_words(tables: Mapping[str, pd.DataFrame]) -> str:
    """Which standard errors are which."""
    methods = tables["methods"].iloc[0]
    if not methods["robust_errors"]:
        return f"The regressions have {methods['errors']} standard errors."
    return (
        f"Model-based intervals assume one spread for everyone. Robust ones use {methods['robust_errors']} standard "
        "errors, and do not."
    )


def spline_finding(table: pd.DataFrame, labels: Labels) -> str:
    tests = safest(table).drop_duplicates("exposure").dropna(subset="p_nonlinear")
    curved = tests[tests["p_nonlinear"] < SIGNIFICANT].itertuples()
    if found := [f"{labels.name(row.exposure)} ({p_equals(row.p_nonlinear)})" for row in curved]:
        return f"The splines were nonlinear for {listed(found)}, with no allowance for the number of tests."
    return "No exposure's spline was clearly nonlinear." if len(tests) else ""


def kinds_of_interval(labels: Labels) -> str:
    if labels.interval != CREDIBLE:
        return f"All are 95% {labels.interval.name}s."
    return "The kernel model has 95% credible intervals, and the rest have 95% confidence intervals."


def scaled(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    return labels.scaled(table.rename(columns={"se": "sd"}))

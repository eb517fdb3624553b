"""The regressions of a study's fits as printed tables: by adjustment set, by outcome, and by variation."""

from typing import NamedTuple

import pandas as pd

from app.charts import studies
from app.charts.regressions import NONE, intervals
from app.charts.wording import Labels, p_value
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.results import RATIOS, StudyResults
from hbkmr_engine.regressions.grouping import Grouping

_MOST_SETS = 4  # whose columns fit across a page


class Printed(NamedTuple):
    name: str
    caption: str
    cells: dict[str, list[str]]
    text_columns: int
    note: str


def tables(results: StudyResults, table: pd.DataFrame, labels: Labels, grouping: Grouping) -> list[Printed]:
    """`table` is the results' `regressions`."""
    members = [member for member in results.members if member.label in set(table["label"])]
    texts = pd.concat([_texts(table, member, labels) for member in members])
    table = table.assign(text=texts)
    sets = [member for member in members if member.kind in ("main", "adjustment")]
    sets.sort(key=lambda member: len(results.fits[member.label].spec.covariate_terms))
    parts = [sets[start : start + _MOST_SETS] for start in range(0, len(sets), _MOST_SETS)] if sets[1:] else []
    found = [_by_adjustment(results, table, part, labels, grouping) for part in parts]
    return [*found, _by_variation(table, members, labels, grouping)]


def _texts(table: pd.DataFrame, member: Member, labels: Labels) -> pd.Series:
    own, rows = studies.labels_of(member, labels), table[table["label"] == member.label]
    rows = rows if own.family.words.ratio else rows.drop(columns=RATIOS, errors="ignore")
    return pd.Series(intervals(rows, own), rows.index)


def _by_adjustment(
    results: StudyResults, table: pd.DataFrame, sets: list[Member], labels: Labels, grouping: Grouping
) -> Printed:
    models = {"qgcomp": "Mixture (ψ)", "single": "Alone", "joint": "Joint"}
    first = table[table["label"] == sets[0].label]
    first = pd.concat(
        [first[first["model"] == model] for model in list(models)[: 3 if labels.spec.exposures[1:] else 2]]
    )
    keys = pd.MultiIndex.from_frame(first[["model", "exposure"]])
    cells = {
        "Regression": list(first["model"].map(models).mask(first["model"].duplicated(), "")),
        "Exposure": list(first["exposure"].map(labels.name).mask(first["model"] == "qgcomp", "All")),
    }
    notes = []
    for member in sets:
        rows, spec = table[table["label"] == member.label], results.fits[member.label].spec
        cells[member.label] = list(rows.set_index(["model", "exposure"])["text"].reindex(keys).fillna(NONE))
        adjusted = ", ".join(map(labels.name, spec.covariates)) or "no covariates"
        notes.append(f"{member.label} (N = {rows['n'].iloc[0]:,}): {adjusted}.")
    note = (
        f"Estimates with 95% confidence intervals. ψ is for {grouping.step}. Each exposure moves over its "
        "interquartile range in the model's own rows, unless it is tied: alone, or jointly with the others."
    )
    caption = f"{labels.effect} in the regressions, under each adjustment set."
    return Printed("By adjustment set", caption, cells, 2, " ".join([note, *notes]))


def _by_variation(table: pd.DataFrame, members: list[Member], labels: Labels, grouping: Grouping) -> Printed:
    rows = table[table["model"] == "qgcomp"]
    scales = pd.Series([studies.labels_of(member, labels).effect for member in members])
    cells = {"Variation": list(rows["label"])}
    cells |= {"Scale": list(scales.mask(scales == scales.shift(), ""))} if scales.nunique() > 1 else {}
    words = len(cells)
    cells |= {"N": list(rows["n"].map("{:,}".format)), "ψ (95% CI)": list(rows["text"])}
    for heading, column in {"p": "p_value", "q": "q_value"}.items():
        if column in rows:
            cells[heading] = list(rows[column].map(p_value, na_action="ignore").fillna(NONE))
    note = "CI, confidence interval."
    if "q_value" in rows:
        note += f" q allows for the {rows['q_value'].count()} outcomes, by Benjamini and Hochberg's method."
    subject = labels.effect if words == 1 else "Association"
    caption = f"{subject} for {grouping.step}, by quantile g-computation, under each variation."
    return Printed("By variation", caption, cells, words, note)

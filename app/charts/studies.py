"""A study's variations side by side, and the differences between its subgroups."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from app.charts import remarks, style
from app.charts.axes import effect_axis
from app.charts.description import Axis, Chart, Panel, Row, Rows
from app.charts.marks import Guide, HeatMap, Intervals, Mark
from app.charts.series import by_series
from app.charts.wording import Labels, flagged, percentile, written
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.results import RATIOS, StudyResults
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.regressions.per_cents import per_cents
from hbkmr_engine.results.shown import has_posterior_intervals, is_fixed

CHANGES, SCALE = "What differs", "Scale"  # headings among the `cells`
CHANCE = "P(positive)"  # and one that suits differences and ratios alike
_LOOKS = {
    "Main model": style.Look(style.INK),
    "Same rows": style.Look(style.BLUE),
    "Other rows": style.Look(style.BLUE, filled=False),
    "Not converged": style.Look(style.ORANGE, dashed=True, filled=False),
}
_QUANTILE_ROOM = 0.05  # half of the step between the overall effect's quantiles


def labels_of(member: Member, labels: Labels) -> Labels:
    """The main model's names and units, for a member that may have another outcome."""
    spec = member.spec or labels.spec
    is_logged, case = spec.outcome in spec.log, member.fit.design.case if member.fit else ""
    return replace(labels, spec=spec, percent=labels.percent and is_logged, case=case)


def forest(results: StudyResults, table: pd.DataFrame, labels: Labels, reference: float = 0.5) -> Chart:
    """`table` is the results' `overall`. Each scale has a panel, and so an axis, of its own."""
    panels = []
    for rows, own in _by_scale(results, table, labels):
        known = rows[rows["est"].notna()]
        shown, x = effect_axis(own.effect, known) if len(known) else (known, Axis(own.effect, (-1, 1), null=0))
        places = {index: place for place, index in enumerate(rows.index)}
        marks: list[Mark] = [Guide("x", est) for est in shown.loc[shown["kind"] == "main", "est"]]
        marks += [Guide("y", at - 0.5, dotted=False) for at in np.flatnonzero(rows["kind"] != rows["kind"].shift())[1:]]
        shown = shown.assign(text=written(known), look=list(map(_look, known.itertuples())))
        for look, part in shown.groupby("look", sort=False):
            tooltips = [
                list(filter(None, [f"{row.label}: {row.text}", results.changes(results.members[row.Index], own.name)]))
                for row in part.itertuples()
            ]
            ends = part["est"], part["lower"], part["upper"]
            marks.append(Intervals("x", part.index.map(places), *ends, _LOOKS[str(look)], str(look), tooltips))
        names = Rows([Row(row.label, [_size(row)]) for row in rows.itertuples()], spacing=30, letters=26, lines=1)
        has_legend = bool(set(shown["look"]) - {"Same rows"})
        panels.append(Panel(f"Overall effect by variation: {own.effect}", marks, x, names, legend=has_legend))
    caption = (
        f"All exposures at their {percentile(table['quantile'].iloc[0])} percentile against all at their "
        f"{percentile(reference)}. Lines are 95% {labels.interval.name}s, and the dotted line is the main model's "
        "estimate."
    )
    return Chart(panels, caption + (" Each outcome has its own axis." if len(panels) > 1 else ""), one_column=True)


def cells(
    results: StudyResults, table: pd.DataFrame, labels: Labels, write: Callable[[pd.DataFrame], list[str]] = written
) -> dict[str, list[str]]:
    """The same as columns of text, with a row for each member. A scale is named where it changes."""
    texts, scales = pd.Series("–", table.index), pd.Series("", table.index)
    for rows, own in _by_scale(results, table, labels):
        known = rows[rows["upper"] > rows["lower"]]
        texts[known.index], scales[rows.index] = write(known), own.effect
    changes = [
        results.changes(member, labels.name)
        or ("The same as the main model" if member.variation and member.spec else "")
        for member in results.members
    ]
    found = {
        "Variation": list(table["label"]),
        CHANGES: ["" if words == label else words for words, label in zip(changes, table["label"], strict=True)],
        SCALE: list(scales.mask(scales == scales.shift(), "")),
    }
    found |= {"Note": list(map(_remarks, table.itertuples()))}
    found |= {"N": ["–" if pd.isna(n) else f"{n:,}" for n in table["n"]]}
    found |= {f"Estimate (95% {labels.interval.short})": list(texts)}
    if has_posterior_intervals(table):
        chances = table["probability_positive"].mask(is_fixed(table))
        found[CHANCE] = list(map(remarks.chance, chances))
    return {name: column for name, column in found.items() if any(column) and (name != SCALE or scales.nunique() > 1)}


def text_columns(cells: dict[str, list[str]]) -> int:
    """How many of the `cells` are words. The rest, from N on, are numbers."""
    return list(cells).index("N")


def with_per_cents(results: StudyResults, table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The results' `overall`, with the per cent changes that `forest` and `cells` show for some of its rows."""
    if not labels.percent:
        return table
    is_shown_so = [labels_of(member, labels).percent for member in results.members]
    return table.join(per_cents(table[is_shown_so]))


def inclusion(table: pd.DataFrame, labels: Labels) -> Chart:
    """The `pip` of each `exposure` under each `label`, as a heat map."""
    exposures, models = list(table["exposure"].unique()), table.drop_duplicates("label")
    names = list(map(flagged, models["label"], models["converged"]))
    grid = table.pivot(index="label", columns="exposure", values="pip").loc[models["label"], exposures]
    tooltips = [
        [[] if pd.isna(pip) else [name, f"{labels.name(exposure)}: {pip:.2f}"] for exposure, pip in row.items()]
        for name, (_, row) in zip(names, grid.iterrows(), strict=True)
    ]
    across, down = range(len(exposures)), range(len(names))
    marks = [HeatMap(across, down, grid.to_numpy(float), (0, 1), "Inclusion probability", tooltips, numbered=True)]
    x = Axis(ticks=dict(enumerate(map(labels.name, exposures))), grid=False)
    y = Rows([Row(name) for name in names], spacing=26, letters=26, lines=1, striped=False)
    blank = " A blank cell is an exposure that was left out." if grid.isna().any(axis=None) else ""
    caption = f"Posterior inclusion probability of each exposure in each model.{blank}"
    return Chart([Panel("Inclusion probabilities by variation", marks, x, y, height=240)], caption)


def differences(table: pd.DataFrame, labels: Labels) -> Chart:
    """Each `group`'s overall effect less that of the one that it is set `against`, or their ratio."""
    table, y = effect_axis(labels.interaction, labels.scaled(as_series(table)))
    marks = []
    for series in by_series(table):
        quantiles = series.rows["quantile"]
        notes = ([f"At the {percentile(quantile)} percentile"] for quantile in quantiles)
        marks.append(series.intervals("y", quantiles + series.dodge(_QUANTILE_ROOM), notes))
    x = Axis("Percentile of the exposures", ticks={q: f"{q:.0%}" for q in sorted(set(table["quantile"]))}, grid=False)
    panel = Panel("Differences between subgroups", marks, x, y, height=360)
    return Chart(
        [panel], f"Percentiles are the whole sample's, against its medians. Lines are 95% {labels.interval.name}s."
    )


def as_series(differences: pd.DataFrame) -> pd.DataFrame:
    """A table of differences as a stacked table. It may have `converged` already."""
    names = differences["group"].astype(str) + " against " + differences["against"].astype(str)
    return differences.assign(model=names, converged=differences.get("converged", True))


def _by_scale(results: StudyResults, table: pd.DataFrame, labels: Labels) -> list[tuple[pd.DataFrame, Labels]]:
    found = []
    for _, rows in table.groupby("scale", sort=False):
        members = [results.members[index] for index in rows.index]
        own = labels_of(next((member for member in members if member.fit), members[0]), labels)
        rows = rows if own.family.words.ratio and "ratio" in rows else rows.drop(columns=RATIOS, errors="ignore")
        found.append((own.scaled(rows), own))
    return found


def _look(row: Any) -> str:
    if row.state == FitState.NOT_CONVERGED:
        return "Not converged"
    return "Main model" if row.kind == "main" else "Other rows" if _is_not(row.same_rows) else "Same rows"


def _size(row: Any) -> str:
    if pd.isna(row.n):
        return row.state.capitalize()
    return f"N = {row.n:,}" + ("" if row.state == FitState.CONVERGED else ", not converged")


def has_own_percentiles(row: Any) -> bool:
    """A variation that leaves an exposure out has another contrast too, which its name already says."""
    return _is_not(row.same_rows) and _is_not(row.same_contrast)


def _remarks(row: Any) -> str:
    found = [
        "" if row.state == FitState.CONVERGED else row.state,
        "other rows" if _is_not(row.same_rows) and not row.group else "",
        "own percentiles" if has_own_percentiles(row) else "",
        "outside the group's range" if row.outside_range else "",
        "extrapolation" if _is_not(row.supported) and not row.outside_range and row.lower < row.upper else "",
        "both percentiles are equal" if row.lower == row.upper else "",
    ]
    return ", ".join(filter(None, found)).capitalize()


def _is_not(value: Any) -> bool:
    return not pd.isna(value) and not value

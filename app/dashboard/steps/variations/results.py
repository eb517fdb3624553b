"""The variations side by side: the overall effect of each, the differences between groups, and what each selects."""

from typing import Any

import pandas as pd
from dash import html

from app.charts import studies, study_regressions
from app.charts.wording import percentile, written
from app.dashboard import companions, display
from app.dashboard.calculating import finished
from app.dashboard.controls import option_select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from hbkmr_engine.analyses.studies.conclusion import missing_differences
from hbkmr_engine.analyses.studies.regressions import regressed, side_by_side
from hbkmr_engine.estimands.catalogue import QUANTILES


def forest(page: Page) -> Card | None:
    if not page.study.has_started:
        return None
    choices = {float(q): f"{percentile(q)} percentile" for q in QUANTILES if q != 0.5}
    results = page.study.results
    quantile = page.option("at", results.headline(), choices)

    def body(table: pd.DataFrame) -> list[Any]:
        chart, cells = studies.forest(results, table, page.labels), studies.cells(results, table, page.labels)
        return [
            html.Div([html.P(words) for words in results.conclusion(quantile, name=page.name)], className="conclusion"),
            display.chart(chart),
            display.note(chart.caption),
            display.rich_table(
                "The overall effect under each variation",
                list(cells),
                zip(*cells.values(), strict=True),
                f"text-{studies.text_columns(cells)} stacked",
            ),
        ]

    reading = f"The effect of moving all exposures from their medians to their {choices[quantile]}s, in every fit."
    control = option_select("Exposures at their", "at", choices, quantile, searchable=False)

    def download() -> pd.DataFrame:
        return studies.with_per_cents(results, results.overall(quantile), page.labels)

    title = "Does the overall effect hold?"
    return Card(title, reading, body, lambda: results.overall(quantile), [control], download=download)


def group_differences(page: Page) -> Card | None:
    if not page.study.has_started:
        return None
    split, missing = page.study.results.subgroups(), missing_differences(page.study.results.members)
    if not (split or missing):
        return None
    notices = [display.notice("info", "A group has no result", why) for why in missing.values()]
    members = {member.variation: member for member in page.study.results.members if member.fit}

    def body(table: pd.DataFrame) -> list[Any]:
        parts: list[Any] = [*notices]
        for name, rows in table.groupby("variation", sort=False):
            rows, groups = rows.dropna(axis="columns", how="all"), split[str(name)]
            labels = studies.labels_of(members[str(name)], page.labels)
            chart = studies.differences(rows.assign(converged=groups.converged), labels)
            parts += [html.H3(str(name)) if len(split) > 1 else None, display.chart(chart), display.note(chart.caption)]
            if not groups.converged:
                parts.append(display.notice("warning", "A group's fit has not converged", "Do not report these yet."))
            parts += [
                *map(display.note, groups.notes()),
                display.disclosure("The numbers", _numbers(str(name), labels.scaled(rows))),
            ]
        return parts

    reading = (
        "Each group's overall effect against the reference group's, at the whole sample's percentiles. Use this "
        "comparison, because an effect that is clear in one group and not in another need not differ between them."
    )
    title = "Do the groups differ?"
    return Card(title, reading, body, page.study.results.differences) if split else Card(title, reading, notices)


def inclusion_map(page: Page) -> Card | None:
    if not page.study.has_started or (pips := page.study.results.pips()).empty:
        return None

    def body(table: pd.DataFrame) -> Any:
        return display.wide_chart(
            "Inclusion probabilities by fit", studies.inclusion(table, page.labels), table["exposure"].nunique()
        )

    reading = (
        "Inclusion probabilities in every fit. If an exposure is dark in every fit, its inclusion does not depend on "
        "one choice of model."
    )
    return Card("Do the same exposures matter?", reading, body, lambda: pips)


def variation_regressions(page: Page) -> Card | None:
    """It waits for all the fits, so that a q-value allows for every outcome."""
    if not page.study.has_started or page.study.active:
        return None
    results, grouping = page.study.results, companions.grouping_of(page.analysis)
    members, jobs = regressed(results.members), {each.member.label: each.job for each in page.study.planned if each.job}
    if len(members) < 2:
        return None

    def table() -> pd.DataFrame:
        fits = list({jobs[member.label].id: jobs[member.label] for member in members}.values())
        found = finished(page.analysis.calculate("regress_each", grouping.arguments(), fits)).result("table")
        own = {fit.id: found[found["fit"] == place].drop(columns="fit") for place, fit in enumerate(fits)}
        return side_by_side(members, {member.label: own[jobs[member.label].id] for member in members})

    def body(found: pd.DataFrame) -> list[Any]:
        parts: list[Any] = []
        for each in study_regressions.tables(results, found, page.labels, grouping):
            numbers = display.table(each.caption, each.cells, each.text_columns)
            parts += [html.H3(each.name), display.note(each.caption), numbers, display.note(each.note)]
        return parts

    reading = "Ordinary regressions under each variation. The Effects step has all the other methods for any of them."
    return Card("Do the regressions hold?", reading, body, table)


def _numbers(name: str, rows: pd.DataFrame) -> html.Div:
    rows = rows[rows["lower"] < rows["upper"]]
    cells = {
        "Groups": rows["group"].astype(str) + " against " + rows["against"].astype(str),
        "Percentile": rows["quantile"].map(percentile),
        "Ratio of ratios" if "ratio" in rows else "Difference": written(rows),
    }
    return display.table(f"Differences by {name}", cells)

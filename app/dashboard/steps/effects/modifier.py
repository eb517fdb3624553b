"""Whether the effect differs by the modifier: the differences, the curves at each value, and trajectories."""

from typing import Any

import pandas as pd
from dash import html

from app import modifiers
from app.charts import effects, remarks
from app.charts import modifiers as charts
from app.charts.series import by_series
from app.charts.wording import written
from app.dashboard import display
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.effects import effect_options
from app.dashboard.steps.effects.mixture import first_exposures
from hbkmr_engine import Fit
from hbkmr_engine.estimands.trajectories import Trajectories, has_trajectories


def modification(page: Page) -> Card:
    labels, several = page.labels, len(page.models.spec.exposures) > 1

    def body(table: pd.DataFrame) -> list[Any]:
        (order, more), (*others, last) = first_exposures(page, "all_differences"), by_series(table)
        found = f"{modifiers.verdict(last.rows, labels)} {modifiers.single_verdict(last.rows, labels)}".strip()
        cells = modifiers.comparison_cells(last.rows, labels)
        for series in (*others, last):
            cells[series.name] = written(labels.scaled(series.rows))
            cells |= remarks.chance_column(series.rows, series.label if others else "")
        footnote = remarks.footnote(table)
        return [
            html.P(f"{last.name}: {found}" if others else found),
            display.chart(charts.differences(table, order, labels)),
            more,
            display.note(modifiers.SHRINKAGE),
            display.disclosure(
                "The numbers", display.table("Differences", cells, 2), display.note(footnote) if footnote else None
            ),
        ]

    reading = (
        f"The {effect_options.measure(page)} from the 25th to the 75th percentile of exposure at one value of "
        f"{_name(page)}, {'divided by' if labels.no_effect else 'minus'} the same effect at another value. "
        f"{'When one exposure moves, the others are at their medians. ' if several else ''}The cards that do not name "
        f"{_name(page)} average over it."
    )
    return Card(
        f"Does the effect differ by {_name(page)}?", reading, body, lambda: page.models.stored(Fit.modification)
    )


def trajectories(page: Page) -> Card | None:
    done = [model for model in page.models.shown if model.job.done]
    if not (done and has_trajectories(done[-1].fit.design)):
        return None

    def body(table: pd.DataFrame) -> list[Any]:
        return [display.chart(charts.trajectories(by_series(table)[-1].rows, page.labels)), _which_model(table)]

    reading = (
        f"The mean outcome by {_name(page)}, with the exposures low and high, averaged over the other covariates. The "
        "two curves share most of their uncertainty, so judge a difference by the card above, and not by whether "
        "their intervals overlap."
    )
    return Card("Mean trajectories", reading, body, lambda: page.models.calculated("effect", kind=Trajectories.kind))


def modified_overall(page: Page) -> Card:
    def body(table: pd.DataFrame) -> list[Any]:
        rows = charts.by_value(by_series(table)[-1].rows, page.labels)
        amounts = effect_options.concentrations(page, sorted(set(rows["quantile"])))
        return [display.chart(effects.overall(rows, amounts, page.labels)), _which_model(table)]

    reading = (
        f"The {effect_options.measure(page)} when all exposures move together, away from their medians. An effect that "
        f"is clear at one value of {_name(page)} and not at another is no evidence that they differ."
    )
    return Card(f"Overall effect by {_name(page)}", reading, body, lambda: _scaled(page, Fit.modified_overall))


def modified_curves(page: Page) -> Card:
    def body(table: pd.DataFrame) -> list[Any]:
        (order, more), data = first_exposures(page, "all_modified_curves"), page.models.ready[0].fit.design.data
        observed = {name: data[name] for name in order}
        chart = charts.curves(by_series(table)[-1].rows, observed, page.labels, ticks="where people are")
        return [display.chart(chart), more, _which_model(table)]

    reading = (
        f"Each exposure's curve against its median, with any others at theirs, and {_name(page)} held at each of its "
        "levels or at its 10th, 50th and 90th percentiles."
    )
    return Card(f"Curves by {_name(page)}", reading, body, lambda: _scaled(page, Fit.modified_curves))


def _name(page: Page) -> str:
    return page.name(str(page.models.spec.modifier))


def _scaled(page: Page, read: Any) -> pd.DataFrame:
    return page.labels.scaled(page.models.stored(read))


def _which_model(table: pd.DataFrame) -> html.P | None:
    *others, last = by_series(table)
    return display.note(f"This shows {last.name}. The download has {others[0].label} too.") if others else None

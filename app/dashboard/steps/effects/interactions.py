"""What the companion regressions say of a modifier, and of each set of subgroups."""

from typing import Any

import pandas as pd
from dash import html

from app.charts import regressions as charts
from app.dashboard import companions, display
from app.dashboard.calculating import finished
from app.dashboard.controls import option_select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.effects import effect_options
from app.dashboard.steps.effects.regressions import started_subgroups
from hbkmr_engine import Spec
from worker.calculations import regress_arguments


def interactions(page: Page) -> Card | None:
    """Absent without a modifier or subgroups."""
    main = page.models.chosen.job.spec
    specs: dict[str, Spec] = {main.modifier: main} if main.modifier else {}
    for each in started_subgroups(page):
        if each.job and each.job.spec.by not in specs:
            specs[str(each.job.spec.by)] = each.job.spec.replace(subgroup=None)
    if not specs:
        return None
    column = page.option("interacting", next(iter(specs)), specs)

    def table() -> pd.DataFrame:
        if not (spec := specs[column]).by:
            return finished(companions.job_of(page.analysis, spec)).result("interactions")
        arguments = regress_arguments(spec, companions.grouping_of(page.analysis))
        return finished(page.analysis.calculate("subgroup_interactions", arguments)).result("table")

    def body(rows: pd.DataFrame) -> list[Any]:
        cells = charts.interaction_columns("Estimate", rows, page.labels)
        return [
            html.P(charts.interaction_finding(rows, page.labels)),
            display.table(f"The regressions by {page.name(column)}", cells, 2),
            display.note(charts.about_interactions(companions.grouping_of(page.analysis))),
        ]

    reading = (
        f"The {effect_options.measure(page)} at each value of {page.name(column)}, with its 95% confidence interval. A "
        "small p for interaction says that they differ by more than chance. An effect that is clear at one value and "
        "not at another is no evidence that they differ."
    )
    choices = {name: page.name(name) for name in specs}
    controls = [option_select("By", "interacting", choices, column)] if len(specs) > 1 else []
    return Card("Do the regressions find an interaction?", reading, body, table, controls)

"""Inclusion probabilities, where the model has variable selection."""

from typing import Any

import pandas as pd
from dash import html

from app.charts import effects
from app.charts.series import by_series
from app.charts.wording import bayes_factor, decimal
from app.dashboard import display
from app.dashboard.controls import segments
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card

_LEVELS = {"group": "Groups", "within": "Within its group", "exposure": "Exposures overall"}


def inclusion(page: Page) -> Card:
    spec = page.models.spec
    groups = {
        f"Group {number}: ": ", ".join(page.exposure_names[name] for name in group)
        for number, group in enumerate(spec.groups, 1)
        if len(group) > 1
    }
    level = page.option("pips", "group", _LEVELS) if groups else "exposure"

    def body(table: pd.DataFrame) -> list[Any]:
        shown = _at_level(page, table, level)
        cells = {"Group" if level == "group" else "Exposure": shown["exposure"].drop_duplicates().map(page.name)}
        cells["Prior"] = shown.drop_duplicates("exposure")["prior"].map(lambda prior: decimal(prior, 2))
        for series in by_series(shown):
            cells[series.name] = [f"{decimal(row.pip, 2)} ± {decimal(row.mcse, 3)}" for row in series.rows.itertuples()]
            factors = map(bayes_factor, series.rows["pip"], series.rows["prior"])
            cells[f"Bayes factor, {series.name}"] = list(factors)
        return [
            display.chart(effects.inclusion(shown, page.labels)),
            html.Div([display.note([html.Strong(title), members]) for title, members in groups.items()]),
            display.disclosure("The numbers, with Monte Carlo errors", display.table("Inclusion probabilities", cells)),
        ]

    reading = (
        "The posterior inclusion probability (PIP) is the probability that an exposure or group belongs in the "
        "model. The black tick is the prior probability: only a bar well past its tick is evidence. The plots below "
        "order the exposures by PIP."
    )
    if spec.loss_weights:
        reading += " They are weighted, but have no robust correction, so may look surer than they are."
    if spec.weights:
        reading += " They are weighted, but do not allow for the survey's design, so may look surer than they are."
    controls = [segments("Inclusion of", _LEVELS, level, set_option, "pips")] if groups else []
    return Card("Which exposures matter?", reading, body, lambda: page.models.stored(lambda fit: fit.pips()), controls)


def _at_level(page: Page, table: pd.DataFrame, level: str) -> pd.DataFrame:
    """The table with `exposure`, `pip`, `mcse` and `prior` standing for groups, or for members of groups."""
    if level == "exposure":
        return table
    sizes = table.groupby(["model", "group"])["exposure"].transform("size")
    names, groups = table["exposure"].map(page.exposure_names), "Group " + table["group"].astype(str)
    if level == "within":
        within = {"pip": table["conditional_pip"], "mcse": table["conditional_mcse"], "prior": 1 / sizes}
        return table.assign(exposure=groups + ": " + names, **within)[sizes > 1]
    whole = {"pip": table["group_pip"], "mcse": table["group_mcse"], "prior": table["group_prior"]}
    return table.assign(exposure=groups.where(sizes > 1, names), **whole).drop_duplicates(["model", "group"])

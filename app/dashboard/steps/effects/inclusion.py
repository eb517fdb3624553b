"""Inclusion probabilities, where the model has variable selection."""

from typing import Any

import pandas as pd

from app.dashboard import display
from app.dashboard.controls import segments
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.figures import effects
from app.figures.canvas import by_model
from app.figures.wording import decimal, distinguishing

_LEVELS = {"group": "Groups", "within": "Within its group", "exposure": "Exposures overall"}


def inclusion(page: Page) -> Card | None:
    spec = page.models.spec
    if not spec.selection:
        return None
    level = page.option("pips", "group", _LEVELS) if spec.groups else "exposure"

    def body(table: pd.DataFrame) -> list[Any]:
        shown = _at_level(page, table, level)
        cells = {"Group" if level == "group" else "Exposure": shown["exposure"].drop_duplicates().map(page.name)}
        cells["Prior"] = shown.drop_duplicates("exposure")["prior"].map(lambda prior: decimal(prior, 2))
        for series in by_model(shown):
            cells[series.name] = [f"{decimal(row.pip, 2)} ± {decimal(row.mcse, 3)}" for row in series.rows.itertuples()]
        return [
            display.plot(effects.inclusion(shown, page.labels), "Inclusion probabilities"),
            display.disclosure("The numbers, with Monte Carlo errors", display.table("Inclusion probabilities", cells)),
        ]

    reading = (
        "The probability that each belongs in the model. The black tick is where it stood before the data were "
        "seen: only a bar well past its tick is evidence. The plots below follow the exposures' order of PIP."
    )
    controls = [segments("Inclusion of", _LEVELS, level, set_option, "pips")] if spec.groups else []
    return Card("Which exposures matter?", reading, body, lambda: page.models.stored(lambda fit: fit.pips()), controls)


def _at_level(page: Page, table: pd.DataFrame, level: str) -> pd.DataFrame:
    """The table with `exposure`, `pip`, `mcse` and `prior` standing for groups, or for members of groups."""
    if level == "exposure":
        return table
    members = table.drop_duplicates("exposure").groupby("group")["exposure"].agg(list)
    sizes = table["group"].map(members.map(len))
    exposures = page.models.spec.exposures
    short = dict(zip(exposures, distinguishing([page.name(name) for name in exposures], 26), strict=True))
    names = table["exposure"].map(short)
    if level == "within":
        within = {"pip": table["conditional_pip"], "mcse": table["conditional_mcse"], "prior": 1 / sizes}
        return table.assign(exposure="Group " + table["group"].astype(str) + ": " + names, **within)[sizes > 1]
    listed = {
        number: f"Group {number}: {', '.join(short[name] for name in group)}" for number, group in members.items()
    }
    whole = {"pip": table["group_pip"], "mcse": table["group_mcse"], "prior": table["group_prior"]}
    return table.assign(exposure=table["group"].map(listed).where(sizes > 1, names), **whole).drop_duplicates(
        ["model", "group"]
    )

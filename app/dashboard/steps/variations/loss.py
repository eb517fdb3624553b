"""Weighting for loss to follow-up: its offer, and the spread of its weights."""

from typing import Any

import pandas as pd
from dash import html

from app.charts import loss
from app.dashboard import calculating, display, variation_actions
from app.dashboard.actions import edits
from app.dashboard.controls import button
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.model.loss import known_for_everyone
from hbkmr_engine import InputError, Variation


@edits
def add_loss_weights(page: Page) -> None:
    """It starts with those of the model's own columns that everyone has."""
    spec, known = page.models.spec, known_for_everyone(page)
    if not (columns := [name for name in (*spec.exposures, *spec.covariates) if name in known]):
        raise InputError(
            "Every exposure and covariate has missing values, so none can predict who was lost. In the Data step, "
            "first keep the rows that were measured at the start."
        )
    variation_actions.add(page, Variation("Weighted for loss", {"loss_weights": columns}))


def offer(page: Page) -> tuple[str, Child] | None:
    """Words and a button, where the main model lost rows and can be weighted."""
    spec = page.models.spec
    try:
        spec.replace(loss_weights=spec.exposures)
        found = calculating.quick(page.analysis, "describe", {"spec": page.study.study.spec.to_dict()})
    except (InputError, calculating.NotReady):
        return None
    if spec.loss_weights or not (lost := found["n_total"] - found["n_used"]):
        return None
    is_listed = any(variation.model.get("loss_weights") for variation in page.study.variations)
    words = f"{lost:,} of {found['n_total']:,} rows could not be analysed. Weight similar rows to represent them."
    return words, html.Div(button("Weight the rest", add_loss_weights, symbol="plus", disabled=is_listed))


def loss_weights(page: Page) -> Card | None:
    if not (page.study.has_started or page.models.spec.loss_weights):
        return None
    first: dict[Any, Any] = {}
    for member in page.study.results.members:
        if member.fit and member.fit.spec.loss_weights and not member.group:
            first.setdefault((member.fit.spec.loss_weights, member.fit.design.n_used), member)
    if not (designs := {member.label: member.fit.design for member in first.values()}):
        return None

    def body(table: pd.DataFrame) -> list[Child]:
        parts: list[Child] = []
        for label, design in designs.items():
            chart = loss.histogram(table[table["label"] == label])
            parts += [html.H3(label) if len(designs) > 1 else None, html.P(loss.described(design))]
            parts += [display.chart(chart), display.note(chart.caption)]
        return parts

    def table() -> pd.DataFrame:
        return pd.concat([loss.bins(design).assign(label=label) for label, design in designs.items()])

    reading = (
        "The inverse of each analysed row's fitted chance of being analysed. A long tail means that a few rows "
        "dominate the result. Weighting helps only if the chosen columns account for who was lost."
    )
    return Card("The weights for loss to follow-up", reading, body, table)

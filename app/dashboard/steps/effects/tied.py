"""What the cards say when an exposure has one value at several percentiles."""

from typing import Any

import pandas as pd

from app.charts.effects import repeats_reference
from app.charts.wording import percentile, percentiles
from app.dashboard import display
from app.dashboard.page import Page
from app.dashboard.steps.effects.effect_options import HIGH, LOW, REFERENCE, concentrations, is_tied, tied_exposures
from hbkmr_engine.model import ties


def about_single(page: Page) -> list[Any]:
    design, tied = page.models.ready[0].fit.design, tied_exposures(page)
    if tied and (design.survey or design.imputation):  # whose percentiles no count of rows explains
        return [display.note(f"{_same_percentiles(page, tied)} That effect is not on the scale of the others.")]
    columns = [design.data[name].rename(page.name(name)) for name in tied]
    return [display.note(words) for each in columns for words in ties.explanation(each, LOW.of(page), HIGH.of(page))]


def about_interaction(page: Page) -> list[Any]:
    tied, exposures = tied_exposures(page), page.models.spec.exposures
    if not tied:
        return []
    held = (
        "Where all the others are tied, they move in that way too, since their percentiles would not differ."
        if len(tied) >= len(exposures) - 1
        else "When a tied exposure is one of the other exposures, its value does not change."
    )
    words = f"{_same_percentiles(page, tied)} A tied exposure moves as it does under Each exposure alone. {held}"
    return [display.note(words)]


def _same_percentiles(page: Page, tied: list[str]) -> str:
    return f"The {percentile(LOW.of(page))} and {HIGH.words(page)}s are the same for {', '.join(map(page.name, tied))}."


def about_overall(page: Page, table: pd.DataFrame, moving: list[str]) -> list[Any]:
    """Where nothing moves there is no estimate. Where only some stand still, the estimate is for the rest."""
    reference = REFERENCE.of(page)
    if unmoved := sorted(set(table.loc[repeats_reference(table, reference), "quantile"])):
        words = (
            f"At the {percentiles(unmoved)}, the exposures that move have the same values as at the "
            f"{REFERENCE.words(page)}, because many rows share them. There is nothing to compare, so no estimate is "
            "given there. This is not a finding of no effect. See Each exposure alone."
        )
        return [display.notice("info", "Some percentiles are the same as the reference", words)]
    values = concentrations(page, sorted({*table["quantile"], reference}))
    notes = []
    for name in filter(lambda name: is_tied(page, name), moving):
        value = values.at[reference, name]
        if len(still := values.index[values[name] == value].tolist()) > 1:
            amount = page.labels.amount(name, value)
            notes.append(
                display.note(f"{page.name(name)} is {amount} at the {percentiles(still)}, so it does not move there.")
            )
    return notes

"""Two exposures at once, and interactions."""

from typing import Any

import pandas as pd

from app.charts import effects
from app.dashboard import display
from app.dashboard.controls import option_select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.effects import tied
from app.dashboard.steps.effects.effect_options import HIGH, LOW, PAIR_AT, effect, ordered_exposures
from app.dashboard.steps.effects.mixture import first_exposures
from app.dashboard.steps.effects.overlay import overlaid


def surface(page: Page) -> Card:
    labels, (first, second) = page.labels, _pair(page)

    def body(table: pd.DataFrame) -> Any:
        return display.chart(effects.surface(table, first, second, labels))

    names = page.exposure_names
    controls = [
        option_select("First exposure", "first", names, first),
        option_select("Second exposure", "second", {n: words for n, words in names.items() if n != first}, second),
    ]
    if len(page.models.spec.exposures) > 2:
        controls.append(PAIR_AT.field(page, "The others held at"))
    higher = "a higher outcome and green a lower one" if labels.family.is_continuous else "more events and green fewer"
    reading = (
        f"Purple is {higher} than with every exposure at its {PAIR_AT.words(page)}. It is blank where nobody has such "
        "values. The colour does not show uncertainty: point at a cell to see its interval."
    )
    return Card("Two exposures together", reading, body, lambda: _table(page, "surface"), controls)


def slices(page: Page) -> Card:
    labels, (first, second) = page.labels, _pair(page)

    def body(table: pd.DataFrame) -> Any:
        chart = effects.slices(table, first, second, labels)
        alone = (
            f"{labels.name(second)} has one value at all three percentiles, so this says nothing about interaction. "
            "Make it the first exposure instead."
        )
        return [display.chart(chart), display.note(alone) if len(chart.panels) == 1 else None]

    reading = (
        f"The curve of {labels.name(first)} at low, middle and high levels of {labels.name(second)}. "
        "If it only shifts up or down, the two do not interact."
    )
    return Card("Slices through that map", reading, body, lambda: _table(page, "slices"))


def interaction(page: Page) -> Card:

    def body(table: pd.DataFrame) -> list[Any]:
        order, more = first_exposures(page, "all_interactions")
        plot = display.chart(effects.interaction(table, order, page.labels))
        return [plot, more, *tied.about_interaction(page)]

    ratio = page.labels.family.words.ratio
    measure, against = (ratio, "divided by") if ratio else ("effect", "minus")
    reading = (
        f"An exposure's {measure} with all the others at their {HIGH.words(page)}, {against} its {measure} with them "
        f"at their {LOW.words(page)}. Near {page.labels.no_effect}, it does not depend on the others."
    )
    return Card("Interactions", reading, body, lambda: effect(page, "interaction"))


def _pair(page: Page) -> tuple[str, str]:
    order = ordered_exposures(page)
    first = page.option("first", order[0], order)
    rest = [name for name in order if name != first]
    return first, page.option("second", rest[0], rest)


def _table(page: Page, kind: str) -> pd.DataFrame:
    first, second = _pair(page)
    models = overlaid(page, [first, second])
    table = models.calculated("effect", kind=kind, first=first, second=second, fixed=PAIR_AT.of(page))
    return page.labels.scaled(table).assign(first=first, second=second)

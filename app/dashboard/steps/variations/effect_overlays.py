"""The effects of any variations that share a scale, which is how those of another outcome are seen."""

from typing import Any

import pandas as pd

from app.charts import effects, studies
from app.dashboard import display
from app.dashboard.controls import labelled, multi_select, segments
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.effects.overlay import MOST_OVERLAID, about_rows
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.results.series import stack

_KINDS = {"overall": "Overall", "single": "Each exposure", "curves": "Curves"}


def closer_look(page: Page) -> Card | None:
    if not page.study.has_started:
        return None
    results = page.study.results
    fitted = {each.id: member for each, member in zip(page.study.planned, results.members, strict=True) if member.fit}
    if len(fitted) < 2:
        return None
    asked = page.options.get("closer")
    ids = [id_ for id_ in (asked if isinstance(asked, list) else ()) if id_ in list(fitted)]
    comparable = results.comparable(fitted[ids[0]]) if ids else list(fitted.values())
    offered = {id_: member.label for id_, member in fitted.items() if member in comparable}
    ids, kind = [id_ for id_ in ids if id_ in offered][:MOST_OVERLAID], page.option("of", "curves", _KINDS)
    chosen = [offered[id_] for id_ in ids]
    props = {"placeholder": "Add" if chosen else "Choose", "maxValues": MOST_OVERLAID}
    controls = [
        multi_select("Show", offered, ids, set_option, "closer", **props),
        labelled("Effects", segments("Which effects", _KINDS, kind, set_option, "of")),
    ]
    title = "A closer look"
    reading = (
        "See the effects of any one fit, beside those of other fits on the same scale. The Effects step can overlay "
        "them too."
    )
    if not chosen:
        return Card(title, reading, None, controls=controls)
    series, first = results.series(chosen), fitted[ids[0]]
    labels, design = studies.labels_of(first, page.labels), series[0].fit.design

    def table() -> pd.DataFrame:
        found = labels.scaled(stack(series, lambda fit: getattr(fit, kind)()))
        return found[found["fixed_quantile"] == 0.5] if kind == "single" else found

    def body(table: pd.DataFrame) -> list[Any]:
        exposures = list(design.spec.exposures)
        if kind == "overall":
            levels = sorted(set(table["quantile"]))
            chart = effects.overall(table, exposures_at(design, levels).set_axis(levels), labels)
        elif kind == "single":
            chart = effects.single(table, exposures, labels)
        else:
            observed = {name: design.data[name] for name in exposures}
            chart = effects.curves(table, observed, labels, ticks=f"the people of “{first.label}”")
        return [display.chart(chart), display.note(chart.caption), about_rows(results, chosen)]

    return Card(title, reading, body, table, controls)

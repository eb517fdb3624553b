"""Effects as tables: interval widths, covariates, clusters, and sensitivity to the prior."""

from dataclasses import replace
from typing import Any

import pandas as pd
from dash import html

from app.charts import remarks
from app.charts.series import by_series
from app.charts.wording import Labels, number, per_cent, percentile, r_prior, written
from app.covariates import described, in_level_order
from app.dashboard import display, twins
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import button, segments
from app.dashboard.models import Models
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.effects.effect_options import REFERENCE, effect
from app.slopes import cluster_terms
from hbkmr_engine.analyses.other_prior import earlier_others, other_prior
from hbkmr_engine.model import ties
from hbkmr_engine.results.shown import is_fixed, shown

_KINDS = {"overall": "Overall", "single": "Single", "curves": "Curves", "interaction": "Interactions"}


@edits
def refit_other_prior(page: Page) -> None:
    other = _under_other_prior(page)
    for model in page.models.shown:
        other.start(model.spec.variance)


def widths(page: Page) -> Card:
    kinds = {
        kind: words for kind, words in _KINDS.items() if kind != "interaction" or len(page.models.spec.exposures) > 1
    }
    kind = page.option("table", "overall", kinds)

    def body(table: pd.DataFrame) -> list[Any]:
        table = _with_widths(shown(table))
        return [
            _width_summary(table),
            _effect_table(page.labels, table, "Estimates and interval widths"),
            _footnote(table),
        ]

    labels = replace(page.labels, percent=False)
    reading = f"{labels.interaction if kind == 'interaction' else labels.effect}, with 95% {labels.interval.name}s."
    if page.models.spec.variance:
        reading += " A variance model often narrows an interval, and may rightly widen one."
    title = "What did the variance model change?" if page.models.spec.variance else "The estimates"
    control = segments("Which effects", kinds, kind, set_option, "table")
    return Card(title, reading, body, lambda: _with_widths(effect(page, kind, page.models)), [control])


def covariates(page: Page) -> Card:
    labels = page.labels

    def body(table: pd.DataFrame) -> Any:
        design = page.models.ready[0].fit.design
        if table.empty:
            return display.note("Every covariate is constant within the matched sets, so none has a coefficient.")
        table = described(in_level_order(table, design.coding.covariates, page.levels), design, labels)
        terms = table.drop_duplicates("term")
        cells = {"Covariate": terms["covariate"], "Change": terms["change"]}
        return display.table("Covariates", cells | _intervals(table), text_columns=2)

    ratio = labels.family.words.ratio
    measure = f"{ratio} for {labels.outcome}" if ratio else f"change in {labels.linear_scale}"
    reading = f"The {measure} with each covariate, and its 95% interval."
    return Card("Covariates", reading, body, lambda: page.models.stored(lambda fit: fit.coefficients()))


def clusters(page: Page) -> Card:
    labels = page.labels

    def body(table: pd.DataFrame) -> Any:
        if labels.spec.slope:
            cells = {"Between clusters": list(cluster_terms(labels).values())}
            return display.table("How clusters differ", cells | _intervals(table))
        return display.figures({model: values[0] for model, values in _intervals(table).items()})

    reading = (
        f"The standard deviation of {labels.linear_scale} from one "
        f"{labels.name(str(labels.spec.cluster))} to the next, all else equal, with its 95% interval."
    )
    if labels.spec.slope:
        reading = (
            f"Each {labels.name(str(labels.spec.cluster))} has its own level of {labels.linear_scale} and its own "
            "slope. This is how they vary, all else equal, with 95% intervals."
        )
    return Card("How much do clusters differ?", reading, body, lambda: page.models.stored(lambda fit: fit.cluster_sd()))


def sensitivity(page: Page) -> Card:
    title, other = "Does the prior matter?", _under_other_prior(page)
    reading = (
        f"The overall effect against the {REFERENCE.words(page)}, under two priors on r, which sets how sharply "
        "an effect may bend. Similar tables mean that your conclusions do not rest on that choice."
    )
    if not other.started:
        return Card(
            title, reading, html.Div(button("Refit under the other prior", refit_other_prior), className="buttons")
        )

    def table() -> pd.DataFrame:
        for model in other.shown:
            finished(model.job)
        tables = [_with_widths(effect(page, "overall", m)).assign(prior=r_prior(m.spec)) for m in (page.models, other)]
        return pd.concat(tables, ignore_index=True)

    def body(table: pd.DataFrame) -> list[Any]:
        # A small table for each fit, so that the two priors are side by side, and no column is lost on a phone.
        parts = []
        for model, own in table.drop(columns=["width", "change_percent"], errors="ignore").groupby("model", sort=False):
            tiles = (
                html.Div([html.H3(prior), _effect_table(page.labels, rows, f"{model}, {prior}")], className="stack")
                for prior, rows in own.groupby("prior", sort=False)
            )
            parts.append(display.tiles(tiles))
        return [*parts, _footnote(table)]

    return Card(title, reading, body, table)


def _under_other_prior(page: Page) -> Models:
    """Versions 0.1.0 and 0.2.0 tried other priors than the flexible one, and those fits are still shown."""
    spec = page.models.spec
    other = twins.with_unasked(page, [job for job in page.unasked_fits if job.done]).with_prior(other_prior(spec))
    if other.started or spec.r_prior_parts[0] != "inverse-uniform":
        return other
    tried = (page.models.with_prior(prior) for prior in earlier_others(spec))
    return next((each for each in tried if each.started and all(model.job.done for model in each.shown)), other)


def _with_widths(table: pd.DataFrame) -> pd.DataFrame:
    """Add each interval's `width`, and to the second of two series its `change_percent` from the first's."""
    table = table.assign(width=table["upper"] - table["lower"])
    widths = [own for _, own in table.groupby("model", sort=False)["width"]]
    if len(widths) == 2:
        table["change_percent"] = 100 * (widths[1] / widths[0].where(widths[0] > 0).to_numpy() - 1)
    return table


def _footnote(table: pd.DataFrame) -> Any:
    return display.note(words) if (words := remarks.footnote(table)) else None


def _width_summary(table: pd.DataFrame) -> Any:
    if "change_percent" not in table or table["change_percent"].isna().all():
        return None
    changes = table["change_percent"].dropna()
    return display.figures(
        {
            f"Narrower under {by_series(table)[-1].label}": f"{(changes < 0).sum()} of {len(changes)}",
            "Median change in width": per_cent(changes.median()),
            "Range": f"{per_cent(changes.min())} to {per_cent(changes.max())}",
        }
    )


def _effect_table(labels: Labels, table: pd.DataFrame, description: str) -> Any:
    # The reference against itself is 0 by definition, and no estimate. Through ties, other rows can be it too.
    # An exposure that one model never includes has no width there either, and keeps its row beside the other's.
    is_estimate = (~is_fixed(table)).groupby(table.groupby("model").cumcount()).transform("any")
    table = table[is_estimate]
    if table.empty:
        return display.note("The exposures are the same at all these percentiles, so there is nothing to estimate.")
    *_, last = series = by_series(table)
    writers = {
        "quantile": ("Percentile", percentile),
        "exposure": ("Exposure", labels.name),
        "fixed_quantile": ("Others at", percentile),
        "value": ("At", number),
    }
    if "contrast" in table and any(map(ties.unusual, table["contrast"])):
        writers["contrast"] = ("Contrast", str.capitalize)
    keys = {words: last.rows[key].map(write) for key, (words, write) in writers.items() if key in table}
    cells: dict[str, Any] = dict(keys)
    for each in series:
        cells[each.name] = remarks.marked(written(each.rows), each.rows)
        cells |= remarks.chance_column(each.rows, each.label if len(series) > 1 else "")
    if "width" in table and ("ratio" not in table or len(series) > 1):
        width = "Width of its log" if "ratio" in table else "Width"
        cells |= {f"{width}, {s.label}": s.rows["width"].map(number) for s in series}
    if "change_percent" in table:
        cells["Change in width"] = last.rows["change_percent"].map(per_cent)
    return display.table(description, cells, text_columns=len(keys))


def _intervals(table: pd.DataFrame) -> dict[str, list[str]]:
    return {s.name: written(s.rows) for s in by_series(table)}

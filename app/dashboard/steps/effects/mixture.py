"""The mixture as a whole, each exposure alone, and any two profiles."""

from typing import Any

import pandas as pd
from dash import html

from app.charts import effects, remarks, whatif
from app.charts.series import SAME_AS_REFERENCE, by_series
from app.charts.wording import number, percentile, written
from app.dashboard import display, saved_options
from app.dashboard.actions import views
from app.dashboard.controls import labelled, multi_select, number_field, segments, show_more
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.effects import effect_options, tied
from app.dashboard.steps.effects.effect_options import CURVES_AT, HIGH, LOW, REFERENCE, REST, effect
from app.dashboard.steps.effects.overlay import overlaid
from hbkmr_engine import Fit
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.results.shown import is_fixed, is_unsupported

_FIRST_EXPOSURES = 9
_SIDES = {"from": "From", "to": "To"}


@views
def set_profile(page: Page, side: str, exposure: str, value: float | str) -> None:
    profiles = {each: _profile(page, each) for each in _SIDES}
    profiles[side][exposure] = value
    saved_options.keep(page, saved_options.CONTRAST, profiles)
    if page.analysis.can_edit:
        page.options = {key: option for key, option in page.options.items() if key not in _SIDES}
    else:
        page.options |= profiles


def overall(page: Page) -> Card:
    labels, exposures, moving = page.labels, page.models.spec.exposures, effect_options.moving(page)

    def amounts(table: pd.DataFrame) -> pd.DataFrame:
        return effect_options.concentrations(page, sorted(set(table["quantile"])))[moving or list(exposures)]

    def table() -> pd.DataFrame:
        estimates = page.labels.scaled(effect(page, "overall"))
        estimates = estimates.join(_values_by_model(page, estimates), on=["model", "quantile"])
        same = effects.repeats_reference(estimates, REFERENCE.of(page))
        return estimates.assign(note=same.map({True: SAME_AS_REFERENCE, False: ""})) if same.any() else estimates

    def body(table: pd.DataFrame) -> list[Any]:
        values, design = amounts(table), page.models.ready[0].fit.design
        cells = {"Exposure": map(labels.axis, values.columns)}
        cells |= {percentile(quantile): row.map(number) for quantile, row in values.iterrows()}
        chart = effects.overall(table, values, labels, REFERENCE.of(page))
        return [
            *tied.about_overall(page, table, list(values.columns)),
            display.chart(chart) if (table["lower"] < table["upper"]).any() else None,
            *_about_marks(table),
            *map(display.note, remarks.switches(design, [*values.index, REFERENCE.of(page)], values.columns, labels)),
            _confounding(page, table),
            display.disclosure("What each percentile is in your units", display.table("Percentiles", cells)),
        ]

    controls = [
        REFERENCE.field(page, "Compared with"),
        effect_options.range_field("At the percentiles", effect_options.range_of(page)),
    ]
    if len(exposures) > 1:
        names = page.exposure_names
        picked = page.option_list("moving", [], exposures)
        hint = "Add another" if picked else "All of them"
        controls.append(multi_select("Exposures that move", names, picked, set_option, "moving", placeholder=hint))
    if groups := page.models.spec.groups:
        ordered = [tuple(name for name in exposures if name in group) for group in groups]
        choices = {(): "All"} | {group: f"Group {number}" for number, group in enumerate(ordered, 1)}
        controls.append(
            labelled("Or a group", segments("Group that moves", choices, tuple(moving), set_option, "moving"))
        )
    if moving:
        controls.append(REST.field(page, "The others held at"))
    if labels.spec.outcome in labels.spec.log:
        scales = {False: "Log scale", True: "Per cent"}
        controls.append(labelled("Show effects as", segments("Scale", scales, labels.percent, set_option, "percent")))
    reading = (
        f"The {effect_options.measure(page)} when {'the chosen' if moving else 'all'} exposures move together, away "
        f"from their {REFERENCE.words(page)}. A 95% {labels.interval.name} that includes {labels.no_effect} means "
        "that the direction of the effect is uncertain."
    )
    title = "Joint effect of a group" if moving else "Overall effect of the mixture"
    return Card(title, reading, body, table, controls)


def _confounding(page: Page, table: pd.DataFrame) -> Any:
    """The E-value of the contrast that the report leads with: the last, unless the reference is above the median."""
    results = page.models.ready[-1].results
    moved = results.rows(table[~is_fixed(table)])
    headline = moved.iloc[-1:] if REFERENCE.of(page) <= 0.5 else moved.iloc[:1]
    if not (words := whatif.overall_e_value(headline, results.fit.design, page.labels)):
        return None
    return display.disclosure("Could a confounder explain it?", html.P(f"{results.label}: {words}"))


def _about_marks(table: pd.DataFrame) -> list[Any]:
    return [display.note(remarks.RINGS)] if is_unsupported(table).any() else []


def _values_by_model(page: Page, estimates: pd.DataFrame) -> pd.DataFrame:
    """The exposures that move, by model and quantile. A variation has its own rows and exposures, and so its own."""
    quantiles, moving, values = sorted(set(estimates["quantile"])), effect_options.moving(page), {}
    for results in overlaid(page, moving).series:
        own = exposures_at(results.fit.design, quantiles)
        values[results.label] = own[moving] if moving else own
    return pd.concat(values).add_prefix(effects.VALUE_OF)


def risk_difference(page: Page) -> Card:
    def body(table: pd.DataFrame) -> list[Any]:
        values = effect_options.concentrations(page, sorted(set(table["quantile"])))
        moved = effects.in_per_cent(table[table["lower"] < table["upper"]])
        footnote = remarks.footnote(moved)
        cells = {"Percentile": moved["quantile"].drop_duplicates().map(percentile)}
        cells |= {
            f"{series.name}, percentage points": remarks.marked(written(series.rows), series.rows)
            for series in by_series(moved)
        }
        return [
            display.chart(effects.risk_difference(table, values, page.labels)),
            *_about_marks(table),
            display.disclosure(
                "The numbers", display.table("Risk differences", cells), display.note(footnote) if footnote else None
            ),
        ]

    reading = (
        "How many more cases to expect in 100 people like these, if all exposures were at one percentile and not at "
        "their medians. Everyone keeps their own covariates. The download has proportions."
    )
    return Card("Risk difference", reading, body, lambda: overlaid(page).stored(lambda fit: fit.risk_difference()))


def single(page: Page) -> Card:
    def body(table: pd.DataFrame) -> list[Any]:
        order, more = first_exposures(page, "all_single")
        plot = display.chart(effects.single(table, order, page.labels))
        return [plot, more, *_about_marks(table[table["exposure"].isin(order)]), *tied.about_single(page)]

    controls = [LOW.field(page, "From"), HIGH.field(page, "To")]
    has_ties = any(model.job.done for model in page.models.shown) and effect_options.tied_exposures(page)
    reading = (
        f"The {effect_options.measure(page)} when one exposure goes from its {LOW.words(page)} to its "
        f"{HIGH.words(page)}"
        f"{', or as its label says where those are the same' if has_ties else ''}."
    )
    if len(page.models.spec.exposures) > 1:
        reading += " If its estimates differ between levels of the other exposures, the exposures interact."
        levels = {quantile: percentile(quantile) for quantile in effect_options.PERCENTILES}
        held = multi_select(
            "The others held at (up to 3)", levels, effect_options.fixed(page), set_option, "fixed", maxValues=3
        )
        controls.append(held)
    return Card("Each exposure alone", reading, body, lambda: page.labels.scaled(effect(page, "single")), controls)


def curves(page: Page) -> Card:
    def body(table: pd.DataFrame) -> list[Any]:
        order, more = first_exposures(page, "all_curves")
        data = page.models.ready[0].fit.design.data
        observed = {name: data[name] for name in order}
        return [display.chart(effects.curves(table, observed, page.labels, ticks="where people are")), more]

    reading = (
        f"The {page.labels.family.words.ratio or 'outcome'} along one exposure's range, compared with having every "
        f"exposure at its {CURVES_AT.words(page)}. Ticks mark the observed values. A curve is less reliable where "
        "there are few ticks."
    )
    controls = [CURVES_AT.field(page, "The others held at")]
    return Card("Exposure-response curves", reading, body, lambda: page.labels.scaled(effect(page, "curves")), controls)


def contrast(page: Page) -> Card | None:
    if not any(model.job.done for model in page.models.shown):
        return None
    labels, medians = page.labels, effect_options.concentrations(page, [0.5]).iloc[0]
    profiles = {side: _profile(page, side) for side in _SIDES}
    rows = [
        [
            labels.axis(name),
            *(
                number_field(
                    f"{words}: {labels.name(name)}",
                    profiles[side].get(name),
                    *(set_profile, side, name),
                    placeholder=number(median),
                    hide_label=True,
                    size="xs",
                )
                for side, words in _SIDES.items()
            ),
        ]
        for name, median in medians.items()
    ]
    form = html.Div(
        display.rich_table("The two profiles", ["Exposure", *_SIDES.values()], rows, "text-all"), className="profiles"
    )
    title, reading = (
        "Compare any two profiles",
        "Type concentrations in your own units. An empty box stands for the median.",
    )
    if not any(profiles.values()):
        return Card(
            title,
            reading,
            display.note(f"The {labels.family.words.ratio or 'difference'} appears here."),
            controls=[form],
        )

    def table() -> pd.DataFrame:
        models = overlaid(page, [*profiles["from"], *profiles["to"]])
        found = models.calculated("effect", kind="contrast", profile=profiles["to"], reference=profiles["from"])
        values = {each.label: _values_compared(each.fit, profiles) for each in models.series}
        return page.labels.scaled(found).join(pd.DataFrame.from_dict(values, orient="index"), on="model")

    def body(table: pd.DataFrame) -> list[Any]:
        if not table[["est", "lower", "upper"]].any(axis=None):
            return [display.note("The two profiles are the same, so there is nothing to compare. Change a value.")]
        results: dict[str, str] = {}
        for series in by_series(table):
            chances = remarks.chance_column(series.rows, series.label if series.count > 1 else "")
            results |= {series.name: written(series.rows)[0]} | {name: cells[0] for name, cells in chances.items()}
        data = page.models.ready[0].fit.design.data
        typed = [pair for profile in profiles.values() for pair in profile.items()]
        outside = {labels.name(name) for name, value in typed if not data[name].min() <= value <= data[name].max()}
        where = (
            f"Outside the range of the data: {', '.join(sorted(outside))}"
            if outside
            else "Few or no rows have such a combination of exposures"
        )
        warning = display.notice(
            "warning", where, "This is an extrapolation, which rests on the prior more than on the data."
        )
        return [
            html.H3(f"{labels.effect}, with its 95% interval"),
            display.figures(results),
            warning if outside or is_unsupported(table).any() else None,
        ]

    return Card(title, reading, body, table, [form])


def first_exposures(page: Page, key: str) -> tuple[list[str], Any]:
    """The exposures to draw, and a button for the rest if there are many."""
    order = effect_options.ordered_exposures(page)
    shown = order if page.option(key, False, [True]) else order[:_FIRST_EXPOSURES]
    return shown, show_more(key, len(shown), len(order), "exposures")


def _values_compared(fit: Fit, profiles: dict[str, dict[str, Any]]) -> dict[str, float]:
    """Every exposure in both profiles. A variation on other rows has medians of its own."""
    medians = exposures_at(fit.design, [0.5]).iloc[0].to_dict()
    return {f"{side} {name}": value for side in _SIDES for name, value in (medians | profiles[side]).items()}


def _profile(page: Page, side: str) -> dict[str, Any]:
    """An address that has either profile stands for both, so that a link always gives the same contrast."""
    source = page.options if page.options.keys() & _SIDES.keys() else saved_options.read(page, saved_options.CONTRAST)
    given = source.get(side)
    pairs = given.items() if isinstance(given, dict) else ()
    return {
        name: value for name, value in pairs if name in page.models.spec.exposures and isinstance(value, int | float)
    }

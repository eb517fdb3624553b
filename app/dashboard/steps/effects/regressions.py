"""The companion regressions, beside the chosen model. They are shown as soon as they are ready, without it."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from dash import html

from app.charts import regression_plots as plots
from app.charts import regressions as charts
from app.charts import studies
from app.charts.wording import Labels
from app.dashboard import companions, display
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import button, number_field, option_select
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.effects.mixture import first_exposures
from app.dashboard.study import Planned
from hbkmr_engine import Regressions
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.regressions import agreement
from hbkmr_engine.regressions.agreement import SideBySide
from hbkmr_engine.regressions.companions import is_subgroup_of
from hbkmr_engine.regressions.grouping import APART, MERGED, MOST_GROUPS, QUARTILES, Grouping
from hbkmr_engine.regressions.per_cents import with_per_cents
from hbkmr_engine.results.series import Results, default_label
from hbkmr_store import Job

_MAIN = "main"


class _Shown(NamedTuple):
    """`beside` is None until the kernel model is fitted."""

    tables: dict[str, pd.DataFrame]
    beside: SideBySide | None
    labels: Labels

    @property
    def grouping(self) -> Grouping:
        return Grouping.used_by(self.tables["methods"])

    @property
    def mixture(self) -> pd.DataFrame:
        return self.beside.mixture if self.beside else agreement.mixture_of(self.tables)


@edits
def set_merge_ties(page: Page, merge_ties: bool) -> None:
    _regroup(page, merge_ties=bool(merge_ties))


@edits
def set_quantile_groups(page: Page, quantiles: int | str) -> None:
    _regroup(page, quantiles=quantiles or QUARTILES)


def _regroup(page: Page, **changes: Any) -> None:
    grouping = replace(companions.grouping_of(page.analysis), **changes)
    page.analysis.update(**{companions.GROUPING: grouping.arguments()})


@edits
def renew_regressions(page: Page, fit_id: str) -> None:
    companions.renew(page.analysis, page.analysis.job(fit_id))


def regressions(page: Page) -> Card:
    others = {each.id: each for each in _variations(page)}
    who = page.option("regressed", _MAIN, [_MAIN, *others])
    fit = (others[who].job if who in others else None) or page.models.chosen.job
    load = cache(lambda: _shown(page, fit, others.get(who)))

    def every_table() -> pd.DataFrame:
        tables = {"mixture": load().mixture, **load().tables}
        tables = {name: with_per_cents(table) for name, table in tables.items()} if load().labels.percent else tables
        every = pd.concat(tables, names=["table"]).reset_index("table").reset_index(drop=True)
        return every[sorted(every, key=lambda name: "percent" in name)]

    def body(_: pd.DataFrame) -> list[Any]:
        tables, beside, labels = shown = load()
        waiting, by_group = (
            "The kernel model will be set beside these once it is fitted.",
            f"Each exposure by {shown.grouping.noun}",
        )
        notes = [labels.rename(note, fit.spec.columns) for note in dict.fromkeys(tables["notes"]["note"])]
        steps = charts.quartile_columns("Estimate", tables["quartiles"], labels)
        order, more = first_exposures(page, "all_regressions")
        order = [name for name in order if name in fit.spec.exposures] or list(fit.spec.exposures)
        return [
            _offer_to_renew(page, fit) if fit.reading_id == page.analysis.reading().id else None,
            html.P(" ".join(beside.sentences(page.name))) if beside else display.note(waiting),
            *_mixture(shown),
            *_each_exposure(shown, order),
            *_weights(shown, order),
            *_splines(page, shown, order),
            more,
            display.disclosure(by_group, display.table(by_group, steps, 2)),
            display.note(
                f"The other methods use {tables['methods']['regression'][0]}. {charts.errors_in_words(tables)}"
            ),
            display.notice("info", "Notes on these methods", *notes, actions=_other_ties(tables)) if notes else None,
        ]

    reading = (
        "Simpler methods that papers often print beside BKMR, on the same rows and covariates. They assume no "
        "interactions, and most assume straight lines, so read them as a check on the results above."
    )
    choices = {_MAIN: "The main model"} | {id_: each.member.label for id_, each in others.items()}
    controls: list[Any] = [option_select("For", "regressed", choices, who)] if others else []
    count = companions.grouping_of(page.analysis).quantiles
    controls.append(
        number_field("Quantile groups", count, set_quantile_groups, min=2, max=MOST_GROUPS, allowDecimal=False, w=130)
    )
    return Card("Do other methods agree?", reading, body, lambda: load().mixture, controls, download=every_table)


def _offer_to_renew(page: Page, fit: Job) -> html.Div | None:
    if not companions.is_outdated(job := companions.job_of(page.analysis, fit.spec)):
        return None
    again = button("Work them out again", renew_regressions, fit.id)
    if not (faults := companions.faults(job, fit)):
        words = "An earlier version of hbkmr worked these out, without splines or a permutation test."
        return display.notice("info", "There is more to see", words, actions=[again])
    opening = "An earlier version of hbkmr worked these out, by a method that has since been corrected."
    reasons = [page.labels.rename(fault, fit.spec.columns) for fault in faults]
    return display.notice(
        "warning", "These regressions are out of date", " ".join([opening, *reasons]), actions=[again]
    )


def _other_ties(tables: dict[str, pd.DataFrame]) -> list[html.Button]:
    """The other way to group rows that are tied at an end, if there are any."""
    ties = tables["methods"].iloc[0].get("ties")
    words = {APART: "Merge tied rows, as R's qgcomp does", MERGED: "Keep tied rows apart"}
    return [button(words[ties], set_merge_ties, ties == APART)] if ties in words else []


def started_subgroups(page: Page) -> list[Planned]:
    """The study's subgroups whose fits have been started."""
    planned = page.study.planned if page.study.variations else []
    return [
        each
        for each in planned
        if each.job and each.member.recipe == page.analysis.recipe and is_subgroup_of(each.job.spec, page.models.spec)
    ]


def _variations(page: Page) -> list[Planned]:
    planned = page.study.planned[1:] if page.study.variations else []
    return [each for each in planned if each.job and each.member.kind != "mediation"]


def _shown(page: Page, fit: Job, variation: Planned | None) -> _Shown:
    """Raises `NotReady` until there are regressions and, once the fit has ended, its matching contrast."""
    job = companions.job_of(page.analysis, fit.spec, variation.table if variation else None)
    tables = Regressions(**finished(job).stage("result") or {}).of_group(fit.spec.subgroup).tables()
    labels = studies.labels_of(variation.member.replace(fit=variation.fit), page.labels) if variation else page.labels
    if not fit.done:
        return _Shown(tables, None, labels)
    whole = None
    if len(contrast := tables["matching_contrast"]):
        job = page.analysis.calculate("effect", {"kind": "contrast", **agreement.profiles(contrast)}, [fit])
        whole = finished(job).result("table")
    return _Shown(tables, SideBySide(tables, fit.load(), whole), labels)


def _mixture(shown: _Shown) -> list[Any]:
    table, labels, converged = shown.mixture, shown.labels, not shown.beside or shown.beside.fit.converged
    if table["est"].isna().all():
        return []
    chart, marginal = plots.mixture(table, labels, shown.grouping, converged), shown.tables.get("qgcomp_marginal")
    cells = {"Method": charts.method_names(table, converged)} | charts.interval_columns("Estimate", table, labels)
    return [
        html.H3(capitalised(shown.grouping.step)),
        display.note(
            f"{agreement.matching_in_words(shown.tables)} Weighted quantile sum (WQS) regression looks for an effect "
            f"in one direction at a time. {chart.caption}"
        ),
        display.chart(chart),
        html.P(charts.marginal_finding(marginal, shown.grouping)) if marginal is not None else None,
        *map(display.note, charts.wqs_findings(shown.tables["wqs"])),
        display.disclosure("The numbers for the mixture", display.table("The mixture by each method", cells)),
    ]


def _each_exposure(shown: _Shown, order: list[str]) -> list[Any]:
    (tables, beside, labels), lines = shown, shown.tables["regressions"]
    kernel = Results(default_label(beside.fit.spec), beside.fit).labelled(beside.single) if beside else None
    cells = {"Exposure": list(map(labels.name, order))}
    for model, heading in (("single", "Single"), ("joint", "Joint")):
        cells |= charts.interval_columns(
            heading, lines[lines["model"] == model].set_index("exposure").loc[order], labels
        )
    has_estimates = beside or lines.loc[lines["exposure"].isin(order), "est"].notna().any()
    parts = [
        html.H3("Each exposure"),
        display.note(
            "Each effect is for the range shown under the exposure's name. This is the interquartile range, unless "
            "tied values make the quartiles equal. A single-exposure regression ignores the other exposures, and the "
            "rest adjust for them."
        ),
        display.chart(plots.exposures(lines, kernel, order, labels)) if has_estimates else None,
        display.disclosure("The numbers for each exposure", display.table("Each exposure's regressions", cells)),
    ]
    if "doublings" in tables:
        title = "For a doubling of each logged exposure"
        parts.append(
            display.disclosure(title, display.table(title, charts.doubling_columns(tables["doublings"], labels)))
        )
    return parts


def _weights(shown: _Shown, order: list[str]) -> list[Any]:
    exposures = shown.beside.exposures if shown.beside else agreement.exposures_of(shown.tables)
    if not (chart := plots.weights(exposures[exposures["exposure"].isin(order)], shown.labels)):
        return []
    cells = {"Exposure": list(map(shown.labels.name, order))}
    cells |= charts.weight_columns(exposures.set_index("exposure").loc[order])
    pip = display.note("PIP is the kernel model's inclusion probability.") if "pip" in exposures else None
    numbers = display.disclosure("The numbers for the weights", display.table("Weights", cells), pip)
    return [html.H3("Weights"), display.note(chart.caption), display.chart(chart), numbers]


def _splines(page: Page, shown: _Shown, order: list[str]) -> list[Any]:
    """Their plots are drawn when asked for, since each costs the browser time."""
    if (table := shown.tables.get("splines")) is None:
        return []
    parts: list[Any] = [html.H3("Splines"), html.P(charts.spline_finding(table, shown.labels))]
    if not page.option("splines", False, [True]):
        return [*parts, html.Div(button("Show each exposure's spline", set_option, "splines", True))]
    if table["exposure"].isin(order).any():
        chart = plots.splines(table, order, shown.labels)
        parts += [display.note(chart.caption), display.chart(chart)]
    return parts

"""The companion regressions, beside the chosen model. They are shown as soon as they are ready, without it."""

from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from dash import html

from app.charts import regressions as charts
from app.charts.per_cents import per_cents
from app.dashboard import companions, display
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import button, option_select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.effects import effect_options
from app.dashboard.steps.effects.mixture import first_exposures
from app.dashboard.study import Planned
from hbkmr_engine import Regressions
from hbkmr_engine.regressions import agreement
from hbkmr_engine.regressions.agreement import SideBySide
from hbkmr_engine.regressions.companions import is_subgroup_of
from hbkmr_engine.regressions.scoring import APART, MERGED
from hbkmr_engine.results.series import Results, default_label
from hbkmr_store import Job

_EVERYONE = "Everyone"


class _Shown(NamedTuple):
    """`beside` is None until the kernel model is fitted."""

    tables: dict[str, pd.DataFrame]
    beside: SideBySide | None

    @property
    def mixture(self) -> pd.DataFrame:
        return self.beside.mixture if self.beside else agreement.mixture_of(self.tables)


@edits
def set_merge_ties(page: Page, merge_ties: bool) -> None:
    page.analysis.update(**{companions.MERGE_TIES: bool(merge_ties)})


@edits
def renew_regressions(page: Page, fit_id: str) -> None:
    companions.renew(page.analysis, page.analysis.job(fit_id))


def regressions(page: Page) -> Card:
    groups = started_subgroups(page)
    fits = {_EVERYONE: page.models.chosen.job} | {each.id: each.job for each in groups if each.job}
    who = page.option("regressed", _EVERYONE, fits)
    load = cache(lambda: _shown(page, fits[who]))

    def every_table() -> pd.DataFrame:
        stacked = pd.concat({"mixture": load().mixture, **load().tables}, names=["table"])
        stacked = stacked.reset_index("table").reset_index(drop=True)
        if not page.labels.percent:
            return stacked
        effects = stacked.assign(est=stacked["est"].fillna(stacked["psi"]))
        return stacked.join(per_cents(effects[effects["est"].notna()]))  # a weight has an interval too, but no `est`

    def body(_: pd.DataFrame) -> list[Any]:
        tables, beside = shown = load()
        exposures, waiting = page.models.spec.exposures, "The kernel model will be set beside these once it is fitted."
        notes = [page.labels.rename(note, *exposures) for note in dict.fromkeys(tables["notes"]["note"])]
        quartiles = charts.quartile_columns("Estimate", tables["quartiles"], page.labels)
        return [
            _offer_to_renew(page, fits[who]),
            html.P(" ".join(beside.sentences(page.name))) if beside else display.note(waiting),
            *_mixture(page, shown),
            *_each_exposure(page, shown),
            display.disclosure("Each exposure by quartile", display.table("Each exposure by quartile", quartiles, 2)),
            display.note(
                f"The other methods use {tables['methods']['regression'][0]}. {charts.errors_in_words(tables)}"
            ),
            display.notice("info", "Notes on these methods", *notes, actions=_other_ties(tables)) if notes else None,
        ]

    reading = (
        "Simpler methods that papers often print beside BKMR, on the same rows and covariates. They assume straight "
        "lines and no interactions, so read them as a check on the results above."
    )
    labels = {_EVERYONE: _EVERYONE} | {each.id: each.member.label for each in groups}
    controls = [option_select("Among", "regressed", labels, who)] if groups else []
    return Card("Do other methods agree?", reading, body, lambda: load().mixture, controls, download=every_table)


def _offer_to_renew(page: Page, fit: Job) -> html.Div | None:
    if not (faults := companions.faults(companions.job_of(page.analysis, fit.spec), fit)):
        return None
    opening = "An earlier version of hbkmr worked these out, by a method that has since been corrected."
    words = [page.labels.rename(fault, *fit.spec.exposures) for fault in faults]
    again = button("Work them out again", renew_regressions, fit.id)
    return display.notice("warning", "These regressions are out of date", " ".join([opening, *words]), actions=[again])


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


def _shown(page: Page, fit: Job) -> _Shown:
    """Raises `NotReady` until there are regressions and, once the fit has ended, its matching contrast."""
    stored = finished(companions.job_of(page.analysis, fit.spec)).stage("result") or {}
    tables = Regressions(**stored).of_group(fit.spec.subgroup).tables()
    if not fit.done:
        return _Shown(tables, None)
    whole = None
    if len(contrast := tables["matching_contrast"]):
        job = page.analysis.calculate("effect", {"kind": "contrast", **agreement.profiles(contrast)}, [fit])
        whole = finished(job).result("table")
    return _Shown(tables, SideBySide(tables, fit.load(), whole))


def _mixture(page: Page, shown: _Shown) -> list[Any]:
    table, labels, converged = shown.mixture, page.labels, not shown.beside or shown.beside.fit.converged
    if table["est"].isna().all():
        return []
    chart = charts.mixture(table, labels, converged)
    cells = {"Method": charts.method_names(table, converged)} | charts.interval_columns("Estimate", table, labels)
    return [
        html.H3("One quartile more of every exposure"),
        display.note(
            f"{agreement.matching_in_words(shown.tables['matching_contrast'])} Weighted quantile sum (WQS) regression "
            f"looks for an effect in one direction at a time. {chart.caption}"
        ),
        display.chart(chart),
        display.disclosure("The numbers for the mixture", display.table("The mixture by each method", cells)),
    ]


def _each_exposure(page: Page, shown: _Shown) -> list[Any]:
    (tables, beside), labels = shown, page.labels
    lines, (order, more) = tables["regressions"], first_exposures(page, "all_regressions")
    kernel = Results(default_label(beside.fit.spec), beside.fit).labelled(beside.single) if beside else None
    names = {"Exposure": list(map(page.name, order))}
    cells = dict(names)
    for model, heading in (("single", "Single"), ("joint", "Joint")):
        cells |= charts.interval_columns(
            heading, lines[lines["model"] == model].set_index("exposure").loc[order], labels
        )
    has_estimates = beside or lines.loc[lines["exposure"].isin(order), "est"].notna().any()
    parts = [
        html.H3("Each exposure"),
        display.note(
            f"The {effect_options.measure(page)} over the range under its name, which is its interquartile "
            f"range unless it is "
            "tied. A single-exposure regression ignores the other exposures, and the rest adjust for them."
        ),
        display.chart(charts.exposures(lines, kernel, order, labels)) if has_estimates else None,
        display.disclosure("The numbers for each exposure", display.table("Each exposure's regressions", cells)),
    ]
    exposures = beside.exposures if beside else agreement.exposures_of(tables)
    if weights := charts.weight_columns(exposures.set_index("exposure").loc[order]):
        words = "Each exposure's share of the effect in one direction. They add up to 1 even where there is no effect."
        words += " PIP is the kernel model's inclusion probability." if "pip" in exposures else ""
        parts += [html.H3("Weights"), display.note(words), display.table("Weights", names | weights)]
    return [*parts, more]

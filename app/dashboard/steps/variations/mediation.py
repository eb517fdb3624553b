"""Mediation as a variation: its offer, its fields, and its results."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from dash import html

from app import needs
from app.charts.mediation import Mediated
from app.charts.wording import percentile
from app.dashboard import display, variation_actions
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import multi_select, select
from app.dashboard.display import Child
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.steps.model.columns import TREATMENTS
from app.dashboard.steps.model.roles import column_choices, term_choices
from hbkmr_engine import InputError, Term, Variation
from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.phrases import listed

_PERCENTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_FIELDS = ("mediator_variance", "from_quantile", "to_quantile")


@edits
def add_mediator(page: Page, column: str) -> None:
    variation = _through(page, column)
    variation.apply(page.analysis.recipe, page.models.spec)  # which says why not, if it cannot be done
    variation_actions.add(page, variation)


@edits
def set_mediation(page: Page, id_: str, key: str, value: Any) -> None:
    """`key` is "transform" for the mediator's, or one of the variation's fields for mediation."""
    with variation_actions.changing(page) as variations:
        variation = variations.get(id_)
        if not variation.mediator or key not in ("transform", *_FIELDS):
            raise InputError("That is not a setting of this variation.")
        if key != "transform":
            variations.put(id_, variation.replace(**{key: value}))
            return
        name, model = variation.mediator, dict(variation.model)
        for kind in ("log", "sqrt"):
            model[kind] = [each for each in model.get(kind, ()) if each != name] + ([name] if value == kind else [])
        model = {setting: given for setting, given in model.items() if given or setting not in ("log", "sqrt")}
        reset = [each for each in variation.reset if each != name]
        reset += [name] if value == "none" and page.models.spec.transform(name) else []
        variations.put(id_, variation.replace(model=model, reset=reset))


def offer(page: Page) -> tuple[str, Child] | None:
    """Words and a list of the columns that could be a mediator, where the outcome is of a kind that allows one."""
    spec, columns = page.models.spec, page.columns
    if not (page.meets(needs.continuous) or page.meets(needs.risks)):
        return None
    taken = {spec.outcome, spec.cluster, spec.imputed, *spec.exposures, *spec.survey_columns, *spec.categorical}
    is_possible = (columns["distinct"] == 2) | (columns["numeric"] & ~columns.index.isin(taken))
    taken = (taken - set(spec.categorical)) | {variation.mediator for variation in page.study.variations}
    choices = {name: words for name, words in column_choices(page).items() if is_possible[name] and name not in taken}
    props: dict[str, Any] = {"searchable": True, "hide_label": True, "className": "column-picker"}
    picker = select("Add a mediator", choices, None, add_mediator, placeholder="Add a mediator", **props)
    return ("How much of the effect goes through a column?", picker) if choices else None


def fields(page: Page, id_: str, variation: Variation) -> Iterator[Child]:
    name = str(variation.mediator)
    if page.columns["distinct"].get(name) != 2:
        main = page.models.spec.transform(name) if name not in variation.reset else None
        transform = next((key for key in ("log", "sqrt") if name in variation.model.get(key, ())), main or "none")
        yield select("Treat the mediator as", TREATMENTS, transform, set_mediation, id_, "transform")
        terms = {term: words for term, words in term_choices(page).items() if Term.parse(term).column != name}
        chosen = list(variation.mediator_variance)
        hint = "Add another" if chosen else "None"
        yield multi_select("Its variance predictors", terms, chosen, set_mediation, id_, _FIELDS[0], placeholder=hint)
    choices = {q: f"{percentile(q)} percentile" for q in sorted({*_PERCENTILES, *variation.quantiles})}
    for label, key, quantile in zip(("Exposures from", "To"), _FIELDS[1:], variation.quantiles, strict=True):
        yield select(label, choices, quantile, set_mediation, id_, key)


def mediation_effects(page: Page) -> Card | None:
    if not page.study.has_started or not (analyses := page.study.results.mediations):
        return None

    def shown() -> dict[str, Mediated]:
        jobs = {}
        for variation in (each for each in page.study.variations if each.name in analyses):
            planned = page.study.of(variation)
            fits = [each.job for each in planned if each.job]
            arguments = {"quantiles": list(variation.quantiles)}
            jobs[variation.name] = page.analysis.calculate("mediation", arguments, fits, table=planned[0].table)
        return {
            name: Mediated(analyses[name], finished(job).result("effects"), job.result("paths"), page.labels)
            for name, job in jobs.items()
        }

    def table() -> pd.DataFrame:
        found = pd.concat([each.effects.assign(variation=name) for name, each in shown().items()], ignore_index=True)
        return reordered(found, ["variation"])

    def body(_: pd.DataFrame) -> list[Child]:
        parts: list[Child] = []
        every = shown()
        for name, each in every.items():
            finding = html.P(" ".join(filter(None, each.finding())))
            parts += [html.H3(name) if len(every) > 1 else None, html.Div(finding, className="conclusion")]
            charts = [
                html.Div([display.chart(one), display.note(one.caption)]) for one in (each.diagram(), each.forest())
            ]
            numbers = display.table(each.axis, each.cells()), display.note(each.e_values())
            parts += [html.Div(charts, className="pair"), display.disclosure("The numbers", *numbers)]
        mediators = listed(dict.fromkeys(each.mediator for each in every.values()), "or")
        return [*parts, display.notice("info", "What this rests on", causal_reading(mediators))]

    reading = "The mixture's effect, divided into the part that goes through the mediator and the rest."
    return Card("Through what?", reading, body, table)


def _through(page: Page, column: str) -> Variation:
    """Mediation imputes nothing, so under a main model that does, it takes the complete rows."""
    return Variation(f"Through {page.name(column)}", mediator=column, complete_rows=page.meets(needs.imputation))

"""The Report step: a worker writes up the finished fits, and the page offers the files."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeVar

from dash import html
from flask import url_for

from app import needs
from app.charts.wording import counted
from app.dashboard import companions, display, history, jobs, saved_options, screening, twins
from app.dashboard.actions import views
from app.dashboard.calculating import finished
from app.dashboard.controls import button, labelled, option_select, segments
from app.dashboard.model_history import count_tried
from app.dashboard.models import Model
from app.dashboard.notices import caveats, models_shown
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card, Step, only_with
from app.dashboard.steps.effects.effect_options import (
    DECILES,
    PERCENTILES,
    RANGES,
    REFERENCE,
    Quantile,
    range_argument,
    range_field,
)
from app.dashboard.variation_actions import run_study
from app.searches import records, tails_in
from hbkmr_engine import Spec, Variation
from hbkmr_engine.analyses.studies.variations import KINDS
from hbkmr_store import Denied, Job
from hbkmr_store.jobs import SUGGESTION

_Value = TypeVar("_Value")

_FILES = {
    "report.docx": ("Word document", "Methods, results, figures and editable tables, to start a manuscript from."),
    "report.html": ("Web page", "The same report with interactive plots, in one file that works offline."),
    "figures.zip": ("Journal figures", "PDF, SVG and 300-dpi PNG, one and two columns wide, with their captions."),
    "tables.xlsx": ("Excel workbook", "The unrounded numbers behind every table and figure, a sheet for each."),
    "tables.zip": ("CSV tables", "The same numbers, a file for each table."),
    "reproduce.zip": ("Reproduction bundle", "The specs, checksum, versions and draws, and scripts that fit it again."),
}


@views
def build_report(page: Page) -> None:
    job = page.analysis.calculate("report", *_request(page))
    if job.can_retry:  # a copy of this analysis may have cancelled the same report
        page.analysis.retry(job.id)
    saved_options.keep(page, saved_options.REPORT, {"job": job.id, "options": _options(page)})


def contents(page: Page) -> Card:
    spec, with_rows = page.models.spec, _with_rows(page)
    controls = [_reference(page).field(page, "Overall effect against"), range_field("At the percentiles", _range(page))]
    if spec.outcome in spec.log:
        scales = segments("Scale", {False: "Log scale", True: "Per cent"}, _in_per_cent(page), set_option, "percent")
        controls.append(labelled("Show effects as", scales))
    controls.append(option_select("Table 1", "split_by", _splits(page), _split_by(page)))

    def body() -> list[Any]:
        rows = [[page.labels.model(job.spec), _part(page, job.spec)] for job in (*_fits(page), *_unasked(page))]
        if page.study.has_started:
            rows += [[each.name, _variations_part(page, each)] for each in page.study.variations]
        meaning = (
            "The files will hold each person's values, residual and prediction. Share them only as you would the data."
            if with_rows
            else "The files will hold summaries only, and no person's row."
        )
        return [
            display.rich_table("Models", ["Model", "Its part"], rows, "text-all"),
            html.Div([_tick("Include other methods", "regressions", _with_regressions(page))]),
            html.Div([_tick("Include individual rows", "rows", with_rows), display.note(meaning)]),
        ]

    reading = "The text also tells of every search and earlier trial. Names and units come from the Model step."
    return Card("What goes in", reading, body, controls=controls)


def _tick(words: str, option: str, is_on: bool) -> html.Button:
    label: list[Any] = [html.Span(display.icon("check"), className="box"), words]
    return button(label, set_option, option, not is_on, look="tick", role="checkbox", aria_checked=str(is_on).lower())


def variations_due(page: Page) -> html.Div | None:
    if not (page.study.variations and (due := page.study.due)):
        return None
    words = "The report will say so." if page.study.has_started else "The report will leave the variations out."
    actions = [button("Run them" if len(due) > 1 else "Run it", run_study)]
    title = f"{counted(len(due), 'fit')} of the study {'have' if len(due) > 1 else 'has'} no results"
    return display.notice("info", title, words, actions=actions)


def files(page: Page) -> Card:
    title, reading = "Files", "The text is written from your model and its numbers. Read it through before you send it."
    if not _fitting_has_ended(page):
        return Card(title, reading, display.empty("Not yet", "The report can be built once the fitting has ended."))
    job = _built(page)
    if job is None:
        build = button("Build the report", build_report, look="primary")
        words = "A Word document, a web page, journal figures, tables, and a bundle that reproduces them."
        return Card(title, reading, [_about_last_report(page), display.empty("Ready to write up", words, build)])
    controls = [jobs.cancel_button(page, job, "the report")] if job.active else []
    if job.done and page.analysis.can_edit and _options(page) != _options(_without_options(page)):
        controls.append(button("Keep these options with the analysis", build_report))
    if not job.active and not page.analysis.calculation("report", *_request(page)):
        controls.append(button("Build again, with the check of the prior", build_report))
    return Card(title, reading, lambda: _offers(page, finished(job)), controls=controls)


def _built(page: Page) -> Job | None:
    """A report that was asked for before an unasked fit ended is still true, and stays on offer."""
    job = page.analysis.calculation("report", *_request(page))
    return job or (page.analysis.calculation("report", *_request(page, False)) if _unasked(page) else None)


def _about_last_report(page: Page) -> html.Div | None:
    """Its files are not offered, since they may hold data that the analysis no longer shows."""
    try:
        page.analysis.job(saved_options.read(page, saved_options.REPORT).get("job", ""))
    except Denied:  # there was none, or this is a duplicate that does not hold it
        return None
    if _built(_without_options(page)):
        return display.notice("info", "The last report has other options", "Change them back to see its files.")
    words = "The data, the models or their names have changed since it was built. Build it again before you use it."
    return display.notice("warning", "The last report no longer matches this analysis", words)


def _without_options(page: Page) -> Page:
    """The page as it is when the analysis is opened again."""
    return Page(page.workspace, page.prefix, page.link("report"))


def _offers(page: Page, job: Job) -> html.Div:
    def offer(name: str, title: str, words: str) -> html.Div:
        address = url_for("files.download", analysis_id=page.analysis.id, job_id=job.id, name=name)
        link = html.A([display.icon("download"), name], href=address, className="button", download=name)
        return html.Div([html.H3(title), display.note(words), link], className="offer")

    return display.tiles(offer(name, *about) for name, about in _FILES.items())


def _request(page: Page, with_unasked: bool = True) -> tuple[dict[str, Any], list[Job]]:
    """All that the report depends on, so that a change in any of it asks for a new one."""
    unasked = _unasked(page) if with_unasked else []
    analysis, labels, own = page.analysis, page.labels, [*_fits(page), *unasked]
    fits = list({job.id: job for job in (*own, *page.study.jobs) if job.done}.values())
    arguments = {
        "source": _source(page),
        "names": dict(labels.names),
        "units": dict(labels.units),
        "reference": _reference(page).of(page),
        "percent": _in_per_cent(page),
        "rows": _with_rows(page),
        "simulated": analysis.document.get("simulated") == analysis.dataset.id,
    }
    # Left out where it says nothing new, so that a report from before it existed is still found.
    arguments |= {"tried": tried} if (tried := count_tried(page) + len(unasked)) > len(own) else {}
    arguments |= range_argument(_range(page))
    arguments |= {"screen": screening.arguments(page)} if (job := screening.job_of(page)) and job.done else {}
    return arguments | _choices(page) | _past(page, [job.spec for job in own]) | _study(page, fits, len(own)), fits


def _study(page: Page, fits: list[Job], own: int) -> dict[str, Any]:
    """Each member has the place of its fit among `fits`, of which the first `own` are the main model's."""
    if not page.study.has_started:
        return {}
    places, members = {job.id: place for place, job in enumerate(fits)}, []
    for each in page.study.planned:
        place = places.get(each.job.id) if each.job else None
        members.append(each.outcome.to_dict() | {"fit": place})
    return {"study": {"study": page.study.study.to_dict(), "own": own, "members": members}}


def _choices(page: Page) -> dict[str, Any]:
    """Those that were made, so that a report from before they existed is still found."""
    draft = page.draft
    choices: dict[str, Any] = {
        "split_by": _split_by(page),
        "considered": draft.considered,
        "orders": {name: levels for name, levels in draft.orders.items() if levels},
        "advised": [str(term) for term in page.models.spec.covariate_terms if str(term) in draft.advised],
    }
    if _with_regressions(page):
        grouping = companions.grouping_of(page.analysis).arguments()
        choices |= {"merge_ties": grouping.get("merge_ties"), "quantile_groups": grouping.get("quantiles")}
    choices["scenarios"] = [each.to_dict() for each in page.study.scenarios]
    made = {key: value for key, value in choices.items() if value}
    return made if _with_regressions(page) else made | {"regressions": False}


def _source(page: Page) -> dict[str, Any]:
    analysis, profile = page.analysis, page.analysis.reading().result("profile")
    source = {"name": analysis.dataset.filename, "sha256": analysis.dataset.sha256, "options": analysis.options}
    source |= {"missing_found": profile["missing_found"]} if "missing_found" in profile else {}
    return source | ({"notes": profile["notes"]} if profile["notes"] else {})


def _past(page: Page, specs: list[Spec]) -> dict[str, Any]:
    """What led to the model. Empty lists are left out, so that a report from before they existed is still found."""
    own, searches = page.models.search, history.searches(page.analysis, page.models)
    # Steps alone do not say what a search found of heavy tails, so one that tried them goes whole, among `searches`.
    steps = records(own.result("steps")) if own and own.done and not tails_in(own.stage(SUGGESTION) or {}) else None
    past: dict[str, list[Any]] = {
        "searches": [search.to_dict() for search in (searches[:-1] if steps else searches)],
        "set_aside": history.set_aside(page.analysis, page.models, specs, searches),
        "unfinished": [model.spec.to_dict() for model in _others(page) if not model.job.done],
    }
    return {"search": steps} | {key: value for key, value in past.items() if value}


def _others(page: Page) -> list[Model]:
    """The models beside the chosen one, then those under other priors."""
    models = page.models
    priors = sorted({job.spec.r_prior for job in page.fits} - {models.spec.r_prior})
    others = [model for model in models.all if model is not models.chosen]
    return others + [model for prior in priors for model in models.with_prior(prior).all]


def _fits(page: Page) -> list[Job]:
    """The chosen model's, then those of the other finished models that have its rows."""
    chosen = finished(page.models.chosen.job)
    done = [model for model in _others(page) if model.job.done]
    return [chosen, *(model.job for model in done if model.fit.design.n_used == chosen.load().design.n_used)]


def _unasked(page: Page) -> list[Job]:
    """The chosen model's twin, if that came unasked and has converged."""
    twin = twins.finished_twin(page)
    return [twin.job] if twin and twin.job in page.unasked_fits and twin.fit.converged else []


def _part(page: Page, spec: Spec) -> str:
    if spec.r_prior != page.models.spec.r_prior:
        return "Other prior"
    return "Main model" if spec == page.models.chosen.spec else "Compared"


def _variations_part(page: Page, variation: Variation) -> str:
    """Its kind or, if none of its fits has a result, what became of them."""
    planned = page.study.of(variation)
    if any(each.job and each.job.done for each in planned):
        return KINDS[variation.kind]
    return ", ".join(dict.fromkeys(each.state for each in planned)).capitalize()


def _fitting_has_ended(page: Page) -> bool:
    """A model that is still being fitted would be missing from those that the report says were tried."""
    models = page.models
    under_way = [models.search, screening.job_of(page), *(model.job for model in _others(page)), *page.study.jobs]
    return all(model.job.done for model in models.shown) and not any(job and job.active for job in under_way)


def _splits(page: Page) -> dict[str, str]:
    spec = page.models.spec
    names = [*spec.covariates, *(term.column for term in spec.terms), spec.outcome, *spec.exposures]
    return {"": "Everyone together"} | {name: f"Split by {page.name(name)}" for name in names}


def _options(page: Page) -> dict[str, Any]:
    return {
        "reference": _reference(page).of(page),
        "percent": _in_per_cent(page),
        "split_by": _split_by(page),
        "regressions": _with_regressions(page),
        "rows": _with_rows(page),
        "range": _range(page),
    }


def _option(page: Page, key: str, default: _Value, allowed: Collection[_Value]) -> _Value:
    """The value in the address, or else the last report's."""
    last = saved_options.read(page, saved_options.REPORT).get("options", {}).get(key, default)
    return page.option(key, last if last in allowed else default, allowed)


def _reference(page: Page) -> Quantile:
    return replace(REFERENCE, default=_option(page, REFERENCE.key, REFERENCE.default, PERCENTILES))


def _range(page: Page) -> str:
    return _option(page, "range", DECILES, RANGES)


def _in_per_cent(page: Page) -> bool:
    spec = page.models.spec
    return spec.outcome in spec.log and _option(page, "percent", False, [False, True])


def _split_by(page: Page) -> str:
    return _option(page, "split_by", "", _splits(page))


def _with_regressions(page: Page) -> bool:
    return _option(page, "regressions", True, [False, True])


def _with_rows(page: Page) -> bool:
    return _option(page, "rows", False, [False, True])


STEP = Step(
    "report",
    "Report",
    "What goes in the paper, and how can others check it?",
    (caveats, only_with(needs.variance_model, models_shown), variations_due, files),
    "reports#in-the-dashboard",
    aside=(contents,),
)

"""The Report step: a worker writes up the finished fits, and the page offers the files."""

from textwrap import shorten
from typing import Any

from dash import html
from flask import url_for

from app import needs
from app.charts.wording import counted
from app.dashboard import display, example, jobs, report_request, saved_options, screening
from app.dashboard.actions import edits, views
from app.dashboard.calculating import finished
from app.dashboard.controls import button, labelled, option_select, segments
from app.dashboard.notices import caveats, models_shown
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card, Step, only_with
from app.dashboard.steps.effects.effect_options import (
    range_field,
)
from app.dashboard.variation_actions import run_study
from app.parts import MANUSCRIPT, SUPPLEMENT
from hbkmr_engine import InputError, Spec, Variation
from hbkmr_engine.analyses.studies.variations import KINDS
from hbkmr_store import Denied, Job

_LAYOUT = "Tables and figures"
_CAPTION_LETTERS = 130
_FILES = {
    "report.docx": ("Word document", "A short manuscript and its supplement, with figures and editable tables."),
    "report.html": ("Web page", "The same report with interactive plots, in one file that works offline."),
    "figures.zip": ("Journal figures", "PDF, SVG and 300-dpi PNG, one and two columns wide, with their captions."),
    "tables.xlsx": ("Excel workbook", "The unrounded numbers behind every table and figure, a sheet for each."),
    "tables.zip": ("CSV tables", "The same numbers, a file for each table."),
    "reproduce.zip": ("Reproduction bundle", "The specs, checksum, versions and draws, and scripts that fit it again."),
}


@views
def build_report(page: Page) -> None:
    job = page.analysis.calculate("report", *report_request.request(page))
    if job.can_retry:  # a copy of this analysis may have cancelled the same report
        page.analysis.retry(job.id)
    saved_options.keep(page, saved_options.REPORT, {"job": job.id, "options": report_request.options(page)})


def contents(page: Page) -> Card:
    spec, with_rows = page.models.spec, report_request.with_rows(page)
    controls = [
        report_request.reference(page).field(page, "Overall effect against"),
        range_field("At the percentiles", report_request.quantile_range(page)),
    ]
    controls.append(
        option_select("Lead with", "headline", report_request.headlines(page), report_request.headline(page))
    )
    if spec.outcome in spec.log:
        scales = segments(
            "Scale", {False: "Log scale", True: "Per cent"}, report_request.in_per_cent(page), set_option, "percent"
        )
        controls.append(labelled("Show effects as", scales))
    controls.append(option_select("Table 1", "split_by", report_request.splits(page), report_request.split_by(page)))

    def body() -> list[Any]:
        rows = [
            [page.labels.model(job.spec), _part(page, job.spec)]
            for job in (*report_request.own_fits(page), *report_request.unasked_fits(page))
        ]
        if page.study.has_started:
            rows += [[each.name, _variations_part(page, each)] for each in page.study.variations]
        meaning = (
            "The files will hold each person's values, residual and prediction. Share them only as you would the data."
            if with_rows
            else "The files will hold summaries only, and no person's row."
        )
        return [
            display.rich_table("Models", ["Model", "Its part"], rows, "text-all"),
            html.Div([_tick("Include other methods", "regressions", report_request.with_regressions(page))]),
            html.Div([_tick("Include individual rows", "rows", with_rows), display.note(meaning)]),
        ]

    reading = "The text also describes every search and earlier trial. Names and units come from the Model step."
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
    if (
        job.done
        and page.analysis.can_edit
        and report_request.options(page) != report_request.options(_without_options(page))
    ):
        controls.append(button("Keep these options with the analysis", build_report))
    if not job.active and not page.analysis.calculation("report", *report_request.request(page)):
        controls.append(button("Build again, with the check of the prior", build_report))
    return Card(title, reading, lambda: _offers(page, finished(job)), controls=controls)


@edits
def move_exhibit(page: Page, key: str, part: str) -> None:
    if part not in (MANUSCRIPT, SUPPLEMENT):
        raise InputError("A table or figure goes in the manuscript or in the supplement.")
    saved_options.keep(page, saved_options.MOVED, saved_options.read(page, saved_options.MOVED) | {str(key): part})


@edits
def undo_moves(page: Page) -> None:
    saved_options.keep(page, saved_options.MOVED, {})


def layout(page: Page) -> Card | None:
    """It lists the last report's tables and figures, so it stays while moves wait for the next."""
    job = _last_report(page)
    if job and job.active:
        return Card(_LAYOUT, "", display.note("Once the report is built, you can move any of them."), is_live=True)
    if not (job and job.done) or (table := (job.stage("result") or {}).get("layout")) is None:
        return None
    moved = saved_options.read(page, saved_options.MOVED)
    wanted = table["key"].map(moved).fillna(table["part"])

    def listing(part: str, other: str) -> html.Div:
        rows = [
            [
                row.label if row.part == part else f"Was {row.label}",
                shorten(row.caption, _CAPTION_LETTERS, placeholder="…"),
                button(
                    f"To the {other}",
                    move_exhibit,
                    row.key,
                    other,
                    look="quiet small",
                    aria_label=f"Move {row.label} to the {other}",
                ),
            ]
            for row in table[wanted == part].itertuples()
        ]
        return display.rich_table(f"In the {part}", ["Number", "Caption", "Move"], rows, "text-all")

    supplement = display.disclosure(
        f"In the supplement ({(wanted == SUPPLEMENT).sum()})", listing(SUPPLEMENT, MANUSCRIPT)
    )
    reading = "The manuscript has these, and the supplement has the rest. After moving any, build the report again."
    controls = [button("Undo my moves", undo_moves, look="quiet")] if moved else []
    return Card(_LAYOUT, reading, [listing(MANUSCRIPT, SUPPLEMENT), supplement], controls=controls)


def _last_report(page: Page) -> Job | None:
    try:
        return page.analysis.job(saved_options.read(page, saved_options.REPORT).get("job", ""))
    except Denied:  # there was none, or this is a duplicate that does not hold it
        return None


def _built(page: Page) -> Job | None:
    """A report that was asked for before an unasked fit ended is still true, and stays on offer."""
    job = page.analysis.calculation("report", *report_request.request(page))
    return job or (
        page.analysis.calculation("report", *report_request.request(page, False))
        if report_request.unasked_fits(page)
        else None
    )


def _about_last_report(page: Page) -> html.Div | None:
    """Its files are not offered, since they may hold data that the analysis no longer shows."""
    if not (last := _last_report(page)):
        return None
    if last.arguments.get("moved", {}) != saved_options.read(page, saved_options.MOVED):
        return display.notice("info", "Tables or figures have been moved", "Build the report again to get its files.")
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
        data = example.download_link(page) if name == "reproduce.zip" else None
        return html.Div([html.H3(title), display.note(words), link, data], className="offer")

    return display.tiles(offer(name, *about) for name, about in _FILES.items())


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
    under_way = [
        models.search,
        screening.job_of(page),
        *(model.job for model in report_request.other_models(page)),
        *page.study.jobs,
    ]
    return all(model.job.done for model in models.shown) and not any(job and job.active for job in under_way)


STEP = Step(
    "report",
    "Report",
    "What goes in the paper, and how can others check it?",
    (caveats, only_with(needs.variance_model, models_shown), variations_due, files, layout),
    "reports#in-the-dashboard",
    aside=(contents,),
)

"""The card that screens many outcomes. It appears for a table with many columns that have no role."""

from typing import Any

import pandas as pd
from dash import html

from app.charts import screening as charts
from app.charts.wording import counted
from app.dashboard import display, jobs, screening, variation_actions
from app.dashboard.actions import edits
from app.dashboard.calculating import finished
from app.dashboard.controls import button, option_select, select, text_field
from app.dashboard.display import Child
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.flags.model import as_list
from hbkmr_engine import InputError, Join, Prepared, Screen, Variation
from hbkmr_engine.analyses.panel.testing import TRANSFORMS

_LEAST_SPARE_COLUMNS = 10  # fewer outcomes are quick to add one at a time
_FIRST_ROWS, _MOST_ROWS, _MOST_FITTED = 10, 200, 20
_TRANSFORMS = {"": "None", "log": "Logarithm", "sqrt": "Square root"}
_ORDERS = {"either": "Either test", "p_value": "p-value of ψ", "kernel_p_value": "Kernel p-value", "psi": "ψ"}
_ORDERS |= {"n": "Rows", "outcome": "Name"}


@edits
def set_screened(page: Page, text: str) -> None:
    _choose(page, outcomes=str(text).strip())


@edits
def set_screened_file(page: Page, name: str) -> None:
    """Pick every column that a joined file brought."""
    data = page.analysis.data()
    steps = data.record.steps if isinstance(data, Prepared) else ()
    columns = next((done.columns for done in steps if isinstance(done.step, Join) and done.step.file == name), ())
    if not columns:
        raise InputError(f'"{name}" brought no columns.')
    _choose(page, outcomes=as_list([f"{columns[0]}:{columns[-1]}"]))


@edits
def set_screened_transform(page: Page, transform: str) -> None:
    _choose(page, transform=transform if transform in TRANSFORMS else None)


@edits
def run_screen(page: Page) -> None:
    if (job := page.analysis.calculate(screening.JOB, screening.arguments(page))).can_retry:
        page.analysis.retry(job.id)


@edits
def fit_discoveries(page: Page) -> None:
    if not ((job := screening.job_of(page)) and job.done):
        raise InputError("The model or the outcomes have changed. Screen them again first.")
    variation_actions.add(page, *_variations(page, screening.result_of(job)))
    variation_actions.run_study(page.afresh())


def _choose(page: Page, **changes: Any) -> None:
    with page.analysis.edit() as document:
        document[screening.KEY] = document.get(screening.KEY, {}) | changes


def is_offered(page: Page) -> bool:
    spare = page.columns.drop(list(page.models.spec.columns), errors="ignore")
    has_many = (spare["numeric"] | (spare["distinct"] == 2)).sum() >= _LEAST_SPARE_COLUMNS
    return not page.models.spec.matched and bool(has_many or screening.choices(page)["outcomes"])


def many_outcomes(page: Page) -> Card | None:
    if not is_offered(page):
        return None
    chosen = screening.choices(page)
    title = "Screen many outcomes"
    reading = "Test a whole panel against the mixture, with the model's covariates, and control false discoveries."
    controls: list[Child] = [
        text_field("Outcomes", chosen["outcomes"], set_screened, placeholder="met_*, or first:last"),
        select("Transform", _TRANSFORMS, chosen["transform"] or "", set_screened_transform),
    ]
    if files := {step.file: step.file for step in page.analysis.recipe.steps if isinstance(step, Join)}:
        controls.insert(1, select("Or a whole file", files, None, set_screened_file, placeholder="Choose"))
    if not (job := screening.job_of(page)):
        return Card(title, reading, lambda: _offer(page) if chosen["outcomes"] else None, controls=controls)
    controls += [jobs.cancel_button(page, job, "the screen")] if job.active else []

    def body(_: pd.DataFrame) -> list[Child]:
        return _results(page, screening.result_of(job))

    return Card(title, reading, body, lambda: finished(job).result("screen"), controls)


def _offer(page: Page) -> html.Div:
    names = screening.outcomes(page)
    ends = f"From {page.name(names[0])} to {page.name(names[-1])}." if len(names) > 1 else page.name(names[0])
    return display.empty(f"{counted(len(names), 'outcome')} picked", ends, button("Screen", run_screen, look="primary"))


def _results(page: Page, found: Screen) -> list[Child]:
    parts: list[Child] = [html.P(charts.finding(found))]
    if notes := charts.notes(found):
        parts.append(display.notice("info", "Notes on the screen", *notes))
    volcano = charts.volcano(found, page.labels)
    parts += [display.note(volcano.caption), display.chart(volcano), *_listed(page, found)]
    if weights := charts.weights(found, page.labels):
        heat_map = display.wide_chart("Weights of the exposures", weights, len(found.spec.exposures))
        parts += [html.H3("Weights"), display.note(weights.caption), heat_map]
    if len(left_out := found.left_out.head(_MOST_ROWS)):
        reasons = {"Outcome": left_out["outcome"].map(page.name), "Reason": left_out["reason"].map(display.message)}
        parts.append(display.disclosure("Outcomes that were not tested", display.table("Not tested", reasons, 2)))
    return [*parts, *_kernel_fits(page, found)]


def _listed(page: Page, found: Screen) -> list[Child]:
    table = found.screen.assign(either=found.screen[["p_value", "kernel_p_value"]].min(axis=1))
    orders = {key: words for key, words in _ORDERS.items() if table[key].count()}
    order = page.option("screen_order", "either", orders)
    count = _MOST_ROWS if page.option("more_screened", False, [True]) else _FIRST_ROWS
    rows = table.sort_values(order, ascending=order != "psi", kind="stable").head(count)
    cells = charts.cells(rows, page.name, found.spec.family == "logit")
    more: Child = display.note("The CSV file has every outcome.")
    if count < _MOST_ROWS:
        more = html.Div(button("Show more", set_option, "more_screened", True), className="more")
    return [
        html.Div(option_select("Sort by", "screen_order", orders, order), className="controls"),
        display.table("The screen", {str(heading): texts for heading, texts in cells.items()}),
        more if len(rows) < len(table) else None,
    ]


def _kernel_fits(page: Page, found: Screen) -> list[Child]:
    if not (wanted := _variations(page, found)):
        return []
    listed = {variation.model.get("outcome") for variation in page.study.variations}
    if all(variation.model["outcome"] in listed for variation in wanted):
        return [display.note(f"The discoveries are among the variations above. {charts.SELECTED}")]
    which = f"the {_MOST_FITTED} strongest" if len(found.discoveries()) > _MOST_FITTED else "the discoveries"
    return [
        html.Div(button(f"Fit BKMR to {which}", fit_discoveries), className="buttons"),
        display.note(charts.SELECTED),
    ]


def _variations(page: Page, found: Screen) -> list[Variation]:
    """Each of the strongest discoveries, as it was screened."""
    variations = []
    for name in found.discoveries()["outcome"].head(_MOST_FITTED):
        model: dict[str, Any] = {"outcome": name} | ({"family": "logit"} if found.spec.family == "logit" else {})
        if transform := found.spec.transform(name) or found.methods["transform"]:
            model[transform] = [name]
        variations += [Variation(page.name(name), model)] if name != page.models.spec.outcome else []
    return variations

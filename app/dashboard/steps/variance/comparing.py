"""The variance models side by side, and how the search went."""

from typing import Any

import pandas as pd
from dash import html

from app.charts.wording import counted, decimal
from app.dashboard import calculating, display, history, jobs, states
from app.dashboard.actions import edits
from app.dashboard.controls import button
from app.dashboard.models import Model, Models
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.running import choose_model
from app.searches import Search, tails_in
from hbkmr_engine import InputError

_WAIC = "Misfit (WAIC)"
_HEADINGS = ["Model", "How well it predicts", "Gain over BKMR", "Behind the best", _WAIC, "Fit", ""]


@edits
def remove_model(page: Page, terms: list[str]) -> None:
    model = page.models.find(terms)
    if model in page.models.shown:
        raise InputError("The baseline and the model in use cannot be removed.")
    if (search := page.models.search) and search.active:
        raise InputError("The search may need that model. Remove it once the search has ended, or cancel the search.")
    if model:
        history.remember(page.analysis, page.models, model)
        for job in model.runs:
            page.analysis.remove_fit(job.spec)


@edits
def refit_on_common_rows(page: Page) -> None:
    """Require every column that any of the models needs, and fit them all again."""
    tried = [model.spec.variance for model in page.models.all]
    needed = {name for model in page.models.all for name in model.spec.columns}
    gaps = {name for name in needed - set(page.draft.main_columns) if page.columns.at[name, "missing"]}
    with page.editing() as draft:
        draft.model["complete"] = sorted(gaps)
        draft.last_run = draft.model
    refitted = Models(page.analysis, page.history, draft.spec(), draft.baseline())
    for terms in tried:
        refitted.start(terms)


def comparison(page: Page) -> Card | None:
    models = page.models.all
    if len(models) < 2:
        return None
    if page.models.spec.is_weighted:
        return _without_scores(page)
    baseline, has_waic = page.models.baseline, page.labels.family.has_waic
    done = [model for model in models if model.job.done and baseline.job.done]
    ranked = list(filter(page.models.is_comparable, done))

    def table() -> pd.DataFrame:
        if not ranked:
            return pd.DataFrame()
        return calculating.quick(page.analysis, "compare", {}, [model.job for model in ranked])["table"]

    def body(table: pd.DataFrame) -> list[Any]:
        scores = {model.job.id: row for model, row in zip(ranked, table.itertuples(), strict=True)}
        suggested = history.suggested(page.analysis, page.models)
        rows = [_row(page, model, scores.get(model.job.id), suggested) for model in models]
        headings = [words for words in _HEADINGS if words != _WAIC or has_waic]
        parts: list[Any] = [display.rich_table("The models compared", headings, rows, "text-1 stacked comparison")]
        if len(ranked) < len(done):
            words = (
                "These models lost rows because a column has missing values, and scores on different rows cannot be "
                "compared."
            )
            parts.append(_other_rows("Some models are not ranked", words))
        if page.models.spec.cluster:
            parts.append(display.note("Leave-one-out leaves out one row at a time, not its whole cluster."))
        return parts

    reading = (
        "Each person is predicted from all the others, and a higher score means better predictions. A gain under 4, "
        "or under its standard error (±), does not count as an improvement."
    )
    if has_waic:
        reading += " Misfit is the measure that the method's paper uses, and a lower misfit is better."
    return Card("Which model fits best?", reading, body, table)


def _without_scores(page: Page) -> Card:
    models, rows = page.models, list[list[Any]]()
    done = [model for model in models.all if model.job.done and models.baseline.job.done]
    usable = list(filter(models.is_comparable, done))
    for model in models.all:
        name = [html.Strong(page.labels.model(model.spec)), *map(display.note, model.job.problems)]
        rows.append([name, states.badge_of(model.job), _buttons(page, model, model in usable)])
    body = [display.rich_table("The models fitted", ["Model", "Fit", ""], rows, "text-1 stacked comparison")]
    if len(usable) < len(done):
        body.append(
            _other_rows("Some models have other rows", "These models lost rows because a column has missing values.")
        )
    return Card("The models fitted", "Scores of how well a model predicts have no meaning for a weighted fit.", body)


def _other_rows(title: str, words: str) -> html.Div:
    refit = button("Refit all on the common rows", refit_on_common_rows)
    return display.notice("warning", title, words, actions=[refit])


def search_steps(page: Page) -> Card | None:
    record = _search_so_far(page)
    if record is None or record.steps.empty:
        return None

    def body(steps: pd.DataFrame) -> Any:
        cells = {"Step": steps["step"], "Candidate": steps["term"].map(page.labels.term), "Result": record.results}
        if record.screens:
            cells["Predicted gain"] = [decimal(gain, signed=True) for gain in steps["predicted_gain"]]
        if record.screens_under_t:
            under_t = steps["predicted_gain_student"]
            cells["With heavy tails"] = ["–" if pd.isna(gain) else decimal(gain, signed=True) for gain in under_t]
        cells["Gain"] = [_with_error(row.gain, row.gain_se) if row.fitted else "–" for row in steps.itertuples()]
        return display.table("The search's steps", cells, text_columns=3)

    tries = "fits the three best-ranked columns"
    if record.screens:
        tries = (
            "predicts the gains of the three best-ranked columns from the residuals, fits those that could be the best"
        )
    reading = f"Each step {tries}, and keeps the best if its leave-one-out gain exceeds both 4 and its standard error."
    if record.screens_under_t:
        reading += (
            " A column is set aside if the errors still have heavy tails with it, and its gain under heavy tails is "
            "4 or less."
        )
    if (tails := record.tails) and tails.gain is not None and tails.gain_se is not None:
        result = "recommended" if tails.recommended else "not recommended" if tails.converged else "not converged"
        reading += (
            " Finally, the search fitted heavy-tailed errors, with a gain of "
            f"{_with_error(tails.gain, tails.gain_se)}: {result}."
        )
    return Card("How the search went", reading, body, lambda: record.steps)


def _search_so_far(page: Page) -> Search | None:
    if suggested := history.suggested(page.analysis, page.models):
        return suggested.search
    search = page.models.search
    so_far = search.stage("suggestion") if search else None
    return Search(search.spec, so_far["steps"], tails=tails_in(so_far)) if search and so_far else None


def _row(page: Page, model: Model, score: Any, suggested: history.Suggested | None) -> list[Any]:
    job, terms = model.job, model.spec.variance
    badges = []
    if suggested and set(suggested.terms) == set(terms):
        badges.append(display.badge("Suggested", "info"))
    if job.done and not score and page.models.baseline.job.done:
        badges.append(display.badge(counted(model.fit.design.n_used, "row"), "warning"))
    name = html.Div([html.Strong(page.labels.model(model.spec)), *badges], className="buttons")

    has_waic = page.labels.family.has_waic
    numbers: list[Any] = [None] * (4 if has_waic else 3)
    if score:
        gain = _with_error(score.gain, score.gain_se) if terms else "–"
        behind = _with_error(score.elpd_diff, score.se_diff) if score.elpd_diff else "Highest"
        numbers = [decimal(score.elpd_loo), gain, behind, *([decimal(score.waic_joint, 0)] if has_waic else [])]
    return [
        [name, *map(display.note, job.problems)],
        *numbers,
        states.badge_of(model.job),
        _buttons(page, model, bool(score)),
    ]


def _buttons(page: Page, model: Model, is_ranked: bool) -> html.Div:
    job, terms, name = model.job, model.spec.variance, page.labels.model(model.spec)
    in_use = set(terms) == set(page.models.spec.variance)
    if job.active:
        first = jobs.cancel_button(page, job, name)
    elif job.can_retry:
        first = jobs.retry_button(page, job, look="small")
    else:
        state: dict[str, Any] = {
            "aria_label": f"Use {name}",
            "aria_pressed": str(in_use).lower(),
            "disabled": not is_ranked,
        }
        first = button("In use" if in_use else "Use", choose_model, terms, look="small", **state)
    kept: dict[str, Any] = {"disabled": True, "style": {"visibility": "hidden"}} if in_use or not terms else {}
    remove = button("", remove_model, terms, look="quiet small", symbol="close", aria_label=f"Remove {name}", **kept)
    return html.Div([first, remove], className="buttons")


def _with_error(difference: float, error: float) -> str:
    return f"{decimal(difference, signed=True)} ± {decimal(error)}"

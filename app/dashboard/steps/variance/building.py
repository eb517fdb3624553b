"""The two ways to a variance model: a suggestion, or terms put together by hand."""

from typing import Any

from dash import html

from app.dashboard import calculating, display, history, jobs, twins, variation_actions
from app.dashboard.actions import edits
from app.dashboard.controls import button, link, multi_select
from app.dashboard.page import Page
from app.dashboard.panels import Card
from app.dashboard.running import choose_model
from app.dashboard.steps.model.roles import term_choices
from hbkmr_engine import InputError, Spec
from hbkmr_engine.analyses.search import require_variance_model
from hbkmr_engine.analyses.waiting import outlook
from hbkmr_engine.families import FAMILIES, family_of
from hbkmr_engine.message_text import Role, parts_of
from hbkmr_store import Job
from hbkmr_store.jobs import SUGGESTION


@edits
def start_search(page: Page) -> None:
    require_variance_model(page.models.spec)
    page.analysis.start_search(page.models.search_spec)


@edits
def use_heavy_tails(page: Page) -> None:
    """Carry on with the model that the search recommends, which it has fitted already."""
    suggested, reading = history.suggested(page.analysis, page.models), page.analysis.reading().id
    tails, terms = (suggested.search.tails, suggested.terms) if suggested else (None, [])
    with variation_actions.following(page), page.editing() as draft:
        if not tails:
            raise InputError("That suggestion was for an earlier model. Search again.")
        draft.change_family(tails.family)
        draft.model["variance"] = terms
        draft.mark_run(reading)
    heavy = page.models.with_family(tails.family)
    heavy.start(())
    heavy.start(terms)
    twins.follow(page)


@edits
def toggle_term(page: Page, term: str) -> None:
    with page.editing() as draft:
        draft.terms = [t for t in draft.terms if t != term] if term in draft.terms else [*draft.terms, term]


@edits
def set_terms(page: Page, terms: list[str]) -> None:
    with page.editing() as draft:
        draft.terms = terms


@edits
def fit_terms(page: Page, terms: list[str] | None = None) -> None:
    """Fit some variance predictors: by default, those that are being put together."""
    terms = page.draft.terms if terms is None else terms
    calculating.check(page.analysis, page.models.with_terms(terms))
    page.models.start(terms)


def suggest(page: Page) -> Card:
    if page.models.spec.loss_weights:
        why = (
            "The search needs leave-one-out scores, which a weighted fit lacks. To use it, first clear the weights "
            "for loss."
        )
        return Card("No search under weights", why, link("Go to Model", page.link("model"), ""))
    if page.models.spec.weights:
        why = (
            "The search needs leave-one-out scores, which a fit with a survey design lacks. To use it, clear the "
            "weight, search, and set the weight again: the variance predictors stay."
        )
        return Card("No search under a survey", why, link("Go to Model", page.link("model"), ""))
    if suggested := history.suggested(page.analysis, page.models):
        return _suggestion(page, suggested)
    search = page.models.search
    if search is None:
        return Card(
            "Let hbkmr look", _offer(page.models.spec), button("Suggest a model", start_search, look="primary large")
        )
    if search.active:
        return _searching(page, search)
    return Card(
        "The search stopped", " ".join(map(display.message, search.problems)), button("Search again", start_search)
    )


def _suggestion(page: Page, suggested: history.Suggested) -> Card:
    terms, tails = suggested.terms, suggested.search.tails
    name = (
        page.labels.model(page.models.with_terms(terms))
        if terms
        else f"Constant {page.draft.family.words.variance} (BKMR)"
    )
    parts = (part for part in parts_of(suggested.verdict) if part.role is not Role.FLAG)
    verdict = "".join(page.labels.term(part.name) if part.role is Role.TERM else part.text for part in parts)
    is_chosen, model = set(terms) == set(page.models.spec.variance), page.models.find(terms)
    is_fitted = model is not None and model.job.done
    onward: list[Any]
    if tails and tails.recommended:
        name = f"{name}, with heavy tails" if terms else "Heavy tails, with constant variance"
        onward = [button("Use heavy tails", use_heavy_tails, look="primary large")]
        if is_fitted and not is_chosen:
            onward.append(button("Use it with normal errors", choose_model, terms))
    elif is_chosen:
        onward = [link("See the effects", page.link("effects"), "primary large", "next")]
    elif is_fitted:
        onward = [button("Use this model", choose_model, terms, look="primary large")]
    else:  # it was removed
        is_coming = model is not None and model.job.active
        onward = [button("Fit it again", fit_terms, terms, look="primary large", disabled=is_coming)]
    body = [html.Div([html.Strong(name), display.note(verdict)]), *onward]
    if unsearched := page.models.unsearched(suggested.asked):
        words = display.note(f"This search did not look at {', '.join(map(page.name, unsearched))}.")
        body += [words, button("Search again", start_search)]
    return Card("Suggestion", "", body)


def _offer(spec: Spec) -> str:
    tries = "Tries the likeliest columns, and keeps one only if it clearly improves the model."
    if family_of(spec).heavy_tailed:
        return f"{tries} It also looks for heavy tails."
    if any(family.heavy_tailed == spec.family for family in FAMILIES.values()):
        return f"This model allows for heavy tails. Does the spread vary as well? {tries}"
    return tries


def _searching(page: Page, search: Job) -> Card:
    so_far = search.stage(SUGGESTION) or {}
    bar, words = html.Progress(**{"aria-label": "Searching"}), "Starting."  # type: ignore[arg-type]
    if ahead := so_far.get("outlook"):
        model = page.models.with_family(so_far.get("next_family", search.spec.family)).find(so_far["next"])
        fraction = 0.0 if model is None else 1.0 if model.job.done else model.job.fraction
        done = ahead["fits_done"]
        bar = display.progress("Searching", (done + fraction) / (done + ahead["fits_left"]))
        words = f"{outlook(**ahead, fraction=fraction)}. You can close this tab."
    foot = html.Div([display.note(words), jobs.cancel_button(page, search, "the search")], className="spread")
    return Card("Searching…", "", [bar, foot], is_live=True)


def build(page: Page) -> Card:
    terms = page.draft.terms
    fitted = page.models.find(terms) if terms else None
    there = fitted is not None and (fitted.job.active or fitted.job.done)
    body: list[Any] = [
        multi_select(
            "Variance predictors", term_choices(page), terms, set_terms, placeholder="Add any column", hide_label=True
        ),
        button("Fit this model", fit_terms, look="" if there or not terms else "primary", disabled=there or not terms),
    ]
    if there:
        body.append(
            display.note(["It is in ", html.A("the comparison", href="#comparison"), ". Change it to try another."])
        )
    return Card("Or build your own", "Add columns from their plots, or here. Queue as many models as you like.", body)

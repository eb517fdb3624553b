"""Splines and products of covariates: choosing them, and offering those that the residuals call for."""

from itertools import combinations

import dash_mantine_components as dmc
import pandas as pd
from dash import html

from app import covariates
from app.dashboard import calculating, display
from app.dashboard.actions import edits
from app.dashboard.controls import button, multi_select
from app.dashboard.draft import Draft
from app.dashboard.page import Page
from app.dashboard.running import run
from hbkmr_engine.model.splines import KNOT_QUANTILES
from hbkmr_engine.specs.terms import Covariate
from hbkmr_store import Job

# A term travels to the browser as its columns: one for a spline, and two for a product.
Columns = tuple[str, ...]


@edits
def set_covariate_terms(page: Page, terms: list[list[str]]) -> None:
    with page.editing() as draft:
        _choose(draft, [tuple(columns) for columns in terms])


@edits
def add_advised_term(page: Page, columns: list[str]) -> None:
    with page.editing() as draft:
        _choose(draft, [*_chosen(draft), tuple(columns)])
        draft.advised.append(str(Covariate.of(columns)))
    run(page)


def terms_field(page: Page) -> dmc.MultiSelect | None:
    """Absent until the covariates allow some term."""
    draft = page.draft
    names = [name for name in draft.listed("covariates") if name in page.columns.index]
    about = page.columns.loc[names]
    can_bend = about.index[about["numeric"] & (about["distinct"] >= len(KNOT_QUANTILES))]
    possible: list[Columns] = [(name,) for name in can_bend if name not in draft.listed("categorical")]
    possible += combinations(names, 2)
    chosen = _chosen(draft)
    if not (terms := [*chosen, *(columns for columns in possible if set(columns) not in map(set, chosen))]):
        return None
    return multi_select(
        "Curves and products",
        {columns: covariates.term_name(Covariate.of(columns), page.name) for columns in terms},
        chosen,
        set_covariate_terms,
        description="Optional. A spline lets a covariate's effect curve, and a product lets it depend on another.",
        placeholder="Add a term",
    )


def missing_terms(page: Page) -> html.Div | None:
    """Silent unless a variance model has moved an estimate far, or the residuals call for a term."""
    if moved := moved_estimates(page):
        return moved
    if not (offers := _offers(page)):
        return None
    words = "The residuals show a pattern that the covariates miss. Adding a term runs the model again."
    return display.notice("info", "A curve or a product would fit better", words, actions=offers)


def moved_estimates(page: Page) -> html.Div | None:
    if not (_can_test(page) and page.models.spec.variance):
        return None
    models = page.models
    if not all(model.job.done and model.fit.converged for model in models.shown):
        return None
    moved = _calculated(page, "moved_estimates", [model.job for model in models.shown])
    if moved is None or moved.empty:
        return None
    moves = covariates.moves(moved, models.chosen.fit.design, page.labels)
    offers = _offers(page)
    advice = "The residuals point to the terms below. Adding one runs the model again." if offers else ""
    words = f"{covariates.MISSING_TERM} {advice}".strip()
    return display.notice("warning", "The variance model moved an estimate far", *moves, words, actions=offers)


def _can_test(page: Page) -> bool:
    """The tests take the rows as independent and of equal weight."""
    return page.has_run and not page.models.spec.is_weighted


def _offers(page: Page) -> list[html.Button]:
    if not (_can_test(page) and page.models.spec.covariates):
        return []
    sound = [model.job for model in page.models.shown if model.job.done and model.fit.converged]
    tests = _calculated(page, "term_tests", sound[-1:]) if sound else None
    return [
        button(
            f"Add {covariates.term_name(term, page.name)}",
            add_advised_term,
            term.columns,
            look="small" if rank else "small advised",
            symbol="plus",
        )
        for rank, term in enumerate([] if tests is None else covariates.advised(tests))
    ]


def _calculated(page: Page, name: str, fits: list[Job]) -> pd.DataFrame | None:
    """Nobody asked for it, so nobody is told to wait for it."""
    try:
        return calculating.quick(page.analysis, name, {}, fits)["table"]
    except calculating.NotReady:
        return None


def _chosen(draft: Draft) -> list[Columns]:
    terms = draft.covariate_terms
    return [*((name,) for name in terms["splines"]), *map(tuple, terms["products"])]


def _choose(draft: Draft, terms: list[Columns]) -> None:
    draft.model["splines"] = [columns[0] for columns in terms if len(columns) == 1]
    draft.model["products"] = [list(columns) for columns in terms if len(columns) != 1]

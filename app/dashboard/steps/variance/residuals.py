"""Residual plots: the baseline's, to find uneven spread, and the chosen model's, to see whether it is gone."""

from typing import Any, NamedTuple

import pandas as pd
from dash import html

from app import needs
from app.charts import residuals
from app.charts.wording import interval, number
from app.covariates import in_level_order
from app.dashboard import calculating, display, jobs
from app.dashboard.controls import button, segments, show_more
from app.dashboard.models import Model
from app.dashboard.page import Page, set_option
from app.dashboard.panels import Card
from app.dashboard.steps.variance.building import toggle_term
from hbkmr_engine import Term
from hbkmr_engine.columns.ordering import reordered

_KINDS = {"least-squares": "Least squares", "point": "Point estimate", "bayesian": "Bayesian"}
_SHAPES = {
    None: ("Add", "The spread grows or shrinks steadily with it"),
    "abs": ("Distance", "The spread changes with the distance from its typical value"),
    "sq": ("Distance²", "The spread changes with the square of that distance"),
}
_QUANTILE_RESIDUALS = "These are quantile residuals, which are standard normal if the model is right."
_FIRST_TILES = 11
_NOTABLE = 0.05
_ENDS = ["est", "lower", "upper"]


class _Residuals(NamedTuple):
    table: pd.DataFrame
    tests: pd.DataFrame
    rows: pd.DataFrame  # those used, in the file's units


def residual_plots(page: Page) -> Card:
    job = page.models.baseline.job
    kind = page.option("residuals", "bayesian" if job.done else "least-squares", _KINDS)

    def body(table: pd.DataFrame) -> list[Any]:
        found = _residuals(page, page.models.baseline, kind)
        tests = found.tests if page.option("all_residuals", False, [True]) else found.tests.head(_FIRST_TILES)
        tiles = [_tile(page, found, test, _term_buttons(page, found, test)) for test in tests.itertuples()]
        stopped = [] if job.active or job.done else [jobs.waiting(page, job)]
        return [
            *stopped,
            display.tiles([*tiles, _fitted_tile(page, table)]),
            show_more("all_residuals", len(tests), len(found.tests), "columns"),
        ]

    reading = (
        "BKMR's residuals are plotted against each column, starting with the most uneven spread. The band contains "
        "most people. If it widens or narrows, add that column to the variance model. If it is wide at both ends, "
        "add its distance from the typical value."
    )
    kinds = _KINDS if page.meets(needs.continuous) else _KINDS | {"least-squares": "Regression"}
    if page.meets(needs.quantile_residuals):
        reading += f" {_QUANTILE_RESIDUALS}"
    hint = display.note("Bayesian residuals replace these when the fit ends.") if job.active else None
    control = segments("Kind of residual", kinds, kind, set_option, "residuals")
    return Card(
        "Where is the spread uneven?",
        reading,
        body,
        lambda: _residuals(page, page.models.baseline, kind).table,
        [html.Div([control, hint], className="buttons")],
    )


def spread_factors(page: Page) -> Card | None:
    if not (page.models.spec.variance and page.models.chosen.job.done):
        return None
    labels, model, words = page.labels, page.models.chosen, page.labels.family.words

    def table() -> pd.DataFrame:
        gamma = model.fit.variance_coefficients().set_index("term")[_ENDS].add_prefix("gamma_")
        return model.results.labelled(model.fit.sd_ratios().join(gamma, on="term"))

    def body(table: pd.DataFrame) -> list[Any]:
        table = in_level_order(table, model.fit.design.coding.variance, page.levels)
        table = table.assign(predictor=table["term"].where(table["level"].isna(), table["column"]).map(labels.term))
        factors = map(interval, table["est"], table["lower"], table["upper"])
        cells = {"Predictor": table["predictor"], "Change": table["change"], "Factor (95% interval)": factors}
        cells[f"γ, per unit, on the log {words.variance}"] = map(interval, *(table[f"gamma_{end}"] for end in _ENDS))
        return [
            display.chart(residuals.sd_ratios(table, words.spread)),
            display.disclosure("The numbers", display.table(f"Factors on the {words.spread}", cells, text_columns=2)),
        ]

    doubled = "outcomes scatter twice as widely"
    if not page.meets(needs.continuous):
        doubled = f"the {words.spread} doubles, which is four times the {words.variance}"
    reading = f"Under {labels.model(model.spec)}. ×2 means that {doubled}; ×1 is no change."
    return Card("How much does the spread change?", reading, body, table)


def residual_check(page: Page) -> Card | None:
    models = page.models
    if not (models.spec.variance and models.chosen.job.done):
        return None

    def body(table: pd.DataFrame) -> list[Any]:
        words = [html.H3("Q-Q plot"), html.P("Normal residuals follow the line", className="finding")]
        normal = html.Div([*words, display.chart(residuals.normal_quantiles(table))], className="tile")
        found = _residuals(page, models.chosen, "bayesian")
        modelled = found.tests["column"].isin([term.column for term in models.spec.terms])
        # Among many columns one would pass a 5% test by chance, so the level is shared between them.
        uneven = found.tests["p_value"] < _NOTABLE / len(found.tests)
        tests = pd.concat([found.tests[modelled], found.tests[~modelled & uneven].head(3)])
        tiles = [_tile(page, found, test) for test in tests.itertuples()]
        left = found.tests.loc[uneven, "column"].map(page.name)
        if len(left):
            verdict = display.notice("warning", f"Some uneven spread may be left, in: {', '.join(left)}")
        else:
            verdict = display.notice("good", "No column shows clearly uneven spread any more")
        return [verdict, display.tiles([*tiles, normal, _fitted_tile(page, found.table)])]

    reading = (
        "Each residual is now divided by that person's own standard deviation. If the model is right, the bands have "
        "a constant width."
    )
    if page.meets(needs.quantile_residuals):
        reading = f"{_QUANTILE_RESIDUALS} The bands are then level."
    return Card("Is the problem gone?", reading, body, lambda: models.stored(lambda fit: fit.residuals()))


def _residuals(page: Page, model: Model, kind: str) -> _Residuals:
    job = model.job
    if kind == "bayesian":
        fit = model.fit
        tests = calculating.quick(page.analysis, "variance_tests", {}, [job])["table"]
        return _Residuals(fit.residuals(), tests, fit.design.data)
    stage, checked = job.stage(kind), job.stage("least-squares")
    if not (stage and checked):
        raise calculating.NotReady(job)
    return _Residuals(stage["residuals"], stage["tests"], checked["rows"])


def _tile(page: Page, found: _Residuals, test: Any, buttons: Any = None) -> html.Div:
    name = page.name(test.column)
    plot = display.plot(
        residuals.against_column(found.table, reordered(found.rows[test.column], page.levels), page.labels)
    )
    chance = "p < 0.001" if test.p_value < 0.001 else f"p = {number(test.p_value, 2)}"
    words = f"{page.labels.spread_finding(test)} ({chance.replace(' ', chr(160))})"
    finding = html.P(words, className="finding found" if test.p_value < _NOTABLE else "finding")
    return html.Div([html.H3(name), finding, plot, buttons], className="tile")


def _fitted_tile(page: Page, table: pd.DataFrame) -> html.Div:
    remedy = "a log or root of the outcome" if page.meets(needs.continuous) else "a further covariate"
    words = html.P(f"A fan here may call for {remedy}", className="finding")
    plot = display.plot(residuals.against_fitted(table, page.labels))
    return html.Div([html.H3("Fitted values"), words, plot, html.Div(className="buttons")], className="tile")


def _term_buttons(page: Page, found: _Residuals, test: Any) -> html.Div:
    categorical = isinstance(found.rows[test.column].dtype, pd.CategoricalDtype)
    buttons, terms = [], page.draft.terms
    for shape in [None] if categorical else _SHAPES:
        term = str(Term(test.column, shape))
        words, meaning = _SHAPES[shape]
        added = term in terms
        buttons.append(
            button(
                "Added" if added and not shape else words,
                toggle_term,
                term,
                look="small advised" if test.p_value < _NOTABLE and term == test.term else "small",
                symbol="check" if added else "" if shape else "plus",
                title=None if categorical else meaning,
                aria_label=f"Add {page.labels.term(term)} to the variance model",
                aria_pressed=str(added).lower(),
            )
        )
    return html.Div(buttons, className="buttons")

"""The Convergence step: whether the sampler's draws can be trusted."""

from typing import Any

import pandas as pd
from dash import html

from app import imputation
from app.charts import convergence
from app.charts.wording import decimal
from app.dashboard import display, jobs
from app.dashboard.controls import button, option_select
from app.dashboard.models import Model
from app.dashboard.notices import change_the_model
from app.dashboard.page import Page
from app.dashboard.panels import Card, Step, output_panels
from app.dashboard.running import run_longer
from hbkmr_engine.results.convergence import may_run_longer

_SLOWEST = 3
_MEANINGS = {
    "tau": "Size of the mixture's effect",
    "r": "How sharply the effect bends",
    "rho": "How alike the effect is across the modifier",
    "gamma_intercept": "Level of the {variance}",
    "gamma": "Change in the {variance}",
    "nu": "How light the tails are",
    "baseline": "Baseline hazard, against the first interval's",
    "beta": "Effect of a covariate",
    "cluster_sd": "Differences between clusters",
    "slope_sd": "Differences between clusters' slopes",
    "slope_correlation": "How clusters' levels and slopes go together",
}


def verdicts(page: Page) -> list[Any]:
    """Give a verdict on the models in use, and on any other that needs attention."""
    models = page.models
    return [_verdict(page, model) for model in models.all if model in models.shown or model.unconverged]


def chains(page: Page) -> Card:
    model = _examined(page)
    parameters = _slowest_first(model.fit.diagnostics()) if model.job.done else []
    picked = page.option("parameter", None, parameters)

    def body(draws: pd.DataFrame) -> list[Any]:
        rows = []
        for name in [picked] if picked else parameters[:_SLOWEST]:
            plots = [
                display.plot(convergence.trace(draws, name)),
                display.plot(convergence.ranks(draws, name)),
            ]
            rows.append(
                html.Div(
                    [html.H3(name), display.note(_meaning(page, name)), html.Div(plots, className="pair")],
                    className="tile",
                )
            )
        return rows

    names = {"|".join(other.spec.variance): page.labels.model(other.spec) for other in page.models.all}
    controls = [
        option_select("Model", "examined", names, "|".join(model.spec.variance), w=280),
        option_select(
            "Parameter", "parameter", {None: "The three slowest"} | {name: name for name in parameters}, picked, w=280
        ),
    ]
    reading = (
        "Each colour is one chain of the sampler. In a good trace they overlap as one fuzzy band, with no drift; "
        "in a good rank plot they all stay near the dotted line."
    )
    if model.spec.selection:
        reading += " An exposure's r stays at 0 while that exposure is out of the model."
    if model.job.done:
        reading = f"{reading} {imputation.about_chains(model.fit)}".strip()
    return Card("Trace and rank plots", reading, body, lambda: model.fit.draws(), controls)


def diagnostics(page: Page) -> Card:
    model = _examined(page)

    def body(table: pd.DataFrame) -> Any:
        table = table.set_index("parameter").loc[_slowest_first(table)]
        cells = {"Parameter": table.index, "Meaning": [_meaning(page, name) for name in table.index]}
        cells["R-hat"] = [decimal(value, 3) for value in table["rhat"]]
        cells |= {
            f"{part.title()} ESS": [decimal(value, 0) for value in table[f"ess_{part}"]] for part in ("bulk", "tail")
        }
        return display.table("R-hat and effective sample sizes", cells, text_columns=2)

    reading = (
        f"For {page.labels.model(model.spec)}. R-hat compares the chains, and should be at most 1.01. The effective "
        "sample size (ESS) is how many independent draws would be as precise, and should be at least 400."
    )
    return Card("Every parameter", reading, body, lambda: model.fit.diagnostics())


def _verdict(page: Page, model: Model) -> Any:
    name, latest = page.labels.model(model.spec), model.runs[-1]
    if not model.job.done:
        state = "is being fitted" if model.job.active else f"has no results: {jobs.status(model.job).lower()}"
        return display.notice("info", f"{name} {state}")
    summary = model.fit.summary()
    longer = button(
        "Running longer…" if latest.active else "Run longer", run_longer, model.spec.variance, disabled=latest.active
    )
    if model.unconverged:
        words = "Its numbers may be wrong. Do not report them as they are."
        remedy = longer if may_run_longer(summary["problems"]) else change_the_model(page)
        return display.notice(
            "warning", f"{name} has not converged", words, *summary["problems"], *latest.problems, actions=[remedy]
        )
    ess = min(summary["min_ess_bulk"], summary["min_ess_tail"])
    words = (
        f"Its {summary['chains']} chains agree (R-hat at most {summary['max_rhat']:.3f}), and the effective sample "
        f"size is at least {int(ess):,}."
    )
    return display.notice("good", f"{name} has converged", words, *latest.problems, actions=[longer])


def _examined(page: Page) -> Model:
    """Choose the model asked for, or else the one in use that most needs a look."""
    asked = [model for model in page.models.all if "|".join(model.spec.variance) == page.options.get("examined")]
    return [page.models.chosen, *(model for model in page.models.shown if model.unconverged), *asked][-1]


def _slowest_first(table: pd.DataFrame) -> list[str]:
    return table.set_index("parameter")[["ess_bulk", "ess_tail"]].min(axis=1).sort_values().index.tolist()


def _meaning(page: Page, parameter: str) -> str:
    return _MEANINGS.get(parameter.partition("[")[0], "").format(variance=page.labels.family.words.variance)


STEP = Step(
    "convergence",
    "Convergence",
    "Did the sampler run long enough for its answers to be trusted?",
    (verdicts, *output_panels("convergence")),
    "plots#convergence",
)

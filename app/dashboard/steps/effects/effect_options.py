"""Which effects the page's options ask for, and their tables."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from app.charts.wording import percentile
from app.dashboard.controls import option_select
from app.dashboard.models import Models
from app.dashboard.page import Page
from app.dashboard.steps.effects.overlay import overlaid
from hbkmr_engine import Fit, InputError
from hbkmr_engine.model import ties
from hbkmr_engine.model.describe import exposures_at

PERCENTILES = {
    q / 100: f"{percentile(q / 100)} percentile" for q in (5, 10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 95)
}
FIXED = [0.25, 0.5, 0.75]
DECILES = "10-90"
RANGES = {DECILES: range(10, 91, 10), "25-75": range(25, 76, 5), "5-95": range(5, 96, 5)}  # of the overall effect


@dataclass(frozen=True)
class Quantile:
    """An option that is one quantile of the exposures."""

    key: str
    default: float

    def of(self, page: Page) -> float:
        return page.option(self.key, self.default, PERCENTILES)

    def words(self, page: Page) -> str:
        return PERCENTILES[self.of(page)]

    def field(self, page: Page, label: str) -> Any:
        return option_select(label, self.key, PERCENTILES, self.of(page), searchable=False)

    def changed(self, page: Page, argument: str) -> dict[str, Any]:
        """Give it as an argument for the engine, unless it is the default."""
        return {} if self.of(page) == self.default else {argument: self.of(page)}


REFERENCE, REST = Quantile("reference", 0.5), Quantile("rest", 0.5)
LOW, HIGH = Quantile("low", 0.25), Quantile("high", 0.75)
CURVES_AT, PAIR_AT = Quantile("curves_at", 0.5), Quantile("pair_at", 0.5)


def range_field(label: str, chosen: str) -> Any:
    """The choice among the `RANGES`."""
    choices = {key: f"{percentile(r[0] / 100)} to {percentile(r[-1] / 100)}, by {r.step}" for key, r in RANGES.items()}
    return option_select(label, "range", choices, chosen, searchable=False)


def range_of(page: Page) -> str:
    return page.option("range", DECILES, RANGES)


def range_argument(chosen: str) -> dict[str, Any]:
    """Give one of the `RANGES` as an argument for the engine or the report, unless it is the default."""
    return {} if chosen == DECILES else {"quantiles": [level / 100 for level in RANGES[chosen]]}


def measure(page: Page) -> str:
    """What an effect is: "change in the outcome", or "odds ratio"."""
    words = page.labels.family.words
    return words.ratio or (words.effect if words.scale else "change in the outcome")


def moving(page: Page) -> list[str]:
    """The exposures that move in the overall effect, if only some do."""
    exposures = page.models.spec.exposures
    chosen = page.option_list("moving", [], exposures)
    return chosen if len(chosen) < len(exposures) else []


def fixed(page: Page) -> list[float]:
    """Where the other exposures are held in the single effects."""
    if len(page.models.spec.exposures) == 1:
        return [0.5]
    return page.option_list("fixed", FIXED, PERCENTILES)[: len(FIXED)]


def effect(page: Page, kind: str, models: Models | None = None) -> pd.DataFrame:
    """The "overall", "single", "curves" or "interaction" table. Only other than default options need a worker.

    Without `models`, it has the rows of the variations that are overlaid too.
    """
    models = models or overlaid(page, moving(page) if kind == "overall" else (), 2 if kind == "interaction" else 1)
    arguments: dict[str, Any] = {}
    if kind == "overall":
        group = {"exposures": moving(page), "fixed": REST.of(page)} if moving(page) else {}
        arguments = REFERENCE.changed(page, "reference") | group | range_argument(range_of(page))
    elif kind == "curves":
        arguments = CURVES_AT.changed(page, "fixed")
    elif LOW.of(page) == HIGH.of(page):
        raise InputError(f"From and To are both the {LOW.words(page)}. Choose two different percentiles.")
    else:
        arguments = LOW.changed(page, "low") | HIGH.changed(page, "high")
    if kind == "single" and not set(fixed(page)) <= set(FIXED):
        arguments["fixed"] = fixed(page)
    if arguments:
        table = models.calculated("effect", kind=kind, **arguments)
        if kind in ("single", "interaction") and ("contrast" not in table or table["contrast"].isna().any()):
            table = _brought_up_to_date(page, models, table, kind, arguments)
    else:
        table = models.stored(lambda fit: getattr(fit, kind)())
    return table[table["fixed_quantile"].isin(fixed(page))] if kind == "single" else table


def _brought_up_to_date(
    page: Page, models: Models, table: pd.DataFrame, kind: str, arguments: dict[str, Any]
) -> pd.DataFrame:
    """Calculations that version 0.1.0 stored have no `contrast`, and an effect of 0 for a tied exposure."""
    if tied_exposures(page):
        return models.stored(lambda fit: _calculated_here(fit, kind, json.dumps(arguments)))
    return table.assign(contrast=ties.between_percentiles(LOW.of(page), HIGH.of(page)))


@lru_cache(maxsize=8)
def _calculated_here(fit: Fit, kind: str, arguments: str) -> pd.DataFrame:
    return getattr(fit, kind)(**json.loads(arguments))


def tied_exposures(page: Page) -> list[str]:
    """List the exposures whose single effect cannot be taken between the percentiles asked for."""
    return [name for name in page.models.spec.exposures if is_tied(page, name, LOW.of(page), HIGH.of(page))]


def is_tied(page: Page, exposure: str, low: float = 0.25, high: float = 0.75) -> bool:
    population = page.models.ready[0].fit.design.population
    return ties.is_tied(population.exposures[exposure], low, high, population.weights)


def ordered_exposures(page: Page) -> list[str]:
    """Order the exposures as the user listed them, or by inclusion probability where there is selection."""
    spec = page.models.spec
    if not (spec.selection and any(model.job.done for model in page.models.shown)):
        return list(spec.exposures)
    return page.models.ready[-1].fit.pips().sort_values("pip", ascending=False, kind="stable")["exposure"].tolist()


def concentrations(page: Page, quantiles: list[float]) -> pd.DataFrame:
    """Each exposure (columns) at each quantile (rows), in the file's units."""
    return exposures_at(page.models.ready[0].fit.design, quantiles)

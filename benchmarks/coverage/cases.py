"""What a case of the coverage grid is, and how its intervals are judged against the truth."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from hbkmr_engine.estimands import catalogue
from hbkmr_engine.inference import sampler, tuning
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.posterior import normal_rows
from hbkmr_engine.results import convergence, summary

HEADLINE = 0.9  # the quantile whose overall effect gives the bias, the width and how often 0 is excluded

# The true h at each row of a table of exposures, in the file's units.
Truth = Callable[[pd.DataFrame], np.ndarray]


@dataclass(frozen=True)
class Case:
    """`trial(rng, seed)` simulates one data set, and returns a row from `judged` for each method that it tries."""

    name: str
    trial: Callable[[np.random.Generator, int], list[dict]]
    count: int = 200  # data sets
    pools: tuple[str, ...] = ()  # further lines of the table, which it shares with other cases


def shown_interval(table: pd.DataFrame, spec: hb.Spec) -> tuple[pd.Series, pd.Series]:
    """The ends that pages and reports show: the posterior's own under selection, where it has them."""
    if spec.selection and "posterior_lower" in table and table["posterior_lower"].notna().all():
        return table["posterior_lower"], table["posterior_upper"]
    return table["lower"], table["upper"]


def judged(method: str, table: pd.DataFrame, truth: np.ndarray, spec: hb.Spec, converged: bool, row: int = -1) -> dict:
    """The share of a table's intervals that cover the truth, and the figures of one `row`."""
    lower, upper = (end.to_numpy() for end in shown_interval(table, spec))
    covered = (lower <= truth) & (truth <= upper)
    return {
        "method": method,
        "covered": float(covered.mean()),
        "truth": float(truth[row]),
        "error": float(table["est"].iloc[row] - truth[row]),
        "width": float(upper[row] - lower[row]),
        "headline_covered": bool(covered[row]),
        "excludes_zero": bool(lower[row] > 0 or upper[row] < 0),
        "converged": converged,
    }


def judged_overall(
    method: str, table: pd.DataFrame, at: pd.DataFrame, h: Truth, spec: hb.Spec, converged: bool, q: float = HEADLINE
) -> dict:
    """Judge a table of overall effects. `at` has the exposures at each quantile, which is its index."""
    table = table[table["quantile"] != 0.5]
    truth = h(at.loc[table["quantile"]]) - h(at.loc[[0.5]])
    return judged(method, table, truth, spec, converged, list(table["quantile"]).index(q))


def judged_fit(method: str, fit: hb.Fit, h: Truth) -> dict:
    """Judge a fit's eight overall effects, and the three single effects of its first exposure."""
    at, first = exposures_at(fit.design, catalogue.QUANTILES), fit.spec.exposures[0]
    single = fit.single().query("exposure == @first")
    others = exposures_at(fit.design, list(single["fixed_quantile"]))
    high, low = (h(others.assign(**{first: single[end].to_numpy()})) for end in ("to_value", "from_value"))
    singles = judged(method, single, high - low, fit.spec, fit.converged)
    return judged_overall(method, fit.overall(), at, h, fit.spec, fit.converged) | {"single": singles["covered"]}


@contextmanager
def shorter_runs() -> Iterator[None]:
    """Stop at an effective sample size of 100, which adds at most 1% to the variance of an estimate's error."""
    with patch.multiple(convergence, MIN_ESS=100, MAX_RHAT=1.05), patch.object(sampler, "MIN_DRAWS", 100):
        yield


@contextmanager
def cheap_fits() -> Iterator[None]:
    """Shorter runs, with a short training of the emulator, and little work on results that are not judged."""
    savings = (
        (sampler, {"MIN_DRAWS": 64, "SHORTEST_CHAIN": 32, "CHECKED_DRAWS": 4}),
        (tuning, {"MAX_ROUNDS": 1, "PILOT_ROUNDS": 1}),
        (convergence, {"MAX_PIP_ERROR": 0.03}),
        (catalogue, {"CURVE_POINTS": 2}),
        (summary, {"CURVE_POINTS": 2}),
        (normal_rows, {"MAX_DRAWS": 40, "MIN_DRAWS": 40}),
    )
    with shorter_runs(), ExitStack() as patches:
        for module, constants in savings:
            patches.enter_context(patch.multiple(module, **constants))
        yield

"""A time to an event, or to censoring: the hazard in interval k is λ_k exp(η).

Each log λ_k has a flat prior. It is the interval's crude log rate, plus the intercept, plus a shift. The block
"baseline" holds each later shift less the first. The shifts are centred, which keeps them all but independent of η.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from hbkmr_engine.arrays import Z_95, Floats
from hbkmr_engine.errors import InputError
from hbkmr_engine.families import events
from hbkmr_engine.families.base import (
    Checks,
    Estimates,
    LatentFamily,
    NormalPrior,
    Observed,
    Own,
    Position,
    Predictor,
    Words,
)
from hbkmr_engine.message_text import flag
from hbkmr_engine.specs.spec import Spec

EVENTS_AN_INTERVAL, MAX_INTERVALS = 5, 10
MORE_INTERVALS = "survival-intervals"  # the revision before which an interval had 20 events
FLAT_SD = 1e4  # a hundred times the largest √τ, so that the level of h cannot tell it from a flat prior
RISK_GROUPS = ("Lowest third of risk", "Middle third", "Highest third")
CURVE_POINTS = 60


def cuts_of(event_times: Floats, events_an_interval: int = EVENTS_AN_INTERVAL) -> Floats:
    """Where one interval ends, on the right, and the next begins."""
    count = np.clip(len(event_times) // events_an_interval, 1, MAX_INTERVALS)
    cuts = np.unique(np.quantile(event_times, np.arange(1, count) / count))
    return cuts[np.bincount(cuts.searchsorted(event_times), minlength=len(cuts) + 1)[1:] > 0]


@dataclass(frozen=True)
class Survival(LatentFamily):
    """`rates` and `counts` are the intervals' crude rates and events.

    Predictions are of survival to `time`, and follow-up ends at `last`.
    """

    name = "survival"
    title = "Time to an event"
    purpose = "The outcome is the time of follow-up. Effects are hazard ratios."
    words = Words(
        "time-to-event",
        "log hazard ratio",
        "piecewise exponential",
        "survival",
        ratio="hazard ratio",
        scale="log hazard",
    )
    role = "event"
    average = "risk"
    check_names = ("survival_curves", "proportional_hazards")

    cuts: tuple[float, ...] = ()
    rates: tuple[float, ...] = (1.0,)
    counts: tuple[float, ...] = (1.0,)
    time: float = 1.0
    last: float = np.inf
    beta_variance: float = events.BETA_VARIANCE
    intercept_sd: float = FLAT_SD
    baseline_sd: float = FLAT_SD
    events_an_interval: int = EVENTS_AN_INTERVAL

    def problems(self, spec: Spec) -> Iterable[str]:
        yield from super().problems(spec)
        if not spec.event:
            yield "Choose the column that says whether each time ended in the event" + flag("event", "COLUMN") + "."

    def read(self, column: pd.Series, spec: Spec) -> pd.Series:
        if column.name == spec.event:
            return events.as_cases(column, spec, may_all_be_cases=True)
        return events.as_positive(column, "a time")

    def nothing_to_model(self, data: pd.DataFrame, spec: Spec) -> str:
        return "" if events.is_case(data[spec.event]).any() else f'"{spec.event}" has no events.'

    def before(self, revisions: frozenset[str]) -> Self:
        return replace(self, events_an_interval=20) if MORE_INTERVALS in revisions else self

    def fitted_to(self, data: pd.DataFrame, spec: Spec) -> Self:
        times, happened = data[spec.outcome].to_numpy(), events.is_case(data[spec.event]).to_numpy()
        cut = replace(self, cuts=tuple(cuts_of(times[happened], self.events_an_interval).tolist()))
        counts = cut._events(times, happened).sum(axis=0)
        cut = replace(cut, counts=tuple(counts.tolist()))
        rates = counts / cut._time_at_risk(times).sum(axis=0)
        median = min(float(f"{np.median(times):.2g}"), float(times.max()))
        return replace(cut, rates=tuple(rates.tolist()), time=median, last=float(times.max()))

    def describe(self, data: pd.DataFrame, spec: Spec) -> str:
        return events.which_are_cases(data[spec.event], "An event")

    def cautions(self, data: pd.DataFrame, spec: Spec, covariate_columns: int) -> Iterable[str]:
        happened = events.is_case(data[spec.event])
        yield from events.few_events(int(happened.sum()), "event", covariate_columns)
        yield from events.separation(data, spec, happened, "events", either_way=False)

    def outcome_predictors(self, data: pd.DataFrame, spec: Spec) -> pd.DataFrame:
        """The event and the Nelson–Aalen cumulative hazard (White and Royston, Statistics in Medicine 2009)."""
        happened = events.is_case(data[spec.event])
        _, where, counts = np.unique(data[spec.outcome], return_inverse=True, return_counts=True)
        hazard = (np.bincount(where, happened) / counts[::-1].cumsum()[::-1]).cumsum()
        return pd.DataFrame({spec.event: happened, f"the Nelson–Aalen hazard at {spec.outcome}": hazard[where]})

    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        return (NormalPrior("baseline", len(self.cuts), self.baseline_sd**2),)

    def named(self, own: Own) -> dict[str, Floats]:
        """The log of each interval's hazard over the first one's."""
        ratios = own["baseline"] + np.log(self.rates[1:]) - np.log(self.rates[0])
        return {f"baseline[{k + 2}]": ratios[..., k] for k in range(len(self.cuts))}

    def observe(self, data: pd.DataFrame, spec: Spec, y: Floats, w: Floats) -> Observed:
        happened = events.is_case(data[spec.event]).to_numpy() if spec.event in data else np.zeros(len(y), bool)
        return Observed.of(y, w, self._time_at_risk(y) * self.rates, self._events(y, happened))

    def _time_at_risk(self, times: Floats) -> Floats:
        edges = np.r_[0.0, self.cuts, np.inf]
        return np.clip(times[:, None] - edges[:-1], 0, np.diff(edges))

    def _events(self, times: Floats, happened: np.ndarray) -> Floats:
        return happened[:, None] * np.eye(len(self.cuts) + 1)[np.searchsorted(self.cuts, times)]

    def start(self, observed: Observed) -> tuple[float, Own]:
        return 0.0, {"baseline": np.zeros(len(self.cuts))}

    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        shifts = self._shifts(own)
        log_hazard = observed.events @ (shifts + np.log(self.rates)[:, None])
        happened = observed.events @ np.ones((len(shifts), 1))
        return log_hazard + happened * eta - (observed.expected @ np.exp(shifts)) * np.exp(eta)

    def _shifts(self, own: Own) -> Floats:
        """(intervals, draws)."""
        shifts = np.vstack([np.zeros(len(own["baseline"])), own["baseline"].T])
        return shifts - np.average(shifts, axis=0, weights=self.counts)

    def expected(self, eta: Floats, own: Own) -> Floats:
        """The risk of the event by `time`."""
        hazard = self._cumulative(np.array([self.time]), {"baseline": own["baseline"][None]}).item()
        return -np.expm1(-hazard * np.exp(eta))

    def at_time(self, time: float) -> Self:
        if time > self.last:
            raise InputError(f"Nobody was followed beyond {self.last:g}, so choose a time up to that.")
        return replace(self, time=time)

    def prediction_keys(self) -> dict[str, float]:
        return {"time": self.time}

    def _cumulative(self, times: Floats, own: Own) -> Floats:
        """The cumulative hazard at η = 0: (times, draws)."""
        return (self._time_at_risk(times) * self.rates) @ np.exp(self._shifts(own))

    def predict(self, observed: Observed, predictor: Predictor) -> Estimates:
        """The interval is that of the log cumulative hazard, carried over."""
        log_hazard = predictor.eta + np.log(self._cumulative(np.array([self.time]), predictor.own))
        centre, spread = predictor.moments(log_hazard)
        lower, upper = np.exp(-np.exp([centre + Z_95 * spread, centre - Z_95 * spread]))
        return Estimates(*predictor.moments(np.exp(-np.exp(log_hazard))), lower, upper)

    def position(self, observed: Observed, predictor: Predictor) -> Position:
        """Observed less expected is the martingale residual. A censored time could lie anywhere later."""
        hazard = (observed.expected @ np.exp(self._shifts(predictor.own))) * np.exp(predictor.eta)
        happened, failed = observed.events.sum(axis=1), predictor.mean(-np.expm1(-hazard))
        return Position(predictor.mean(hazard), failed, np.where(happened, failed, 1.0))

    def checks(self, observed: Observed, rows: pd.DataFrame, own: Own, predictors: pd.DataFrame) -> Checks:
        times, happened, eta = observed.y[:, 0], observed.events.sum(axis=1), rows["eta"].to_numpy()
        curves, typical = [], {"baseline": own["baseline"].mean(axis=0, keepdims=True)}
        for name, group in zip(RISK_GROUPS, np.array_split(np.argsort(eta), len(RISK_GROUPS)), strict=True):
            grid = np.linspace(0, times[group].max(), CURVE_POINTS)
            fitted = [np.exp(-hazard * np.exp(eta[group])).mean() for hazard in self._cumulative(grid, typical)]
            curve = {"group": name, "time": grid, **_kaplan_meier(times[group], happened[group], grid)}
            curves.append(pd.DataFrame(curve).assign(fitted=fitted))
        tables = {
            "survival_curves": pd.concat(curves, ignore_index=True),
            "proportional_hazards": _proportional_hazards(times, happened, eta, predictors),
        }
        return Checks(tables, {"events": int(happened.sum()), "intervals": len(self.rates)})


def _kaplan_meier(times: Floats, happened: Floats, grid: Floats) -> dict[str, Floats]:
    distinct, where, counts = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = counts[::-1].cumsum()[::-1]
    survival = np.r_[1.0, np.cumprod(1 - np.bincount(where, happened) / at_risk)]
    return {
        "at_risk": at_risk[distinct.searchsorted(grid)],
        "kaplan_meier": survival[distinct.searchsorted(grid, "right")],
    }


def _proportional_hazards(times: Floats, happened: Floats, eta: Floats, predictors: pd.DataFrame) -> pd.DataFrame:
    """Whether each column's Schoenfeld residuals drift with the rank of time (Grambsch and Therneau, Biometrika 1994).

    `change` is about how much its log hazard ratio for one sd rises from the first event to the last.
    """
    order = np.argsort(-times, kind="stable")
    times, weights, is_event = times[order], np.exp(eta[order] - eta.max())[:, None], happened[order] > 0
    x = ((predictors - predictors.mean()) / predictors.std()).to_numpy()[order]
    last_at_risk = (-times).searchsorted(-times[is_event], "right") - 1
    totals, sums, squares = ((weights * x**power).cumsum(axis=0)[last_at_risk] for power in range(3))
    residuals, variances = x[is_event] - sums / totals, np.maximum(squares / totals - (sums / totals) ** 2, 1e-12)
    ranks = pd.Series(times[is_event]).rank(pct=True).to_numpy()[:, None]
    ranks = ranks - (ranks * variances).sum(axis=0) / variances.sum(axis=0)
    score, information = (ranks * residuals).sum(axis=0), np.maximum((ranks**2 * variances).sum(axis=0), 1e-12)
    change, error = score / information, information**-0.5
    table = {
        "term": predictors.columns,
        "change": change,
        "lower": change - Z_95 * error,
        "upper": change + Z_95 * error,
    }
    return pd.DataFrame(table).assign(p_value=chdtrc(1, score**2 / information))

"""A count of events: negative binomial, with mean μ = t exp(η) and variance μ + αμ².

t is the person-time times the crude rate.      log α_i = w_i'γ      γ_0 ~ N(−1, 2²)      other γ ~ N(0, 1)
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import betainc, gammaln

from hbkmr_engine.arrays import Floats
from hbkmr_engine.errors import InputError, counted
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
from hbkmr_engine.message_text import at_rows, flag, subject
from hbkmr_engine.preparing.conversion import as_numbers
from hbkmr_engine.specs.spec import Spec

LEVEL_MEAN, LEVEL_VARIANCE, SLOPE_VARIANCE = -1.0, 4.0, 1.0
LEAST_LOG_DISPERSION = -18.0  # as good as Poisson, and any less would lose the gamma functions' digits
ROOTOGRAM_BARS = 30


@dataclass(frozen=True)
class Count(LatentFamily):
    """`rate` is the crude one. With a `time`, predictions are for that person-time in every row."""

    name = "count"
    title = "Count of events"
    purpose = "Whole numbers, such as visits in a year. Effects are rate ratios."
    words = Words(
        "count",
        "log rate ratio",
        errors="negative binomial",
        prediction="count",
        ratio="rate ratio",
        scale="log rate",
        spread="extra-Poisson spread",
        variance="dispersion",
    )
    has_variance_model = has_prediction_intervals = True
    role = "offset"
    average = "rate"
    check_names = ("rootogram",)

    rate: float = 1.0
    time: float | None = None
    beta_variance: float = events.BETA_VARIANCE
    intercept_sd: float = events.INTERCEPT_SD

    def read(self, column: pd.Series, spec: Spec) -> pd.Series:
        if column.name == spec.offset:
            return events.as_positive(column, "person-time")
        counts = as_numbers(column)
        if len(bad := counts[(counts < 0) | (counts % 1 != 0)]):
            first = f"{bad.iloc[0]:.15g}"
            remedy = (
                "If it means missing, make it a missing code" + flag("missing", f"{column.name}={first}") + "."
                if bad.iloc[0] < 0
                else "For a rate, choose the count as the outcome, and give the person-time beside it."
            )
            raise InputError(
                "A count is a whole number, 0 or more, but "
                + subject(column.name)
                + f" has {counted(len(bad), 'value')} such as {first}"
                + at_rows(bad.index)
                + ". "
                + remedy
            )
        if not counts.any():
            raise InputError(
                subject(column.name) + f" is 0 in all {len(counts):,} rows used, so there are no events to model."
            )
        return counts

    def fitted_to(self, data: pd.DataFrame, spec: Spec) -> Self:
        return replace(self, rate=float(data[spec.outcome].sum() / self._person_time(data, spec).sum()))

    def describe(self, data: pd.DataFrame, spec: Spec) -> str:
        time = f'{data[spec.offset].sum():,.6g} of "{spec.offset}"' if spec.offset else f"{len(data):,} rows"
        return f'"{spec.outcome}" counts {counted(int(data[spec.outcome].sum()), "event")} in {time}.'

    def cautions(self, data: pd.DataFrame, spec: Spec, covariate_columns: int) -> Iterable[str]:
        yield from events.few_events(int(data[spec.outcome].sum()), "event", covariate_columns)
        yield from events.separation(data, spec, data[spec.outcome] > 0, "counts above 0", either_way=False)

    def outcome_predictors(self, data: pd.DataFrame, spec: Spec) -> pd.DataFrame:
        time = {spec.offset: np.log(data[spec.offset])} if spec.offset else {}
        return pd.DataFrame({spec.outcome: np.log1p(data[spec.outcome])} | time)

    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        slopes = w.shape[1] - 1
        variances, means = (LEVEL_VARIANCE, *[SLOPE_VARIANCE] * slopes), (LEVEL_MEAN, *[0.0] * slopes)
        return (NormalPrior("gamma", w.shape[1], variances, means),)

    def observe(self, data: pd.DataFrame, spec: Spec, y: Floats, w: Floats) -> Observed:
        return Observed.of(y, w, expected=self.rate * self._person_time(data, spec)[:, None])

    def _person_time(self, data: pd.DataFrame, spec: Spec) -> Floats:
        if self.time is None and spec.offset:
            return data[spec.offset].to_numpy(float)
        return np.full(len(data), self.time or 1.0)

    def start(self, observed: Observed) -> tuple[float, Own]:
        return 0.0, {"gamma": np.r_[LEVEL_MEAN, np.zeros(observed.w.shape[1] - 1)]}

    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        y, log_dispersion = observed.y, _log_dispersion(observed, own)
        size, log_odds = np.exp(-log_dispersion), eta + (log_dispersion + np.log(observed.expected))
        return y * log_odds - (y + size) * np.log1p(np.exp(log_odds)) + _log_choices(y, size)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def expected(self, eta: Floats, own: Own) -> Floats:
        return self.rate * np.exp(eta)

    def at_time(self, time: float) -> Self:
        return replace(self, time=time)

    def prediction_keys(self) -> dict[str, float]:
        return {} if self.time is None else {"time": self.time}

    def predict(self, observed: Observed, predictor: Predictor) -> Estimates:
        """The interval is that of the negative binomial with a new count's mean and variance."""
        mean, sd = _moments(observed, predictor)
        return Estimates(mean, sd, _quantile(0.025, mean, sd), _quantile(0.975, mean, sd))

    def position(self, observed: Observed, predictor: Predictor) -> Position:
        y, (mean, sd) = observed.y[:, 0], _moments(observed, predictor)
        return Position(mean, _at_most(y - 1, mean, sd), _at_most(y, mean, sd))

    def checks(self, observed: Observed, rows: pd.DataFrame, own: Own, predictors: pd.DataFrame) -> Checks:
        """A rootogram (Kleiber and Zeileis, The American Statistician 2016). Its last bar has no upper end."""
        y, mean, sd = observed.y[:, 0], rows["loo_est"].to_numpy(), rows["loo_sd"].to_numpy()
        top = np.quantile(y, 0.99) + 1
        starts = np.arange(0, top + 1, np.ceil(top / ROOTOGRAM_BARS)).astype(int)
        below = [_at_most(np.full(len(y), start - 1.0), mean, sd).sum() for start in starts]
        table = pd.DataFrame(
            {
                "from_count": starts,
                "to_count": np.r_[starts[1:] - 1, np.inf],
                "observed": np.bincount(starts.searchsorted(y, "right") - 1, minlength=len(starts)),
                "expected": np.diff(np.r_[below, len(y)]),
            }
        )
        return Checks({"rootogram": table}, {"dispersion": float(np.exp(np.median(own["gamma"][:, 0])))})


def _log_dispersion(observed: Observed, own: Own) -> Floats:
    """The log dispersion. With no variance predictors it is one row, which spares most of the gamma functions."""
    w = observed.w if observed.w.shape[1] > 1 else observed.w[:1]
    return np.maximum(w @ own["gamma"].T, LEAST_LOG_DISPERSION)


def _log_choices(y: Floats, size: Floats) -> Floats:
    return gammaln(y + size) - gammaln(size) - gammaln(y + 1)


def _moments(observed: Observed, predictor: Predictor) -> tuple[Floats, Floats]:
    rate = observed.expected * np.exp(predictor.eta)
    mean, spread = predictor.moments(rate)
    return mean, np.sqrt(mean + predictor.mean(np.exp(_log_dispersion(observed, predictor.own)) * rate**2) + spread**2)


def _at_most(count: Floats, mean: Floats, sd: Floats) -> Floats:
    size = mean**2 / np.maximum(sd**2 - mean, np.exp(LEAST_LOG_DISPERSION) * mean**2)
    return np.where(count < 0, 0.0, betainc(size, np.maximum(count, 0) + 1, size / (size + mean)))


def _quantile(share: float, mean: Floats, sd: Floats) -> Floats:
    """Find a quantile by bisection, from Cantelli's bound. `scipy.stats` is too slow to import for this."""
    low, high = np.full(len(mean), -1.0), np.ceil(mean + sd * np.sqrt(share / (1 - share)))
    for _ in range(int(np.log2(np.nanmax(high, initial=1).clip(1, 2.0**52))) + 2):
        middle = np.floor((low + high) / 2)
        is_enough = _at_most(middle, mean, sd) >= share
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return high

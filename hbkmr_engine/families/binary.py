"""What the links for a yes/no outcome share. P(case) = F(η), for a distribution function F that is symmetric."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Z_95, Floats
from hbkmr_engine.families import events
from hbkmr_engine.families.base import Checks, Estimates, LatentFamily, NormalPrior, Observed, Own, Position, Predictor
from hbkmr_engine.intervals import wilson
from hbkmr_engine.specs.spec import Spec

CALIBRATION_GROUPS, MIN_GROUP = 10, 10  # tenths of risk are customary
MAX_BINS = 40  # of residuals; otherwise √N, as Gelman and Hill (2007, section 5.6) advise


class Binary(LatentFamily):
    has_cases = True
    has_risks = True
    average = "risk"
    check_names: ClassVar[tuple[str, ...]] = ("calibration", "binned_residuals")
    beta_variance, intercept_sd = events.BETA_VARIANCE, events.INTERCEPT_SD

    @abstractmethod
    def log_mean(self, eta: Floats) -> Floats:
        """log F(η), which must keep its digits in the tails."""

    @abstractmethod
    def link(self, risk: float) -> float: ...

    def read(self, column: pd.Series, spec: Spec) -> pd.Series:
        return events.as_cases(column, spec)

    def describe(self, data: pd.DataFrame, spec: Spec) -> str:
        return events.which_are_cases(data[spec.outcome], "A case")

    def cautions(self, data: pd.DataFrame, spec: Spec, covariate_columns: int) -> Iterable[str]:
        cases = events.is_case(data[spec.outcome])
        yield from events.few_events(
            *min((int(cases.sum()), "case"), (int((~cases).sum()), "non-case")), covariate_columns
        )
        yield from events.separation(data, spec, cases, "cases", either_way=True)

    def outcome_predictors(self, data: pd.DataFrame, spec: Spec) -> pd.DataFrame:
        return events.is_case(data[spec.outcome]).to_frame(spec.outcome)

    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        return ()

    def observe(self, data: pd.DataFrame, spec: Spec, y: Floats, w: Floats) -> Observed:
        return Observed.of(y, w)

    def start(self, observed: Observed) -> tuple[float, Own]:
        return self.link((observed.y.sum() + 0.5) / (len(observed.y) + 1)), {}

    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        return self.log_mean((2 * observed.y - 1) * eta)

    def predict(self, observed: Observed, predictor: Predictor) -> Estimates:
        """The interval is that of η, carried through the link."""
        centre, spread = predictor.moments(predictor.eta)
        lower, upper = self.mean(centre - Z_95 * spread), self.mean(centre + Z_95 * spread)
        return Estimates(*predictor.moments(self.mean(predictor.eta)), lower, upper)

    def position(self, observed: Observed, predictor: Predictor) -> Position:
        y, risk = observed.y[:, 0], predictor.mean(self.mean(predictor.eta))
        return Position(risk, y * (1 - risk), 1 - risk + y * risk)

    def checks(self, observed: Observed, rows: pd.DataFrame, own: Own, predictors: pd.DataFrame) -> Checks:
        """All from leave-one-out risks."""
        y, risk, n = observed.y[:, 0], rows["loo_est"].to_numpy(), len(rows)
        bins = _by_risk(y, risk, min(MAX_BINS, int(n**0.5), n // MIN_GROUP))
        bound = Z_95 * np.sqrt(bins["predicted"] * (1 - bins["predicted"]) / bins["n"])
        bins = bins.assign(residual=bins.pop("observed") - bins["predicted"], lower=-bound, upper=bound)
        return Checks({"calibration": calibration(y, risk), "binned_residuals": bins}, _area_under_the_curve(y, risk))


def calibration(y: Floats, risk: Floats) -> pd.DataFrame:
    """The share of cases in each tenth of the predicted risks, with its 95% interval."""
    table = _by_risk(y, risk, min(CALIBRATION_GROUPS, len(y) // MIN_GROUP))
    table["lower"], table["upper"] = wilson(table["observed"], table["n"])
    return table


def _by_risk(y: Floats, risk: Floats, count: int) -> pd.DataFrame:
    groups = np.array_split(np.argsort(risk, kind="stable"), max(count, 1))
    return pd.DataFrame([(len(g), risk[g].mean(), y[g].mean()) for g in groups], columns=["n", "predicted", "observed"])


def _area_under_the_curve(y: Floats, risk: Floats) -> dict[str, float]:
    """With the standard error of DeLong, DeLong and Clarke-Pearson (Biometrics 1988)."""

    def share_below(values: Floats, others: Floats) -> Floats:
        others = np.sort(others)
        return (others.searchsorted(values, "left") + others.searchsorted(values, "right")) / (2 * len(others))

    cases, rest = share_below(risk[y == 1], risk[y == 0]), share_below(risk[y == 0], risk[y == 1])
    variance = sum(part.var() / max(len(part) - 1, 1) for part in (cases, rest))
    return {"auc": float(cases.mean()), "auc_se": float(np.sqrt(variance))}

"""A matched case-control study. Each set has one case, which is row i with the chance exp(η_i) / Σ_set exp(η).

That is the conditional logistic likelihood (Breslow and Day 1980, chapter 7). Whatever a set's rows share cancels, so
there is no intercept, and there are odds ratios but no risks.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import counted
from hbkmr_engine.families import events
from hbkmr_engine.families.base import Checks, Estimates, Observed, Own, Position, Predictor
from hbkmr_engine.families.binary import calibration
from hbkmr_engine.families.logit import Logit
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.message_text import advice
from hbkmr_engine.messages import serious
from hbkmr_engine.specs.spec import Spec

NO_RISKS = (
    "A matched study fixes how many of its people are cases, so it gives odds ratios but no risks. "
    "Use the overall effect, the single-exposure effects or a contrast."
)


class Matched(Logit):
    """Any rows that it is given must be whole sets."""

    purpose = "Each case is compared with its own controls. Effects are odds ratios."
    words = Logit.words._replace(errors="conditional logistic", prediction="chance of being the set's case")
    has_risks = False
    no_predictions = NO_RISKS
    check_names = ("set_calibration",)
    intercept_sd = 0.0

    def describe(self, data: pd.DataFrame, spec: Spec) -> str:
        sizes = Sets.of(data[spec.matched]).sizes
        least, most = int(sizes.min()) - 1, int(sizes.max()) - 1
        controls = counted(most, "control") if least == most else f"{least:,} to {most:,} controls"
        sets = f'{counted(len(sizes), "matched set")} of "{spec.matched}"'
        return f"{super().describe(data, spec)} They are in {sets}, each with one case and {controls}."

    def cautions(self, data: pd.DataFrame, spec: Spec, covariate_columns: int) -> Iterable[str]:
        sets, cases = Sets.of(data[spec.matched]), events.is_case(data[spec.outcome])
        yield from events.few_events(len(sets), "matched set", covariate_columns)
        overall = list(events.separation(data, spec, cases, "cases", either_way=True))
        yield from overall or _separation_within(data, spec, sets, cases.to_numpy())

    def observe(self, data: pd.DataFrame, spec: Spec, y: Floats, w: Floats) -> Observed:
        return replace(Observed.of(y, w), sets=Sets.of(data[spec.matched]))

    def start(self, observed: Observed) -> tuple[float, Own]:
        return 0.0, {}

    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        """A set's whole log likelihood is in its case's row."""
        return observed.y * _sets(observed).log_shares(eta)

    def predict(self, observed: Observed, predictor: Predictor) -> Estimates:
        return super().predict(observed, _against_the_rest(observed, predictor))

    def position(self, observed: Observed, predictor: Predictor) -> Position:
        return super().position(observed, _against_the_rest(observed, predictor))

    def checks(self, observed: Observed, rows: pd.DataFrame, own: Own, predictors: pd.DataFrame) -> Checks:
        """All from the chances with each set left out in turn."""
        y, chance = observed.y[:, 0], rows["loo_est"].to_numpy()
        return Checks({"set_calibration": calibration(y, chance)}, _concordance(_sets(observed), y, chance))


def _sets(observed: Observed) -> Sets:
    assert observed.sets is not None
    return observed.sets


def _against_the_rest(observed: Observed, predictor: Predictor) -> Predictor:
    return predictor._replace(eta=_sets(observed).log_odds(predictor.eta))


def _concordance(sets: Sets, y: Floats, chance: Floats) -> dict[str, float]:
    """The share of a set's controls that its case outranks, averaged over the sets. A tie counts half."""
    gaps = sets.totals(y * chance)[sets.codes] - chance
    shares = sets.totals((1 - y) * (np.sign(gaps) + 1) / 2) / (sets.sizes - 1)
    error = np.sqrt(shares.var() / max(len(shares) - 1, 1))
    return {"concordance": float(shares.mean()), "concordance_se": float(error)}


def _separation_within(data: pd.DataFrame, spec: Spec, sets: Sets, is_case: np.ndarray) -> Iterable[str]:
    """Warn of a column in which no control is above its own case, or none below, however the sets overlap."""
    for name in dict.fromkeys([*spec.exposures, *spec.covariates]):
        column = data[name]
        if is_category(column) and len(column.cat.categories) > 2:
            continue
        values = (column.cat.codes if is_category(column) else column).to_numpy(float)
        gaps = sets.totals(values * is_case)[sets.codes] - values
        differ = sets.totals((gaps != 0).astype(float)) > 0
        if not differ.any() or gaps.min() < 0 < gaps.max():
            continue
        found = (
            f'In {"all " if differ.sum() > 1 else "the "}{counted(int(differ.sum()), "set")} in which "{name}" varies, '
            "the case differs from its controls in the same direction, so the size of its effect rests on the prior."
        ) + advice("If the outcome was defined from it, leave it out.")
        yield serious("separating-exposure" if name in spec.exposures else "separation", found, name)

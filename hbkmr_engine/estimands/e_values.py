"""E-values (VanderWeele and Ding, Annals of Internal Medicine 2017), with the conversions of that paper's Table 2.

An E-value is the least risk ratio that an unmeasured confounder would need, with both the exposures and the outcome and
beyond the covariates, to explain an estimate away.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.contrasts import row_shares
from hbkmr_engine.posterior.residuals import responses

COLUMNS = ["e_value", "e_value_interval"]
RARE = 0.15  # an outcome's share, under which its odds ratio or hazard ratio stands for a risk ratio
LOG_RATIO_AN_SD = 0.91


def e_values(est: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Those of risk ratios, and of the end of each interval that is nearer 1. An interval that holds 1 has 1."""

    def of(ratio: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            ratio = np.maximum(ratio, 1 / ratio)
            return ratio + np.sqrt(ratio * (ratio - 1))

    return of(est), of(np.clip(1.0, lower, upper))


class Conversion(NamedTuple):
    """From effects in a fit's own units to risk ratios. `words` say how, and are empty where no step is needed."""

    to_risk_ratio: Callable[[Floats], Floats]
    words: str

    def e_values(self, est: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return e_values(*map(self.to_risk_ratio, (est, lower, upper)))


def conversion(design: Design) -> Conversion:
    """For differences in η, such as the overall effect."""
    family, shares, outcome = design.family, row_shares(design), np.asarray(responses(design), float)
    if family.is_continuous:  # The outcome's whole sd gives a smaller E-value than its residual sd would.
        sd = float(np.sqrt(shares @ (outcome - shares @ outcome) ** 2))
        words = "a difference of d standard deviations of the outcome was taken as a risk ratio of exp(0.91 d)"
        return Conversion(lambda difference: np.exp(LOG_RATIO_AN_SD * difference / sd), words)
    if not (ratio := family.words.ratio):  # a probit's latent outcome has an sd of 1
        words = "a difference of d on the probit scale was taken as a risk ratio of exp(0.91 d)"
        return Conversion(lambda difference: np.exp(LOG_RATIO_AN_SD * difference), words)
    if family.role == "offset":
        return Conversion(np.exp, "")
    if design.spec.matched:  # whose share of cases is fixed by the design
        return Conversion(np.exp, f"the {ratio} was taken as a risk ratio, which assumes that the outcome is rare")
    if shares @ outcome < RARE:
        return Conversion(np.exp, f"the {ratio} was taken as a risk ratio, since under {RARE:.0%} had the outcome")
    common = f"since {RARE:.0%} or more had the outcome"
    if family.role == "event":
        return Conversion(_of_a_common_event, f"the {ratio} was converted to an approximate risk ratio, {common}")
    words = f"the square root of the {ratio} was taken as a risk ratio, {common}"
    return Conversion(lambda log_ratio: np.exp(log_ratio / 2), words)


def _of_a_common_event(log_hazard_ratio: Floats) -> Floats:
    root = np.exp(log_hazard_ratio / 2)
    return (1 - 0.5**root) / (1 - 0.5 ** (1 / root))


def of_effects(design: Design, effects: pd.DataFrame) -> dict[str, Floats]:
    """The `COLUMNS` for a table of differences in η, from its `est`, `lower` and `upper`."""
    found = conversion(design).e_values(*(effects[name].to_numpy(float) for name in ("est", "lower", "upper")))
    return dict(zip(COLUMNS, found, strict=True))


def in_words(e_value: float, of_interval: float, opening: str = "The") -> str:
    """What the two E-values mean."""
    if not of_interval > 1:
        return f"{opening} E-value is {e_value:.2f} for the estimate, and 1 for the interval, which includes the null."
    return (
        f"{opening} E-value is {e_value:.2f}: to explain the estimate away, an unmeasured confounder would need a "
        "risk ratio of at least that with both the exposures and the outcome, beyond the covariates. The E-value for "
        f"the nearer limit of the interval is {of_interval:.2f}."
    )

"""What the text says of each family's likelihood. Its numbers come from the engine."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from app.report.prose import unbroken
from hbkmr_engine import Spec
from hbkmr_engine.families import student


class Spread(NamedTuple):
    """What a variance model describes: a `quantity` with its `symbol`, and the `sd` whose ratios are reported."""

    quantity: str = "residual variance"
    symbol: str = "σ²"
    sd: str = "residual SD"
    meaning: str = ""


class Account(NamedTuple):
    """`model` makes a sentence's opening of the linear predictor, and `symbols` explains what it adds to that.

    `measure` is what an association raises or lowers, where that is not the outcome itself.
    `priors` are those that Smith et al. do not have, besides the normal ones on β, γ and the intercept.
    """

    model: Callable[[str], str]
    symbols: Sequence[str] = ()
    variant: str = ""
    measure: str = ""
    is_measure_plural: bool = False
    has_intercept: bool = False
    priors: Sequence[str] = ()
    reading: str = ""
    spread: Spread = Spread()
    draws_h: bool = True  # whether the sampler drew h and β, where it could not integrate them out


def _additive(predictor: str) -> str:
    return f"The outcome was modelled as {unbroken(f'y = {predictor} + ε')}"


_ACCOUNTS = {
    "gaussian": Account(_additive, ["ε is a normal error with variance σ²"], draws_h=False),
    "student": Account(
        _additive,
        ["ε is σ times a Student t variable with ν degrees of freedom"],
        variant="with Student t errors in place of normal ones",
        priors=[f"ν − {student.LEAST_NU:g} ~ Gamma(shape {student.NU_SHAPE:g}, rate {student.NU_RATE:g})"],
    ),
    "logit": Account(
        lambda predictor: f"The probability p of being a case was modelled as {unbroken(f'logit p = {predictor}')}",
        variant="with a logit link",
        measure="odds",
        is_measure_plural=True,
        has_intercept=True,
        reading="An odds ratio is further from 1 than the risk ratio, unless cases are rare.",
    ),
    "probit": Account(
        lambda predictor: f"The probability p of being a case was modelled as {unbroken(f'p = Φ({predictor})')}",
        ["Φ is the standard normal distribution function"],
        variant="with a probit link",
        measure="risk",
        has_intercept=True,
        reading="Differences are on the probit scale: that of a latent normal variable with a residual SD of 1, which "
        "is above 0 in cases. A difference of 0.5 would take a risk of 50% to 69%, or one of 10% to 22%.",
    ),
    "count": Account(
        lambda predictor: (
            f"The count was modelled as negative binomial, with mean {unbroken(f'μ = t exp({predictor})')} and "
            f"variance {unbroken('μ + αμ²')}"
        ),
        ["t is the person-time times the sample's crude rate", "α is the dispersion"],
        variant="with a negative binomial likelihood for a count",
        measure="rate",
        has_intercept=True,
        spread=Spread("dispersion", "α", "extra-Poisson spread", "The extra-Poisson spread is √α."),
    ),
    "survival": Account(
        lambda predictor: f"The hazard of the event was modelled as {unbroken(f'λ exp({predictor})')}",
        ["λ is the baseline hazard"],
        variant="with piecewise exponential proportional hazards for a time to an event",
        measure="hazard",
        priors=["an effectively flat one on the logarithm of each value of λ"],
    ),
}
_MATCHED = _ACCOUNTS["logit"]._replace(
    model=lambda predictor: (
        f"The chance that a person was their set's case was modelled as {unbroken('exp(η) / Σ exp(η)')}, with the sum "
        f"over the set and {unbroken(f'η = {predictor}')}"
    ),
    variant="with the conditional logistic likelihood of a matched case-control study",
    has_intercept=False,
    reading="Odds ratios compare people within a matched set. The design fixes the share of cases, so it gives no "
    "risks.",
)


def account_of(spec: Spec) -> Account:
    return _MATCHED if spec.matched else _ACCOUNTS[spec.family]

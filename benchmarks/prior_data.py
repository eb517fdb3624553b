"""Data drawn from narrowed priors, for calibration. The drawing uses none of the engine's code."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from hbkmr_engine.families.base import Observed
from hbkmr_engine.families.count import Count
from hbkmr_engine.families.gaussian import Gaussian
from hbkmr_engine.families.logit import Logit
from hbkmr_engine.families.matched import Matched
from hbkmr_engine.families.probit import Probit
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.families.student import Student
from hbkmr_engine.families.survival import Survival
from hbkmr_engine.model.joint import LatentModel, Model, NormalModel
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.prior import Prior

R_BOUND, GAMMA_SD, BASELINE_SD = 20.0, 0.5, 0.5
CUTS, RATES, FOLLOW_UP = (0.4, 1.0), (1.0, 0.7, 0.5), 3.0


@dataclass(frozen=True)
class Design:
    """`groups` are of exposures to select from."""

    rows: int
    family: str = "gaussian"
    groups: tuple[tuple[int, ...], ...] | None = None
    cluster_size: int = 0
    modifier_levels: int = 0
    has_slopes: bool = False


class Truth(NamedTuple):
    """`own` has the family's parameters as users know them, then any σ_b and ρ.

    `effect` is h between the two `profiles`, which are at different levels of any modifier.
    With slopes, `own` has only their sd and their correlation with the intercepts.
    """

    tau: float
    r: np.ndarray
    own: list[float]
    beta: float
    effect: float
    profiles: np.ndarray


def narrowed(family, **priors):
    for name, value in priors.items():
        setattr(family, name, value)
    return family


def draw(design: Design, rng: np.random.Generator) -> tuple[Model, Truth]:
    n, m, name = design.rows, 5 if design.groups else 2, design.family
    sd_bound = 1.0 if name in ("count", "survival") else 2.0
    z = 0.8 * rng.normal(size=(n, m)) + 0.6 * rng.normal(size=(n, 1))
    x, w = rng.normal(size=(n, 1)), np.c_[np.ones(n), z[:, 0]]
    tau, r, beta = rng.uniform(0, sd_bound) ** 2, 1 / rng.uniform(0, R_BOUND, m), rng.normal()
    if design.groups:
        share = rng.random()
        r *= np.isin(np.arange(m), [rng.choice(group) for group in design.groups if rng.random() < share])
    profiles = np.quantile(z, [0.75, 0.5], axis=0)
    rho = [rng.random()] if design.modifier_levels else []
    if rho:
        inputs = np.eye(design.modifier_levels) / 2**0.5
        z, profiles = np.c_[z, inputs[rng.integers(len(inputs), size=n)]], np.c_[profiles, inputs[:2]]
        r = np.r_[r, np.full(len(inputs), -np.log(rho[0]))]
    points = np.vstack([profiles, z])
    covariance = tau * np.exp(-((points[:, None] - points) ** 2) @ r) + 1e-10 * np.eye(n + 2)
    h = np.linalg.cholesky(covariance) @ rng.normal(size=n + 2)
    eta, cluster, cluster_sd = h[2:] + beta * x[:, 0], None, []
    if design.cluster_size:
        cluster, cluster_sd = np.arange(n) // design.cluster_size, [rng.uniform(0, sd_bound)]
        intercepts = rng.normal(0, cluster_sd[0], n)
        eta = eta + intercepts[cluster]
    time, of_slopes = None, []
    if design.has_slopes:
        time, of_slopes = x[:, 0], [rng.uniform(0, sd_bound), rng.uniform(-1, 1)]
        scores = of_slopes[1] * intercepts / cluster_sd[0] + rng.normal(0, np.sqrt(1 - of_slopes[1] ** 2), n)
        eta = eta + of_slopes[0] * scores[cluster] * time

    family, observed, own = OUTCOMES[name](eta, w, rng)
    groups = design.groups or ((0,), (1,))
    prior = Prior(
        groups, family.priors(w), bool(design.groups), bool(cluster_sd), "inverse-uniform", R_BOUND, sd_bound, 1
    )
    data = Matrices(observed.y[:, 0], z, x, w, cluster, sets=observed.sets)
    data, prior = (replace(each, modifier_inputs=design.modifier_levels) for each in (data, prior))
    prior, data = replace(prior, has_slopes=design.has_slopes), replace(data, time=time)
    model = NormalModel(data, prior, family) if name == "gaussian" else LatentModel.of(data, prior, family, observed)
    return model, Truth(tau, r, of_slopes or [*own, *cluster_sd, *rho], beta, (h[0] - h[1]) * r.any(), profiles)


def gaussian(eta, w, rng):
    gamma = rng.normal(0, GAMMA_SD, 2)
    y = rng.normal(eta, np.exp(w @ gamma / 2))
    return narrowed(Gaussian(), gamma_variance=GAMMA_SD**2), Observed.of(y, w), gamma


def student(eta, w, rng):
    gamma, nu = rng.normal(0, GAMMA_SD, 2), 2 + rng.gamma(2, 10)
    y = eta + np.exp(w @ gamma / 2) * rng.standard_t(nu, len(eta))
    return narrowed(Student(), gamma_variance=GAMMA_SD**2), Observed.of(y, w), [*gamma, nu]


def binary(kind, risk):
    def outcome(eta, w, rng):
        y = rng.random(len(eta)) < risk(eta + rng.normal())
        return narrowed(kind(), intercept_sd=1.0), Observed.of(y.astype(float), w), []

    return outcome


def count(eta, w, rng):
    gamma, time = rng.normal([-1, 0], [2, 1]), rng.uniform(1, 4, len(eta))
    dispersion = np.exp(w @ gamma)
    y = rng.poisson(time * np.exp(eta + rng.normal()) * rng.gamma(1 / dispersion, dispersion))
    return Count(intercept_sd=1.0), Observed.of(y.astype(float), w, time[:, None]), gamma


def survival(eta, w, rng):
    shifts, edges = np.r_[0, rng.normal(0, BASELINE_SD, 2)], np.r_[0, CUTS, FOLLOW_UP]
    hazards = RATES * np.exp(shifts - shifts.mean() + rng.normal())
    needed, reached = rng.exponential(size=len(eta)) / np.exp(eta), np.r_[0, (hazards * np.diff(edges)).cumsum()]
    censored = rng.uniform(0.5, FOLLOW_UP, len(eta))
    times = np.interp(needed, reached, edges)
    times, happened = np.minimum(times, censored), times < censored
    at_risk = np.clip(times[:, None] - edges[:-1], 0, np.diff(edges))
    events = happened[:, None] & (times[:, None] > edges[:-1]) & (times[:, None] <= edges[1:])
    family = Survival(CUTS, RATES, (1, 1, 1), intercept_sd=1.0, baseline_sd=BASELINE_SD)
    return family, Observed.of(times, w, at_risk * RATES, events.astype(float)), np.log(hazards[1:] / hazards[0])


def matched(eta, w, rng):
    """Sets of two, three and four rows in turn. The case is the row that wins under Gumbel noise."""
    labels = np.resize([2, 3, 4], len(eta))
    labels = np.arange(len(eta)).repeat(labels)[: len(eta)]
    scores = pd.Series(eta + rng.gumbel(size=len(eta)))
    y = (scores == scores.groupby(labels).transform("max")).to_numpy(float)
    return Matched(), replace(Observed.of(y, w), sets=Sets(labels)), []


OUTCOMES = {
    "gaussian": gaussian,
    "student": student,
    "logit": binary(Logit, expit),
    "probit": binary(Probit, ndtr),
    "count": count,
    "survival": survival,
    "matched": matched,
}

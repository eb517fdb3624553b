"""The likelihoods that weigh a proposed value: that of the outcome, and that of the exposures given the covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.families import LatentFamily, family_of
from hbkmr_engine.families.base import NormalPrior, Observed, Own
from hbkmr_engine.model.coding import features
from hbkmr_engine.model.imputing.blocks import Block, stacked
from hbkmr_engine.model.imputing.regressions import Linear, chosen, laplace, root_of, solved
from hbkmr_engine.preparing.conversion import transformed
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.specs.terms import Term

INTERCEPT_SD, SLOPE_SD = 10.0, 2.5  # for standardised predictors, and a standardised outcome if it is continuous
CURVE_SDS = np.array([0.02, 0.06, 0.2, 0.6, 1.8])  # equally likely sizes of h's bumps, from straight to strongly bent
OWN_SD, VARIANCE_SLOPE_SD = 5.0, 0.3  # the most for a family's own parameter, and for the log variance per sd
STEP = 1e-4  # of the finite differences, since a family gives no derivatives

# For each block that a candidate alters, its new predictors less its present ones: (rows, candidates, predictors).
Changes = Mapping[Block, Floats]


class _Normal:
    """Normal errors, in the form of a `LatentFamily`. The fit itself integrates η out, and so has no such density."""

    def priors(self, w: Floats) -> tuple[NormalPrior, ...]:
        return (NormalPrior("gamma", w.shape[1], OWN_SD**2),)

    def start(self, observed: Observed) -> tuple[float, Own]:
        return 0.0, {"gamma": np.zeros(observed.w.shape[1])}

    def log_density(self, observed: Observed, eta: Floats, own: Own) -> Floats:
        log_variance = observed.w @ own["gamma"].T
        return -0.5 * (log_variance + (observed.y - eta) ** 2 * np.exp(-log_variance))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The outcome as its family's likelihood takes it."""

    family: LatentFamily | _Normal
    observed: Observed
    has_variance_model: bool

    @classmethod
    def of(cls, table: pd.DataFrame, spec: Spec) -> Self:
        family, ones = family_of(spec).fitted_to(table, spec), np.ones((len(table), 1))
        column = transformed(table[spec.outcome], spec.transform(spec.outcome)).to_frame()
        y = features(column, [Term(spec.outcome)], family.is_continuous)[0].values(column)
        if isinstance(family, LatentFamily):
            return cls(family, family.observe(table, spec, y, ones), family.has_variance_model)
        return cls(_Normal(), Observed.of(y, ones), True)

    def take(self, rows: Ints) -> Self:
        return replace(self, observed=self.observed.take(rows))


class OutcomeModel:
    """A regression that stands in for the analysis: η is `fixed` columns, `terms`, and `curves` that are shrunk.

    Where the family has a variance model, its predictors are `spreads`.
    """

    def __init__(
        self, outcome: Outcome, fixed: Floats, terms: Sequence[Block], curves: Sequence[Block], spreads: Sequence[Block]
    ) -> None:
        self._family, self._observed, self._fixed = outcome.family, outcome.observed, fixed
        self._means, self._curves = [*terms, *curves], curves
        self._spreads = spreads if outcome.has_variance_model else []
        self.blocks, self._best = [*self._means, *self._spreads], np.empty(0)

    def update(self, found: Mapping[Block, Floats], rng: np.random.Generator) -> None:
        """Draw the coefficients given the family's own parameters, and then those given the coefficients."""
        x, w = stacked(self._means, found, self._fixed), stacked(self._spreads, found, self._fixed[:, :1])
        self._observed, bent = replace(self._observed, w=w), sum(found[block].shape[1] for block in self._curves)
        if not len(self._best):
            self._begin(x.shape[1])
            self._draw_own(x @ self._draw_coefficients(x, bent, rng), rng)
        coefficients = self._draw_coefficients(x, bent, rng)
        self._eta = x @ coefficients
        self._draw_own(self._eta, rng)
        self._slopes = _by_block(self._means, found, coefficients)
        if self._spreads:
            self._gamma = self._named(self._own)["gamma"][0]
            self._spread_slopes = _by_block(self._spreads, found, self._gamma)

    def weigh(self, changes: Changes, rows: Ints, count: int) -> Floats:
        eta, own = self._eta[rows, None] + self._change_in_eta(changes, len(rows), count), self._named(self._own)
        if not self._spreads:
            return self._family.log_density(self._observed.take(rows), eta, own)
        # Each candidate has its own variance, so each becomes a row whose one variance predictor is the log variance.
        spread = self._observed.w[rows] @ self._gamma[:, None] + _shift(changes, self._spread_slopes, len(rows), count)
        each = replace(self._observed.take(rows.repeat(count)), w=np.c_[np.ones(spread.size), spread.ravel()])
        own = {**own, "gamma": np.array([[0.0, 1.0]])}
        return self._family.log_density(each, eta.reshape(-1, 1), own).reshape(eta.shape)

    def accept(self, changes: Changes, rows: Ints) -> None:
        """Follow the rows' new values, which are each row's one candidate."""
        self._eta[rows] += _shift(changes, self._slopes, len(rows), 1)[:, 0]
        start = 1
        for block in self._spreads:
            size = len(self._spread_slopes[block])
            if block in changes:
                self._observed.w[rows, start : start + size] += changes[block][:, 0]
            start += size

    def _change_in_eta(self, changes: Changes, rows: int, count: int) -> Floats:
        return _shift(changes, self._slopes, rows, count)

    def _begin(self, size: int) -> None:
        """`_own` holds the family's own parameters end to end, less their prior means."""
        self._priors, (level, own) = self._family.priors(self._observed.w), self._family.start(self._observed)
        self._best, means, variances = np.r_[level, np.zeros(size - 1)], [np.empty(0)], [np.empty(0)]
        for prior in self._priors:
            most = np.full(prior.size, OWN_SD**2)
            if prior.name == "gamma":
                most[1:] = VARIANCE_SLOPE_SD**2
            means.append(np.broadcast_to(prior.mean, prior.size))
            variances.append(np.minimum(prior.variance, most))
        self._own_mean, self._own_precision = np.concatenate(means), 1 / np.concatenate(variances)
        self._own = np.concatenate([np.empty(0), *(own[prior.name] for prior in self._priors)]) - self._own_mean

    def _named(self, own: Floats) -> Own:
        values, ends = np.atleast_2d(own) + self._own_mean, np.cumsum([prior.size for prior in self._priors])
        return {prior.name: values[:, end - prior.size : end] for prior, end in zip(self._priors, ends, strict=True)}

    def _derivatives(self, x: Floats) -> tuple[Callable[[Floats], tuple[float, Floats]], Callable[[Floats], Floats]]:
        """As functions of the coefficients: the log likelihood with its gradient, and the information."""
        own, steps = self._named(self._own), np.array([-STEP, 0, STEP])

        def around(coefficients: Floats) -> Floats:
            return self._family.log_density(self._observed, (x @ coefficients)[:, None] + steps, own).T

        def height(coefficients: Floats) -> tuple[float, Floats]:
            below, at, above = around(coefficients)
            return float(at.sum()), (above - below) @ x / (2 * STEP)

        def information(coefficients: Floats) -> Floats:
            below, at, above = around(coefficients)
            weighted = x * (np.sqrt(np.maximum(2 * at - below - above, 0)) / STEP)[:, None]  # a t's tails bend upwards
            return weighted.T @ weighted

        return height, information

    def _draw_coefficients(self, x: Floats, bent: int, rng: np.random.Generator) -> Floats:
        height, information = self._derivatives(x)
        start, first = self._best, information(self._best)
        straight = np.r_[INTERCEPT_SD, np.full(x.shape[1] - bent - 1, SLOPE_SD)]
        precisions = [np.r_[straight, np.full(bent, sd)] ** -2 for sd in CURVE_SDS]
        pull = height(start)[1] + first @ start
        precision = precisions[chosen(np.array([_evidence(first, pull, each) for each in precisions]), rng)]
        self._best, drawn = laplace(height, lambda at: first if at is start else information(at), precision, start, rng)
        return drawn

    def _draw_own(self, eta: Floats, rng: np.random.Generator) -> None:
        """Their information is estimated by the outer product of the rows' scores."""
        if not (size := len(self._own)):
            return
        steps = STEP * np.eye(size + 1, size, -1)

        def scores(own: Floats) -> tuple[float, Floats]:
            around = self._family.log_density(self._observed, eta[:, None], self._named(own + steps))
            return float(around[:, 0].sum()), (around[:, 1:] - around[:, :1]) / STEP

        def height(own: Floats) -> tuple[float, Floats]:
            value, each = scores(own)
            return value, each.sum(axis=0)

        def information(own: Floats) -> Floats:
            each = scores(own)[1]
            return each.T @ each

        self._own = laplace(height, information, self._own_precision, self._own, rng)[1]


class ExposureModel:
    """A multivariate normal regression of the `exposures` on `fixed` columns and `blocks`.

    Without it, a confounder that moves both the exposures and the outcome through a curve would be drawn as if it
    moved the exposures in a line, and the analysis would credit them with the rest.
    """

    def __init__(self, exposures: Sequence[Block], fixed: Floats, blocks: Sequence[Block]) -> None:
        self.exposures, self._fixed, self.blocks = exposures, fixed, blocks

    def update(self, found: Mapping[Block, Floats], rng: np.random.Generator) -> None:
        x, z = stacked(self.blocks, found, self._fixed), stacked(self.exposures, found, self._fixed[:, :0])
        coefficients, whitening = Linear(x).draw_several(z, rng) if z.size else (np.empty((x.shape[1], 0)), np.eye(0))
        self._residuals = (z - x @ coefficients) @ whitening
        self._slopes = _by_block(self.blocks, found, coefficients @ whitening)

    def weigh(self, changes: Changes, rows: Ints) -> Floats | float:
        """−½ |r − ΔB|² but for a constant, expanded so that its cost does not grow with the number of exposures."""
        if not (blocks := [block for block in self.blocks if block in changes]):
            return 0.0
        change = np.concatenate([changes[block] for block in blocks], axis=-1)
        slopes = np.vstack([self._slopes[block] for block in blocks])
        pull = (self._residuals[rows] @ slopes.T)[:, None] - 0.5 * change @ (slopes @ slopes.T)
        return np.einsum("rcp,rcp->rc", change, pull)

    def accept(self, changes: Changes, rows: Ints) -> None:
        for block in self.blocks:
            if block in changes:
                self._residuals[rows] -= changes[block][:, 0] @ self._slopes[block]


def _by_block(blocks: Sequence[Block], found: Mapping[Block, Floats], coefficients: Floats) -> dict[Block, Floats]:
    """The blocks' coefficients come last."""
    sizes = [found[block].shape[1] for block in blocks]
    ends = len(coefficients) - sum(sizes) + np.cumsum(sizes)
    return {block: coefficients[end - size : end] for block, size, end in zip(blocks, sizes, ends, strict=True)}


def _shift(changes: Changes, slopes: Mapping[Block, Floats], rows: int, count: int) -> Floats:
    parts = (np.dot(change, slopes[block]) for block, change in changes.items() if block in slopes)
    return sum(parts, np.zeros((rows, count)))


def _evidence(information: Floats, pull: Floats, prior_precision: Floats) -> float:
    """The log marginal likelihood of a prior but for a constant, where the log likelihood is pull'β − ½ β'Iβ."""
    root = root_of(information + np.diag(prior_precision))
    return float(0.5 * (pull @ solved(root, pull) + np.log(prior_precision).sum()) - np.log(root.diagonal()).sum())

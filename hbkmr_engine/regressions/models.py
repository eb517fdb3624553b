"""The regression that goes with each family of outcome. statsmodels has their links and variances."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.families.events import is_case
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions.conditional import ConditionalLogistic
from hbkmr_engine.regressions.cox import Cox
from hbkmr_engine.regressions.solution import Model, NoEstimate, Solution, inverse
from hbkmr_engine.specs.spec import Spec

_EXACT_FIT = 1e-20  # of the outcome's variance: residuals this small are rounding error
_EPSILON = np.finfo(float).eps
_MOST_ITERATIONS = 200  # a coefficient with no finite estimate takes about 25 to stop changing the deviance
_LEAST_GAIN = 1e-8  # in the deviance, from one iteration
_MOST_ROUNDS, _ROUND_TOLERANCE = 25, 1e-4  # of fitting α and the coefficients in turn, and of the change in log α
_WIDEST_START = 8.0  # of a linear predictor
_LOG_DISPERSIONS = (-14.0, 7.0)  # from as good as Poisson, to nearly all zeros


@dataclass(frozen=True, eq=False)
class _Rows:
    y: Floats
    weights: Floats
    offset: Floats
    start: Floats | None = field(default=None, kw_only=True)  # a linear predictor from which to climb
    has_intercept = True

    def take(self, rows: Ints) -> Self:
        start = None if self.start is None else self.start[rows]
        return replace(self, y=self.y[rows], weights=self.weights[rows], offset=self.offset[rows], start=start)

    def _generalised(self, x: Floats, family: Any, start: Floats | None = None) -> Solution:
        """Fisher scoring, so the information is the expected one, as in R's glm.

        WQS asks for thousands of fits, and statsmodels' own `fit` would take several times as long over each.
        """
        if not np.ptp(self.y):
            raise NoEstimate("the outcome is the same in every row")
        eta = self.start if start is None else x @ start + self.offset
        if eta is None:
            eta = family.predict(family.starting_mu(self.y))
        with np.errstate(all="ignore"):  # from separation, which `Sample` finds for each column
            row_weights, residuals = self._working(family, eta)
            weighted = row_weights[:, None] * x
            beta = inverse(x.T @ weighted) @ (weighted.T @ (eta - self.offset + residuals))
            step, gain = np.zeros_like(beta), np.inf
            for _ in range(_MOST_ITERATIONS):
                row_weights, residuals = self._working(family, x @ beta + self.offset)
                information, gradient = x.T @ (row_weights[:, None] * x), x.T @ (row_weights * residuals)
                if gain < _LEAST_GAIN:
                    break
                if step @ gradient > -gain / 2:
                    step = inverse(information) @ gradient
                    beta, gain = beta + step, float(step @ gradient)
                else:  # The last step went far past the maximum, as it can with overdispersed counts.
                    step, gain = step / 2, gain / 2
                    beta = beta - step
        if not np.isfinite(information).all():
            raise NoEstimate("the fit did not converge")
        return Solution(beta, information, (row_weights * residuals)[:, None] * x, row_weights)

    def _working(self, family: Any, eta: Floats) -> tuple[Floats, Floats]:
        """The working weights and residuals."""
        mean = family.fitted(eta)
        slope = family.link.deriv(mean)
        return self.weights / (slope**2 * family.variance(mean)), (self.y - mean) * slope


class LeastSquares(_Rows):
    def solve(self, x: Floats) -> Solution:
        roots, df = np.sqrt(self.weights), float(len(x) - x.shape[1])
        beta = np.asarray(np.linalg.lstsq(roots[:, None] * x, roots * self.y)[0], float)
        residuals, weighted = self.y - x @ beta, self.weights[:, None] * x
        scale = float(self.weights @ residuals**2) / df
        if not np.ptp(self.y) or scale <= _EXACT_FIT * self.y.var():
            raise NoEstimate("the outcome follows exactly from the columns")
        return Solution(beta, x.T @ weighted, residuals[:, None] * weighted, self.weights, scale, df)


class Logistic(_Rows):
    def solve(self, x: Floats) -> Solution:
        from statsmodels.genmod.families import Binomial

        return self._generalised(x, Binomial())

    def _working(self, family: Any, eta: Floats) -> tuple[Floats, Floats]:
        mean = np.clip(1 / (1 + np.exp(-eta)), _EPSILON, 1 - _EPSILON)
        variance = mean * (1 - mean)
        return self.weights * variance, (self.y - mean) / variance


class Probit(_Rows):
    def solve(self, x: Floats) -> Solution:
        from statsmodels.genmod.families import Binomial, links

        return self._generalised(x, Binomial(links.Probit()))


@dataclass(frozen=True, eq=False)
class NegativeBinomial(_Rows):
    """Variance μ + αμ². Without a given `dispersion`, α and the coefficients are fitted in turn, as by R's glm.nb."""

    dispersion: float | None = None

    def solve(self, x: Floats) -> Solution:
        return self._given(x, self.dispersion) if self.dispersion is not None else self._with_dispersion(x)[0]

    def holding_dispersion(self, x: Floats) -> Self:
        """With α fixed at its estimate for these columns, which makes further fits several times as quick."""
        return replace(self, dispersion=self._with_dispersion(x)[1])

    def _given(self, x: Floats, dispersion: float, start: Floats | None = None) -> Solution:
        from statsmodels.genmod import families

        return self._generalised(
            x, families.NegativeBinomial(alpha=dispersion) if dispersion else families.Poisson(), start
        )

    def _with_dispersion(self, x: Floats) -> tuple[Solution, float]:
        solution, dispersion = self._given(x, 0.0), 0.0
        for _ in range(_MOST_ROUNDS):
            better = self._best_dispersion(np.exp(x @ solution.coefficients + self.offset))
            if abs(better - dispersion) <= _ROUND_TOLERANCE * better:
                return solution, dispersion
            solution, dispersion = self._given(x, better, solution.coefficients), better
        raise NoEstimate("the fit did not converge")

    def _best_dispersion(self, mean: Floats) -> float:
        from scipy.optimize import minimize_scalar
        from statsmodels.genmod import families

        def loss(log_dispersion: float) -> float:
            return -families.NegativeBinomial(alpha=np.exp(log_dispersion)).loglike(self.y, mean, self.weights)

        if self.weights @ ((self.y - mean) ** 2 - self.y) <= 0:  # the likelihood falls as α leaves 0
            return 0.0
        return float(np.exp(minimize_scalar(loss, bounds=_LOG_DISPERSIONS, method="bounded").x))


def started(model: Model, x: Floats) -> Model:
    """For many fits to parts of the rows, which then start from the fit of these columns to all of them."""
    if isinstance(model, NegativeBinomial):
        model = model.holding_dispersion(x)
    if not isinstance(model, Logistic | Probit | NegativeBinomial):
        return model
    beta = model.solve(x).coefficients
    # Rows that a covariate separates would have no weight left to climb by.
    return replace(model, start=x @ beta + model.offset) if np.ptp(x @ beta) < _WIDEST_START else model


class Kind(NamedTuple):
    """`name` is for mid-sentence. `ignores_tails` if the family's errors are heavier than the regression assumes."""

    name: str
    make: Callable[[Design, Floats], Model]
    ignores_tails: bool = False


def _of_rows(kind: type[LeastSquares | Logistic | Probit | NegativeBinomial]) -> Callable[[Design, Floats], Model]:
    def make(design: Design, weights: Floats) -> Model:
        time = design.data[design.spec.offset].to_numpy(float) if design.spec.offset else np.ones(design.n_used)
        return kind(design.coding.outcome.unstandardized(design.transformed), weights, np.log(time))

    return make


def _cox(design: Design, weights: Floats) -> Model:
    data, spec = design.data, design.spec
    return Cox(data[spec.outcome].to_numpy(float), is_case(data[spec.event]).to_numpy(), weights)


def _conditional(design: Design, weights: Floats) -> Model:
    assert design.matrices.sets is not None
    return ConditionalLogistic(design.matrices.y, design.matrices.sets)


KINDS = {
    "gaussian": Kind("least-squares regression", _of_rows(LeastSquares)),
    "student": Kind("least-squares regression", _of_rows(LeastSquares), ignores_tails=True),
    "logit": Kind("logistic regression", _of_rows(Logistic)),
    "probit": Kind("probit regression", _of_rows(Probit)),
    "count": Kind("negative binomial regression", _of_rows(NegativeBinomial)),
    "survival": Kind("Cox regression", _cox),
}


def kind_of(spec: Spec) -> Kind:
    return Kind("conditional logistic regression", _conditional) if spec.matched else KINDS[spec.family]

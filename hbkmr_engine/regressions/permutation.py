"""The permutation test of a WQS index (Day et al., Environmental Health Perspectives 2022).

The index's weights and coefficient come from all the rows, so the coefficient is too large. Its null distribution is
found by doing the same to permuted data. Least squares permutes the outcome's residuals on the covariates (Freedman and
Lane 1983). Other regressions permute the scores' residuals (Potter 2005), and take one scoring step from no effect.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions.models import LeastSquares
from hbkmr_engine.regressions.sample import Sample

PERMUTATIONS = 499
_BOOTSTRAPS = 20  # the test is exact for any number, as the data and each permutation get the same

Weigh = Callable[[Floats, Floats, Floats], Floats | None]  # as `wqs.index_weights`


def obstacle(design: Design) -> str:
    """Why the rows cannot be exchanged for one another. Empty if they can."""
    spec = design.spec
    reasons = {
        "the rows are weighted": design.survey,
        "the rows are in clusters or matched sets": spec.cluster or spec.matched,
        "the rows' variances differ": spec.variance,
        "some values are imputed": design.imputation,
        "the outcome is a time to an event": spec.event,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def p_values(sample: Sample, seed: int, weigh: Weigh) -> dict[int, float]:
    """By the index's sign, the share of permutations with a coefficient as far in that direction, the data included.

    The sample's exposures are scores.
    """
    rng = np.random.default_rng([seed, PERMUTATIONS])
    noise, found = rng.standard_normal((_BOOTSTRAPS, sample.exposures.shape[1])), []
    for coefficients, precision in _regressions(sample, rng):
        covariance = np.asarray(np.linalg.inv(precision), float)
        weights = (weigh(sign * coefficients, covariance, noise) for sign in (1, -1))
        found.append(
            [
                _index_coefficient(sign * coefficients, precision, each)
                for sign, each in zip((1, -1), weights, strict=True)
            ]
        )
    return dict(zip((1, -1), np.mean(np.array(found) >= found[0], axis=0).tolist(), strict=True))


def _index_coefficient(coefficients: Floats, precision: Floats, weights: Floats | None) -> float:
    return -np.inf if weights is None else float(weights @ precision @ coefficients / (weights @ precision @ weights))


def _regressions(sample: Sample, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
    """The scores' coefficients and their precision: in the data, and then in each permutation."""
    size = sample.exposures.shape[1]
    covariates = sample.matrix(sample.exposures)[0][:, :-size]
    null, basis = sample.model.solve(covariates), np.linalg.qr(covariates)[0]
    assert null.row_weights is not None
    residuals, scores = null.scores[:, 0], sample.exposures - basis @ (basis.T @ sample.exposures)
    orders = (rng.permutation(len(sample)) if done else slice(None) for done in range(PERMUTATIONS + 1))
    if isinstance(sample.model, LeastSquares):
        gram = scores.T @ scores
        for order in orders:
            own = residuals[order]
            coefficients = np.linalg.solve(gram, products := own @ scores)
            left = own @ own - np.sum((own @ basis) ** 2) - products @ coefficients
            yield coefficients, gram * (null.df - size) / left
        return
    roots = np.sqrt(null.row_weights)[:, None]
    basis = np.linalg.qr(roots * covariates)[0]
    for order in orders:
        own = scores[order]
        weighted = roots * own
        explained = basis.T @ weighted
        precision = weighted.T @ weighted - explained.T @ explained
        yield np.linalg.solve(precision, residuals @ own), precision

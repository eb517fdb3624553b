"""How often the shape is said to depend on the prior, on simulated data whose shape is known.

Both posteriors come from dense algebra and importance sampling, not from the sampler: the data sets share their
exposures, so one eigendecomposition for each draw of r serves them all.
"""

import numpy as np

from hbkmr_engine.analyses.other_prior import FLEXIBLE_MEDIAN
from hbkmr_engine.analyses.prior_dependence import CURVE_QUANTILES, gap_in_shape
from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.model.prior import LOG_R_SD

ROWS, EXPOSURES, CORRELATION, DATA_SETS, DRAWS, RANK = 500, 3, 0.3, 100, 350, 150
SHAPES = {"tanh(2z)": lambda z: np.tanh(2 * z), "straight": lambda z: z}
CASES = [*((shape, share) for shape in SHAPES for share in (0.02, 0.08, 0.2)), ("straight", 0.0)]


def draw_r(rng: np.random.Generator, is_flexible: bool) -> tuple[Floats, float]:
    """A draw and its log weight. Half of the default prior's have a log-uniform r for the active exposure."""
    if is_flexible:
        return FLEXIBLE_MEDIAN * np.exp(LOG_R_SD * rng.normal(size=EXPOSURES)), 0.0
    r = 1 / rng.uniform(0, 100, EXPOSURES)
    if rng.random() < 0.5:
        r[0] = 0.01 * 300 ** rng.random()
    return r, -np.log(0.5 + 0.5 * (r[0] < 3) * 100 * r[0] / np.log(300))


def posterior(rng: np.random.Generator, z: Floats, y: Floats, points: Floats, is_flexible: bool) -> Floats:
    """The mean and sd (2, points, data sets) of h at each point less h at the medians."""
    median = np.median(z, axis=0)[None]
    top, sums = np.full(y.shape[1], -np.inf), np.zeros((3, len(points), y.shape[1]))
    for _ in range(DRAWS):
        r, log_weight = draw_r(rng, is_flexible)
        own, across, from_median = (np.exp(-((a[:, None] - z) ** 2) @ r) for a in (z, points, median))
        values, vectors = (part[..., -RANK:] for part in np.linalg.eigh(own))
        scores, cross = vectors.T @ y, (across - from_median) @ vectors
        prior_variance = 2 - 2 * np.exp(-((points - median) ** 2) @ r)
        for ratio in np.geomspace(1e-3, 1e3, 20):  # τ / σ², with √τ uniform
            shrink = 1 / (1 + ratio * values)
            squares = ROWS - (1 - shrink) @ scores**2
            log = log_weight + (np.log(ratio) + np.log(shrink).sum() - (ROWS - 1) * np.log(squares)) / 2
            mean = ratio * (cross * shrink) @ scores
            variance = np.outer(ratio * prior_variance - ratio**2 * cross**2 @ shrink, squares / ROWS)
            earlier, top = top, np.maximum(top, log)
            sums *= np.exp(earlier - top)
            sums += np.exp(log - top) * np.array([np.ones_like(mean), mean, variance + mean**2])
    mean = sums[1] / sums[0]
    return np.array([mean, np.sqrt(sums[2] / sums[0] - mean**2)])


def main() -> None:
    rng = np.random.default_rng(2)
    z = rng.multivariate_normal(np.zeros(EXPOSURES), CORRELATION + (1 - CORRELATION) * np.eye(EXPOSURES), ROWS)
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    h = np.array([np.sqrt(share / (1 - share)) * (f := SHAPES[shape](z[:, 0])) / f.std() for shape, share in CASES])
    y = np.repeat(h.T, DATA_SETS, axis=1) + rng.normal(size=(ROWS, len(CASES) * DATA_SETS))
    y = (y - y.mean(axis=0)) / y.std(axis=0)
    median, moved = np.median(z, axis=0), np.quantile(z, CURVE_QUANTILES, axis=0)
    curves = [np.where(is_own, moved, median) for is_own in np.eye(EXPOSURES, dtype=bool)]
    curves.append(np.quantile(z, [q for q in QUANTILES if q != 0.5], axis=0))
    both = np.stack([posterior(rng, z, y, np.vstack(curves), is_flexible) for is_flexible in (False, True)], axis=1)
    parts = np.split(both, np.cumsum([len(curve) for curve in curves])[:-1], axis=2)
    differs = [
        any(gap_in_shape((c - median).sum(axis=1), *part[..., k]) for c, part in zip(curves, parts, strict=True))
        for k in range(y.shape[1])
    ]
    for (shape, share), found in zip(CASES, np.reshape(differs, (-1, DATA_SETS)), strict=True):
        print(f"{shape}, explaining {share:.0%} of the variance: {found.sum()} of {DATA_SETS}")


if __name__ == "__main__":
    main()

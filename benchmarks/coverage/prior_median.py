"""Which median suits the flexible prior with many exposures and no selection, by dense algebra on simulated data.

Each value of r is drawn from its prior and weighted by its marginal likelihood, with τ/σ² on a grid and σ² integrated
out. One design serves many outcomes, so that they share each kernel's eigenvectors.

python -m benchmarks.coverage.prior_median [SCENARIO …] [--count 2]
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks import study
from benchmarks.cases import show
from benchmarks.coverage.shape_cases import SHAPES, SHARES, exposures, scaled
from hbkmr_engine.model.prior import LOG_R_SD

ROWS, OUTCOMES, DRAWS = 300, 25, 600  # the outcomes are for each shape
COUNTS, TOTALS = (6, 18), (0.1, 0.3, 0.9, 1.8)  # of the exposures, and of all their medians
RATIOS = np.geomspace(1e-3, 1e3, 25)  # τ/σ²
QUANTILES = [0.5, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9]


def given_r(z: np.ndarray, y: np.ndarray, at: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log weights (ratios, outcomes), and two moments (ratios, contrasts, outcomes) of h(at) − h(at[0])."""

    def kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.exp(-cdist(first * r**0.5, second * r**0.5, "sqeuclidean"))

    sizes, directions = np.linalg.eigh(kernel(z, z))
    inverse = 1 / (1 + RATIOS[:, None] * sizes.clip(0))
    rotated, cross = directions.T @ y, (kernel(at[1:], z) - kernel(at[:1], z)) @ directions
    squares = inverse @ rotated**2
    # √τ is uniform, which is √ratio on a grid in logs.
    log_weights = 0.5 * (np.log(inverse).sum(axis=1) + np.log(RATIOS))[:, None] - 0.5 * (len(z) - 1) * np.log(squares)
    mean = (RATIOS[:, None, None] * inverse[:, None] * cross) @ rotated
    spread = RATIOS[:, None] * 2 * (1 - kernel(at[1:], at[:1]).T) - RATIOS[:, None] ** 2 * (inverse @ cross.T**2)
    return log_weights, mean, mean**2 + spread[..., None] * squares[:, None] / (len(z) - 3)


def trial(scenario: str, seed: int) -> list[dict]:
    count, total = int(scenario.split()[0]), float(scenario.split()[-1])
    rng = np.random.default_rng([seed, count])  # the medians are compared on the same data
    z, truths = exposures(ROWS, count, rng), [scaled(shape, SHARES["moderate"]) for shape in SHAPES]
    at = z.quantile(QUANTILES)
    y = np.repeat([h(z) for h in truths], OUTCOMES, axis=0).T + rng.standard_normal((ROWS, len(truths) * OUTCOMES))
    truth = np.repeat([h(at)[1:] - h(at)[0] for h in truths], OUTCOMES, axis=0).T
    draws = total / count * np.exp(LOG_R_SD * rng.standard_normal((DRAWS, count)))
    found = (given_r(z.to_numpy(), y - y.mean(axis=0), at.to_numpy(), r) for r in draws)
    log_weights, first, second = map(np.array, zip(*found, strict=True))
    weights = np.exp(log_weights - log_weights.max(axis=(0, 1)))
    weights /= weights.sum(axis=(0, 1))
    est, square = (np.einsum("dgo,dgco->co", weights, moment) for moment in (first, second))
    half = 1.96 * np.sqrt(square - est**2)
    results = {
        "shape": np.repeat(list(SHAPES), OUTCOMES),
        "covered": (abs(est - truth) <= half).mean(axis=0),
        "excludes_zero": (abs(est) > half)[-1],
        "ess": 1 / (weights.sum(axis=1) ** 2).sum(axis=0),
    }
    return pd.DataFrame(results).to_dict("records")


def main() -> None:
    scenarios = [f"{count} exposures, {total}" for count in COUNTS for total in TOTALS]
    lines = []
    for scenario, part in study.run("prior_median", trial, scenarios, 2, __doc__).groupby("scenario"):
        by_shape = part.groupby("shape")
        lines.append(
            {
                "Scenario": scenario,
                "Worst shape": by_shape["covered"].mean().idxmin(),
                "Covered, %": round(100 * by_shape["covered"].mean().min()),
                "Power for a straight line, %": round(100 * by_shape["excludes_zero"].mean()["straight"]),
                "Median effective draws": round(part["ess"].median()),
            }
        )
    show(pd.DataFrame(lines))


if __name__ == "__main__":
    main()

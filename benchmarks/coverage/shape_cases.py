"""Six shapes of h, weak and moderate, under both priors, with and without selection."""

from functools import partial

import numpy as np
import pandas as pd

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, Truth, judged_fit
from hbkmr_engine.analyses.other_prior import flexible_prior

ROWS, CORRELATION = 500, 0.3
SHARES = {"weak": 0.02, "moderate": 0.08}  # of the variance that the covariate leaves, explained by the mixture
SHAPES = {
    "straight": lambda a, b: a + 0.5 * b,
    "S": lambda a, b: np.tanh(2 * a),
    "threshold": lambda a, b: np.maximum(a - 0.5, 0),
    "plateau": lambda a, b: np.minimum(a, 0),
    "U": lambda a, b: a**2,
    "product": lambda a, b: a * b,
}


def exposures(rows: int, count: int, rng: np.random.Generator) -> pd.DataFrame:
    common, own = rng.standard_normal((rows, 1)), rng.standard_normal((rows, count))
    return pd.DataFrame(CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * own).add_prefix("z")


def scaled(shape: str, share: float) -> Truth:
    """The shape, multiplied so that it explains this share of the variance when the errors' sd is 1."""
    many = exposures(100_000, 2, np.random.default_rng(0))
    factor = (share / (1 - share)) ** 0.5 / SHAPES[shape](many["z0"], many["z1"]).std()
    return lambda z: factor * SHAPES[shape](z["z0"], z["z1"]).to_numpy()


def cohort(h: Truth, rows: int, count: int, rng: np.random.Generator, seed: int) -> tuple[pd.DataFrame, hb.Spec]:
    z = exposures(rows, count, rng)
    x = 0.3 * z["z0"] + 0.91**0.5 * rng.standard_normal(rows)
    return z.assign(x=x, y=h(z) + 0.5 * x + rng.standard_normal(rows)), hb.Spec("y", list(z), ["x"], seed=seed)


def both_priors(shape: str, share: float, selection: str | None, rng: np.random.Generator, seed: int) -> list[dict]:
    data, spec = cohort(h := scaled(shape, share), ROWS, 3, rng, seed)
    spec = spec.replace(selection=selection)
    priors = {"paper's": spec.r_prior, "flexible": flexible_prior(spec)}
    return [judged_fit(name, hb.fit(data, spec.replace(r_prior=prior)), h) for name, prior in priors.items()]


CASES = [
    Case(
        f"{shape}, {size}" + (", selection" if selection else ""),
        partial(both_priors, shape, share, selection),
        100,
        (shape, f"all shapes, {size}", f"all shapes, {'selection' if selection else 'no selection'}"),
    )
    for selection in (None, "component")
    for shape in SHAPES
    for size, share in SHARES.items()
]

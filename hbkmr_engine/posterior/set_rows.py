"""The rows' results in a matched study, in which a whole set is left out at a time."""

from collections.abc import Generator

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import chunks
from hbkmr_engine.families.base import Predictor
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.latent_rows import ROWS_A_PASS, DrawnPredictor, quantile_residuals
from hbkmr_engine.posterior.psis import smoothed_weights
from hbkmr_engine.progress import yield_constant


def set_table(design: Design, draws: Draws, sets: Sets) -> Generator[float, None, pd.DataFrame]:
    """The columns of `row_table`. A set's `elpd` and `pareto_k` are in its case's row, and its controls have 0."""
    model, data, drawn, parts = design.latent_model, design.matrices, DrawnPredictor(design, draws), []
    family, rng = model.family, np.random.default_rng([design.spec.seed, *b"sets"])
    for some in chunks(len(sets), max(1, ROWS_A_PASS * len(sets) // design.n_used)):
        rows = np.flatnonzero((sets.codes >= some.start) & (sets.codes < some.stop))
        observed, own_sets = model.observed.take(rows), sets.take(rows)
        mean, variance = yield from yield_constant(some.start / len(sets), drawn.at(data.z[rows], data.x[rows], None))
        assert variance is not None
        eta, count, is_case = (
            mean + np.sqrt(variance) * rng.standard_normal(mean.shape),
            mean.shape[1],
            observed.y[:, 0],
        )
        predictor = Predictor(eta, drawn.own, np.full((1, count), 1 / count))
        log_density = own_sets.totals(family.log_density(observed, eta, drawn.own))
        weights, pareto_k = smoothed_weights(-log_density)
        left_out, top = predictor._replace(weights=weights[own_sets.codes]), log_density.max(axis=1)
        elpd = top + np.log((weights * np.exp(log_density - top[:, None])).sum(axis=1))
        position, fitted = family.position(observed, left_out), family.predict(observed, predictor)
        columns = {
            **fitted._asdict(),
            **{f"loo_{name}": values for name, values in family.predict(observed, left_out)._asdict().items()},
            "elpd": np.where(is_case, elpd[own_sets.codes], 0.0),
            "pareto_k": np.where(is_case, pareto_k[own_sets.codes], 0.0),
            "relative_ess": 1 / (count * left_out.mean(left_out.weights)),
            "eta": predictor.mean(eta),
            "fitted": fitted.est,
            "below": position.below,
            "at": position.at,
        }
        parts.append(pd.DataFrame(columns, index=rows))
    table = pd.concat(parts).sort_index().reset_index(drop=True)
    below, at = table.pop("below").to_numpy(), table.pop("at").to_numpy()
    return table.assign(standardized=quantile_residuals(below, at, design.spec.seed))

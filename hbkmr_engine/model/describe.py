"""What to look at in the exposures before fitting."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.population import weighted_quantiles
from hbkmr_engine.preparing.conversion import transformed, untransformed

SHOWN_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
GROUP_CORRELATION = 0.5
_NOISE = 1e-12  # of a column's largest value: far more than undoing the standardising leaves of a 0


def quantiles(
    column: pd.Series, transform: str | None, levels: Sequence[float], weights: Floats | None = None
) -> pd.Series:
    """A column's quantiles as the effects take them: interpolated after its transform, then back in its own units."""
    order = np.argsort(column.to_numpy())
    scaled = transformed(column, transform).to_numpy(float)
    found = weighted_quantiles(scaled, levels, weights)
    # Where a quantile is one of the values, it is that value exactly, whatever the round trip did to its last bits.
    ranks = scaled[order].searchsorted(found, "right") - 1, scaled[order].searchsorted(found, "left")
    below, above = (column.to_numpy(float)[order].take(rank, mode="clip") for rank in ranks)
    return pd.Series(untransformed(found, transform).clip(below, above), pd.Index(levels, float), name=column.name)


def exposures_at(design: Design, levels: Sequence[float]) -> pd.DataFrame:
    """Each exposure (columns) at each quantile (rows), in the file's units."""
    spec, population = design.spec, design.population
    columns = population.exposures.items()
    return pd.DataFrame(
        {name: quantiles(own, spec.transform(name), levels, population.weights) for name, own in columns}
    )


def exposure_quantiles(design: Design) -> pd.DataFrame:
    """`exposure`, then `p10`, `p25`, `p50`, `p75` and `p90`: taken after any transform, and in the file's units."""
    table = exposures_at(design, SHOWN_QUANTILES).T
    return table.rename(columns=lambda q: f"p{100 * q:.0f}").rename_axis("exposure").reset_index()


def with_exact_zeros(design: Design, effects: pd.DataFrame) -> pd.DataFrame:
    """A table of effects in which a `from_value` or `to_value` of 0 is 0, as in `quantiles`, and not 1e-17."""
    if "from_value" not in effects:
        return effects
    spec = design.spec
    noise = {
        name: _NOISE * np.nanmax(np.abs(design.data[name].to_numpy()))
        for name in spec.exposures
        if name not in spec.log
    }
    floor = np.array([noise.get(name, 0.0) for name in effects["exposure"]])
    ends = {end: effects[end].to_numpy() for end in ("from_value", "to_value")}
    noisy = {end: values for end, values in ends.items() if ((values != 0) & (np.abs(values) < floor)).any()}
    return effects.assign(**{end: np.where(np.abs(values) < floor, 0.0, values) for end, values in noisy.items()})


def exposure_correlations(design: Design) -> pd.DataFrame:
    """Spearman's correlation of every ordered pair: `first`, `second`, `correlation`."""
    pairs = pd.MultiIndex.from_product([design.spec.exposures] * 2, names=["first", "second"])
    return pd.DataFrame({"correlation": _spearman(design).ravel()}, index=pairs).reset_index()


def inflation_factors(design: Design) -> pd.DataFrame:
    """Each `exposure`'s variance inflation factor, `vif`, given the other exposures and the covariates.

    It is infinite for an exposure that follows exactly from them.
    """
    data = design.matrices
    sizes, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(np.c_[data.exposures, data.x].T)))
    vif = directions[: data.exposures.shape[1]] ** 2 @ (1 / np.maximum(sizes, 1e-14))
    return pd.DataFrame({"exposure": design.spec.exposures, "vif": np.where(vif > 1e9, np.inf, vif)})


def suggest_groups(design: Design) -> list[list[str]]:
    """Groups of two or more exposures whose average absolute Spearman correlation is over 0.5."""
    from scipy.cluster.hierarchy import fcluster, linkage

    names = np.array(design.spec.exposures)
    if len(names) < 2:
        return []
    distances = np.maximum(1 - np.abs(_spearman(design)), 0)[np.triu_indices(len(names), 1)]
    labels = fcluster(linkage(distances, "average"), 1 - GROUP_CORRELATION, "distance")
    return [group for label in dict.fromkeys(labels) if len(group := names[labels == label].tolist()) > 1]


def _spearman(design: Design) -> np.ndarray:
    return np.atleast_2d(np.corrcoef(design.data[list(design.spec.exposures)].rank().to_numpy().T))

"""What to look at in the exposures before fitting."""

import numpy as np
import pandas as pd

from hbkmr_engine.data.design import Design

SHOWN_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
GROUP_CORRELATION = 0.5


def exposure_quantiles(design: Design) -> pd.DataFrame:
    """`exposure`, then `p10`, `p25`, `p50`, `p75` and `p90` in the file's units."""
    table = design.data[list(design.spec.exposures)].quantile(SHOWN_QUANTILES).T
    return table.rename(columns=lambda q: f"p{100 * q:.0f}").rename_axis("exposure").reset_index()


def exposure_correlations(design: Design) -> pd.DataFrame:
    """Spearman's correlation of every ordered pair: `first`, `second`, `correlation`."""
    pairs = pd.MultiIndex.from_product([design.spec.exposures] * 2, names=["first", "second"])
    return pd.DataFrame({"correlation": _spearman(design).ravel()}, index=pairs).reset_index()


def inflation_factors(design: Design) -> pd.DataFrame:
    """Each `exposure`'s variance inflation factor, `vif`, given the other exposures and the covariates.

    It is infinite for an exposure that follows exactly from them.
    """
    data = design.matrices
    sizes, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(np.c_[data.z, data.x].T)))
    vif = directions[: data.z.shape[1]] ** 2 @ (1 / np.maximum(sizes, 1e-14))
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

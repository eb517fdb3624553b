"""Whether the data support an exposure profile, or an effect at it is an extrapolation."""

from collections.abc import Iterable

import numpy as np

from hbkmr_engine.arrays import Bools, Floats
from hbkmr_engine.messages import Message, serious
from hbkmr_engine.model.design import Design

SHARE_OF_ROWS = 0.99  # that lie no further from the centre than a supported profile may
_ROUNDING = 1e-9  # in sds of an exposure
# Stands in for the variance along a direction in which the rows have none, as when one exposure is the sum of others.
# A profile that breaks such a relation is then very far away, where a pseudo-inverse would overlook it.
_LEAST_VARIANCE = 1e-10


class Support:
    """The region within each exposure's range, and within the 99th percentile of the rows' Mahalanobis distances.

    It is made from the rows' exposures (N, M), and profiles must be on the same scale.
    """

    def __init__(self, rows: Floats) -> None:
        self._centre, sds = rows.mean(axis=0), np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
        self._least, self._most = rows.min(axis=0) - _ROUNDING * sds, rows.max(axis=0) + _ROUNDING * sds
        standard = (rows - self._centre) / sds
        variances, directions = np.linalg.eigh(standard.T @ standard / len(rows))
        self._whitening = directions / sds[:, None] / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        self._reach = np.quantile(self._distances(rows), SHARE_OF_ROWS) + _ROUNDING

    @classmethod
    def of(cls, design: Design) -> "Support":
        """On the model's scale, from the rows that were fitted: a subgroup's own, in all tables, and unweighted."""
        imputation, names = design.imputation, list(design.spec.exposures)
        tables = design.tables if imputation and imputation.original[names].isna().any(axis=None) else [design]
        return cls(np.vstack([table.matrices.exposures for table in tables]))

    def holds(self, profiles: Floats) -> Bools:
        """Say whether each of the profiles (…, M) is supported."""
        is_in_range = ((profiles >= self._least) & (profiles <= self._most)).all(axis=-1)
        return is_in_range & (self._distances(profiles) <= self._reach)

    def _distances(self, profiles: Floats) -> Floats:
        return np.linalg.norm((profiles - self._centre) @ self._whitening, axis=-1)


def extrapolation(design: Design, values: Iterable[tuple[str, float]]) -> Message:
    """The warning for a contrast that is not supported, from each exposure's values in the file's units."""
    ranges = {name: (design.data[name].min(), design.data[name].max()) for name in design.spec.exposures}
    reasons = [
        f'"{name}" is {value:g}, and its values run from {ranges[name][0]:g} to {ranges[name][1]:g}'
        for name, value in dict.fromkeys(values)
        if not ranges[name][0] <= value <= ranges[name][1]
    ]
    reason = "; ".join(reasons) or "few or no rows have such a combination of exposures"
    return serious(
        "extrapolation", f"This contrast is an extrapolation: {reason}. It rests on the prior more than on the data."
    )

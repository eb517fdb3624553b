"""Wald tests of several coefficients at once, over any completed tables."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.pooling import pool
from hbkmr_engine.regressions.sample import Estimates
from hbkmr_engine.regressions.tabulating import ROBUST

_SINGULAR = 1e-10  # the least eigenvalue of the estimates' correlation matrix, under which they cannot be tested


def wald_tests(name: str, found: Sequence[Estimates], combinations: Floats, kinds: int) -> dict[str, float]:
    """The p-value that the `combinations` (Q, K) of the coefficients are all 0, under each kind of error."""
    names = [name, f"{ROBUST}{name}"][:kinds]
    if not found:
        return dict.fromkeys(names, np.nan)
    est = np.array([combinations @ each.coefficients for each in found])
    covariances = np.array([combinations @ each.covariances @ combinations.T for each in found])
    dfs = np.mean([each.dfs for each in found], axis=0)
    return {name: wald_test(est, covariances[:, kind], float(dfs[kind])) for kind, name in enumerate(names)}


def wald_test(est: Floats, covariances: Floats, complete_df: float) -> float:
    """The F test of Q estimates, from each completed table's values (M, Q) and covariances (M, Q, Q).

    One estimate is pooled as any other is. Several are pooled by the D1 of Li, Raghunathan and Rubin (JASA 1991), with
    no more degrees of freedom than complete data would have.
    """
    (count, size), mean, within = est.shape, est.mean(axis=0), covariances.mean(axis=0)
    sds = np.sqrt(within.diagonal().clip(0))
    if not sds.all() or np.linalg.eigvalsh(within / np.outer(sds, sds))[0] < _SINGULAR:
        return np.nan
    statistic, df = float(mean @ np.linalg.solve(within, mean)) / size, complete_df
    if size == 1:
        pooled = pool(est, covariances[:, 0], complete_df)
        statistic, df = float((pooled.est[0] / pooled.sd[0]) ** 2), float(pooled.df[0])
    elif count > 1 and (increase := (1 + 1 / count) * np.trace(np.linalg.solve(within, np.cov(est.T))) / size) > 0:
        t = size * (count - 1)
        few = t * (1 + 1 / size) * (1 + 1 / increase) ** 2 / 2
        own = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2 if t > 4 else few
        statistic, df = statistic / (1 + increase), min(own, complete_df)
    return float(fdtrc(size, df, statistic) if np.isfinite(df) else chdtrc(size, size * statistic))

"""What every table of estimates shares."""

import math

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hbkmr_engine.arrays import Z_95, Floats
from hbkmr_engine.estimands.pooling import pool
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.survey import degrees_of_freedom


def with_interval(keys: pd.DataFrame, est: Floats, sd: Floats, df: Floats | float = math.inf) -> pd.DataFrame:
    """The keys, then est, sd and the paper's 95% interval, est ± 1.96 sd; or that of t on `df` degrees of freedom."""
    lower, upper = interval(est, sd, df)
    return keys.assign(est=est, sd=sd, lower=lower, upper=upper)


def interval(est: Floats, sd: Floats, df: Floats | float) -> tuple[Floats, Floats]:
    half = np.where(np.isfinite(df), stdtrit(df, 0.975), Z_95) * sd
    return est - half, est + half


def pooled_table(design: Design, keys: pd.DataFrame, est: Floats, variance: Floats) -> pd.DataFrame:
    """From each completed table's estimates and variances (tables, K).

    Under a survey or imputation it has each interval's `df`, and under imputation the `missing_information`.
    """
    pooled = pool(est, variance, degrees_of_freedom(design.survey))
    table = with_interval(keys, pooled.est, pooled.sd, pooled.df)
    if design.imputation:
        return table.assign(df=pooled.df, missing_information=pooled.missing_information)
    return table.assign(df=pooled.df) if design.survey else table

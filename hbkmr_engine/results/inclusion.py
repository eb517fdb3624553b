"""Posterior inclusion probabilities, each with its Monte Carlo error."""

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.prior import Prior

COLUMNS = [
    *("exposure", "pip", "mcse", "prior"),
    *("group", "group_pip", "group_mcse", "group_prior", "conditional_pip", "conditional_mcse"),
    "bayes_factor",
]


def inclusion_table(design: Design, draws: Draws) -> pd.DataFrame:
    """`conditional_pip` is the exposure's chance given that its group is in.

    `bayes_factor` is the posterior odds of inclusion over the prior odds. It is infinite where no draw left it out.

    Groups are numbered from 1: the named ones first, then each exposure that is in none.
    """
    spec = design.spec
    if not spec.selection:
        return pd.DataFrame(columns=COLUMNS)
    series = dict(zip(spec.exposures, inclusion_series(design.prior, draws), strict=True))

    rows, error = {}, draws.mcse
    for number, members in enumerate(spec.all_groups, 1):
        group = np.sum([series[name] for name in members], axis=0)
        pips = np.maximum([series[name].sum(axis=-1).mean() for name in members], 0.0)
        pips /= max(pips.sum(), 1.0)
        group_pip, group_error = min(pips.sum(), 1.0), error(group)
        for name, pip in zip(members, pips, strict=True):
            share = pip / group_pip if group_pip else np.nan
            # The delta method, for a ratio of two means.
            share_error = error(series[name] - share * group) / group_pip if group_pip else np.nan
            own = (name, pip, error(series[name]) if len(members) > 1 else group_error, 0.5 / len(members))
            rows[name] = (*own, number, group_pip, group_error, 0.5, share, share_error)
    table = pd.DataFrame([rows[name] for name in spec.exposures], columns=COLUMNS[:-1])
    return table.assign(bayes_factor=_odds(table["pip"]) / _odds(table["prior"]))


def _odds(probabilities: pd.Series) -> pd.Series:
    return probabilities / (1 - probabilities).clip(lower=0)


def share_with_none_in(design: Design, draws: Draws) -> float:
    """The posterior probability that no exposure is in the model."""
    is_empty = ~design.prior.exposures_r(draws.sample.points).any(axis=1)
    return float(np.average(is_empty, weights=draws.sample.point_weights))


def inclusion_series(prior: Prior, draws: Draws) -> Floats:
    """For each exposure, a series (chains, draws, 1 or 2) whose sums over the last axis have its probability as mean.

    Whether an exposure is in an offer, less the share of the surrogate's steps that it was in, has a mean of 0. As a
    control variate it takes out most of the noise, so the many cheap steps do the work of exact draws.
    """
    means, series = draws.deviations((prior.exposures_r(draws.sample.points) > 0).astype(float))
    if draws.offers:
        controls = np.moveaxis((prior.exposures_r(draws.offers.parameters) > 0) - draws.offers.active, -1, 0)
        slopes = (series.sum(axis=-1) * controls).sum(axis=(1, 2)) / np.maximum((controls**2).sum(axis=(1, 2)), 1.0)
        series[..., -1] -= slopes.clip(0, 1)[:, None, None] * controls
    series[..., -1] += means[:, None, None]
    return series

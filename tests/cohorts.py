"""Simulated data for the tests that need a fit, and are not about how it is found."""

import numpy as np

from hbkmr_engine import simulate


def plain_cohort(rows, seed=1):
    """The example's columns, with strong effects of lead and mercury. A weak signal takes several times the draws."""
    data = simulate(rows, seed).data
    effect = 30 + 12 * np.log(data["lead"]) - 6 * np.log(data["mercury"])
    return data.assign(behaviour_score=(data["behaviour_score"] + effect).round(1))

"""The Monte Carlo error that weighted draws report, against the spread of many runs on a toy posterior."""

from dataclasses import replace

import numpy as np
import pytest

from hbkmr_engine.inference.draws import Draws, Offers
from hbkmr_engine.mcmc.diagnostics import mcse
from hbkmr_engine.mcmc.exchange import Thresholds, sample_weights
from hbkmr_engine.solvers.choice import DENSE, SolverSettings

RUNS, CHAINS, WALKERS, ROUNDS = 400, 4, 32, 12


def runs(correlation, noise, jump, cut):
    """The surrogate is a standard normal. It errs by `noise` everywhere, and is too low by `jump` above the `cut`."""
    rng, count, trace = np.random.default_rng(1), RUNS * CHAINS, []
    x, lineage = rng.normal(size=(WALKERS + 1, count)), np.arange(WALKERS + 1)[:, None].repeat(count, 1)
    log_weights = np.zeros_like(x)
    for _ in range(ROUNDS + 2):
        x[1:] = correlation * x[1:] + (1 - correlation**2) ** 0.5 * rng.normal(size=(WALKERS, count))
        log_weights[1:] = noise * rng.normal(size=(WALKERS, count)) + jump * (x[1:] > cut)
        thresholds = Thresholds(count, rng)
        for turn in range(1, WALKERS + 1):
            offered = [array[turn].copy() for array in (x, lineage, log_weights)]
            taken = thresholds.accept(log_weights[0], log_weights[turn])
            for array in (x, lineage, log_weights):
                array[0, taken], array[turn, taken] = array[turn, taken], array[0, taken]
            trace.append(np.stack([[x[0], lineage[0], log_weights[0]], offered], axis=-1))
    by_run = np.array(trace[2 * WALKERS :]).reshape(-1, 3, RUNS, CHAINS, 2).transpose(2, 1, 3, 0, 4)
    for points, lineages, logs in by_run:
        weights, (held, offered) = sample_weights(logs), np.moveaxis(lineages.astype(int), -1, 0)
        offers = Offers(points[..., 1:], weights.values, points[..., :0], held, offered, *weights[1:])
        yield Draws(points[..., :1], points[..., :0], SolverSettings(DENSE), offers=offers)


@pytest.mark.parametrize(
    ("correlation", "noise", "jump", "cut"),
    [(0.05, 0.3, 2.5, 1.75), (0.6, 0.6, 0, 0)],
    ids=["a thin surrogate", "slow walkers"],
)
def test_the_reported_error_is_the_spread_over_runs(correlation, noise, jump, cut):
    def summarised(draws):
        (mean,), (shares,) = draws.deviations(1.0 * (draws.sample.points > cut))
        return mean, draws.mcse(shares), mcse(shares.sum(axis=-1))

    every = list(runs(correlation, noise, jump, cut))
    means, errors, in_time = np.array([summarised(draws) for draws in every]).T
    assert errors.mean() / means.std() == pytest.approx(1, abs=0.1)
    if jump:  # Taking the weights as known makes it too small.
        known = [replace(one, offers=one.offers._replace(slopes=0 * one.offers.slopes)) for one in every]
        assert np.mean([summarised(draws)[2] for draws in known]) < 0.85 * means.std() < in_time.mean()
    else:  # So does looking only at successive draws.
        assert in_time.mean() < 0.85 * means.std()

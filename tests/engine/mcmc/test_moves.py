"""Each move, and the exchange with a surrogate, against targets whose answer is known. A wrong move must fail."""

from functools import partial

import numpy as np
import pytest
from scipy.special import digamma, polygamma

from hbkmr_engine.families.base import NormalPrior
from hbkmr_engine.inference import jumps
from hbkmr_engine.inference.mixture import Mixture, Resample
from hbkmr_engine.mcmc import exchange
from hbkmr_engine.mcmc.moves import Leap, Redraw, WideStep
from hbkmr_engine.mcmc.walkers import MoveSet, Walkers
from hbkmr_engine.model.prior import Prior

# The approximation is off on purpose: the moves must be right whatever it is.
MEAN, COVARIANCE = np.array([0.9, 0.0]), np.array([[1.0, 0.5], [0.5, 1.2]])
BOTH, FIRST, SECOND = np.array([0, 1]), np.array([0]), np.array([1])


def skewed(theta):
    """exp(a) is Gamma(2), and b given a is N(a, 1/4)."""
    a, b = theta.T
    return 2 * a - np.exp(a) - 2 * (b - a) ** 2


def walk(target, moves, start, steps=300, count=6000):
    """Where that many independent walkers end."""
    rng, start = np.random.default_rng(1), np.array(start, float)
    walkers = Walkers(target, MoveSet([(move, 1) for move in moves]), np.broadcast_to(start, (count, start.shape[-1])))
    for _ in range(steps):
        walkers.step(rng)
    return walkers.theta


def errors_in_sds(values, truths):
    return max(abs(v.mean() - truth) / v.std() * v.size**0.5 for v, truth in zip(values, truths, strict=True))


def skewed_error(draws):
    a, b = np.moveaxis(draws - digamma(2), -1, 0)
    return errors_in_sds([a, a**2, b, b**2], [0, polygamma(1, 2), 0, polygamma(1, 2) + 0.25])


@pytest.mark.parametrize(
    "moves",
    [
        [Redraw(MEAN, COVARIANCE, BOTH, 1.0)],
        [Redraw(MEAN, COVARIANCE, BOTH, 0.6)],
        [Redraw(MEAN, COVARIANCE, FIRST, 1.0), Redraw(MEAN, COVARIANCE, SECOND, 0.7)],
        [WideStep(COVARIANCE, BOTH)],
    ],
    ids=["whole", "partial", "blocks", "wide"],
)
def test_a_move_keeps_a_skewed_target(moves):
    assert skewed_error(walk(skewed, moves, MEAN)) < 3.5


def test_a_move_without_its_proposal_ratio_fails():
    redraw = Redraw(MEAN, COVARIANCE, BOTH, 1.0)
    assert skewed_error(walk(skewed, [lambda theta, rng: (redraw(theta, rng)[0], np.zeros(len(theta)))], MEAN)) > 8


def poor(theta):
    return skewed(0.85 * theta - 0.3)


def test_exchanges_with_a_poor_surrogate_have_the_exact_target():
    moves, rng = [Redraw(MEAN, COVARIANCE, BOTH)], np.random.default_rng(2)
    offers = walk(poor, moves, MEAN, 40, 25 * 4000).reshape(25, 4000, 2)
    chains = offers[0].copy()
    assert skewed_error(chains) > 8
    thresholds = exchange.Thresholds(len(chains), rng)
    for offered in offers[1:]:
        taken = thresholds.accept(skewed(chains) - poor(chains), skewed(offered) - poor(offered))
        chains[taken] = offered[taken]
    assert skewed_error(chains) < 3.5


def test_a_heavy_state_is_held_in_proportion_to_its_weight_and_never_much_longer():
    rng, count = np.random.default_rng(3), 4000
    thresholds, held, history = exchange.Thresholds(count, rng), np.zeros(count), []
    for _ in range(600):
        offered = np.log(12) * (rng.random(count) < 0.002)
        held = np.where(thresholds.accept(held, offered), offered, held)
        history.append(held > 0)
    history = np.array(history[100:])
    assert errors_in_sds([history.mean(axis=0)], [0.024 / 1.022]) < 3.5
    for length, share in ((5, 0.5), (30, 0.005)):  # With fresh numbers, 8% of the states would last 30 more draws.
        lasting = np.lib.stride_tricks.sliding_window_view(history, length + 1, axis=0).all(axis=-1).mean()
        assert (lasting / history.mean() > share) == (length == 5)


@pytest.mark.parametrize("surrogate", [poor, lambda theta: skewed(1.25 * theta + 0.4)], ids=["wide", "thin"])
def test_draws_and_offers_are_one_sample_under_their_weights(surrogate):
    both = np.vstack([walk(target, [Redraw(MEAN, COVARIANCE, BOTH)], MEAN, 60) for target in (skewed, surrogate)])
    log_weights = (skewed(both) - surrogate(both) + 700).reshape(2, -1).T
    weights, a = exchange.sample_weights(log_weights).values, both[:, 0].reshape(2, -1).T - digamma(2)
    sums = [(weights * each).sum(axis=1) for each in (a, a**2 - polygamma(1, 2))]
    assert errors_in_sds(sums, [0, 0]) < 3.5
    assert errors_in_sds([a.sum(axis=1)], [0]) > 8
    assert weights.max() <= exchange.HANDOVER / 2 and weights.sum(axis=1).mean() == pytest.approx(1, abs=0.03)
    assert exchange.sample_weights(np.vstack([log_weights, [700, -np.inf]])).values[-1, 1] == 0


def test_leaps_weigh_two_distant_modes():
    def two_modes(theta):
        return np.logaddexp(np.log(0.8) - theta[:, 0] ** 2 / 2, np.log(0.2) - (theta[:, 0] - 40) ** 2 / 2)

    ends = walk(two_modes, [WideStep(np.eye(1), FIRST), Leap(np.array([[0.2], [39.9]]))], [40])
    assert errors_in_sds([ends > 20], [0.2]) < 3.5


def test_trading_noise_for_h_keeps_the_prior():
    prior = Prior(((0,),), own=(NormalPrior("gamma", 2, 1),), sd_bound=2)
    starts = np.random.default_rng(0).normal(size=(6000, 4))
    ends = walk(prior.log_density, [partial(jumps.absorb, prior)], starts, 8)
    u, _, level, slope = ends.T
    assert (ends != starts).any(axis=1).mean() > 0.8
    assert errors_in_sds([u, u**2, level, level**2, slope**2], [0, 1, 0, 1, 1]) < 3.5


def prior_alone(groups, names):
    """Which exposures are active, and their u, with the likelihood switched off."""
    prior = Prior(groups, own=(NormalPrior("gamma", 1, 1000),), selecting=True)
    moves = [partial(getattr(jumps, name), prior) for name in names]
    moves.append(
        Redraw(np.zeros(prior.n_continuous), np.eye(prior.n_continuous), np.arange(prior.blocks["r"].stop), 1.0)
    )
    ends = walk(prior.log_density, moves, np.zeros(prior.blocks.size), 200, 4000)
    return prior.active(ends), ends[:, prior.blocks["r"]]


@pytest.mark.parametrize("names", [["flip"], ["resize"], ["flip", "trade", "resize"]], ids="+".join)
def test_without_a_likelihood_each_of_three_is_in_half_the_time_and_none_a_quarter(names):
    active, u = prior_alone(((0,), (1,), (2,)), names)
    values = [*np.moveaxis(active, -1, 0), ~active.any(axis=-1), u[..., 0] * active[..., 0]]
    assert errors_in_sds(values, [0.5, 0.5, 0.5, 0.25, 0]) < 3.5
    assert np.abs(active.mean(axis=0) - 0.5).max() < 0.04


@pytest.mark.parametrize("names", [["flip"], ["resize", "trade"], ["flip", "switch", "trade"]], ids="+".join)
def test_without_a_likelihood_groups_of_unequal_size_are_equally_likely(names):
    active, _ = prior_alone(((0,), (1, 2), (3, 4, 5, 6)), names)
    groups = [active[..., 0], active[..., 1:3].sum(axis=-1), active[..., 3:].sum(axis=-1)]
    assert max(group.max() for group in groups) == 1
    assert errors_in_sds([*groups, active[..., 2], active[..., 6]], [0.5, 0.5, 0.5, 0.25, 0.125]) < 3.5


@pytest.mark.parametrize("chance", [1.0, 0.4])
@pytest.mark.parametrize("selecting", [True, False])
def test_resampling_from_a_wrong_mixture_keeps_the_prior(chance, selecting):
    groups = ((0,), (1, 2), (3, 4, 5, 6)) if selecting else ((0,), (1,), (2,))
    prior, rng = Prior(groups, (NormalPrior("gamma", 1, 1),), selecting, modifier_inputs=1), np.random.default_rng(0)
    wrong = rng.normal(0.5, 1.2, (600, prior.blocks.size)) + rng.choice([-0.8, 0.8], (600, 1))
    if selecting:
        wrong[:, prior.blocks["choices"]] = np.where(
            rng.random((600, 3)) < 0.3, -1, rng.integers(0, [1, 2, 4], (600, 3))
        )
    move = Resample(prior, Mixture.fitted(prior, wrong), chance)
    ends = walk(prior.log_density, [move], np.zeros(prior.blocks.size), 150, 3000)
    u, active = ends[:, prior.blocks.positions("tau", "r", "modifier")].T, prior.active(ends)
    assert errors_in_sds([*u, *u**2, u[0] * u[1]], [0] * 5 + [1] * 5 + [0]) < 3.5
    if selecting:
        assert errors_in_sds([*active.T[[0, 2, 3]], ~active.any(axis=1)], [0.5, 0.25, 0.125, 0.25]) < 3.5
    unweighted = walk(
        prior.log_density, [lambda theta, rng: (move(theta, rng)[0], np.zeros(len(theta)))], ends, 30, 3000
    )
    assert errors_in_sds([unweighted[:, 0] ** 2], [1]) > 8

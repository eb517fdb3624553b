"""Chains on a costly density, fed by walkers on a cheap surrogate for it.

The joint target is the exact density p for each chain's state, times the surrogate q for each walker's. A chain and a
walker exchange states with probability min(1, w(walker's) / w(chain's)), where w = p/q. That is replica exchange
(Geyer, Interface 1991), so the chains' target is p however poor q is. A good q makes nearly every draw a fresh one.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from hbkmr_engine.arrays import Bools, Floats

# No chain would ever accept a weight that is smaller by this much, and clipping there keeps the bracket finite.
_LOG_WEIGHT_RANGE = 200.0
_GOLDEN = (5**0.5 - 1) / 2
HANDOVER = 4.0  # the w past which draws count for more than offers; no offer's weight exceeds half of it


class Thresholds:
    """Each chain's uniform number, which the ratio of the weights must exceed for an exchange.

    It is part of the state, and moves round the unit interval by the golden ratio (Neal, arXiv:2001.11950). A state of
    weight w is then held for about w draws. Fresh numbers would now and then hold it for five times as long.
    """

    def __init__(self, chains: int, rng: np.random.Generator) -> None:
        self._values = rng.random(chains)

    def accept(self, held: Floats, offered: Floats) -> Bools:
        """Which chains exchange, from log w of the states that they hold and of those on offer."""
        self._values = 1 - (_GOLDEN - self._values) % 1  # in (0, 1]
        logs = np.log(self._values)
        is_accepted = offered > held + logs
        # Scaled so, it is still uniform, and would accept the exchange back.
        self._values[is_accepted] = np.exp((held + logs)[is_accepted] - offered[is_accepted])
        return is_accepted


class Weights(NamedTuple):
    """The weights rest on a ratio of normalising constants, which is estimated from the same draws.

    `slopes` are their derivatives in the ratio's log, and `ratio_errors` are the pairs' shares of that log's error.
    """

    values: Floats
    slopes: Floats
    ratio_errors: Floats


def sample_weights(log_weights: Floats) -> Weights:
    """Weights that make the draws from p and the offers from q one sample from p. A pair's add up to about 1.

    `log_weights` (…, 2) is log w of each draw and its offer. For any share s(w), weights of 1 − s for the draws and
    w s for the offers are right (Veach and Guibas, SIGGRAPH 1995). A draw is only an earlier offer, held for a random
    time. So s = 1 / (1 + (w / `HANDOVER`)²) leaves the offers nearly all the weight, except where q is too thin.
    """
    centred = np.clip(
        log_weights - np.median(log_weights[log_weights > -np.inf]), -_LOG_WEIGHT_RANGE, _LOG_WEIGHT_RANGE
    )
    # The ratio of the two normalising constants, by bridge sampling (Meng and Wong, Statistica Sinica 1996).
    shift = brentq(lambda by: expit(centred + by).mean() - 0.5, -2 * _LOG_WEIGHT_RANGE, 2 * _LOG_WEIGHT_RANGE)
    balance = expit(centred + shift)
    drawn, offered = np.moveaxis(
        np.clip(centred + shift - np.log(HANDOVER), -_LOG_WEIGHT_RANGE, _LOG_WEIGHT_RANGE), -1, 0
    )
    values = np.stack([expit(2 * drawn), HANDOVER / 2 / np.cosh(offered)], axis=-1) * (log_weights > -np.inf)
    slopes = values * np.stack([2 * expit(-2 * drawn), -np.tanh(offered)], axis=-1)
    # If draws and offers do not overlap at all, the sum is 0, and so are the slopes.
    return Weights(values, slopes, (1 - balance.sum(axis=-1)) / max((balance * (1 - balance)).sum(), 1.0))

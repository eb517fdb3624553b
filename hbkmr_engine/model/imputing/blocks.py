"""The predictors of the imputation's regressions, in blocks that can be worked out for many candidates at once.

They span the same functions as `coding.py`'s features, but take arrays, since a table is too slow for an inner loop.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import boxcox

from hbkmr_engine.arrays import Bools, Floats
from hbkmr_engine.model.imputing.regressions import Linear
from hbkmr_engine.model.splines import knots_of

BUMPS = np.arange(-2.0, 3.0)  # their centres in sds from an exposure's mean; each is one sd wide
PAIR_SIZE = 0.3  # of the product of two exposures, beside a bump under the same prior
FARTHEST = 3.0  # in sds: a variance predictor or a factor of a pair counts as no further out
POWERS = np.array([1.0, 0.5, 0.0])  # of Box and Cox
CLEAR_GAIN = 4.0  # the log likelihood that a root or a log must add

# Each column on the analysis's scale, or a category's codes. The arrays broadcast against each other.
Values = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Block:
    """Predictors that `of` works out from these `columns`, along a new last axis."""

    columns: frozenset[str]
    of: Callable[[Values], Floats]


def stacked(blocks: Sequence[Block], found: Mapping[Block, Floats], first: Floats) -> Floats:
    return np.hstack([first, *(found[block] for block in blocks)])


def linear(name: str, values: Values, is_category: bool) -> Block:
    """A number, or the indicators of the levels that occur, but for the first."""
    if is_category:
        levels = np.unique(values[name])[1:]
        return _standardised([name], lambda new: 1.0 * (new[name][..., None] == levels), values)
    return _standardised([name], lambda new: new[name][..., None], values)


def straightened(name: str, values: Values, x: Floats, rows: Bools) -> Block:
    """A number, or its root or its log if a regression on `x` in these `rows` fits that clearly better."""
    column = values[name]
    if column.min() < 0 or len(np.unique(column[rows])) < 3 or rows.sum() < 2 * x.shape[1]:
        return linear(name, values, False)
    least = column[column > 0].min()
    shift = 0.0 if column.min() > 0 else least
    logs = np.log(column[rows] + shift)
    powered = boxcox(np.exp(logs - logs.mean())[:, None], POWERS)  # so that every Jacobian is 1
    regression = Linear(x[rows])
    heights = -0.5 * regression.degrees * np.log((regression.fit(powered - powered.mean(axis=0))[1] ** 2).sum(axis=0))
    if not heights.max() > heights[0] + CLEAR_GAIN:
        return linear(name, values, False)
    power = POWERS[heights.argmax()]
    return _standardised([name], lambda new: boxcox(np.maximum(new[name] + shift, least), power)[..., None], values)


def spline(name: str, values: Values) -> Block:
    """What a natural cubic spline adds to a line (Hastie, Tibshirani and Friedman 2009, section 5.2.1)."""
    return _standardised([name], partial(_bends, name, knots_of(values[name])), values)


def _bends(name: str, knots: Sequence[float], values: Values) -> Floats:
    column = values[name]
    if len(knots) < 3:
        return np.empty((*column.shape, 0))
    *cubes, last = (beyond * beyond * beyond for beyond in (np.maximum(column - knot, 0) for knot in knots))
    *parts, base = ((cube - last) / (knots[-1] - knot) for cube, knot in zip(cubes, knots, strict=False))
    return np.stack([part - base for part in parts], axis=-1)


def product(first: Block, second: Block) -> Block:
    def of(values: Values) -> Floats:
        crossed = first.of(values)[..., :, None] * second.of(values)[..., None, :]
        return crossed.reshape(*crossed.shape[:-2], crossed.shape[-2] * crossed.shape[-1])

    return Block(first.columns | second.columns, of)


def bounded(line: Block) -> Block:
    return Block(line.columns, lambda values: line.of(values).clip(-FARTHEST, FARTHEST))


def bumps(line: Block) -> Block:
    """Bell curves along an exposure, which under a normal prior stand in for the kernel."""
    return Block(line.columns, lambda values: np.exp(-0.5 * (line.of(values) - BUMPS) ** 2))


def pair(first: Block, second: Block) -> Block:
    """The interaction of two exposures."""
    both = product(bounded(first), bounded(second))
    return Block(both.columns, lambda values: PAIR_SIZE * both.of(values))


def modified(exposure: Block, modifier: Block) -> Block:
    """How an exposure's slope changes with the modifier."""
    return product(bounded(exposure), bounded(modifier))


def _standardised(columns: Sequence[str], of: Callable[[Values], Floats], values: Values) -> Block:
    """Less the predictors that do not vary."""
    found = of(values)
    if not (varies := np.ptp(found, axis=0) > 0).all():
        return _standardised(columns, lambda new: of(new)[..., varies], values)
    centre, scale = found.mean(axis=0), found.std(axis=0)
    return Block(frozenset(columns), lambda new: (of(new) - centre) / scale)

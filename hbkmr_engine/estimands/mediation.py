"""Natural and controlled effects through one mediator, from a fit of it and a fit of the outcome (Devick et al. 2022).

Y(z, M(z′)) is the expected outcome with all exposures at z, averaged over the rows and over each row's distribution of
the mediator under z′. That distribution is summed over exactly if it has two values, and by quadrature if it is normal.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands import e_values
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw, LatentDraw
from hbkmr_engine.messages import Message, Severity
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.support import Support
from hbkmr_engine.posterior.joint import JointDraws
from hbkmr_engine.posterior.table import TablePosterior
from hbkmr_engine.preparing.conversion import untransformed

QUANTILES = (0.25, 0.75)
HELD_QUANTILES = (0.25, 0.5, 0.75)  # of the mediator, for the controlled effects
TOTAL, DIRECT, INDIRECT = "total", "direct", "indirect"
TO_MEDIATOR, TO_OUTCOME = "exposures_to_mediator", "mediator_to_outcome"
PROPORTION = ["proportion", "proportion_lower", "proportion_upper"]
DRAWS, BATCH = 2000, 100  # Only a batch of the draws is held for every row at once.
NODES = 9  # of the Gauss–Hermite rule, which is exact for a polynomial of degree 17
# h is drawn on a grid of the mediator, in its sds. A cubic spline through that follows the kernel even at ρ = 0.01.
GRID_STEP, GRID_MARGIN, MOST_GRID_POINTS = 0.3, 3.0, 200
ROUNDING = 1e-5  # on the model's scale. Under selection an effect is often 0, and rounding must not give it a sign.


class Effects(NamedTuple):
    """The tables that `Mediation` describes."""

    effects: pd.DataFrame
    paths: pd.DataFrame


class _Drawn(NamedTuple):
    h: Floats
    rest: Floats
    beta: Floats
    gamma: Floats  # empty for a yes/no outcome


class _Batch:
    """A collector. Each copy of a point gets its own draw of what the point leaves open."""

    def __init__(self, joint: JointDraws, draws: Draws, first_seed: int) -> None:
        self._joint, self.drawn = joint, list[_Drawn]()
        self._ends = first_seed + np.r_[0, draws.sample.point_weights.cumsum().round()].astype(int)

    def measure(self, draw: Draw | LatentDraw, point: int) -> list[_Drawn]:
        seeds, gamma = range(self._ends[point], self._ends[point + 1]), draw.parameters.own.get("gamma", np.empty(0))
        return [_Drawn(*self._joint.with_coefficients(draw, seed), gamma) for seed in seeds]

    def add(self, measured: list[_Drawn], point: int) -> None:
        self.drawn += measured


def _drawn(part: TablePosterior, profiles: Floats, stream: int) -> Iterator[_Drawn]:
    """Equally weighted draws in a random order. Those of different `stream`s share no random numbers."""
    sample, rng = part.draws.sample, np.random.default_rng([part.design.spec.seed, stream, DRAWS])
    ends, joint = sample.point_weights.cumsum(), JointDraws(part.design, profiles)
    picks: Ints = rng.permutation(np.searchsorted(ends, (np.arange(DRAWS) + 0.5) / DRAWS * ends[-1]))
    for start in range(0, DRAWS, BATCH):
        chosen = picks[start : start + BATCH]
        points = sample.points[chosen][None]
        latents = sample.latents[chosen][None, :, None] if len(sample.latents) else None
        some = Draws(points, points[..., :0], part.draws.solver, latents=latents)
        drawn = TablePosterior(part.design, some).draw_jointly(_Batch(joint, some, stream * DRAWS + start)).drawn
        yield from (drawn[place] for place in rng.permutation(len(drawn)))


class _Mediator:
    """The mediator's distribution in each row under two profiles of the exposures, on the scale of its own model."""

    def __init__(self, design: Design, quantiles: tuple[float, float]) -> None:
        self._design, self.is_continuous = design, design.family.is_continuous
        self.profiles, self.observed = ends(design, quantiles), design.matrices.y
        self.grid = self.held = np.array([0.0, 1.0])
        if self.is_continuous:
            low, high, sd = self.observed.min(), self.observed.max(), self.observed.std()
            count = min(math.ceil(((high - low) / sd + 2 * GRID_MARGIN) / GRID_STEP) + 1, MOST_GRID_POINTS)
            self.grid = np.linspace(low - GRID_MARGIN * sd, high + GRID_MARGIN * sd, count)
            self.held = np.quantile(self.observed, HELD_QUANTILES)
        # An exposure that is a variance predictor moves the variance too.
        features = design.coding.exposures
        settings = ({f.column: f.restore(z) for f, z in zip(features, each, strict=True)} for each in self.profiles)
        self._w = np.array([design.coding.predictors(design.transformed.assign(**each))[2] for each in settings])
        self._nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
        self._weights = weights / weights.sum()

    def distributions(self, drawn: _Drawn) -> tuple[Floats, Floats]:
        """Values and their probabilities, each (2 profiles, values, rows) or able to be broadcast to that."""
        mean = self._design.family.mean(drawn.h[:, None] + drawn.rest)[:, None]
        if not self.is_continuous:
            return np.tile(self.grid[:, None], (2, 1, 1)), np.concatenate([1 - mean, mean], axis=1)
        sd = np.exp(self._w @ drawn.gamma / 2)[:, None]
        return mean + sd * self._nodes[:, None], np.tile(self._weights[:, None], (2, 1, 1))

    def controlled(self) -> pd.DataFrame:
        """The name of each controlled effect, and the value that it holds the mediator `at`, in the file's units."""
        design, name = self._design, self._design.spec.outcome
        if not self.is_continuous:
            return pd.DataFrame({"effect": ["controlled_0", "controlled_1"], "at": design.data[name].cat.categories})
        values = untransformed(design.coding.outcome.restore(self.held), design.spec.transform(name))
        return pd.DataFrame({"effect": [f"controlled_{100 * q:.0f}" for q in HELD_QUANTILES], "at": values})


class _Outcome:
    """The expected outcome as a function of the mediator, which moves both a kernel input and a linear term."""

    def __init__(self, design: Design, mediator: _Mediator, quantiles: tuple[float, float]) -> None:
        self._design, self._mediator, data = design, mediator, design.matrices
        self._place = [feature.column for feature in design.coding.covariates].index(str(design.spec.modifier))
        # The two fits have the same rows, and each of these is a linear function of the mediator as its own fit has it.
        inputs = np.polyval(np.polyfit(mediator.observed, data.modifier[:, 0], 1), mediator.grid)
        self._step = np.polyfit(mediator.observed, data.x[:, self._place], 1)[0]
        self.exposures = ends(design, quantiles)
        self.profiles = np.array([[[*z, value] for value in inputs] for z in self.exposures])

    def expected(self, drawn: _Drawn, values: Floats, chances: Floats) -> Floats:
        """Y(a, M(a)), Y(b, M(a)) and Y(b, M(b)); then Y(a, m) for each m that is held, and likewise Y(b, m)."""
        from scipy.interpolate import CubicSpline

        mediator, slope = self._mediator, drawn.beta[self._place] * self._step
        curves, rest = [CubicSpline(mediator.grid, h) for h in drawn.h], drawn.rest - slope * mediator.observed

        def mean(z: int, m: Floats) -> Floats:
            return self._design.family.mean(curves[z](m.clip(*mediator.grid[[0, -1]])) + slope * m + rest)

        pairs = ((0, 0), (1, 0), (1, 1))
        natural = [(mean(z, values[given]) * chances[given]).sum(axis=0).mean() for z, given in pairs]
        return np.concatenate([natural, *(mean(z, mediator.held[:, None]).mean(axis=1) for z in (0, 1))])


def ends(design: Design, quantiles: tuple[float, float]) -> Floats:
    """The two profiles (2, M) that the exposures move between. Raises `InputError` if they are the same."""
    profiles = Profiles(design).at(quantiles)
    if (profiles[0] == profiles[1]).all():
        words = (
            f"Every exposure has the same value at the quantiles {quantiles[0]:g} and {quantiles[1]:g}, so there is no "
            "effect to divide. Choose quantiles that are further apart."
        )
        raise InputError(Message("same-profiles", Severity.ERROR, words))
    return profiles


def evaluate(outcome: TablePosterior, mediator: TablePosterior, quantiles: tuple[float, float]) -> Effects:
    """The two fits' draws are paired independently. Intervals are the draws' 2.5% and 97.5% points."""
    design, through = outcome.design, _Mediator(mediator.design, quantiles)
    model, expected, shifts = _Outcome(design, through, quantiles), [], []
    for first, second in zip(_drawn(mediator, through.profiles, 0), _drawn(outcome, model.profiles, 1), strict=True):
        values, chances = through.distributions(first)
        expected.append(model.expected(second, values, chances))
        shifts.append(np.diff((values * chances).sum(axis=1).mean(axis=1))[0])
    before, between, after, *held = np.transpose(expected)
    at_a, at_b = np.split(np.array(held), 2)
    scale, controlled = design.coding.outcome.scale, through.controlled()
    direct, indirect = scale * _rounded(between - before), scale * _rounded(after - between)
    table = _summarised([direct + indirect, direct, indirect, *(scale * _rounded(at_b - at_a))])
    table.insert(0, "effect", [TOTAL, DIRECT, INDIRECT, *controlled["effect"]])
    table["at"] = [None] * 3 + list(controlled["at"])
    table[[*PROPORTION, *e_values.COLUMNS]] = np.nan
    table.loc[2, PROPORTION] = proportion(direct, indirect)
    if design.family.is_continuous:
        found = e_values.conversion(design).e_values(*table.loc[:0, ["est", "lower", "upper"]].to_numpy().T)
    else:
        found = e_values.e_values(*_summarised([after / before])[["est", "lower", "upper"]].to_numpy().T)
    table.loc[0, e_values.COLUMNS] = np.ravel(found)
    table["supported"] = bool(Support.of(design).holds(model.exposures).all())
    shift = mediator.design.coding.outcome.scale * _rounded(np.array(shifts))
    paths = _summarised([shift, scale * (at_b[-1] - at_b[0])])
    paths.insert(0, "path", [TO_MEDIATOR, TO_OUTCOME])
    return Effects(table, paths)


def proportion(direct: Floats, indirect: Floats) -> list[float]:
    """The indirect effect over the total, and the draws' interval for that.

    It has no meaning, and is NaN, unless the total's interval leaves out 0 and both parts' estimates have its sign.
    """
    total = direct + indirect
    signs = np.sign([*np.quantile(total, [0.025, 0.975]), direct.mean(), indirect.mean()])
    if abs(signs.sum()) < len(signs):
        return [math.nan] * len(PROPORTION)
    shares = indirect[total != 0] / total[total != 0]
    return [indirect.mean() / total.mean(), *np.quantile(shares, [0.025, 0.975])]


def _rounded(differences: Floats) -> Floats:
    return np.where(np.abs(differences) < ROUNDING, 0.0, differences)


def _summarised(draws: list[Floats]) -> pd.DataFrame:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    return pd.DataFrame({"est": np.mean(draws, axis=1), "sd": np.std(draws, axis=1), "lower": lower, "upper": upper})

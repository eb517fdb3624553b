"""The expected outcome, averaged over a fit's rows as observed and as changed, in each draw (Keil et al. 2018).

Only the averages are kept from a draw, so memory does not grow with rows × draws.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands import e_values
from hbkmr_engine.estimands.expectations import STEP
from hbkmr_engine.estimands.interventions import Changed, Intervention
from hbkmr_engine.estimands.scenarios import CUT, RANGES, Scenario
from hbkmr_engine.estimands.tables import pooled_table
from hbkmr_engine.families.base import Own
from hbkmr_engine.families.continuous import Continuous
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw, LatentDraw
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.contrasts import Contrasts, RowAverages, row_shares
from hbkmr_engine.posterior.joint import JointDraws
from hbkmr_engine.posterior.sandwich import Linear, correct
from hbkmr_engine.posterior.table import TablePosterior
from hbkmr_engine.progress import finish, repeatable

# Of all completed tables together. They put an estimate within 3% of its sd.
DRAWS, LEAST_DRAWS_A_TABLE = 1200, 40
MEASURES = ("before", "after", "difference", "ratio")
_MOST_ERRORS = 2.5  # standard errors, between the observed share beyond a cut-off and the model's
MEAN, ABOVE, BELOW = "mean", "share_above", "share_below"


class _Quantity(NamedTuple):
    """`of_rows` gives each row's value from η (…, rows), its variance predictors and the family's parameters."""

    name: str
    of_rows: Callable[[Floats, Floats, Own], Floats]
    measures: Sequence[str] = MEASURES

    def compared(self, before: Floats, after: Floats) -> list[Floats]:
        """Its measures. A mean's ratio is that of the geometric means."""
        with np.errstate(all="ignore"):
            ratio = np.exp(after - before) if self.name == MEAN else np.where(after == before, 1.0, after / before)
        return [before, after, after - before, ratio][: len(self.measures)]

    def gradients(self, before: float, after: float) -> list[tuple[float, float]]:
        """Of each measure in `before` and `after`, up to a factor."""
        ratio = after / before if self.name != MEAN and before > 0 else 1.0
        return [(1.0, 0.0), (0.0, 1.0), (-1.0, 1.0), (-ratio, 1.0)][: len(self.measures)]


def _quantities(intervention: Intervention) -> list[_Quantity]:
    design, family, threshold = intervention.design, intervention.family, intervention.threshold
    if not isinstance(family, Continuous):
        return [_Quantity(family.average, lambda eta, w, own: family.expected(eta, own))]
    measures = MEASURES if design.spec.transform(design.spec.outcome) == "log" else MEASURES[:-1]
    mean = _Quantity(MEAN, lambda eta, w, own: design.coding.outcome.restore(eta), measures)
    if threshold is None:
        return [mean]
    name, sign = (BELOW, 1) if intervention.scenario.above is None else (ABOVE, -1)

    def share(eta: Floats, w: Floats, own: Own) -> Floats:
        return family.error_cdf(sign * (threshold - eta) * np.exp(-(w * own["gamma"]).sum(axis=-1) / 2), own)

    return [mean, _Quantity(name, share)]


class _Measured(NamedTuple):
    averages: Floats  # (copies of the draw, quantities, the observed rows and then each scenario)
    eta: Floats
    own: Own


class _Averages:
    """A collector, for scenarios that are of the same rows. Rows keep their covariates, modifier and cluster."""

    def __init__(
        self, table: Design, draws: Draws, quantities: Sequence[_Quantity], after: Sequence[Changed], first_seed: int
    ) -> None:
        self._first_seed = first_seed
        self._table, self._quantities, self._rows = table, quantities, after[0].rows
        self._z = np.array([table.matrices.z[self._rows], *(each.z for each in after)])
        self._w = np.array([table.matrices.w[self._rows], *(each.w for each in after)])
        shares = (row_shares(table) * (table.data[table.spec.offset].to_numpy() if table.spec.offset else 1))[
            self._rows
        ]
        self._shares, self._joint = shares / shares.sum(), JointDraws(table, self._z)
        self._ends = np.r_[0, draws.sample.point_weights.cumsum().round()].astype(int)
        self._averages: list[Floats] = []
        self._mean_eta, self._mean_own = np.zeros(self._z.shape[:-1]), dict[str, Floats]()

    def measure(self, draw: Draw | LatentDraw, point: int) -> _Measured:
        """Each copy of a point gets its own draw of what the point leaves open."""
        averages, total, own = [], np.zeros(self._mean_eta.shape), draw.parameters.own
        for number in range(self._ends[point], self._ends[point + 1]):
            h, rest = self._joint.at(draw, self._first_seed + number)
            total += (eta := h + rest[self._rows])
            averages.append(
                [(each.of_rows(eta, self._w, own) * self._shares).sum(axis=-1) for each in self._quantities]
            )
        return _Measured(np.array(averages), total, own)

    def add(self, measured: _Measured, point: int) -> None:
        self._averages.append(measured.averages)
        self._mean_eta += measured.eta / self._ends[-1]
        for name, value in measured.own.items():
            self._mean_own[name] = self._mean_own.get(name, 0) + value * len(measured.averages) / self._ends[-1]

    def results(self) -> Floats:
        """(scenarios × quantities × measures, draws)."""
        averages = np.concatenate(self._averages).transpose(1, 2, 0)
        return np.array(
            [
                measure
                for k in range(1, len(self._z))
                for quantity, own in zip(self._quantities, averages, strict=True)
                for measure in quantity.compared(own[0], own[k])
            ]
        )

    def linearised(self) -> list[Linear]:
        """Each result to first order in h and β, around the posterior means."""
        means, found = np.concatenate(self._averages).mean(axis=0), []
        for k in range(1, len(self._z)):
            z, w, eta = self._z[[0, k]], self._w[[0, k]], self._mean_eta[[0, k]]
            for quantity, mean in zip(self._quantities, means, strict=True):
                high, low = (quantity.of_rows(eta + step, w, self._mean_own) for step in (STEP, -STEP))
                found += [
                    self._linear(z, (high - low) * np.c_[list(each)]) for each in quantity.gradients(*mean[[0, k]])
                ]
        return found

    def _linear(self, z: Floats, slopes: Floats) -> Linear:
        """The average over the rows of `slopes` (2, rows) times η at `z` (2, rows, M), up to a factor."""
        table, shares, slopes = self._table, self._shares, slopes / (np.abs(slopes).mean() or 1.0)
        before, after = (Contrasts.of(list(z), signs) for signs in ((1, 0), (0, 1)))
        weights = sparse.diags_array(slopes[0]) @ before.weights + sparse.diags_array(slopes[1]) @ after.weights
        pairs = sparse.diags_array(2 * slopes.prod(axis=0), format="csr")
        part = before._replace(weights=sparse.csr_array(weights), pair_weights=pairs)
        moves = ((z[1] - z[0]) ** 2 / table.matrices.z.var(axis=0).clip(1e-12)).sum(axis=1) + slopes.sum(axis=0) ** 2
        resolution = table.outcome_variance * np.clip(moves @ shares, 1e-12, 1) / table.n_used
        in_h = RowAverages(
            part.points, sparse.csr_array(shares[None]) @ part.weights, [part], shares, np.r_[resolution]
        )
        return Linear(in_h, (slopes.sum(axis=0) * shares)[None] @ table.model.data.x[self._rows])


def _resampled(draws: Draws, count: int) -> Draws:
    """That many equally weighted draws, by systematic resampling."""
    sample, weights = draws.sample, draws.sample.point_weights
    picks = np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count * weights.sum())
    points, latents = sample.points[picks][None], sample.latents[picks][None, :, None] if len(sample.latents) else None
    return Draws(points, points[..., :0], draws.solver, latents=latents)


def _table(draws: Draws, interventions: Sequence[Intervention]) -> pd.DataFrame:
    """The rows of each intervention in turn, numbered by `scenario`."""
    design, quantities, found = interventions[0].design, _quantities(interventions[0]), []
    for number, (table, own) in enumerate(zip(design.tables, draws.by_table, strict=True)):
        some = _resampled(own, max(LEAST_DRAWS_A_TABLE, DRAWS // draws.tables))
        averages = _Averages(table, some, quantities, [each.tables[number] for each in interventions], number * DRAWS)
        found.append(TablePosterior(table, some).draw_jointly(averages))
    rows = [
        (k, each.name, measure) for k in range(len(interventions)) for each in quantities for measure in each.measures
    ]
    keys, results = pd.DataFrame(rows, columns=["scenario", "quantity", "measure"]), [each.results() for each in found]
    est, variance = np.mean(results, axis=2), np.var(results, axis=2)
    if not (design.survey or design.imputation):
        lower, upper = np.quantile(results[0], [0.025, 0.975], axis=1)
        return keys.assign(est=est[0], sd=variance[0] ** 0.5, lower=lower, upper=upper)
    if design.survey:
        with repeatable():
            variance = variance * finish(correct(design, draws, found[0].linearised())).factors
    return _within_bounds(pooled_table(design, keys, est, variance))


def _within_bounds(table: pd.DataFrame) -> pd.DataFrame:
    """A t interval is taken on the log scale for a ratio, and stops where a share, a risk or a rate must."""
    est, is_ratio = table["est"], table["measure"] == "ratio"
    is_level = table["measure"].isin(MEASURES[:2]) & (table["quantity"] != MEAN)
    for end in ("lower", "upper"):
        bounded = table[end].clip(0, np.where(table["quantity"] == "rate", np.inf, 1))
        table[end] = table[end].mask(is_level, bounded).mask(is_ratio, est * np.exp((table[end] / est - 1) * is_ratio))
    return table


def answer(draws: Draws, intervention: Intervention) -> pd.DataFrame:
    """The table that `Fit.whatif` describes."""
    table, design = _table(draws, [intervention]).drop(columns="scenario"), intervention.design
    ends = [table[name].to_numpy() for name in ("est", "lower", "upper")]
    is_mean, found = table["quantity"] == MEAN, np.full((2, len(table)), np.nan)
    for rows, of in (
        (is_mean & (table["measure"] == "difference"), e_values.conversion(design).e_values),
        (~is_mean & (table["measure"] == "ratio"), e_values.e_values),
    ):
        found[:, rows] = of(*(each[rows] for each in ends))
    table[e_values.COLUMNS] = found.T
    table = table.assign(
        **intervention.counts, supported=intervention.is_supported, **intervention.family.prediction_keys()
    )
    return table if intervention.threshold is None else _beside_the_observed(table, intervention)


def _beside_the_observed(table: pd.DataFrame, intervention: Intervention) -> pd.DataFrame:
    """Add the `observed` share beyond the cut-off, and whether the model `agrees` with it before any change."""
    design, scenario, rows = intervention.design, intervention.scenario, intervention.tables[0].rows
    outcome, weights = design.tables[0].data[design.spec.outcome].to_numpy()[rows], row_shares(design)[rows]
    weights = weights / weights.sum()
    observed = weights @ (outcome < scenario.below if scenario.above is None else outcome > scenario.above)
    is_share = table["quantity"] != MEAN
    [(est, sd)] = table.loc[is_share & (table["measure"] == MEASURES[0]), ["est", "sd"]].to_numpy()
    # Both come from the same rows, so the variance of their difference is the difference of their variances.
    middle = (est + observed) / 2
    binomial = middle * (1 - middle) * (weights**2).sum()
    agrees = (observed - est) ** 2 <= _MOST_ERRORS**2 * max(binomial - sd**2, binomial / 2)
    return table.assign(observed=np.where(is_share, observed, np.nan), agrees=agrees | ~is_share)


def misfit(table: pd.DataFrame) -> str:
    """Warn if a share in one fit's table of a scenario is unlike the observed one."""
    if "agrees" not in table or table["agrees"].all():
        return ""
    return (
        f"The observed share is {1000 * table['observed'].max():.0f} per 1,000, which the model does not reproduce, so "
        "its shares are unreliable. The outcome may be skewed, have unequal variance, or have many values at the "
        "cut-off."
    )


def along_range(design: Design, draws: Draws, scenario: Scenario) -> pd.DataFrame:
    """Each quantity's difference with the scenario's exposures capped at each `percentile`, or cut by each `per_cent`.

    One exposure's `cap` is in the file's units. A row is `supported` unless many of those who change are not.
    """
    interventions, kind = [Intervention(design, each) for each in scenario.along_range()], scenario.range_kind
    levels = pd.DataFrame({"per_cent" if kind == CUT else "percentile": RANGES[kind]})
    if kind != CUT and len(scenario.set) == 1:
        levels["cap"] = [each.constants[each.quantiles[0]] for each in interventions]
    table = _table(draws, interventions).query("measure == 'difference'").set_index("scenario")
    table = levels.join(table, how="inner").assign(supported=pd.Series([each.is_supported for each in interventions]))
    return table.reset_index(drop=True).assign(**interventions[0].family.prediction_keys())

"""Multiple imputation by chained equations that agree with the analysis.

Each unknown value is proposed by its column's own model, and weighed by the likelihood of the outcome under the
analysis's terms (Bartlett, Seaman, White and Carpenter, Statistical Methods in Medical Research 2015). The joint model
is p(covariates) p(exposures | covariates) p(outcome | both), so the exposures' likelihood weighs a covariate too.
"""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.columns.levels import level_names
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.message_text import subject
from hbkmr_engine.model.coding import features, matrix
from hbkmr_engine.model.imputing import blocks
from hbkmr_engine.model.imputing.blocks import Block, stacked
from hbkmr_engine.model.imputing.equations import Equations, NotDerivable
from hbkmr_engine.model.imputing.likelihoods import Changes, ExposureModel, OutcomeModel
from hbkmr_engine.model.imputing.matched import MatchedOutcomeModel, turns
from hbkmr_engine.model.imputing.proposals import FEW_VALUES, Proposal, Scale
from hbkmr_engine.model.imputing.regressions import drawn_within
from hbkmr_engine.preparing.conversion import transformed
from hbkmr_engine.preparing.deriving import derive_from_values
from hbkmr_engine.specs.terms import Term

SWEEPS = 10  # from a start that is right where effects are straight, they settle in five or so
MORE_SWEEPS, SKEWED = 40, 1.5  # for a number this skewed, whose tail starts far too long and comes in slowly
SPARE_ROWS = 5  # observed values beyond the number of predictors
ROWS_A_COLUMN = 10  # observed values for each predictor, under which the exposures' model gains no curves of its own
MOST_PAIRED = 8  # exposures; with more, their pairs would be most of the outcome's model and of its cost
_LEAST_WEIGHT = -1e100  # the log weight of a candidate whose likelihood overflows
_TRANSFORMS: dict[str | None, Callable[[Floats], Floats]] = {None: np.asarray, "log": np.log, "sqrt": np.sqrt}


def complete(equations: Equations, number: int) -> pd.DataFrame:
    """One completed table, each subgroup's rows from their own chain."""
    table, spec = equations.table, equations.spec
    rng = np.random.default_rng([spec.seed, number, *b"imputation"])
    groups = [rows for _, rows in table.groupby(spec.by, observed=True)] if spec.by else [table]
    with np.errstate(all="ignore"):  # a step or a candidate that overflows is turned down
        return pd.concat([_Chain(equations, rows, rng).run() for rows in groups]).loc[table.index]


def sweeps_for(equations: Equations) -> int:
    """The number of rounds, which goes by the skewness of each imputed measurement on the analysis's scale."""
    for name in equations.targets:
        column = equations.table[name].dropna()
        is_measured = not is_category(column) and name not in equations.bounds and column.nunique() > FEW_VALUES
        if is_measured and transformed(column, equations.transforms[name]).astype(float).skew() > SKEWED:
            return MORE_SWEEPS
    return SWEEPS


class _Chain:
    """`_values` has each column in its own units, or a category's codes, and `_found` each block's predictors."""

    def __init__(self, equations: Equations, table: pd.DataFrame, rng: np.random.Generator) -> None:
        self._equations, self._spec, self._table, self._rng = equations, equations.spec, table, rng
        unknown, design = equations.unknown.loc[table.index], equations.design.loc[table.index]
        self._unknown = {name: unknown[name].to_numpy() for name in equations.modelled}
        self._targets = [name for name in equations.targets if self._unknown[name].any()]
        self._levels = {name: table[name].cat.categories for name in equations.modelled if is_category(table[name])}
        self._values = {name: _as_array(table[name]) for name in equations.modelled}
        of_design = matrix(features(design, [Term(name) for name in design], False), design)
        self._fixed = np.c_[np.ones(len(table)), _standardised(of_design)]
        self._sets = Sets.of(table[self._spec.matched]) if self._spec.matched else None

    def run(self) -> pd.DataFrame:
        if not self._targets:
            return self._table
        self._fill_at_random()
        proposals = {name: self._proposal(name) for name in self._targets}
        self._make_blocks()
        for name, proposal in proposals.items():
            self._start(name, proposal)
        self._make_blocks()  # again, now that the values below a limit have their spread
        if self._sets:
            self._sweep_in_sets(proposals, self._sets)
        else:
            self._sweep(proposals)
        changed = {name: self._column(name, self._values[name]) for name, rows in self._unknown.items() if rows.any()}
        return self._table.assign(**changed)

    def _fill_at_random(self) -> None:
        for name in self._targets:
            values = self._values[name]
            self._require_values(name, 0)
            values[np.isnan(values)] = self._rng.choice(values[~np.isnan(values)], np.isnan(values).sum())
        for name in self._equations.derived:
            if len(rows := np.flatnonzero(self._unknown[name])):
                self._values[name][rows] = self._derived(name, {}, rows, 1)[:, 0]
                if np.isnan(self._values[name]).any():
                    raise NotDerivable(name)

    def _proposal(self, name: str) -> Proposal:
        unknown = self._unknown[name]
        if name not in self._equations.bounds:
            return Proposal.of(self._values[name][~unknown], name in self._levels)
        bounds = self._equations.bounds[name].reindex(self._table.index[unknown]).fillna({"low": 0.0, "high": np.inf})
        return Proposal(np.empty(0), Scale.logarithmic(), np.log(bounds.to_numpy(float).T))

    def _make_blocks(self) -> None:
        """`_lines` and `_terms` are the analysis's."""
        values = self._scaled(self._values)
        self._lines = {name: blocks.linear(name, values, name in self._levels) for name in self._equations.modelled}
        self._terms = [blocks.spline(name, values) for name in sorted(self._spec.splines) if name in values]
        for first, second in sorted(map(sorted, self._spec.products)):
            if first in values and second in values:
                self._terms.append(blocks.product(self._lines[first], self._lines[second]))
        self._found = {block: block.of(values) for block in (*self._lines.values(), *self._terms)}

    def _start(self, name: str, proposal: Proposal) -> None:
        """Draw a column from its regression on everything else, the outcome included, as in the usual method."""
        outcome = _standardised(self._equations.outcome.loc[self._table.index].to_numpy(float))
        x, unknown = np.c_[self._predictors(self._own(name)), outcome], self._unknown[name]
        self._require_values(name, x.shape[1] - 1)
        if proposal.bounds is None:
            drawn = proposal.draw(x, self._values[name], ~unknown, unknown, partial(self._weigh, name, None), self._rng)
        else:
            low, high = proposal.bounds
            drawn = np.exp(drawn_within(x, np.log(self._values[name]), unknown, low, high, self._rng))
        self._accept(name, drawn)

    def _sweep(self, proposals: Mapping[str, Proposal]) -> None:
        outcome, exposures, values = self._outcome_model(), self._exposure_model(), self._scaled(self._values)
        self._found |= {block: block.of(values) for block in (*outcome.blocks, *exposures.blocks, *exposures.exposures)}
        everyone, of_exposures = np.ones(len(self._table), bool), self._equations.of_exposures
        covariates = [name for name in self._targets if not self._own(name) & of_exposures]
        for _ in range(sweeps_for(self._equations)):
            outcome.update(self._found, self._rng)
            if covariates:
                exposures.update(self._found, self._rng)
            for name in (*covariates, *(name for name in self._targets if name not in covariates)):
                is_covariate, unknown = name in covariates, self._unknown[name]
                x = self._predictors(self._own(name) | (of_exposures if is_covariate else set()))
                weigh = partial(self._weigh, name, (outcome, exposures if is_covariate else None))
                drawn = proposals[name].draw(x, self._values[name], everyone, unknown, weigh, self._rng)
                changes, rows = self._accept(name, drawn), np.flatnonzero(unknown)
                outcome.accept(changes, rows)
                if is_covariate:
                    exposures.accept(changes, rows)

    def _sweep_in_sets(self, proposals: Mapping[str, Proposal], sets: Sets) -> None:
        """Here the exposures predict a covariate directly, and have no model of their own."""
        outcome, everyone, scaled = self._outcome_model(), np.ones(len(self._table), bool), self._scaled(self._values)
        self._found |= {block: block.of(scaled) for block in outcome.blocks}
        for _ in range(sweeps_for(self._equations)):
            outcome.update(self._found, self._rng)
            for name in self._targets:
                unknown, weigh = self._unknown[name], partial(self._weigh, name, (outcome, None))
                for is_due in turns(sets, unknown):
                    others = sets.mean_of_others(stacked(list(self._lines.values()), self._found, self._fixed[:, :0]))
                    x, values = np.c_[self._predictors(self._own(name)), others], self._values[name]
                    drawn = proposals[name].draw(x, values, everyone, unknown, weigh, self._rng)
                    changes = self._accept(name, np.where(is_due, drawn, values[unknown]))
                    outcome.accept(changes, np.flatnonzero(unknown))

    def _outcome_model(self) -> OutcomeModel:
        """Its variance follows every imputed column, so that the tables do not depend on the variance model."""
        spec, equations = self._spec, self._equations
        lines = {name: line for name, line in self._lines.items() if name in (*spec.columns, *spec.auxiliary)}
        exposures = [lines[name] for name in sorted(spec.exposures) if self._found[lines[name]].shape[1] == 1]
        pairs = combinations(exposures, 2) if len(exposures) <= MOST_PAIRED else ()
        curves = [*map(blocks.bumps, exposures), *(blocks.pair(*each) for each in pairs)]
        if spec.modifier in lines:
            curves += [blocks.modified(each, lines[spec.modifier]) for each in exposures]
        spreads = [blocks.bounded(line) for name, line in lines.items() if self._unknown[name].any()]
        outcome = equations.likelihood.take(equations.table.index.get_indexer(self._table.index))
        kind = MatchedOutcomeModel if self._sets else OutcomeModel
        return kind(outcome, self._fixed, [*lines.values(), *self._terms], curves, spreads)

    def _exposure_model(self) -> ExposureModel:
        """The analysis says nothing of how the exposures follow a covariate, so an imputed one may act by a spline.

        A skewed exposure that the analysis does not log is far from normal, which would bias its effect.
        """
        spec, values = self._spec, self._scaled(self._values)
        given = [block for block in self._shared() if not block.columns & self._equations.of_exposures]
        size = self._fixed.shape[1] + sum(self._found[block].shape[1] for block in given)
        for name in sorted(set(spec.columns) & set(values) - {*spec.exposures, *spec.splines, *self._levels}):
            if self._unknown[name].any() and (~self._unknown[name]).sum() >= ROWS_A_COLUMN * (size + 2):
                given, size = [*given, blocks.spline(name, values)], size + 2
        x = stacked(given, {block: block.of(values) for block in given}, self._fixed)
        unknown = (self._unknown[name] for block in given for name in block.columns)
        measured = ~np.any([np.zeros(len(x), bool), *unknown], axis=0)  # the first draws are too rough to choose by
        exposures = [blocks.straightened(name, values, x, measured) for name in sorted(spec.exposures)]
        return ExposureModel(exposures, self._fixed, given)

    def _shared(self) -> list[Block]:
        return [*self._lines.values(), *self._terms]

    def _own(self, name: str) -> set[str]:
        return {name, *self._equations.followers(name)}

    def _predictors(self, without: set[str]) -> Floats:
        return stacked([block for block in self._shared() if not block.columns & without], self._found, self._fixed)

    def _weigh(
        self, name: str, models: tuple[OutcomeModel, ExposureModel | None] | None, candidates: Floats, places: Ints
    ) -> Floats:
        """A candidate has no weight if a formula that reads it gives no usable value."""
        rows = np.flatnonzero(self._unknown[name])[places]
        tried, weights = self._with_followers(name, candidates, rows), np.zeros(candidates.shape)
        if models:
            changes, (outcome, exposures) = self._changes(tried, rows), models
            weights = outcome.weigh(changes, rows, candidates.shape[1])
            weights = weights + (exposures.weigh(changes, rows) if exposures else 0)
        weights = np.nan_to_num(weights, nan=_LEAST_WEIGHT, neginf=_LEAST_WEIGHT)
        for each, values in tried.items():
            weights[np.isnan(values)] = -np.inf
            if np.isinf(weights).all(axis=1).any():
                raise NotDerivable(each)
        return weights

    def _accept(self, name: str, drawn: Floats) -> Changes:
        rows = np.flatnonzero(self._unknown[name])
        tried = self._with_followers(name, drawn[:, None], rows)
        changes = self._changes(tried, rows)
        for each, values in tried.items():
            if np.isnan(values).any():
                raise NotDerivable(each)
            self._values[each][rows] = values[:, 0]
        for block, change in changes.items():
            self._found[block][rows] += change[:, 0]
        return changes

    def _changes(self, tried: Mapping[str, Floats], rows: Ints) -> Changes:
        altered = [block for block in self._found if block.columns & tried.keys()]
        read = {name for block in altered for name in block.columns}
        values = self._scaled({name: tried[name] if name in tried else self._values[name][rows, None] for name in read})
        return {block: block.of(values) - self._found[block][rows, None] for block in altered}

    def _with_followers(self, name: str, candidates: Floats, rows: Ints) -> dict[str, Floats]:
        tried = {name: candidates}
        for each in self._equations.followers(name):
            found = self._derived(each, {name: candidates}, rows, candidates.shape[1])
            tried[each] = np.where(self._unknown[each][rows, None], found, self._values[each][rows, None])
        return tried

    def _derived(self, name: str, tried: Mapping[str, Floats], rows: Ints, count: int) -> Floats:
        """(rows, count), with NaN where the formula gives nothing, or a value that the model cannot take."""
        record, sources = self._equations.record, {}
        assert record is not None
        for each in sorted(self._equations.derived[name]):
            if each in tried or each in self._values:
                values = tried[each].ravel() if each in tried else self._values[each][rows].repeat(count)
                sources[each] = self._column(each, values)
            else:
                sources[each] = self._table[each].array.take(rows.repeat(count))
        try:
            found = derive_from_values(record, pd.DataFrame(sources), name)
        except InputError:
            raise NotDerivable(name) from None
        if name in self._levels:
            codes = self._levels[name].get_indexer(level_names(found))
            return np.where(codes < 0, np.nan, codes).reshape(len(rows), count)
        values = found.astype(float).to_numpy().reshape(len(rows), count)
        return np.where(np.isfinite(self._scaled({name: values})[name]), values, np.nan)

    def _scaled(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: _TRANSFORMS[self._equations.transforms[name]](each) for name, each in values.items()}

    def _column(self, name: str, values: Floats) -> Floats | pd.Categorical:
        if name in self._levels:
            return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), dtype=self._table[name].dtype)
        return values

    def _require_values(self, name: str, predictors: int) -> None:
        if (known := int((~self._unknown[name]).sum())) < predictors + 1 + SPARE_ROWS:
            by = self._spec.by
            where = f' where "{by}" is "{self._table[by].iloc[0]}"' if by else ""
            raise InputError(
                subject(name)
                + f" has {counted(known, 'measured value')}{where}, too few to impute the rest from. Leave it out, or "
                "use fewer columns or larger subgroups."
            )


def _as_array(column: pd.Series) -> Floats:
    return (column.cat.codes.where(column.notna()) if is_category(column) else column).to_numpy(float, copy=True)


def _standardised(x: Floats) -> Floats:
    """Less the columns that do not vary."""
    x = x[:, np.ptp(x, axis=0) > 0]
    return (x - x.mean(axis=0)) / x.std(axis=0)

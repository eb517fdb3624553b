"""Weighted quantile sum regression (Carrico et al. 2015) by repeated holdout (Tanner et al. 2019).

The index is Σ w_m q_m, for quantile scores q and weights w ≥ 0 that add up to 1. Each split finds the weights in its
training rows, and regresses the outcome on the index in the rest.

Since β w_m is the coefficient of q_m, the best weights are the best coefficients of one sign, scaled to add up to 1.
With b and V the unconstrained coefficients and their covariance, those minimise (c − b)'V⁻¹(c − b): exactly for least
squares, and to second order otherwise. That is non-negative least squares. The bootstrap draws b from N(b, V).
"""

from collections import Counter
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from hbkmr_engine.arrays import Floats, Ints
from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.model.design import Design
from hbkmr_engine.regressions import permutation
from hbkmr_engine.regressions.errors import Clustered, ModelBased
from hbkmr_engine.regressions.sample import Estimates, Sample
from hbkmr_engine.regressions.scoring import Scoring
from hbkmr_engine.regressions.solution import NoEstimate
from hbkmr_engine.regressions.tabulating import ROBUST, Tabulator

SPLITS, TRAINING_SHARE, BOOTSTRAPS = 100, 0.4, 100
DIRECTIONS = {"positive": 1, "negative": -1}
LEAST_SPLITS = 80  # that must give an estimate, or those that do are no longer a fair sample
LEAST_UNITS = 20  # clusters or PSUs, which leaves 12 for a validation set's standard error
_NNLS_STEPS = 50  # for each exposure; SciPy gives up after 3, which nearly collinear scores can need
_FEW_EXPOSURES = 7  # up to here, trying every subset is quicker than solving for each draw
_WEIGHT_RANGE = (0.025, 0.975)


@dataclass
class _Holdouts:
    """What one direction gave in one table, split by split."""

    weights: list[Floats]
    estimates: list[Estimates]
    failures: Counter[str]

    def mean(self) -> Estimates:
        """The mean estimate with the mean variance. Overlapping splits vary too little for their spread to serve."""
        return Estimates(*(np.mean(part, axis=0) for part in zip(*self.estimates, strict=True)))


def wqs(tabulator: Tabulator, scoring: Scoring) -> Generator[float, None, tuple[pd.DataFrame, pd.DataFrame]]:
    """The index's coefficient in each direction, and the weights. Yields the share of the work that is done."""
    names, units = scoring.varying_names, _units(tabulator.design)
    found: list[dict[str, _Holdouts]] = []
    try:
        _require_mixture(len(names), units, tabulator.design)
        scoring.note_ties("wqs")
        for sample in tabulator.samples:
            found.append({direction: _Holdouts([], [], Counter()) for direction in DIRECTIONS})
            scored = replace(sample, exposures=scoring.mixture(sample))
            for split in _hold_out(scored, units, names, tabulator.design.spec.seed, found[-1]):
                yield (len(found) - 1 + split / SPLITS) / len(tabulator.samples)
    except NoEstimate as failure:
        tabulator.note("wqs", f"WQS has no estimate, because {failure.explained(names)}.")
        found = []
    estimates, weights = zip(
        *(_tables(tabulator, names, d, [each[d] for each in found]) for d in DIRECTIONS), strict=True
    )
    table = pd.concat(estimates, ignore_index=True)
    obstacle, tests = permutation.obstacle(tabulator.design), dict[int, float]()
    if table["est"].notna().any() and not obstacle:
        with suppress(NoEstimate, np.linalg.LinAlgError):
            tests = permutation.p_values(scored, tabulator.design.spec.seed, index_weights)
    signs = table["direction"].map(DIRECTIONS)
    table["permutation_p_value"] = signs.map(tests).astype(float).where(table["est"].notna())
    table["remark"] = [_remark(row, obstacle) for _, row in table.iterrows()]
    return table, pd.concat(weights, ignore_index=True)


def _remark(row: pd.Series, obstacle: str) -> str:
    sign, parts = DIRECTIONS[row["direction"]], []
    if sign * row["est"] < 0:
        ends = [row.get(ROBUST + end, row[end]) for end in ("lower", "upper")]
        cause = "that may be chance" if ends[0] < 0 < ends[1] else "the index takes up an association the other way"
        parts.append(
            f"The {row['direction']} index has an estimate of the opposite sign. Only its weights are held to one "
            f"direction, and its estimate comes from other rows, so {cause}. "
            f"It shows no {row['direction']} association."
        )
    if obstacle and not np.isnan(row["est"]):
        parts.append(f"There is no permutation test, because {obstacle}.")
    return " ".join(parts)


def _units(design: Design) -> Ints | None:
    """Numbers, from 0, the groups of rows that a split keeps together. None if the rows are independent."""
    if sets := design.matrices.sets:
        return sets.codes
    if not design.survey:
        return design.matrices.cluster
    return np.unique(design.survey.psu, return_inverse=True)[1]


def _require_mixture(exposures: int, units: Ints | None, design: Design) -> None:
    if exposures < 2:
        raise NoEstimate("an index needs two exposures or more")
    if units is not None and (count := units.max() + 1) < LEAST_UNITS:
        kind = "rows" if design.spec.loss_weights else "sampling units" if design.survey else "clusters"
        kind = "matched sets" if design.spec.matched else kind
        raise NoEstimate(f"its splits must keep {kind} whole, which takes {LEAST_UNITS} or more, and there are {count}")


def _hold_out(
    sample: Sample, units: Ints | None, names: list[str], seed: int, found: dict[str, _Holdouts]
) -> Generator[int, None, None]:
    """Fills `found`. The sample's exposures are scores. One seed gives every completed table the same splits."""
    rng = np.random.default_rng(seed)
    unit = np.arange(len(sample)) if units is None else units
    trainer = sample.with_model(sample.for_splits(sample.exposures))
    whole = replace(trainer, errors=[ModelBased()]).fit(sample.exposures)  # what fails here would fail in every split
    noise = rng.standard_normal((BOOTSTRAPS, len(names)))
    validators = {}
    for direction, sign in DIRECTIONS.items():
        weights = _weights(whole, sign, noise)
        validators[direction] = (
            trainer.model if weights is None else sample.for_splits(sample.exposures @ weights[:, None])
        )
    for split in range(SPLITS):
        yield split
        is_training = (rng.permutation(unit.max() + 1) < round(TRAINING_SHARE * (unit.max() + 1)))[unit]
        training, rest = np.flatnonzero(is_training), np.flatnonzero(~is_training)
        noise = rng.standard_normal((BOOTSTRAPS, len(names)))
        try:
            trained = trainer.take(training, [ModelBased()]).fit(sample.exposures[training])
        except NoEstimate as failure:
            for holdouts in found.values():
                holdouts.failures[f"in a training set {failure.explained(names)}"] += 1
            continue
        errors = [Clustered(units[rest])] if units is not None and not sample.sets else sample.errors
        validation = sample.take(rest, errors)
        for direction, holdouts in found.items():
            if (weights := _weights(trained, DIRECTIONS[direction], noise)) is None:
                holdouts.failures["no exposure acted in that direction"] += 1
                continue
            try:
                validator = validation.with_model(validators[direction].take(rest))
                estimates = validator.fit(validation.exposures @ weights[:, None])
            except NoEstimate as failure:
                holdouts.failures[f"in a validation set {failure.explained(['the index'])}"] += 1
                continue
            holdouts.weights.append(weights)
            holdouts.estimates.append(
                estimates if units is not None else estimates._replace(dfs=estimates.dfs + np.inf)
            )


def _weights(trained: Estimates, sign: int, noise: Floats) -> Floats | None:
    return index_weights(sign * trained.coefficients, trained.covariances[0], noise)


def index_weights(coefficients: Floats, covariance: Floats, noise: Floats) -> Floats | None:
    """The bootstrap's mean, in which a draw counts by the size of its effect. None if no draw has a positive one."""
    variances, directions = np.linalg.eigh(covariance)
    whitener = directions.T / np.sqrt(np.maximum(variances, np.finfo(float).eps * variances[-1]))[:, None]
    targets = whitener @ coefficients + noise
    total = (_by_every_subset if len(coefficients) <= _FEW_EXPOSURES else _by_active_sets)(whitener, targets)
    return total / total.sum() if total.any() else None


def _by_active_sets(whitener: Floats, targets: Floats) -> Floats:
    """The sum of the non-negative least-squares solutions for the targets (draws, M)."""
    # Where no constraint binds, or all do, there is nothing to solve.
    free = np.linalg.solve(whitener, targets.T).T
    is_free, is_zero = (free >= 0).all(axis=1), (targets @ whitener <= 0).all(axis=1)
    solved = (nnls(whitener, each, maxiter=_NNLS_STEPS * len(each))[0] for each in targets[~(is_free | is_zero)])
    return sum(solved, free[is_free].sum(axis=0))


def _by_every_subset(whitener: Floats, targets: Floats) -> Floats:
    """The same for all the draws at once: of the subsets whose own solution is not negative, the one that fits best."""
    size, products = len(whitener), (targets @ whitener).T
    is_in = (np.arange(2**size)[:, None] >> np.arange(size)) % 2 == 1
    are_in = is_in[:, :, None] & is_in[:, None]
    solutions = (np.linalg.inv(np.where(are_in, whitener.T @ whitener, np.eye(size))) * are_in) @ products
    gains = np.where(solutions.min(axis=1) >= 0, np.einsum("smd,md->sd", solutions, products), -np.inf)
    return solutions[gains.argmax(axis=0), :, np.arange(len(targets))].sum(axis=0)


def _tables(
    tabulator: Tabulator, names: list[str], direction: str, found: list[_Holdouts]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One direction's rows, from what each completed table gave."""
    splits = min((len(holdouts.estimates) for holdouts in found), default=0)
    if found and splits < SPLITS:
        reason = sum((holdouts.failures for holdouts in found), Counter[str]()).most_common(1)[0][0]
        fate = "has no estimate" if splits < LEAST_SPLITS else f"rests on {splits} splits"
        lost = f"Of {SPLITS} splits, {SPLITS - splits} gave no estimate. The commonest reason was that {reason}"
        tabulator.note("wqs", f"The {direction} WQS index {fate}. {lost}.")
    table, weights = tabulator.blank(1), pd.DataFrame(np.nan, names, ["weight", "lower", "upper"])
    if splits >= LEAST_SPLITS:
        table = tabulator.pooled([holdouts.mean() for holdouts in found], np.ones((1, 1)))
        each = np.vstack([holdouts.weights for holdouts in found])
        weights[:] = np.c_[each.mean(axis=0), np.quantile(each, _WEIGHT_RANGE, axis=0).T]
    table = reordered(table, ["est", "lower", "upper"]).assign(splits=splits)
    weights = weights.reindex(tabulator.names).rename_axis("exposure").reset_index()
    for each_table in (table, weights):
        each_table.insert(0, "direction", direction)
    return table, weights

"""The pass over one table's draws that every fit makes, for its default effects and its rows' results."""

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Bools
from hbkmr_engine.families.base import Checks
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw, LatentLikelihood, Likelihood
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.curves import WithCurves
from hbkmr_engine.posterior.latent_rows import row_table
from hbkmr_engine.posterior.normal_rows import compact_row_terms, row_collector
from hbkmr_engine.posterior.set_rows import set_table
from hbkmr_engine.posterior.sweep import Collector, TracedAverage, sweep
from hbkmr_engine.posterior.waic import JointWaic
from hbkmr_engine.progress import map_yields
from hbkmr_engine.solvers.fixed_basis import FixedBasis

MIN_RELATIVE_ESS = 0.5  # of a row's weights; above it, no few draws can decide its score
MIN_RELATIVE_ESS_IF_DRAWN = 0.1  # draws of h make every unusual row's weights uneven; this leaves it 100 draws
MAX_NOTE_BYTES = 300_000_000  # kept during the sampling; draws beyond that are factored again
ROWS_AS_SLOW_AS_THE_SWEEP = 20_000  # only for the progress bar


class Pass(NamedTuple):
    """What one completed table gave, on the model's scale."""

    effects: TracedAverage
    rows: pd.DataFrame
    waic: float | None = None


class FirstPass:
    """Whatever it could `note` during the sampling, it need not factor again."""

    def __init__(self, design: Design, contrasts: WithCurves, traced: Bools, tables: int) -> None:
        self._design, self._contrasts, self._traced = design, contrasts, traced
        self._likelihood: Likelihood | None = None
        self._notes: dict[bytes, dict[str, object]] = {}
        self._max_notes = MAX_NOTE_BYTES // tables // (8 * design.n_used + 16 * len(traced))

    def note(self, likelihood: Likelihood, draw: Draw) -> None:
        # What is measured of a fixed basis's rows depends on the draws, and drawn h and β need no factor.
        if isinstance(likelihood.solver, FixedBasis) or isinstance(likelihood, LatentLikelihood):
            return
        if likelihood is not self._likelihood:
            self._likelihood, self._notes = likelihood, {}
        if len(self._notes) < self._max_notes:
            self._notes[draw.parameters.packed().tobytes()] = {
                "effects": self._contrasts.moments(draw),
                "rows": compact_row_terms(draw),
                "waic": draw.conditional.evidence.joint_moments(),
            }

    def run(
        self, draws: Draws, likelihood: Likelihood | None, threads: int, more: Mapping[str, Collector[Any]]
    ) -> Generator[float, None, Pass]:
        """`more` has further collectors, for a family that draws h."""
        design, average = self._design, TracedAverage(self._contrasts.moments, draws, self._traced)
        if draws.latents is not None:
            sweeping = sweep(design, None, draws, {"effects": average, **more}, threads)
            solver, sets = likelihood.solver if likelihood else None, design.matrices.sets
            by_row = set_table(design, draws, sets) if sets else row_table(design, draws, solver, threads)
            return Pass(average, (yield from self._in_turn(sweeping, by_row)))
        assert likelihood is not None
        rows, waic = row_collector(likelihood, draws), JointWaic(draws)
        notes, self._notes = self._notes if likelihood is self._likelihood else {}, {}
        sweeping = sweep(design, likelihood, draws, {"effects": average, "rows": rows, "waic": waic}, threads, notes)
        return Pass(average, (yield from self._in_turn(sweeping, rows.table(threads))), waic.value())

    def _in_turn(
        self, sweeping: Generator[float, None, None], rows: Generator[float, None, pd.DataFrame]
    ) -> Generator[float, None, pd.DataFrame]:
        # The rows' table costs in proportion to N, and the sweep hardly grows with it.
        share = 1 / (1 + self._design.n_used / ROWS_AS_SLOW_AS_THE_SWEEP)
        yield from map_yields(lambda done: share * done, sweeping)
        return (yield from map_yields(lambda done: share + (1 - share) * done, rows))


def checks_of(design: Design, draws: Draws, passes: Sequence[Pass], rows: pd.DataFrame) -> Checks:
    """The family's own checks or, for normal errors, the paper's WAIC. `rows` are pooled over the tables."""
    if draws.latents is not None:
        model, own_draws = design.latent_model, design.prior.packing.split(draws.pooled)
        return model.family.checks(model.observed, rows, own_draws, _predictors(design))
    waic = float(np.mean([each.waic or 0.0 for each in passes]))
    facts = {"waic_joint": waic + 2 * design.n_used * math.log(design.coding.outcome.scale)}
    return Checks({}, {} if design.survey else facts)


def least_relative_ess(draws: Draws) -> float:
    """Below this share of the draws, a row's importance weights are too uneven to trust."""
    return MIN_RELATIVE_ESS if draws.latents is None else MIN_RELATIVE_ESS_IF_DRAWN


def _predictors(design: Design) -> pd.DataFrame:
    """The exposures and the columns of X, averaged over any completed tables."""
    names = [feature.name for feature in (*design.coding.exposures, *design.coding.covariates)]
    total = sum(np.c_[table.matrices.exposures, table.matrices.x] for table in design.tables)
    return pd.DataFrame(total / len(design.tables), columns=names)

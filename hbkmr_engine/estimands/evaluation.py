"""Answering any question: a sweep over each completed table's draws, any survey's correction, and then pooling."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.expectations import Expectations
from hbkmr_engine.estimands.question import Question
from hbkmr_engine.estimands.tables import pooled_table
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Draw
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior import intervals
from hbkmr_engine.posterior.sandwich import Linear, correct
from hbkmr_engine.posterior.sweep import Average, Moments
from hbkmr_engine.posterior.table import TablePosterior
from hbkmr_engine.progress import finish, repeatable

ROUNDING = 1e-9  # on the model's scale


def evaluate(design: Design, draws: Draws, parts: Sequence[TablePosterior], question: Question) -> pd.DataFrame:
    """The question's keys, then `est`, `sd`, `lower` and `upper`. `parts` has each completed table's posterior."""

    def correction(wanted: Linear) -> Floats:
        with repeatable():
            return finish(correct(design, draws, [wanted])).factors

    if question.covariates:
        return _mean_table(design, parts, question)
    if question.is_on_outcome_scale:
        found = [part.draw_jointly(Expectations(part.design, part.draws, question)) for part in parts]
        factors = correction(found[0].linearised()) if design.survey else 1.0
        return expectation_table(design, question, found, factors)
    functionals = [question.functionals(part.design) for part in parts]
    averages = [part.average(own.moments) for part, own in zip(parts, functionals, strict=True)]
    variance = np.array([average.sd**2 for average in averages])
    variance *= correction(Linear(functionals[0])) if design.survey else 1.0
    mean = np.array([average.mean for average in averages])
    return effect_table(design, question, mean, variance, intervals_of(design, averages))


def _mean_table(design: Design, parts: Sequence[TablePosterior], question: Question) -> pd.DataFrame:
    """The mean of a continuous outcome, h + x'β, after its transform. It takes no survey's correction."""

    def average(part: TablePosterior) -> Average:
        assert question.covariates is not None
        points, x = question.exposures(part.design)[0, :, 0], question.covariates(part.design)

        def moments(draw: Draw) -> Moments:
            cross = draw.conditional.cross_covariance(points)
            return draw.conditional.moments(cross, np.full(len(x), draw.parameters.tau), x)

        return part.average(moments)

    averages, outcome = list(map(average, parts)), design.coding.outcome
    mean, sd = np.array([each.mean for each in averages]), np.array([each.sd for each in averages])
    return pooled_table(design, question.keys, outcome.restore(mean), (sd * outcome.scale) ** 2)


def intervals_of(design: Design, averages: Sequence[Average]) -> pd.DataFrame:
    """The posterior's own intervals, of all completed tables together. A survey's correction has no such thing."""
    if design.survey:
        return pd.DataFrame(np.nan, range(len(averages[0].mean)), intervals.COLUMNS)
    table = intervals.posterior_intervals([law for average in averages for law in average.laws])
    return table * [design.coding.outcome.scale, design.coding.outcome.scale, 1]


def effect_table(
    design: Design, question: Question, mean: Floats, variance: Floats, posterior: pd.DataFrame
) -> pd.DataFrame:
    """Pool each completed table's contrasts of h, which are on the model's scale.

    A subgroup's table says which of them take an exposure `outside_range` of the subgroup's own values.
    """
    scale = design.coding.outcome.scale
    table = design.family.effect_table(pooled_table(design, question.keys, mean * scale, variance * scale**2))
    table[intervals.COLUMNS] = posterior.to_numpy()
    if not design.whole:
        return table
    own, contrasts = np.vstack([each.matrices.exposures for each in design.tables]), question.functionals(design)
    points = contrasts.points[:, : own.shape[1]]
    is_outside = (points < own.min(axis=0) - ROUNDING) | (points > own.max(axis=0) + ROUNDING)
    return table.assign(outside_range=abs(contrasts.weights) @ is_outside.any(axis=1) > 0)


def expectation_table(
    design: Design, question: Question, found: Sequence[Expectations], factors: Floats | float
) -> pd.DataFrame:
    """The interval is from the draws' quantiles, or from t under a survey or imputation."""
    tables = [each.table() for each in found]
    if not (design.survey or design.imputation):
        return tables[0]
    est, sd = (np.array([table[name] for table in tables]) for name in ("est", "sd"))
    return pooled_table(design, question.keys, est, sd**2 * factors)

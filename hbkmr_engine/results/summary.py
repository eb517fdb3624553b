"""The results that every fit has, from one pass over the draws of each completed table."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.estimands.catalogue import QUANTILES, Curves, Interaction, Overall, RiskDifference, Single
from hbkmr_engine.estimands.evaluation import effect_table, expectation_table, intervals_of
from hbkmr_engine.estimands.expectations import Expectations
from hbkmr_engine.estimands.modified import MODIFIED, Held
from hbkmr_engine.estimands.pooling import pool_rows
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.likelihood import Likelihood
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.modifier import Mixes
from hbkmr_engine.posterior.contrasts import average_modifier
from hbkmr_engine.posterior.curves import CURVE_POINTS, WithCurves
from hbkmr_engine.posterior.first_pass import FirstPass, Pass, checks_of
from hbkmr_engine.posterior.sandwich import Linear, correct
from hbkmr_engine.progress import map_yields, yield_constant
from hbkmr_engine.results.facts import facts_of
from hbkmr_engine.results.parameters import UserParameters

EFFECTS = (Overall(), Single(), Interaction(), Curves())  # worked out with every fit
CHECK = "check_"  # before the name of a family's check, among the tables
PSU_TOTALS = "psu_totals"  # of the overall effect's linearised scores, by which subgroups of a survey covary


@dataclass(frozen=True, eq=False)
class Summary:
    """What `summary.json` holds, and the tables that are slow to make: default effects, `rows`, `point_residuals`."""

    facts: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    def table(self, name: str) -> pd.DataFrame:
        return self.tables[name].copy()


class Summariser:
    """Works out each completed table's results, corrects them for any survey design, and pools them."""

    def __init__(self, design: Design) -> None:
        self._design, profiles = design, Profiles(design)
        wanted = [*EFFECTS, *(MODIFIED if design.spec.modifier else ())]
        wanted.sort(key=lambda each: isinstance(each, Curves))  # as `WithCurves` has them
        self._effects = {each.kind: each.question(profiles) for each in wanted}
        self._risks = RiskDifference().question(profiles) if design.family.has_risks else None
        self._names = np.repeat(list(self._effects), [len(effect.keys) for effect in self._effects.values()])
        others = [self._effects[each.kind] for each in wanted if not isinstance(each, Curves)]

        def contrasts_of(table: Design) -> WithCurves:
            mixes = Mixes.joined([average_modifier(table), Held.of(design).each]) if design.spec.modifier else None
            contrasts = [each.contrasts(table) for each in others]
            return WithCurves(contrasts, profiles.at(0.5), *profiles.ends, CURVE_POINTS, mixes)

        self._contrasts = contrasts_of(design)
        is_alike = not (design.spec.modifier and design.imputation)  # an imputed modifier differs between tables
        self._traced = traced = np.isin(self._names, [Overall.kind, Single.kind])
        self._first_passes = [
            FirstPass(table, self._contrasts if is_alike else contrasts_of(table), traced, len(design.tables))
            for table in design.tables
        ]
        self.observers = [each.note for each in self._first_passes]

    def run(
        self, draws: Draws, likelihoods: Sequence[Likelihood | None], point_residuals: pd.DataFrame, threads: int = 1
    ) -> Generator[float, None, Summary]:
        """Yields the share of the work that is done."""
        design, passes, risks = self._design, list[Pass](), list[Expectations]()
        for table, first, own, likelihood in zip(
            design.tables, self._first_passes, draws.by_table, likelihoods, strict=True
        ):
            more = {"risks": Expectations(table, own, self._risks)} if self._risks else {}
            share = partial(lambda before, done: (before + done) / draws.tables, len(passes))
            passes.append((yield from map_yields(share, first.run(own, likelihood, threads, more))))
            risks += more.values()
        rows = pool_rows([each.rows for each in passes])
        rows["elpd"] -= math.log(design.coding.outcome.scale)
        tables = yield from yield_constant(1.0, self._estimates(draws, passes, risks))
        sd_errors = np.linalg.norm([each.effects.sd_errors() for each in passes], axis=0) / len(passes)
        # An exposure that is hardly ever selected has a rough sd, but its posterior interval is exactly 0 to 0.
        is_point = np.concatenate([_has_no_width(tables[name]) for name in self._effects])
        sd_errors[is_point[self._traced]] = 0.0
        checks = checks_of(design, draws, passes, rows)
        tables |= {CHECK + name: table for name, table in checks.tables.items()}
        facts = facts_of(design, draws, rows, passes[0].rows, sd_errors) | checks.facts
        return Summary(facts, tables | {"rows": rows, "point_residuals": point_residuals})

    def _estimates(
        self, draws: Draws, passes: list[Pass], risks: list[Expectations]
    ) -> Generator[None, None, dict[str, pd.DataFrame]]:
        design, tables = self._design, {}
        size, betas = len(self._names), len(design.coding.covariates)
        factors = np.ones(size + betas + (len(QUANTILES) if risks else 0))
        if design.survey:
            wanted = [Linear(self._contrasts.exact), *(own.linearised() for own in risks[:1])]
            wanted[1:1] = [Linear.of_beta(betas, design.matrices.z.shape[1])] if betas else []
            factors, totals = yield from correct(design, draws, wanted, len(QUANTILES))
            tables["coefficients"] = UserParameters(design, draws).coefficients(factors[size : size + betas])
            tables[PSU_TOTALS] = pd.DataFrame(totals * design.coding.outcome.scale, columns=list(map(str, QUANTILES)))
        mean = np.array([each.effects.mean for each in passes])
        variance = np.array([each.effects.sd**2 for each in passes]) * factors[:size]
        posterior = intervals_of(design, [each.effects for each in passes])
        for name, effect in self._effects.items():
            own = self._names == name
            tables[name] = effect_table(design, effect, mean[:, own], variance[:, own], posterior[own])
        if self._risks:
            tables[RiskDifference.kind] = expectation_table(design, self._risks, risks, factors[size + betas :])
        return tables


def _has_no_width(effects: pd.DataFrame) -> pd.Series:
    return effects["posterior_lower"] == effects["posterior_upper"]

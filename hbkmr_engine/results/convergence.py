"""Whether a fit has converged, and if not, why not in plain words."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.tuning import MANY_GROUPS
from hbkmr_engine.mcmc.diagnostics import ess_bulk, ess_tail, rhat
from hbkmr_engine.message_text import without_flags
from hbkmr_engine.messages import code_of, serious
from hbkmr_engine.model import obstacles
from hbkmr_engine.model.design import Design
from hbkmr_engine.results.inclusion import inclusion_table
from hbkmr_engine.results.parameters import UserParameters
from hbkmr_engine.solvers.choice import MAX_ERROR, MAX_OFFSET

MIN_ESS, MAX_RHAT = 400, 1.01  # as the authors of these diagnostics advise
MAX_PIP_ERROR = 0.015  # so that a probability is within 0.03 of its limit
# Of many probabilities one is likely to be off by several errors, so the sampler then aims lower.
PIP_ERROR_OF_MANY = 0.01
# A group that is seldom in gives few draws to share among its members, and nothing rests on how they fall.
MIN_GROUP_PIP = 0.2
FAR_SHORT = 4  # times too few effective draws, which the longer run that is usually advised would not make up


def may_run_longer(problems: Iterable[str]) -> bool:
    """Whether a longer run could mend a fit's problems."""
    codes = set(map(code_of, problems))
    return not codes & {"stopped-early", "obstacle"} and bool(codes - {"rough-solver"})


class Convergence:
    def __init__(self, design: Design, draws: Draws) -> None:
        self._design = design
        self._spec, self._draws, self._parameters = design.spec, draws, UserParameters(design, draws)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """R-hat and ESS of each parameter. Only an r that was never selected can be constant, and it is left out."""
        rows = [(name, *self._diagnose(series)) for name, series in self._parameters.named().items() if series.any()]
        return pd.DataFrame(rows, columns=["parameter", "rhat", "ess_bulk", "ess_tail"])

    def _diagnose(self, series: Floats) -> tuple[float, float, float]:
        if not np.ptp(series):
            return np.inf, 1.0, 1.0
        orders, tables = self._draws.orders(series), self._draws.tables
        bulk, tail = (min(ess(order, tables) for order in orders) for ess in (ess_bulk, ess_tail))
        return rhat(series, tables), bulk, tail

    @cached_property
    def pips(self) -> pd.DataFrame:
        return inclusion_table(self._design, self._draws)

    @cached_property
    def _pip_error(self) -> float:
        if not self._spec.selection:
            return 0.0
        within = self.pips["conditional_mcse"][self.pips["group_pip"] >= MIN_GROUP_PIP]
        return float(max([*self.pips["mcse"], *self.pips["group_mcse"], *within]))

    @property
    def least_ess(self) -> float:
        return float(self.diagnostics[["ess_bulk", "ess_tail"]].min(axis=None))

    def shortfall(self) -> float:
        """About how many times more draws the spec's effort calls for; 1 or less if there are enough."""
        table, effort = self.diagnostics, self._spec.effort
        aim = PIP_ERROR_OF_MANY if len(self._spec.all_groups) > MANY_GROUPS else MAX_PIP_ERROR
        return max(
            effort * MIN_ESS / self.least_ess,
            (table["rhat"].max() - 1) / (MAX_RHAT - 1),
            effort * (self._pip_error / aim) ** 2,
        )

    def problems(self) -> list[str]:
        """Empty if the fit has converged."""
        table, problems = self.diagnostics.set_index("parameter"), self._causes()
        advice = "" if problems else " Run longer."
        if not (worst := table["rhat"].max()) <= MAX_RHAT:
            problems.append(
                f"The chains disagree on {table['rhat'].idxmax()}: R-hat is {worst:.3f}, and should be at most "
                f"{MAX_RHAT}.{advice}"
            )
        ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
        if not ess.min() >= MIN_ESS:
            problems.append(
                f"There are too few independent draws of {ess.idxmin()}: the effective sample size is "
                f"{int(ess.min())}, and should be at least {MIN_ESS}.{advice}"
            )
        if not self._pip_error <= MAX_PIP_ERROR:
            problems.append(
                f"An inclusion probability has a Monte Carlo error of {self._pip_error:.3f}, which should be at "
                f"most {MAX_PIP_ERROR}.{advice}"
            )
        if not self._draws.error.acceptable:
            error = self._draws.error
            problems.append(
                serious(
                    "rough-solver",
                    f"The fast approximation misses the exact likelihood by {error.offset:.2f} ± {error.sd:.2f} log "
                    f"units, and should be within {MAX_OFFSET} ± {MAX_ERROR}."
                    + (" Use fewer exposures or fewer rows." if advice else ""),
                )
            )
        return problems

    def _causes(self) -> list[str]:
        """Why a longer run would not help, if it would not, and what would."""
        known = [
            serious("obstacle", f"A longer run would not fix the likely cause. {without_flags(warning)}")
            for warning in obstacles.among(self._design.warnings)
        ]
        if not self._draws.stopped_early:
            return [*known] if self.least_ess < MIN_ESS / FAR_SHORT else []
        words = f"Sampling stopped early, at {len(self._draws.pooled):,} draws, because more would not have helped."
        if not known:
            words += (
                " The chains hardly move. Look for extreme values, or simplify the model: fewer exposures, fewer "
                "variance predictors, or a smoother prior on r."
            )
        return [serious("stopped-early", words), *known]

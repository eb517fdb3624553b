"""Whether more draws would be wasted. It errs towards going on: a wrong stop would cost a sound fit."""

import math

from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.model import obstacles
from hbkmr_engine.model.design import Design
from hbkmr_engine.results.convergence import MIN_ESS, Convergence

MOST_GROWTH = 5  # A chain that is stuck for under a fifth of the budget may yet be outweighed by the rest.
MARGIN = 2  # for the error in an effective sample size
COLLAPSED_SD = 1e-4  # of the outcome's own
CHECKED_ROWS = 2000


class Prognosis:
    def __init__(self, design: Design) -> None:
        self._design, self._codes = design, {warning.code for warning in obstacles.among(design.warnings)}

    @property
    def expects_trouble(self) -> bool:
        return bool(self._codes)

    def is_degenerate(self, draws: Draws) -> bool:
        """Whether every draw has fitted tied outcomes exactly, and so has next to no variance in some rows."""
        if "tied-outcome" not in self._codes:
            return False
        design = self._design
        w, gamma = design.tables[0].matrices.w, draws.pooled[:, design.prior.packing["gamma"]]
        least = (w[:: math.ceil(len(w) / CHECKED_ROWS)] @ gamma.T).min(axis=0)
        return bool(least.max() < math.log(COLLAPSED_SD**2 * design.tables[0].outcome_variance))

    def is_out_of_reach(self, draws: Draws, growth: float) -> bool:
        """An effective sample size grows with the draws, or at best, if one stuck spell holds it down, their square."""
        return growth <= MOST_GROWTH and MARGIN * Convergence(self._design, draws).least_ess * growth**2 < MIN_ESS

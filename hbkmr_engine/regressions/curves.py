"""Each exposure as a restricted cubic spline, with the covariates and without the other exposures (Harrell 2015)."""

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.errors import quoted
from hbkmr_engine.model.splines import cardinal
from hbkmr_engine.preparing.conversion import untransformed
from hbkmr_engine.regressions.solution import NoEstimate
from hbkmr_engine.regressions.tabulating import Tabulator
from hbkmr_engine.regressions.wald import wald_tests

METHOD = "splines"
KNOTS = (0.05, 0.35, 0.65, 0.95)
_RANGE, _POINTS = (0.025, 0.975), 25
_SAME_KNOT = 1e-9  # of the knots' range


def splines(tabulator: Tabulator) -> pd.DataFrame:
    """Each `exposure` at each `value` against its median, with the tests of any association and of nonlinearity."""
    population, tables, tied = tabulator.design.population, [], []
    for m, (name, knots) in enumerate(zip(tabulator.names, population.quantiles(KNOTS).T, strict=True)):
        knots = knots[np.diff(knots, prepend=-np.inf) > _SAME_KNOT * np.ptp(knots)]
        if len(knots) < 3 or len(np.unique(population.transformed.iloc[:, m])) < len(knots):
            tied.append(name)
            continue
        try:
            tables.append(_spline(tabulator, m, knots))
        except NoEstimate as failure:
            reason = failure.explained([name] * len(knots))
            tabulator.note(METHOD, f'The spline of "{name}" has no estimate, because {reason}.')
    if tied:
        tabulator.note(METHOD, f"Tied values leave {quoted(tied)} with too few knots for a spline.")
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _spline(tabulator: Tabulator, m: int, knots: Floats) -> pd.DataFrame:
    def basis(values: Floats) -> Floats:
        """A straight line, and then the bends, which are 0 at both outer knots."""
        return np.column_stack([values, *(cardinal(values, list(knots), j) for j in range(1, len(knots) - 1))])

    design, name = tabulator.design, tabulator.names[m]
    found = [sample.fit(basis(sample.exposures[:, m])) for sample in tabulator.samples]
    low, high, median = design.population.quantiles([*_RANGE, 0.5])[:, m]
    if design.spec.subgroup is not None:
        own = tabulator.samples[0].exposures[:, m]
        low, high = np.clip([low, high], own.min(), own.max())
    grid = np.unique(np.r_[np.linspace(low, high, _POINTS), median])
    points = basis(grid)
    keys = pd.DataFrame({"exposure": name, "value": untransformed(grid, design.spec.transform(name))})
    terms, kinds = np.eye(len(knots) - 1), len(tabulator.samples[0].errors)
    tests = wald_tests("p_overall", found, terms, kinds) | wald_tests("p_nonlinear", found, terms[1:], kinds)
    return keys.join(tabulator.pooled(found, points - points[grid == median])).assign(knots=len(knots), **tests)

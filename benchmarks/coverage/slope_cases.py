"""Repeated measures: children who each grow along a line of their own, which the mixture steepens."""

import numpy as np

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged
from benchmarks.coverage.design_cases import SPEC, h, people
from hbkmr_engine.model.describe import exposures_at

CHILDREN, YEARS, ATTENDANCE = 50, (2, 4, 6, 8), 0.85
STEEPENING = 0.1  # of the effect, for each year


def growth(has_slope: bool, rng: np.random.Generator, seed: int) -> list[dict]:
    """Judge the differences in the effect between ages: those of all exposures together, and of each alone."""
    child, years = np.arange(CHILDREN).repeat(len(YEARS)), np.tile(YEARS, CHILDREN)
    data = people(CHILDREN, rng).iloc[child].assign(child=child, years=years)
    level, slope = rng.multivariate_normal([0, 0], [[1, 0.1], [0.1, 0.0625]], CHILDREN)[child].T
    since = years - np.mean(YEARS)
    data["y"] = h(data) * (1 + STEEPENING * since) + 0.5 * data["x"] + level + (0.3 + slope) * since
    data["y"] += 0.5 * rng.standard_normal(len(data))
    spec = SPEC.replace(cluster="child", modifier="years", slope="years" if has_slope else None, seed=seed)
    fit = hb.fit(data[rng.random(len(data)) < ATTENDANCE], spec)

    low, middle, high = (exposures_at(fit.design, [q]) for q in (0.25, 0.5, 0.75))
    effects = {"(all)": h(high) - h(low)}
    effects |= {
        name: h(middle.assign(**{name: high[name].item()})) - h(middle.assign(**{name: low[name].item()}))
        for name in spec.exposures
    }
    table = fit.modification()
    apart = table["at"].astype(float) - table["against"].astype(float)
    truth = (STEEPENING * apart * table["exposure"].map(effects).map(np.ndarray.item)).to_numpy(float)
    headline = int(np.flatnonzero(table["exposure"] == "(all)")[-1])
    return [judged("change with age", table, truth, spec, fit.converged, headline)]


CASES = [
    Case("growth, random slope", lambda rng, seed: growth(True, rng, seed), 100),
    Case("growth, intercept only", lambda rng, seed: growth(False, rng, seed), 50),
]

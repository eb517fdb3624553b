"""Each exposure as a straight line, alone and with the others; and each by quantile group."""

from functools import partial

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.estimands.catalogue import Single
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.regressions.sample import Sample
from hbkmr_engine.regressions.scoring import Scoring
from hbkmr_engine.regressions.solution import NoEstimate
from hbkmr_engine.regressions.tabulating import ROBUST, Tabulator

_ONE = np.ones((1, 1))


def moves_of(design: Design) -> tuple[pd.DataFrame, Floats]:
    """The keys of BKMR's single-exposure effects, and how far each exposure moves after any transform."""
    moves = Single([0.5]).question(Profiles(design)).keys.drop(columns="fixed_quantile")
    ends = moves.set_index("exposure")[["from_value", "to_value"]].T.reset_index(drop=True).rename_axis(columns=None)
    return moves, np.diff(apply_transforms(ends, design.spec).to_numpy(), axis=0)[0]


def regressions(tabulator: Tabulator) -> pd.DataFrame:
    """Coefficients for one unit, and effects over the range of BKMR's single-exposure effect."""
    names, (moves, ranges) = tabulator.names, moves_of(tabulator.design)
    tables = []
    for model, table in _lines(tabulator, ranges).items():
        keys = {"model": model, "exposure": names, "coefficient": table["est"] / ranges}
        keys["coefficient_se"] = table["se"] / ranges
        if f"{ROBUST}se" in table:
            table = table.assign(robust_coefficient_se=table[f"{ROBUST}se"] / ranges)
        tables.append(pd.DataFrame(keys).join(moves.drop(columns="exposure")).join(table))
    return pd.concat([tables[0], tables[1].assign(p_curvature=_curvature(tabulator))], ignore_index=True)


def doublings(tabulator: Tabulator) -> pd.DataFrame:
    """The same regressions for twice as much of each logged exposure. Empty if there is none."""
    names, logged = tabulator.names, tabulator.design.spec.log
    if not set(names) & set(logged):
        return pd.DataFrame()
    lines = _lines(tabulator, np.full(len(names), np.log(2)))
    table = pd.concat(pd.DataFrame({"model": model, "exposure": names}).join(rows) for model, rows in lines.items())
    return table[table["exposure"].isin(logged)].reset_index(drop=True)


def _lines(tabulator: Tabulator, rises: Floats) -> dict[str, pd.DataFrame]:
    """Each exposure's effect for a rise after its transform, in the `single` regressions and in the `joint` one."""
    names = tabulator.names

    def alone(m: int) -> pd.DataFrame:
        subject = f'The regression on "{names[m]}" alone'
        return tabulator.attempt("single", subject, [names[m]], lambda s: s.exposures[:, [m]], rises[m] * _ONE)

    single = pd.concat(map(alone, range(len(names))), ignore_index=True)
    joint = tabulator.attempt("joint", "The joint regression", names, lambda s: s.exposures, np.diag(rises))
    return {"single": single, "joint": joint}


def by_group(tabulator: Tabulator, scoring: Scoring) -> pd.DataFrame:
    """One exposure at a time: each quantile group against the lowest. The trend is that of the score as a number."""
    scoring.note_ties("quartiles")
    tables = []
    for m, name in enumerate(tabulator.names):
        groups = scoring.groups(m)
        edges = np.r_[np.nan, scoring.in_file_units(m, scoring.cuts[m]), np.nan]
        keys = {"exposure": name, "quartile": np.add(groups, 1), "above": edges[groups], "up_to": edges[1:][groups]}
        keys["n"] = scoring.counts[:, m, groups].mean(axis=0).round().astype(int)
        steps, trend = tabulator.blank(1).iloc[:0], tabulator.blank(1)
        if others := groups[1:]:
            indicators = partial(_columns, scoring, m, others)
            subject = f'The regression on {scoring.grouping.noun}s of "{name}"'
            labels = [f"{scoring.grouping.noun} {score + 1}" for score in others]
            steps = tabulator.attempt("quartiles", subject, labels, indicators, np.eye(len(others)))
            scores = partial(_columns, scoring, m, [])
            trend = tabulator.attempt("quartiles", f'The trend in "{name}"', [name], scores, _ONE)
        tests = {column.replace("p_value", "p_trend"): trend[column][0] for column in trend.filter(like="p_value")}
        tables.append(pd.DataFrame(keys).join(steps.set_axis(range(1, len(groups)))).assign(**tests))
    return pd.concat(tables, ignore_index=True)


def _columns(scoring: Scoring, m: int, indicated: list[int], sample: Sample) -> Floats:
    """The indicators of those scores or, with none, the score itself."""
    scores = scoring.scores(sample)[:, [m]]
    return (scores == indicated).astype(float) if indicated else scores


def _curvature(tabulator: Tabulator) -> Floats:
    """The p-value of each exposure's square, when all the squares are added to the joint regression."""
    values, p_values = tabulator.samples[0].exposures, np.full(len(tabulator.names), np.nan)
    bending = [m for m, column in enumerate(values.T) if len(np.unique(column)) > 2]

    def columns(sample: Sample) -> Floats:
        return np.hstack([sample.exposures, (sample.exposures - values.mean(axis=0))[:, bending] ** 2])

    try:
        table = tabulator.estimate(columns, np.eye(len(p_values) + len(bending))[len(p_values) :])
    except NoEstimate:
        return p_values
    p_values[bending] = table.get(f"{ROBUST}p_value", table["p_value"])
    return p_values

"""Whether the regressions' effects differ with a modifier, or between subgroups, by a Wald test.

A modifier multiplies the exposures within one regression. Subgroups have a regression each, and their estimates covary
only through the clusters or sampling units that they share.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.estimands.modified import ALL_EXPOSURES, Held
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.regressions import linear
from hbkmr_engine.regressions.grouping import USUAL, Grouping
from hbkmr_engine.regressions.sample import Estimates, Sample
from hbkmr_engine.regressions.scoring import Scoring
from hbkmr_engine.regressions.solution import NoEstimate
from hbkmr_engine.regressions.tabulating import Tabulator
from hbkmr_engine.regressions.wald import wald_tests

METHOD = "interactions"  # among the notes
_TEST = "p_interaction"


class _Regression(NamedTuple):
    """One regression: the exposure that each of its `columns` is of, and the `effects` (C, K) to report."""

    model: str
    subject: str
    names: list[str]
    columns: Callable[[Sample], Floats]
    effects: Floats

    @property
    def keys(self) -> pd.DataFrame:
        exposures = [ALL_EXPOSURES] if self.model == "qgcomp" else self.names
        return pd.DataFrame({"model": self.model, "exposure": exposures})


def _regressions(scoring: Scoring) -> list[_Regression]:
    names, (_, ranges) = scoring.tabulator.names, linear.moves_of(scoring.tabulator.design)

    def alone(m: int) -> _Regression:
        subject = f'the regression on "{names[m]}" alone'
        return _Regression("single", subject, [names[m]], lambda s: s.exposures[:, [m]], ranges[None, [m]])

    scored = scoring.varying_names
    return [
        *map(alone, range(len(names))),
        _Regression("joint", "the joint regression", names, lambda s: s.exposures, np.diag(ranges)),
        _Regression("qgcomp", "quantile g-computation", scored, scoring.mixture, np.ones((1, len(scored)))),
    ]


def with_modifier(scoring: Scoring) -> pd.DataFrame:
    """Each effect at each value at which the kernel fit holds the modifier. A number enters as a straight line."""
    tabulator, design = scoring.tabulator, scoring.tabulator.design
    name, values = str(design.spec.modifier), Held.of(design).values
    held = apply_transforms(pd.DataFrame({name: values}), design.spec)[name]

    def basis(column: pd.Series) -> Floats:
        """(rows, J): the levels' indicators, or 1 and the number."""
        if is_category(design.data[name]):
            return np.array([column == level for level in values], float).T
        return np.c_[np.ones(len(column)), column - held.mean()]

    at, bases, tables = basis(held), [basis(table.transformed[name]) for table in design.tables], []
    tested = np.diff(at, axis=0) if is_category(design.data[name]) else np.array([[0.0, 1.0]])
    for each in _regressions(scoring):
        try:
            _require_columns(each)
            found = [
                sample.fit((own[:, :, None] * each.columns(sample)[:, None]).reshape(len(sample), -1))
                for sample, own in zip(tabulator.samples, bases, strict=True)
            ]
        except NoEstimate as failure:
            reason = failure.explained(each.names * at.shape[1])
            tabulator.note(METHOD, f'With products with "{name}", {each.subject} has no estimate, because {reason}.')
            found = []
        for keys, effect in zip(each.keys.to_dict("records"), each.effects, strict=True):
            rows = tabulator.pooled(found, np.kron(at, effect)) if found else tabulator.blank(len(at))
            tests = wald_tests(_TEST, found, np.kron(tested, effect), len(tabulator.samples[0].errors))
            tables.append(_labelled(rows, name, keys, values, tests))
    return pd.concat(tables, ignore_index=True)


def between_subgroups(designs: Sequence[Design], grouping: Grouping = USUAL) -> pd.DataFrame:
    """Each subgroup's own estimates, with a test that they are equal. The subgroups' own notes explain any blank."""
    tabulators = [Tabulator(design, Sample.all_of(design)) for design in designs]
    levels = [design.spec.subgroup for design in designs]
    kinds = min(len(t.samples[0].errors) for t in tabulators)
    tested, tables = np.diff(np.eye(len(designs)), axis=0), []
    for same in zip(*(_regressions(Scoring(each, grouping)) for each in tabulators), strict=True):
        fits = list(map(_fitted, tabulators, same))
        # ψ is of another mixture in a subgroup that lacks an exposure's quantile groups.
        is_testable = all(fits) and all(each.names == same[0].names for each in same)
        for c, keys in enumerate(same[0].keys.to_dict("records")):
            rows = [
                tabulator.pooled([fit for fit, _ in found], each.effects[[c]]) if found else tabulator.blank(1)
                for tabulator, each, found in zip(tabulators, same, fits, strict=True)
            ]
            by_table = zip(*fits, strict=True) if is_testable else ()
            together = [_together(designs, own, same[0].effects[c], kinds) for own in by_table]
            tests = wald_tests(_TEST, together, tested, kinds)
            tables.append(_labelled(pd.concat(rows, ignore_index=True), str(designs[0].spec.by), keys, levels, tests))
    return pd.concat(tables, ignore_index=True)


def _require_columns(regression: _Regression) -> None:
    if not regression.names:
        raise NoEstimate("no exposure has more than one quantile group")


def _fitted(tabulator: Tabulator, regression: _Regression) -> list[tuple[Estimates, Floats]]:
    """In each completed table, or in none."""
    try:
        _require_columns(regression)
        return [sample.fit_with_influences(regression.columns(sample)) for sample in tabulator.samples]
    except NoEstimate:
        return []


def _together(
    designs: Sequence[Design], fits: Sequence[tuple[Estimates, Floats]], effect: Floats, kinds: int
) -> Estimates:
    """The subgroups' estimates of one effect, in one completed table, with their joint covariance."""
    variances = np.array([effect @ found.covariances[:kinds] @ effect for found, _ in fits]).T
    correlation = _correlation(designs, [influences @ effect for _, influences in fits])
    dfs = np.array([found.dfs[:kinds] for found, _ in fits]).T
    with np.errstate(divide="ignore"):
        df = variances.sum(axis=1) ** 2 / (variances**2 / dfs).sum(axis=1)  # Satterthwaite's
    if np.count_nonzero(correlation) > len(designs):  # they rest on the same units, which count only once
        df = dfs.min(axis=1)
    covariances = correlation * np.sqrt(variances[:, None] * variances[:, :, None])
    return Estimates(np.array([effect @ found.coefficients for found, _ in fits]), covariances, df)


def _correlation(designs: Sequence[Design], influences: Sequence[Floats]) -> Floats:
    """Of the subgroups' estimates, from each row's influence on its own subgroup's."""
    parts = []
    for design, own in zip(designs, influences, strict=True):
        if survey := design.survey:
            parts.append(pd.Series(survey.deviations(survey.totals(own[:, None]))[:, 0]))
        elif design.spec.cluster:
            parts.append(pd.Series(own).groupby(design.data[design.spec.cluster].astype("str").to_numpy()).sum())
        else:
            return np.eye(len(designs))
    units = pd.concat(parts, axis=1).fillna(0.0).to_numpy()
    units = units / np.linalg.norm(units, axis=0)
    return units.T @ units


def _labelled(
    rows: pd.DataFrame, column: str, keys: dict[str, str], values: Sequence[object], tests: dict[str, float]
) -> pd.DataFrame:
    at = [f"{value:.10g}" if isinstance(value, float) else str(value) for value in values]
    return pd.DataFrame({"column": column, **keys, "at": at}).join(rows).assign(**tests)

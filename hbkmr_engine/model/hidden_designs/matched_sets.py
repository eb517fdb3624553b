"""Recognising a matched case-control study: sets of rows that each hold one case."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from hbkmr_engine.columns.tables import is_category, pick
from hbkmr_engine.families import family_of
from hbkmr_engine.messages import Alternative, Message, Severity
from hbkmr_engine.specs.spec import Spec

_LEAST_WITH_ONE_CASE = 0.8  # of the sets, since some lose their case to missing values
_MOST_WITH_SEVERAL = 0.05  # since a control can turn out to be a case
_LEAST_IN_SETS = 0.5  # of the rows; the others are alone
# How rarely chance may give as many sets with one case: in the cluster, and in one of the many other columns.
_CHANCE_IN_CLUSTER, _CHANCE_ELSEWHERE = 1e-3, 1e-6
_CASES_SAMPLED = 200
_CELLS_SEARCHED, _FEWEST_SEARCHED, _MOST_SEARCHED = 2_000_000, 3, 40  # which bound the columns that are read whole
_SET_NAME = re.compile(r"set|pair|match|strat|group|subclass", re.IGNORECASE)


class Sets(NamedTuple):
    """How many sets have two rows or more, and how many of those hold exactly one case."""

    total: int
    with_one_case: int

    def __str__(self) -> str:
        if self.with_one_case == self.total:
            return f"Each of the {self.total:,} groups"
        return f"Each of {self.with_one_case:,} of the {self.total:,} groups"


def cautions(data: pd.DataFrame, used: pd.DataFrame, spec: Spec) -> Iterable[Message]:
    if not (family_of(spec).has_risks and is_category(used[spec.outcome])):
        return
    is_case = _cases(pick(data, [spec.outcome])[spec.outcome], used[spec.outcome])
    candidates = [spec.cluster] if spec.cluster else []
    candidates += [name for name in _possible_sets(data, is_case, spec) if name != spec.cluster]
    for name, labels in pick(data, candidates).items():
        is_cluster = name == spec.cluster
        chance = _CHANCE_IN_CLUSTER if is_cluster else _CHANCE_ELSEWHERE
        # The whole table still has the cases that lack an exposure or a covariate.
        sets = _matched(labels, is_case, chance)
        if not sets and len(used) < len(data):
            sets = _matched(labels.loc[used.index], is_case.loc[used.index], chance)
        if sets:
            finding = (
                f'{sets} of rows that share a value of "{name}" holds exactly one case, so these look like matched '
                f"sets. {_consequence(is_cluster, name in spec.covariates and is_category(used[name]))}"
            )
            code = "matched-sets" if is_cluster else "matched-sets-ignored"
            yield Message(
                code, Severity.DOUBTFUL, finding, columns=[spec.outcome], alternatives=[_remedy(str(name), spec)]
            )
            return


def _remedy(name: str, spec: Spec) -> Alternative:
    if spec.weights:
        return Alternative("", "Matched sets can be fitted only without the survey design.")
    needs = ["the logit family"] if spec.family != "logit" else []
    needs += ["no cluster"] if spec.cluster else [f'"{name}" in no other role'] if name in spec.covariates else []
    also = f", with {' and '.join(needs)}" if needs else ""
    advice = f"To compare each case with its own controls, name them as the matched sets{also}."
    return Alternative("Fit as matched sets", advice, "matched", (name,))


def _consequence(is_cluster: bool, is_covariate: bool) -> str:
    if is_cluster:
        return "They were fitted as clusters, which does not allow for matching and biases odds ratios towards 1."
    if is_covariate:
        return "They were fitted as a covariate, which with so few rows in each set biases odds ratios away from 1."
    return "The matching was ignored, which tends to bias odds ratios towards 1."


def _cases(given: pd.Series, typed: pd.Series) -> pd.Series:
    """1 for a case, 0 for a control and NaN for neither, in every row. Cases are the rarer, whatever was chosen."""
    is_last = (typed == typed.cat.categories[-1]).to_numpy()
    cells = given.loc[typed.index]
    last, first = given.isin(cells[is_last].unique()), given.isin(cells[~is_last].unique())
    return (last if last.sum() <= first.sum() else first).astype(float).where(last | first)


def _possible_sets(data: pd.DataFrame, is_case: pd.Series, spec: Spec) -> list[str]:
    """Columns of labels or whole numbers in which some cases nearly all differ, those with a telling name first."""
    sample = data.take(np.flatnonzero(is_case == 1)[:_CASES_SAMPLED])
    sample = sample.loc[:, ~sample.columns.astype(str).duplicated(keep=False)]
    numbers = sample.select_dtypes("number")
    values = numbers.to_numpy(float, na_value=np.nan)
    measured = {*numbers.columns[(values > np.floor(values)).any(axis=0)], spec.outcome, *spec.exposures}
    named = [name for name in sample if _SET_NAME.search(str(name))]
    others = [name for name in sample if name not in measured and name not in named]
    varied = (name for name in (*named, *others) if _count(sample[name]) >= _LEAST_WITH_ONE_CASE * len(sample))
    most = np.clip(_CELLS_SEARCHED // len(data), _FEWEST_SEARCHED, _MOST_SEARCHED)
    return [str(name) for name in islice(varied, most)]


def _count(column: pd.Series) -> int:
    """How many labels differ. Cells such as lists are not labels."""
    return column.nunique() if column.dtype != object or column.map(pd.api.types.is_scalar).all() else 0


def _matched(labels: pd.Series, is_case: pd.Series, chance: float) -> Sets | None:
    """Count the sets, if nearly all hold one case and independent rows would do so with less than that `chance`."""
    is_known = (labels.notna() & is_case.notna()).to_numpy()
    codes, outcome = pd.factorize(labels[is_known])[0], is_case.to_numpy()[is_known]
    sizes, cases = np.bincount(codes), np.bincount(codes, outcome)
    sizes, cases = sizes[sizes > 1], cases[sizes > 1]
    if sizes.sum() <= _LEAST_IN_SETS * len(codes):
        return None
    sets = Sets(len(sizes), int((cases == 1).sum()))
    if sets.with_one_case < _LEAST_WITH_ONE_CASE * sets.total or np.mean(cases > 1) > _MOST_WITH_SEVERAL:
        return None
    risk = cases.sum() / sizes.sum()
    one_by_chance = np.mean(sizes * risk * (1 - risk) ** (sizes - 1))
    return sets if bdtrc(sets.with_one_case - 1, sets.total, one_by_chance) < chance else None

"""Matched case-control studies, in which a set's rows share part of their exposure and of their confounder."""

import numpy as np
import pandas as pd
from scipy.special import expit

import hbkmr_engine as hb
from benchmarks.coverage.cases import Case, judged_fit
from benchmarks.coverage.design_cases import SPEC, h, people

SETS, SIZES = 150, (2, 2, 3)
MATCHED = SPEC.replace(family="logit", matched="set")


def matched_study(rng: np.random.Generator) -> pd.DataFrame:
    """The case is the row that wins under Gumbel noise, which gives the conditional likelihood exactly."""
    label = np.arange(SETS).repeat(np.resize(SIZES, SETS))
    shared = 0.7 * rng.standard_normal(SETS)[label]
    data = people(len(label), rng, shared).assign(set=label)
    data["x"] += shared
    score = h(data) + 0.5 * data["x"] + rng.gumbel(size=len(data))
    return data.assign(y=(score == score.groupby(label).transform("max")).astype(int))


def complete(rng: np.random.Generator, seed: int) -> list[dict]:
    return [judged_fit("paper's", hb.fit(matched_study(rng), MATCHED.replace(seed=seed)), h)]


def imputed(rng: np.random.Generator, seed: int) -> list[dict]:
    """The confounder is missing in a third of the rows, and more often in cases."""
    data = matched_study(rng)
    data["x"] = data["x"].mask(rng.random(len(data)) < expit(data["y"] - 1.2))
    return [judged_fit("imputed", hb.fit(data, MATCHED.replace(impute=3, seed=seed)), h)]


CASES = [Case("matched sets", complete), Case("matched sets, imputed", imputed)]

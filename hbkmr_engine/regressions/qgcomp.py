"""Quantile g-computation (Keil et al., Environmental Health Perspectives 2020).

All the quantile scores enter one regression, and ψ is the sum of their coefficients.
"""

import numpy as np
import pandas as pd

from hbkmr_engine.regressions.scoring import Scoring
from hbkmr_engine.regressions.tabulating import Tabulator


def qgcomp(tabulator: Tabulator, scoring: Scoring) -> tuple[pd.DataFrame, pd.DataFrame]:
    """ψ, and each exposure's weight: its share of the sum of the coefficients that have its sign."""
    scoring.note_ties("qgcomp")
    names = scoring.varying_names
    table = tabulator.blank(1)
    if names:
        combinations = np.vstack([np.ones(len(names)), np.eye(len(names))])
        table = tabulator.attempt("qgcomp", "Quantile g-computation", names, scoring.mixture, combinations)
    coefficients = table["est"][1:].set_axis(names).reindex(tabulator.names)
    direction = np.sign(coefficients).map({1: "positive", -1: "negative"}).astype("str")
    weights = {
        "coefficient": coefficients,
        "direction": direction,
        "weight": coefficients / coefficients.groupby(np.sign(coefficients)).transform("sum"),
    }
    sums = {
        "positive_sum": coefficients.clip(lower=0).sum(min_count=1),
        "negative_sum": coefficients.clip(upper=0).sum(min_count=1),
    }
    total = table.iloc[:1].rename(columns={"est": "psi"}).assign(**sums)
    return total, pd.DataFrame(weights).rename_axis("exposure").reset_index()

"""Signs that the covariates lack a curve or a product: in the residuals, and in estimates that a variance model moves.

The test is Wooldridge's (1990, Econometric Theory 6:17) score test, which holds however uneven the variance is. A
term's columns C and the residuals e are freed of the covariates and exposures. With s_i = c_i e_i,
(Σ s_i)' (Σ s_i s_i')⁻¹ (Σ s_i) is then χ².
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from hbkmr_engine.analyses.screening import SIGNIFICANT
from hbkmr_engine.arrays import Z_95, Floats, Ints
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.fitted import Fit
from hbkmr_engine.model.checks import term_problems
from hbkmr_engine.model.coding import features, matrix
from hbkmr_engine.model.design import Design
from hbkmr_engine.specs.terms import Covariate

MIN_SHARE = 0.002  # of the residual variance: in a large study, less than this is significant and changes nothing
MAX_COLUMNS = 12  # a product of more pairs of levels than this is not one to add at a click
MAX_ROWS = 20_000  # enough to find MIN_SHARE almost surely
_NEW_DIRECTION = 1e-7  # the least part of a column that is more than rounding error
_LEAST_CHANCE = 1e-6
_OVERALL_AT = (0.1, 0.9)


class Test(NamedTuple):
    term: str
    column: str
    other: str | None
    statistic: float
    df: int
    p_value: float
    share: float


def term_tests(design: Design, residuals: pd.DataFrame) -> pd.DataFrame:
    """Each spline and product of the covariates that the model lacks, ranked by the residuals' evidence for it.

    Columns: `term`, its `column` and, for a product, the `other`; `statistic` and `df`; `p_value` (allowing for the
    number of terms tried); the `share` of the residual variance that it explains; and `advised`.
    """
    data, sets = design.matrices, design.matrices.sets
    rows = np.arange(design.n_used) if sets else _some_rows(design)
    table, left = design.transformed.iloc[rows], residuals["standardized"].to_numpy()[rows]
    if sets:
        chances = residuals["fitted"].to_numpy().clip(_LEAST_CHANCE)
        left = residuals["residual"].to_numpy() / np.sqrt(chances)

    def seen(columns: Floats) -> Floats:
        """A matched study sees only differences within sets, and weighs a row by its chance of being the case."""
        return sets.centred(columns, chances) * np.sqrt(chances)[:, None] if sets else columns

    present = _orthonormal(seen(np.c_[np.ones((len(rows), 0 if sets else 1)), data.x[rows], data.exposures[rows]]))
    left = left - present @ (present.T @ left)
    tests = []
    for term in _candidates(design):
        columns = matrix(features(table, [term], True), table)
        if sets and not any(map(sets.vary, columns.T)):
            continue
        new = _orthonormal(seen(columns), present)
        # A spline replaces its column, so one of its directions is there already.
        if new.shape[1] == columns.shape[1] - term.is_spline > 0:
            tests.append(_test(term, new, left, sets))
    found = pd.DataFrame(tests, columns=Test._fields).sort_values(["p_value", "share"], ascending=[True, False])
    found["p_value"] = (found["p_value"] * len(found)).clip(upper=1.0)
    advised = (found["p_value"] < SIGNIFICANT) & (found["share"] > MIN_SHARE)
    return found.assign(advised=advised).reset_index(drop=True)


def _candidates(design: Design) -> list[Covariate]:
    spec, table = design.spec, design.transformed
    widths = {name: table[name].nunique() - 1 if is_category(table[name]) else 1 for name in spec.covariates}
    terms = [Covariate((name,), is_spline=True) for name in spec.covariates if name not in spec.splines]
    terms += [
        Covariate(pair)
        for pair in combinations(spec.covariates, 2)
        if set(pair) not in map(set, spec.products) and widths[pair[0]] * widths[pair[1]] <= MAX_COLUMNS
    ]
    return [term for term in terms if not any(term_problems(table, term))]


def _orthonormal(columns: Floats, without: Floats | None = None) -> Floats:
    """A basis for what the columns add to the orthonormal columns `without`."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(lengths > 0, lengths, 1.0)
    if without is not None:
        columns = columns - without @ (without.T @ columns)
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > _NEW_DIRECTION]


def _test(term: Covariate, columns: Floats, residuals: Floats, sets: Sets | None) -> Test:
    scores = columns * residuals[:, None]
    scores = sets.totals(scores) if sets else scores
    total, df = scores.sum(axis=0), columns.shape[1]
    statistic = float(total @ np.linalg.lstsq(scores.T @ scores, total)[0])
    share = float(total @ total / (residuals @ residuals or 1.0))
    other = term.columns[1] if term.is_product else None
    return Test(str(term), term.columns[0], other, statistic, df, float(chdtrc(df, statistic)), share)


def moved_estimates(baseline: Fit, model: Fit) -> pd.DataFrame:
    """The estimates that differ far between two variance models, the farthest first. As a rule there are none.

    A variance model weights the rows anew. Where the mean model is right, both fits estimate the same thing, and differ
    by chance alone (Hausman 1978, Econometrica 46:1251). A move is far if each estimate lies outside the other's 95%
    interval, and if it is more than chance, allowing for the number of estimates: the coefficients, the single effects
    and the overall effect at the 10th and 90th percentiles.

    Columns: `kind` ("covariate", "single" or "overall"), `term`, `change`, `est_baseline`, `est_model`, and `sds`, the
    move over the larger of the two sds.
    """
    if not share_mean_model(baseline, model):
        raise InputError("The two fits must have the same rows, and differ only in their variance predictors.")
    before, after = _estimates(baseline), _estimates(model)
    move = (after["est"] - before["est"]).abs()
    table = before[["kind", "term", "change"]].assign(
        est_baseline=before["est"], est_model=after["est"], sds=move / np.maximum(before["sd"], after["sd"])
    )
    far = (table["sds"] > Z_95) & (_reweighting_scores(baseline, model) > -ndtri(SIGNIFICANT / 2 / len(table)))
    return table[far].sort_values("sds", ascending=False).reset_index(drop=True)


def _reweighting_scores(baseline: Fit, model: Fit) -> Floats:
    """For each of `_estimates`, how far the new weights alone move its linear counterpart, as a normal deviate.

    Weighted least squares gives A y, with A = (D'WD)⁻¹D'W, so two weightings differ by (A₁ − A₀) e. The fits' own
    difference would not do: they also shrink h by different amounts, which is no sign of a missing term.
    """
    rows, data = _some_rows(model.design), model.design.matrices
    regressors = np.c_[data.x[rows], data.exposures[rows], np.ones(len(rows))]
    # Of a row's error on the scale of h, which for a count is that of its logarithm.
    tables, is_logged = (baseline.loo(), model.loo()), not model.design.family.is_continuous
    sds = [(table["sd"] / (table["est"] if is_logged else 1)).to_numpy()[rows] for table in tables]
    errors = model.residuals()["standardized"].to_numpy()[rows] * sds[1]

    def estimator(sd: Floats) -> Floats:
        each = (np.linalg.pinv(regressors / sd[:, None]) / sd)[:-1]
        overall = each[data.x.shape[1] :].sum(axis=0)
        return np.vstack([each, *[overall] * len(_OVERALL_AT)])

    parts = (estimator(sds[1]) - estimator(sds[0])) * errors
    spread = np.linalg.norm(parts, axis=1)
    return np.abs(parts.sum(axis=1)) / np.where(spread > 0, spread, 1.0)


def _some_rows(design: Design) -> Ints:
    return np.sort(np.random.default_rng(0).permutation(design.n_used)[:MAX_ROWS])


def share_mean_model(first: Fit, other: Fit) -> bool:
    """Whether two fits have the same rows, outcome, exposures and covariates, under the same prior."""
    ours, theirs = first.design, other.design
    return (
        ours.data.index.equals(theirs.data.index)
        and all(getattr(ours.coding, part) == getattr(theirs.coding, part) for part in ("exposures", "covariates"))
        and ours.coding.outcome == theirs.coding.outcome
        and all(getattr(ours.spec, key) == getattr(theirs.spec, key) for key in ("r_prior", "groups", "selection"))
        and all(
            getattr(ours.spec, key) == getattr(theirs.spec, key) for key in ("cluster", "slope", "family", "offset")
        )
        and ours.spec.matched == theirs.spec.matched
    )


def _estimates(fit: Fit) -> pd.DataFrame:
    overall, single = fit.overall(), fit.single().query("fixed_quantile == 0.5")
    overall = overall[overall["quantile"].round(6).isin(_OVERALL_AT)]
    changes = [f"{100 * quantile:.0f}th against 50th percentile" for quantile in overall["quantile"]]
    parts = [
        fit.coefficients().assign(kind="covariate"),
        single.assign(kind="single", term=single["exposure"], change=single["contrast"]),
        overall.assign(kind="overall", term="all exposures", change=changes),
    ]
    return pd.concat([part[["kind", "term", "change", "est", "sd"]] for part in parts], ignore_index=True)

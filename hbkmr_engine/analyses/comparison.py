"""Fits side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.fitted import Fit
from hbkmr_engine.message_text import flag
from hbkmr_engine.posterior import intervals
from hbkmr_engine.posterior.residuals import responses
from hbkmr_engine.results.facts import error_of_total
from hbkmr_engine.specs.spec import Spec

ESTIMATES = ["est", "sd", "lower", "upper", "ratio", "ratio_lower", "ratio_upper", "df", "missing_information"]
NO_SCORES = (
    "Under a survey design or other weights, models cannot be compared by their scores, which take the rows as "
    "independent and of equal weight. Choose the variance model without the weights, and then add them to it."
)


def compare(fits: Sequence[Fit]) -> pd.DataFrame:
    """A row for each fit, in the order given. Higher `elpd_loo` and lower `waic_joint` are better.

    `elpd_diff` and `se_diff` are against the best fit; `gain` and `gain_se` against the one with the fewest variance
    parameters. A gain under 4 is no gain. Raises `InputError` unless all have the same rows and outcome.
    """
    if any(fit.design.survey for fit in fits):
        raise InputError(NO_SCORES)
    require_alike(fits)
    scores, summaries = [fit.loo()["elpd"].to_numpy() for fit in fits], [fit.summary() for fit in fits]
    best = max(scores, key=np.sum)
    simplest = scores[int(np.argmin([sum(fit.design.prior.own_sizes.values()) for fit in fits]))]
    table = pd.DataFrame(summaries)[["model", "waic_joint", "elpd_loo"]].astype({"waic_joint": float})
    for names, other in ((["elpd_diff", "se_diff"], best), (["gain", "gain_se"], simplest)):
        table[names] = [((own - other).sum(), error_of_total(fits[0].design, own - other)) for own in scores]
    return table.assign(
        n_high_pareto_k=[summary["n_high_pareto_k"] for summary in summaries],
        converged=[summary["converged"] for summary in summaries],
    )


def require_alike(fits: Sequence[Fit]) -> None:
    """Raises `InputError` unless there are some, and all have the same rows and outcome."""
    if not fits:
        raise InputError("There are no fits to compare.")
    for other in fits[1:]:
        _require_comparable(fits[0], other)


def _require_comparable(first: Fit, other: Fit) -> None:
    both = f'"{first.spec.model_name}" and "{other.spec.model_name}" cannot be compared'
    kinds = first.design.family.words.outcome, other.design.family.words.outcome
    if kinds[0] != kinds[1]:
        raise InputError(f"{both}: one takes the outcome as {kinds[0]} and the other as {kinds[1]}. Use their checks.")
    scales = first.summary()["scale"], other.summary()["scale"]
    if scales[0] != scales[1]:
        raise InputError(
            f"{both}: one explains {scales[0]} and the other {scales[1]}. Refit with one outcome and transform."
        )
    a, b = (fit.design.data[fit.spec.outcome] for fit in (first, other))
    if not a.index.equals(b.index):
        advice = _how_to_share_rows(first, other)
        raise InputError(f"{both}: they use different rows ({len(a):,} and {len(b):,}). " + advice)
    if not np.array_equal(a, b):
        raise InputError(f'{both}: their values of "{a.name}" differ. Fit both to one file.')
    sets = [fit.design.matrices.sets.codes if fit.design.matrices.sets else () for fit in (first, other)]
    if not np.array_equal(sets[0], sets[1]):
        raise InputError(f"{both}: they do not have the same matched sets, so their scores are of different things.")
    if first.spec.event and not np.array_equal(responses(first.design), responses(other.design)):
        raise InputError(f"{both}: they count different rows as events. Fit both with one event column and reference.")


def _how_to_share_rows(first: Fit, other: Fit) -> str:
    recipes = [fit.design.preparation and fit.design.preparation.recipe for fit in (first, other)]
    if recipes[0] != recipes[1]:
        return "Fit both again, with the same steps to prepare the data."
    if first.design.n_total != other.design.n_total:
        return "Fit both to one file."
    lost = [fit.design.exclusions.set_index("column")["missing"] for fit in (first, other)]
    if differing := [name for name, count in lost[0].items() if lost[1].get(name, count) != count]:
        return f"Fit both again, with the same missing codes and detection rules for {quoted(differing)}."
    costly = pd.concat(lost).drop(lost[0].index.intersection(lost[1].index))
    if needed := sorted(costly.index[costly > 0]):
        listed = ",".join('"{}"'.format(name.replace('"', '""')) if {*',"'} & {*name} else name for name in needed)
        return f"Fit both again, on the rows that have {quoted(needed)}" + flag("complete", listed) + "."
    return "Fit both to one file."


def common_rows(specs: Sequence[Spec]) -> list[Spec]:
    """The same specs, each restricted to the rows that all of them can use."""
    columns = [name for spec in specs for name in spec.columns]
    return [spec.replace(complete=columns) for spec in specs]


def interval_widths(baseline: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    """One table of estimates under two fits: both estimates, both 95% widths, and the width's change in per cent.

    Rows that are 0 by definition, such as the reference quantile's, are left out.
    """
    keys = [name for name in baseline if name not in (*ESTIMATES, *intervals.COLUMNS)]
    keys = [name for name in keys if name != "supported" or "first_value" in keys]  # a key only of a surface
    if len(baseline) != len(model) or list(baseline) != list(model):
        raise InputError("The two tables must be the same result, from fits to the same rows and exposures.")
    before, after = ((table["upper"] - table["lower"]).to_numpy() for table in (baseline, model))
    table = baseline[keys].assign(
        est_baseline=baseline["est"],
        est_model=model["est"].to_numpy(),
        width_baseline=before,
        width_model=after,
    )[before > 0]
    change = 100 * (table["width_model"] / table["width_baseline"] - 1)
    return table.assign(change_percent=change).reset_index(drop=True)

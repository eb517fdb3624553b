"""What `summary.json` says of a fit: its scores, its verdict on convergence and its warnings."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.errors import counted, quoted
from hbkmr_engine.inference.draws import Draws
from hbkmr_engine.inference.patterns import patterns_in
from hbkmr_engine.message_text import advice, rows_named
from hbkmr_engine.messages import minor, serious
from hbkmr_engine.model import loss
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.first_pass import least_relative_ess
from hbkmr_engine.posterior.residuals import standardized_residuals
from hbkmr_engine.results.convergence import Convergence, may_run_longer
from hbkmr_engine.results.inclusion import share_with_none_in
from hbkmr_engine.results.parameters import UserParameters
from hbkmr_engine.version import __version__

REPLICA_EXCHANGE, METROPOLIS_HASTINGS = "replica-exchange", "metropolis-hastings"
MAX_PARETO_K = 0.7  # above it, smoothed weights are unreliable at any practical number of draws
MAX_SD_ERROR = 0.08  # relative; about twice what 400 independent normal draws leave
UNSURE_WIDTHS = serious(
    "unsure-widths",
    "Some of the narrowest intervals for effects, such as those for a small change in the exposures, have a Monte "
    f"Carlo error of over {MAX_SD_ERROR:.0%} of their width." + advice("Run longer if you rely on them."),
)
MAX_SHARE_WITH_NONE_IN = 0.25  # which draws every estimate a quarter of the way to 0
# A wild proposal fails now and then, where the posterior has no mass. More than this may be cutting some off.
MAX_FAILURE_SHARE = 0.01
MAX_PATTERN_SCORE, MAX_RESIDUAL = 5.0, 5.0  # both are normal scores
NOT_CORRECTED = (
    "Effects, covariates' coefficients and risk differences are weighted, and their intervals allow for the survey's "
    "design. Inclusion probabilities, variance coefficients and predictions are weighted, but their uncertainty does "
    "not allow for it. Checks of fit describe the sample without weights."
)


def error_of_total(design: Design, scores: Floats) -> float:
    """The standard error of the sum of the rows' scores. A matched set counts as one."""
    scores = sets.totals(scores) if (sets := design.matrices.sets) else scores
    return float(scores.std(ddof=1) * math.sqrt(len(scores)))


def facts_of(
    design: Design, draws: Draws, rows: pd.DataFrame, first_rows: pd.DataFrame, sd_errors: Floats
) -> dict[str, Any]:
    """`rows` are pooled over any completed tables, and `first_rows` are the first table's."""
    convergence, spec = Convergence(design, draws), design.spec
    problems, diagnostics = convergence.problems(), convergence.diagnostics
    warnings = [*design.warnings, *UserParameters(design, draws).prior_warnings(design.prior)]
    flagged = rows["pareto_k"] > MAX_PARETO_K
    # Rare wiggly draws give a high k to weights that are all but equal, and that is no cause for alarm.
    least = least_relative_ess(draws)
    if not design.survey and len(influential := design.data.index[flagged & (rows["relative_ess"] < least)]):
        warnings.append(
            minor(
                "influential-rows",
                f"The leave-one-out score is unreliable for {counted(len(influential), 'influential row')} ("
                + rows_named(influential)
                + f"; Pareto k over {MAX_PARETO_K})."
                + advice("Check for errors in the data there."),
            )
        )
    if sd_errors.max() > MAX_SD_ERROR and (not problems or may_run_longer(problems)):
        warnings.append(UNSURE_WIDTHS)
    if spec.selection and (share := share_with_none_in(design, draws)) > MAX_SHARE_WITH_NONE_IN:
        warnings.append(
            serious(
                "none-included",
                f"In {share:.0%} of the posterior no exposure is in the model. Selection then draws every effect "
                "towards none, and its intervals can miss a weak one."
                + advice("Take the size of an effect from a fit without selection."),
            )
        )
    if draws.failure_share > MAX_FAILURE_SHARE:
        warnings.append(
            serious(
                "failed-proposals",
                f"The likelihood could not be worked out for {draws.failure_share:.0%} of the sampler's proposals, "
                "so part of the posterior may be missing."
                + advice("Check for extreme values, standardise all columns, or use fewer variance predictors."),
            )
        )
    warnings += _unfitted_pattern(design.tables[0], first_rows)
    transform = spec.transform(spec.outcome)
    facts = {
        "model": spec.model_name,
        "scale": f"{transform}({spec.outcome})" if transform else spec.outcome,
        "n_used": design.n_used,
        "n_total": design.n_total,
        "waic_joint": None,  # which only normal errors have
        "elpd_loo": float(rows["elpd"].sum()),
        "elpd_loo_se": error_of_total(design, rows["elpd"].to_numpy()),
        "n_high_pareto_k": int(flagged.sum()),
        "min_ess_bulk": float(diagnostics["ess_bulk"].min()),
        "min_ess_tail": float(diagnostics["ess_tail"].min()),
        "max_rhat": float(min(diagnostics["rhat"].max(), 1e6)),  # JSON has no infinity
        "max_sd_error": float(sd_errors.max()),
        "converged": not problems,
        "problems": problems,
        "warnings": warnings,
        "chains": draws.parameters.shape[0],
        "draws": draws.parameters.shape[0] * draws.parameters.shape[1],
        "solver": draws.solver.kind,
        "solver_error": draws.error.sd,
        "solver_offset": draws.error.offset,
        "numerical_failure_share": draws.failure_share,
        "sampler": REPLICA_EXCHANGE if draws.offers else METROPOLIS_HASTINGS,
        "version": __version__,
        "family": spec.family,
        "outcome_note": design.outcome_note,
        "assumptions": [guess.statement(with_rows=False) for guess in design.assumptions],
    }
    if spec.subgroup is not None:
        facts |= {"by": spec.by, "subgroup": spec.subgroup}
    if sets := design.matrices.sets:
        facts["matched_sets"] = len(sets)
    if design.imputation:
        facts["imputations"] = design.imputation.count
    if survey := design.survey:
        # These scores add up independent rows of equal weight.
        facts |= {"elpd_loo": None, "elpd_loo_se": None, "effective_size": survey.effective_size}
        if spec.loss_weights:
            facts["loss_weights"] = loss.spread(survey)
        else:
            facts |= {"psus": survey.psu_count, "strata": survey.stratum_count, "design_df": survey.df}
            facts["survey_note"] = NOT_CORRECTED
    return facts


def _unfitted_pattern(design: Design, rows: pd.DataFrame) -> list[str]:
    """One kernel has one length-scale for each exposure, so it may have to choose between a trend and a fine pattern.

    A survey is not tested, since the rows of a sampling unit share their errors. After imputation, give one
    completed table and its own rows: pooled residuals have a trend in the values that any one table imputes.
    """
    residuals = np.nan_to_num(standardized_residuals(design, rows)).clip(-MAX_RESIDUAL, MAX_RESIDUAL)
    found = [] if design.survey else patterns_in(residuals - residuals.mean(), design.matrices.exposures)
    if not found or found[0].score < MAX_PATTERN_SCORE:
        return []
    names = [design.spec.exposures[m] for m in found[0].exposures]
    finding = (
        f"The residuals have a fine pattern in {quoted(names)} that the fitted surface does not follow, so the "
        "effects may be wrong and their intervals too narrow."
    )
    remedy = (
        "Check for rows that belong together, such as a family or a batch. Compare with another seed, and with the "
        "flexible prior."
    )
    return [serious("unfitted-pattern", finding + advice(remedy), *names)]

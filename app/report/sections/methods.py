"""The methods, from the fits as they were made and the constants that the engine used."""

import pandas as pd

from app import needs
from app.charts.wording import counted, percentile
from app.report import contrasts
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, span
from app.report.sections import (
    choice,
    curves,
    imputation,
    loss,
    model,
    outputs,
    preparation,
    regression_methods,
    samplers,
    screening,
    survey,
    variables,
    variations,
    whatif,
)
from hbkmr_engine import Fit
from hbkmr_engine.results.convergence import MAX_PIP_ERROR, MAX_RHAT, MIN_ESS
from hbkmr_engine.results.shown import has_posterior_intervals, is_unsupported
from hbkmr_engine.solvers.choice import (
    DENSE,
    FIXED_BASIS,
    MAX_ALL_DENSELY,
    MAX_CHECKED_DENSELY,
    MAX_ERROR,
    MAX_OFFSET,
    NYSTROM,
    REFERENCE_GAP,
)

_APPROXIMATIONS = {NYSTROM: "a Nyström approximation", FIXED_BASIS: "a fixed low-rank basis"}


def write(report: Report, document: Document) -> None:
    if report.record:
        document.heading("Preparation of the data")
        preparation.write(report, document, report.record)
    for title, write_part, is_shown in (
        ("Variables", variables.write, True),
        ("Model", model.write, True),
        ("Survey design", survey.methods, needs.survey(report.spec)),
        ("Loss to follow-up", loss.methods, bool(report.spec.loss_weights)),
        ("Missing values", imputation.methods, report.is_imputed),
        ("Checks of the model", _checks, any(outputs.methods(report, document, of_checks=True))),
        ("Choice of the variance model", choice.write, needs.variance_model(report.spec) and not report.subgroups),
        ("Estimates", _estimates, True),
        ("Computation", _computation, True),
    ):
        if is_shown:
            document.heading(title)
            write_part(report, document)
    regression_methods.write(report, document)
    screening.methods(report, document)
    variations.methods(report, document)


def _checks(report: Report, document: Document) -> None:
    document.paragraph(
        *outputs.methods(report, document, of_checks=True),
        "The standardised residuals are quantile residuals: each outcome's place in its leave-one-out prediction, as a "
        f"normal score, with any tie broken at random {document.cite('Dunn and Smyth 1996')}. They are standard normal "
        "if the model is right."
        if report.design.family.has_variance_model
        else "",
        f"The checks use each cluster's estimated {'intercept and slope' if report.spec.slope else 'intercept'}, so "
        "they do not show the fit in a new cluster."
        if report.spec.cluster
        else "",
    )


def _estimates(report: Report, document: Document) -> None:
    spec, scale, family, several = report.spec, report.scale, report.design.family, len(report.spec.exposures) > 1
    scales = {
        "log": "Per cent differences are 100 (exp(d) − 1), where d is a difference in the logged outcome. Where d is "
        "the gap between two associations, that is the per cent by which one ratio of geometric means exceeds the "
        "other."
        if report.percent
        else "Differences are in the natural logarithm of the outcome.",
        "sqrt": "Differences are in the square root of the outcome, and have no equivalent in its own units.",
    }
    reference, levels = percentile(report.reference), _levels(report)
    moves = (
        "raises one exposure" if contrasts.tied(report) else "moves one exposure from its 25th to its 75th percentile,"
    )
    document.paragraph(
        "Each association is a contrast of h between two exposure profiles.",
        f"The overall association sets all exposures at the same percentile, {levels}, against all at their "
        f"{reference} percentile."
        if several
        else f"The overall association sets the exposure at one percentile, {levels}, against its {reference}.",
        f"A single-exposure association {moves} with the others held at their 25th, 50th or 75th percentile."
        if several
        else "",
        contrasts.explained(report),
        "An interaction is a single-exposure association with the others at their 75th percentile, "
        f"{'divided by' if scale.ratio else 'minus'} the same with the others at their 25th."
        if several
        else "",
        contrasts.among_the_others(report),
        curves.defined(report),
        "Percentiles were interpolated after any transform." if any(map(spec.transform, spec.exposures)) else "",
        _intervals(report),
        _support(report),
        report.account.reading,
        "" if family.is_continuous or not spec.cluster else "These compare people within one cluster.",
        *outputs.methods(report, document, of_checks=False),
        f"Ratios of {report.account.spread.sd}s are posterior medians, and their intervals are posterior quantiles."
        if report.heteroscedastic
        else "",
        "The intervals for the SDs of b₀ and b₁ and for their correlation are from posterior quantiles."
        if spec.slope
        else "",
        "The interval for the SD of b is from posterior quantiles." if spec.cluster and not spec.slope else "",
        "Such quantiles are of all the completed tables' draws together."
        if report.is_imputed and (report.heteroscedastic or spec.cluster)
        else "",
        scales.get(spec.transform(spec.outcome) or "", ""),
        f"An association is called clear when its interval excludes {scale.null}. The intervals are not adjusted for "
        f"multiple comparisons{' or for the choice of variance model' if family.has_variance_model else ''}, and an "
        "association need not be causal.",
    )
    whatif.defined(report, document)


def _levels(report: Report) -> str:
    low, high = (percentile(report.overall_at[end]) for end in (0, -1))
    return f"the {low}" if low == high else f"from the {low} to the {high}"


def _support(report: Report) -> str:
    tables = [report.overall, report.effect("single")]
    tables += [report.stacked(Fit.risk_difference)] if report.design.family.has_risks else []
    if not any(is_unsupported(table).any() for table in tables):
        return ""
    return (
        "We marked a contrast as an extrapolation if either profile had an exposure outside its observed range, or a "
        "Mahalanobis distance, after any transform, above the 99th percentile of the rows' own."
    )


def _intervals(report: Report) -> str:
    interval, ratio = report.labels.interval, report.scale.ratio
    mean, reach = "posterior mean", "± 1.96 posterior SD"
    if report.design.survey or report.is_imputed:
        sds = {
            "robust" if report.spec.loss_weights else "design-corrected": report.design.survey,
            "pooled": report.is_imputed,
        }
        mean = "pooled posterior mean" if report.is_imputed else mean
        reach = f"± t times the {' and '.join(filter(sds.get, sds))} SD"
    if report.spec.selection and any(map(has_posterior_intervals, [report.overall, *map(Fit.single, report.fits)])):
        return _posterior_intervals(report, mean, reach)
    if ratio:
        return (
            f"Each {ratio} is the exponential of the {mean} of its logarithm, and its 95% {interval.name} "
            f"({interval.short}) is the exponential of that mean {reach}."
        )
    return f"We give {mean}s with 95% {interval.name}s ({interval.short}) of {reach}."


def _posterior_intervals(report: Report, mean: str, reach: str) -> str:
    """A fit that version 0.1.0 or 0.2.0 saved has none in its usual tables, and can stand beside one that has."""
    interval, ratio, null = report.labels.interval, report.scale.ratio, report.scale.null
    estimate = f"Each {ratio} is the exponential of the {mean} of its logarithm." if ratio else f"We give {mean}s."
    together = ", over all the completed tables together" if report.is_imputed else ""
    others = f"{'the exponential of ' if ratio else ''}the mean {reach}"
    older = [report.name(fit) for fit in report.fits if not has_posterior_intervals(fit.single())]
    sentences = [
        estimate,
        f"Selection can put much of a posterior at exactly {null}, so the 95% {interval.name} ({interval.short}) of a "
        f"contrast of h runs from its 2.5% to its 97.5% point{together}, and tables give the posterior probability "
        f"that it is above {null}. An interval that ends at {null} includes it.",
    ]
    if report.design.coding.covariates:
        sentences.append(f"A covariate's interval is {others}.")
    if older:
        sentences.append(
            f"For {listed(older)}, saved by an earlier version, an interval with no probability beside it is {others}."
        )
    return " ".join(sentences)


def _computation(report: Report, document: Document) -> None:
    summaries = pd.DataFrame([fit.summary() for fit in report.fits])
    seeds = [str(seed) for seed in sorted({fit.spec.seed for fit in report.fits})]
    draws = span(f"{count:,}" for count in sorted(summaries["draws"]))
    document.paragraph(
        f"Models were fitted with hbkmr {listed(summaries['version'].unique())} "
        f"(random seed{'s' if len(seeds) > 1 else ''} {listed(seeds)}).",
        *samplers.sentences(report, document),
        _likelihood(report, summaries),
    )
    criteria = f"{MAX_RHAT} and bulk and tail effective sample sizes of at least {MIN_ESS}"
    short = int((~summaries["converged"]).sum())
    document.paragraph(
        "A fit was taken to have converged if every parameter had a rank-normalised R-hat of at most "
        f"{criteria} {document.cite('Vehtari et al. 2021')}.",
        f"Inclusion probabilities also needed Monte Carlo errors of at most {MAX_PIP_ERROR}."
        if report.spec.selection
        else "",
        "The approximate likelihood also had to be within the error allowed."
        if (summaries["solver"] != DENSE).any()
        else "",
        f"Sampling gave {draws} draws {'a model ' if summaries.shape[0] > 1 else ''}over all chains"
        + (" for the main analysis, and " if len(report.every_fit) > len(summaries) else ", and ")
        + (f"ended without convergence in {counted(short, 'fit')}." if short else "every fit met these criteria."),
    )


def _likelihood(report: Report, summaries: pd.DataFrame) -> str:
    approximate = summaries[summaries["solver"] != DENSE]
    if approximate.empty:
        return "The likelihood was computed exactly."
    kinds = listed((_APPROXIMATIONS[kind] for kind in approximate["solver"].unique()), "or")
    exact, rows = "the exact one", report.design.n_used
    if rows > MAX_CHECKED_DENSELY:
        exact = "a much finer approximation"
    elif rows > MAX_ALL_DENSELY:
        exact += f" (itself computed to within about {REFERENCE_GAP})"
    subject = "The likelihood" if len(approximate) == len(summaries) else "In some of the fits, the likelihood"
    sd, offset = approximate["solver_error"].max(), approximate["solver_offset"].abs().max()
    measured = "that log likelihood"
    if report.account.draws_h:
        measured = "the log likelihood that this gave for the normal approximation"
    return (
        f"{subject} used {kinds} for the kernel matrix. Over a sample of posterior draws, {measured} differed "
        f"from {exact} by a mean of up to {offset:.3f} and an SD of up to {sd:.3f}, where we allowed {MAX_OFFSET} and "
        f"{MAX_ERROR}."
    )

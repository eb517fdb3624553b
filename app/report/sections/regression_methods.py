"""The companion regressions: their methods."""

import pandas as pd

from app.charts.wording import percentiles
from app.report.companions import companions_of
from app.report.document import Document
from app.report.inputs import Report
from app.report.sections import interactions
from hbkmr_engine.analyses.studies.regressions import regressed
from hbkmr_engine.regressions import curves, permutation, wqs
from hbkmr_engine.regressions.agreement import matching_in_words
from hbkmr_engine.regressions.grouping import APART, MERGED

_TIED = "Where a cut was at an exposure's lowest or highest value, the rows tied there"
_TIES = {
    APART: f"{_TIED} formed a group of their own. The R package qgcomp would merge them with the next group.",
    MERGED: f"{_TIED} were merged with the next group, as in the R package qgcomp.",
}


def write(report: Report, document: Document) -> None:
    if not (every := companions_of(report)):
        return
    tables, label, several = every[0].tables(), report.label(report.main), len(report.spec.exposures) > 1
    used, grouping = tables["methods"].iloc[0], report.grouping
    ties = f" with Efron's method for ties {document.cite('Efron 1977')}" if report.spec.event else ""
    document.heading("Companion regressions")
    document.paragraph(
        f"For comparison with {label}, we used {used['regression']}{ties}, with the same {report.people}, transforms "
        "and covariate terms" + (", and the logarithm of the person-time as an offset." if report.spec.offset else "."),
        "Each exposure entered as a linear term, alone and then with all the others."
        if several
        else "The exposure entered as a linear term.",
        f"We also compared each {grouping.noun} of an exposure with its lowest, and tested for trend by entering the "
        f"group's score, from 0 to {grouping.quantiles - 1}, as a number (Wald test).",
        "A value on a cut went below it, and equal cuts merged.",
        _TIES.get(used.get("ties"), ""),
        f"Each exposure also entered alone as a restricted cubic spline, with knots at its {percentiles(curves.KNOTS)} "
        "where those differed, and a Wald test of its nonlinear terms."
        if "splines" in tables
        else "",
        _errors(report, document, used),
        f"Estimates from the {used['imputations']} completed tables were pooled by Rubin's rules, with cuts taken from "
        "the stacked tables."
        if used["imputations"]
        else "",
        "Each subgroup was fitted apart, with the whole sample's cuts." if any(each.spec.by for each in every) else "",
    )
    document.paragraph(
        f"Quantile g-computation {document.cite('Keil et al. 2020')} entered all the scores in one regression. The sum "
        f"of their coefficients is the association with {grouping.step}, and a weight is an "
        "exposure's share of the coefficients that have its sign."
        if tables["qgcomp"]["psi"].notna().any()
        else "",
        _marginal(report, tables["qgcomp_marginal"]) if "qgcomp_marginal" in tables else "",
        *(_wqs(report, document) if tables["wqs"]["est"].notna().any() else ()),
        f"We also tested each index, fitted to all the rows, against {permutation.PERMUTATIONS} permutations of the "
        f"residuals of the {'outcome' if report.design.family.is_continuous else 'scores'} on the covariates "
        f"{document.cite('Day et al. 2022')}."
        if tables["wqs"]["permutation_p_value"].notna().any()
        else "",
        *dict.fromkeys(matching_in_words(part.tables) for each in every for part in each.parts),
        f"Exposures were ranked by their Bayes factors in {label}, and by their t statistics in the joint regression."
        if report.spec.selection
        else f"An exposure counts as picked out by a method if its 95% interval excludes {report.scale.null}.",
        "Curvature was tested by adding the exposures' squares to the joint regression, with Bonferroni's correction."
        if tables["regressions"]["p_curvature"].notna().any()
        else "",
        *interactions.methods(report, document, every),
        *_of_variations(report, document),
    )


def _errors(report: Report, document: Document, used: pd.Series) -> str:
    if report.spec.loss_weights:
        return "Rows and quantiles were weighted for loss to follow-up, and standard errors were robust."
    if report.design.survey:
        own = ", or on a subgroup's own" if any(each.spec.by for each in companions_of(report)) else ""
        return (
            "Rows and quantiles were weighted, standard errors were design-based by linearisation, and intervals use "
            f"t on the design's {report.design.survey.df:,.0f} degrees of freedom{own}."
        )
    if report.spec.cluster:
        marginal = " These estimates are averaged over clusters, where the kernel model's are within one."
        return (
            f"There was no random intercept{' or slope' if report.spec.slope else ''}. Standard errors were "
            "cluster-robust, and intervals use t on one degree of "
            "freedom fewer than there are clusters." + ("" if report.design.family.is_continuous else marginal)
        )
    if used["robust_errors"]:
        return (
            f"The regressions have no variance model, so we give both model-based and {used['robust_errors']} "
            f"standard errors {document.cite('MacKinnon and White 1985')}, and rely on the robust ones."
        )
    return "Standard errors were model-based."


def _wqs(report: Report, document: Document) -> list[str]:
    spec, design = report.spec, report.design
    units = "whole primary sampling units" if spec.psu else "whole clusters" if spec.cluster else "rows"
    units = "whole matched sets" if spec.matched else units
    approximation = "" if design.family.is_continuous else " under a quadratic approximation to the likelihood"
    multiple = "t" if design.survey or spec.cluster or design.imputation else "1.96"
    return [
        f"Weighted quantile sum (WQS) regression {document.cite('Carrico et al. 2015')} was fitted in each direction "
        f"by repeated holdout {document.cite('Tanner et al. 2019')}, with {wqs.SPLITS} random splits of {units} "
        f"(seed {spec.seed}).",
        f"In each, {wqs.TRAINING_SHARE:.0%} gave the weights, from the mean of {wqs.BOOTSTRAPS} parametric bootstrap "
        f"draws{approximation}, and the rest gave the index's coefficient.",
        "Its standard errors were robust, with those units as clusters, and ignored any strata."
        if spec.weights
        else "",
        "The dispersion was held at its estimate from all the rows." if design.family.role == "offset" else "",
        "The spread between overlapping splits understates the error, so the interval is the mean estimate ± "
        f"{multiple} times the root-mean-square standard error of the validation sets"
        + (", with the variance between the completed tables added." if design.imputation else "."),
    ]


def _marginal(report: Report, table: pd.DataFrame) -> str:
    units = "primary sampling units within strata" if report.spec.psu else "clusters" if report.spec.cluster else "rows"
    return (
        "For the marginal risk ratio and difference, we averaged the predicted risks with all scores at each level in "
        "turn, over as many levels as every exposure had, and fitted a log-binomial and a linear trend to those "
        "averages. Their standard errors are from "
        f"{table['resamples'].iloc[0]:,} bootstrap resamples of the {units}."
    )


def _of_variations(report: Report, document: Document) -> list[str]:
    if not (report.study and regressed(report.study.members[1:])):
        return []
    table = report.study.regressions(**report.grouping.arguments())
    return [
        "The linear regressions and quantile g-computation were repeated under each variation, with robust standard "
        "errors where it had them.",
        f"For each kind of regression, q-values {document.cite('Benjamini and Hochberg 1995')} allow for all the "
        "outcomes and exposures together."
        if "q_value" in table
        else "",
    ]

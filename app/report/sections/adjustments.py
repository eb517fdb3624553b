"""What the associations are adjusted for: the covariates and the clusters."""

from dataclasses import replace

from app import covariates
from app.charts.wording import CREDIBLE, counted, flagged
from app.report import estimates
from app.report.blocks import Notice
from app.report.document import Document
from app.report.estimates import estimate, written
from app.report.inputs import Report
from app.report.prose import listed, unrepeated
from app.report.scale import Scale
from app.slopes import cluster_terms
from hbkmr_engine import Fit, moved_estimates
from hbkmr_engine.analyses.mean_model import share_mean_model
from hbkmr_engine.phrases import capitalised

_SPLINES = "A spline's rows set each of its knots against the lowest."
_PRODUCTS = "A product's row is the change in one part's coefficient with the other part."
_PRODUCT_RATIOS = "A product's row is the factor by which one part's ratio changes with the other part."


def write(report: Report, document: Document) -> None:
    scale = report.scale.linear
    if report.design.coding.covariates:
        _covariates(report, document)
    if report.spec.slope:
        _slopes(report, document)
    elif report.spec.cluster:
        table, cluster = report.stacked(Fit.cluster_sd), report.labels.name(report.spec.cluster)
        document.sheet("cluster-sd", f"The SD of the clusters' intercepts, in {scale}", table)
        sds = (
            f"{estimate(row, CREDIBLE)} under {flagged(row.model, row.converged)}"
            for row in written(table).itertuples()
        )
        document.heading("Clusters")
        document.paragraph(f"All else equal, the SD of {scale} from one {cluster} to another was {listed(sds)}.")


def _slopes(report: Report, document: Document) -> None:
    labels, table, scale = report.labels, report.stacked(Fit.cluster_sd), report.scale.linear
    document.sheet(
        "cluster-sd", f"The SDs of the clusters' intercepts and slopes, in {scale}, and their correlation", table
    )
    cluster, terms = labels.name(str(report.spec.cluster)), cluster_terms(labels)
    cells = {"Between clusters": list(terms.values())} | estimates.columns(written(table, by="term"), CREDIBLE)
    caption = f"Variation in {scale} from one {cluster} to another, all else equal."
    numbers = document.table("cluster-sd", caption, cells, 1, CREDIBLE.note)
    document.heading("Clusters")
    document.paragraph(
        f"Each {cluster} had its own level of {scale} and its own slope on {labels.name(str(report.spec.slope))}. "
        f"{numbers.label} gives how much they varied."
    )
    document.add(numbers)


def _covariates(report: Report, document: Document) -> None:
    labels, table = report.labels, report.stacked(Fit.coefficients)
    contrast, linear = report.scale.contrast, Scale(replace(labels, percent=False)).contrast
    document.sheet("coefficients", f"β: the {linear} with each covariate", report.with_per_cents(table))
    table = covariates.in_level_order(table, report.design.coding.covariates, report.levels)
    table = covariates.described(table, report.design, labels)
    terms = report.of_main(table)
    cells = {"Covariate": unrepeated(terms["covariate"]), "Contrast": terms["change"]}
    cells |= estimates.columns(written(labels.scaled(table), by="covariate"), report.labels.interval)
    products = _PRODUCT_RATIOS if report.scale.ratio else _PRODUCTS
    notes = [
        _SPLINES if report.spec.splines else "",
        products if report.spec.products else "",
        report.labels.interval.note,
    ]
    caption = f"{capitalised(contrast)} with each covariate."
    numbers = document.table("coefficients", caption, cells, 2, " ".join(filter(None, notes)))
    document.heading("Covariates")
    given = report.scale.ratio or "association"
    document.paragraph(f"{numbers.label} gives the {given}s of the covariates.", _residual_advice(report))
    document.add(numbers)


def moved_notice(report: Report) -> Notice | None:
    """For the top of the report, since it bears on every estimate."""
    fits = report.shown
    if len(fits) != 2 or not all(fit.converged for fit in fits):
        return None
    # The test takes the rows as independent and of equal weight, and the covariates as the same in both fits.
    if report.design.survey or not share_mean_model(*fits):
        return None
    if not (moves := covariates.moves(moved_estimates(*fits), report.design, report.labels)):
        return None
    words = f"{covariates.MISSING_TERM} {_residual_advice(report)}".strip()
    return Notice("The variance model moved an estimate far", [*moves, words])


def _residual_advice(report: Report) -> str:
    if report.design.survey or not report.main.converged or not (terms := covariates.advised(report.term_tests)):
        return ""
    names = listed(covariates.term_name(term, report.labels.name) for term in terms)
    return (
        f"In score tests of the main model's residuals, allowing for the {counted(len(report.term_tests), 'term')} "
        f"tried, there was evidence for {names}, which the models did not include."
    )

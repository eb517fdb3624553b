"""The methods for a survey design, and what its correction does not reach."""

from app import needs
from app.charts.wording import counted
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, unbroken


def methods(report: Report, document: Document) -> None:
    spec, survey, name = report.spec, report.design.survey, report.labels.name
    assert survey
    units = f"{survey.psu_count:,} primary sampling units (PSUs), given by {name(spec.psu)}" if spec.psu else ""
    strata = f"{survey.stratum_count:,} {'stratum' if survey.stratum_count == 1 else 'strata'}"
    counting = "PSUs minus strata" + ("" if survey.df == survey.whole_df else ", counting those with analysed rows")
    document.paragraph(
        f"We weighted the {report.people} by {name(str(spec.weights))}.",
        f"The design had {units or f'{survey.psu_count:,} rows, each taken as its own primary sampling unit (PSU)'}, "
        + (f"in {strata}, given by {name(spec.strata)}." if spec.strata else "and was taken to have no strata."),
        "Sampled rows that were not analysed stayed in the design, with a score of 0.",
        "The only PSU of a stratum was centred on the grand mean." if survey.lone_psus else "",
    )
    document.paragraph(
        "There is no accepted version of BKMR for surveys, so we used a three-step approach.",
        "First, each row's likelihood was raised to the power of its weight, with the weights scaled to sum to the "
        f"effective sample size, {unbroken('(Σw)² / Σw²')}, which was {survey.effective_size:,.0f}. The posterior is "
        "thus a pseudo-posterior. Percentiles of the exposures were weighted too.",
        "Second, given the kernel's parameters, the posterior covariance A⁻¹ of the coefficients of h and of any "
        f"covariates was replaced by {unbroken('A⁻¹(J + P)A⁻¹')}, where P is their prior precision and J is the "
        "design-based covariance of the total of the weighted scores, from PSU totals within strata, taken as sampled "
        "with replacement. This adapts a correction for parametric models "
        f"{document.cite('Williams and Savitsky 2021')}.",
        f"Third, intervals used t on the design's {counted(survey.df, 'degree')} of freedom ({counting})"
        + (", reduced for the imputation." if report.design.imputation else "."),
    )
    document.paragraph(*_reach(report))


def caveat(report: Report, subject: str) -> str:
    """For a section whose results the correction does not reach. Empty without a survey."""
    return f"{subject} not allow for the {report.spec.weighting}." if report.design.survey else ""


def _reach(report: Report) -> list[str]:
    spec, family = report.spec, report.design.family
    corrected = ["the associations of the exposures"]
    corrected += ["the covariates' coefficients"] if spec.covariates else []
    corrected += ["the risk differences"] if family.has_risks else []
    weighted = ["inclusion probabilities"] if needs.selection(spec) else []
    weighted += [f"ratios of {report.account.spread.sd}s"] if report.heteroscedastic else []
    return [
        f"The correction reaches {listed(corrected)}.",
        f"It does not reach {listed([*weighted, 'the other parameters', 'predictions'], 'or')}, which come from the "
        "weighted fit but whose uncertainty does not allow for the design.",
        "Residual tests, checks of fit, correlations and variance inflation factors describe the sample without "
        "weights, and the standardising and any spline's knots were unweighted too.",
        "Leave-one-out scores and WAIC have no meaning under weights, and were not used for these fits.",
    ]

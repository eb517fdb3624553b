"""Multiple imputation: how it was done, and what was imputed. All of it comes from the fits' own records."""

from app import imputation as shared
from app.charts import imputed
from app.charts.wording import counted
from app.covariates import term_name
from app.report.blocks import Figure, Table
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, share, span, unrepeated
from hbkmr_engine import Fit
from hbkmr_engine.model import revisions
from hbkmr_engine.model.imputing import record
from hbkmr_engine.model.imputing.chained import MOST_PAIRED
from hbkmr_engine.model.imputing.record import Imputation
from hbkmr_engine.results.imputed import imputed_counts, missing_patterns, observed_and_imputed

_DETAILS = {
    record.MATCHING: f" with {record.DONORS} donors",
    record.TWO_PART: " (logistic for being at its floor or ceiling, and otherwise normal after a power transform)",
}


def methods(report: Report, document: Document) -> None:
    if not (found := _described(report)):
        return
    fit, made = found
    document.paragraph(
        *(_given(report, made) if made.is_given else _chained(report, document, fit, made)),
        f"This describes “{report.name(fit)}”. Each other model was imputed from its own variables, if it had a gap."
        if any(_plan(other) != _plan(fit) for other in report.fits)
        else "",
    )
    degrees = "Rubin's degrees of freedom"
    if report.design.survey:
        degrees = f"the small-sample degrees of freedom {document.cite('Barnard and Rubin 1999')}"
    averaged = ["Residuals", *(["inclusion probabilities"] if report.spec.selection else [])]
    averaged += [] if report.design.survey else ["leave-one-out scores"]
    document.paragraph(
        f"We fitted the model to each table and pooled the results by Rubin's rules {document.cite('Rubin 1987')}: an "
        f"estimate is the mean of the {made.count} posterior means, and its variance is their mean variance plus "
        f"(1 + 1/{made.count}) times the variance between them. Intervals use t with {degrees}.",
        "Percentiles of the exposures are those of all the tables together, so that each table estimates the same "
        "contrast."
        if set(made.methods) & set(report.spec.exposures)
        else "",
        f"{listed(averaged)} were averaged over the tables. Correlations, variance inflation factors and the checks "
        "that group or test residuals by an imputed variable take its values from the first table.",
        shared.about_chains(fit),
    )


def write(report: Report, document: Document) -> None:
    if not (found := _described(report)) or (counts := imputed_counts(found[1])).empty:
        return
    (fit, made), labels = found, report.labels
    document.sheet("imputed", "How many of the n rows analysed have an imputed value of each column", counts)
    numbers = document.table("imputed", "Imputed values.", shared.count_cells(counts, labels), 2)
    patterns = _patterns(report, document, made) if len(counts) > 1 else None
    values, information = _values(report, document, fit), _information(report, document, fit)
    incomplete = int(made.original.isna().any(axis=1).sum())
    fractions = sorted(document.sheets["missing-information"].table["missing_information"])
    document.heading("Imputed values")
    document.paragraph(
        f"Of the {len(made.original):,} {report.people} analysed, {incomplete:,} "
        f"({share(incomplete / len(made.original))}) had at least one imputed value "
        f"({', '.join(part.label for part in (numbers, patterns) if part)}).",
        f"{values.label} sets the imputed values beside the observed ones. {shared.MAY_DIFFER}" if values else "",
        f"Under {report.label(fit)}, the fraction of missing information in the main estimates was "
        f"{span(map(shared.fraction, fractions))} ({information.label}).",
    )
    document.add(numbers, patterns, values, information)


def _described(report: Report) -> tuple[Fit, Imputation] | None:
    """The main fit, unless only another had something to impute."""
    return next(((fit, fit.design.imputation) for fit in (report.main, *report.fits) if fit.design.imputation), None)


def _plan(fit: Fit) -> object:
    made = fit.design.imputation
    return made and not made.is_given and (dict(made.methods), set(made.predictors), _is_linear(fit))


def _given(report: Report, made: Imputation) -> list[str]:
    names = list(map(report.labels.name, made.methods))
    return [
        f"The file held {made.count} completed tables, numbered by {report.spec.imputed}"
        + (f", with imputed values of {listed(names)}." if names else ", which did not differ in these variables."),
        "They were made before this analysis, by methods of which it has no record. No imputed outcome was used.",
    ]


def _chained(report: Report, document: Document, fit: Fit, made: Imputation) -> list[str]:
    by_method: dict[str, list[str]] = {}
    for name, method in made.methods.items():
        by_method.setdefault(method, []).append(report.labels.name(name))
    derived, censored = by_method.pop(record.DERIVED, []), by_method.pop(record.CENSORED, [])
    drawn = [f"{listed(names)} by {method}{_DETAILS.get(method, '')}" for method, names in by_method.items()]
    terms = {str(term): term_name(term, report.labels.name) for term in fit.spec.covariate_terms}
    predictors = [terms.get(name) or report.labels.name(name) for name in made.predictors]
    return [
        f"We made {made.count} completed tables by chained equations {document.cite('van Buuren 2007')}, with "
        f"{counted(made.sweeps, 'iteration')} for each.",
        f"We imputed {'; '.join(drawn)}." if drawn else "",
        f"Values of {listed(censored)} below the limit were drawn from a censored regression of the logarithm "
        f"{document.cite('Lubin et al. 2004')}, as was any missing value of "
        f"{'it' if len(censored) == 1 else 'them'} in the rows analysed."
        if censored
        else "",
        f"We derived {listed(derived)} again in each table, from the imputed sources." if derived else "",
        *_models(document, fit, predictors),
        "The parameters of each regression were drawn anew every time.",
        "The outcome was not imputed.",
        "Values were assumed to be missing at random, given those variables." if drawn else "",
        "It takes the logarithm of a value below a limit to follow the same normal regression as the rest."
        if censored
        else "",
    ]


def _models(document: Document, fit: Fit, predictors: list[str]) -> list[str]:
    """A fit that an earlier version stored is described by the method that made it."""
    if _is_linear(fit):
        squares = "and on the squares of the exposures where there were enough rows"
        return [f"Each regression drew on the others among {listed(predictors)}, {squares}."]
    count = len(fit.spec.exposures)
    pairs = " and their products in pairs" if 1 < count <= MOST_PAIRED else ""
    return [
        f"So that the imputation agreed with the analysis {document.cite('Bartlett et al. 2015')}, those regressions "
        "left out the outcome, and each value that they proposed was weighted by the outcome's likelihood.",
        "That was of the analysis's family and had its covariate terms, with penalised curves in the "
        f"{'exposures' if count > 1 else 'exposure'}{pairs} in place of the kernel.",
        "Each regression also had the means of its variables over the other members of the matched set."
        if fit.spec.matched
        else "A covariate's regression left out the exposures too, and its values were also weighted by their "
        "likelihood under a normal regression on the covariates, after a root or logarithm where that fitted clearly "
        "better."
        if set(fit.design.imputation.methods if fit.design.imputation else ()) - set(fit.spec.exposures)
        else "",
        f"These models drew on {listed(predictors)}.",
    ]


def _is_linear(fit: Fit) -> bool:
    return revisions.IMPUTATION.name in fit.design.predates


def _patterns(report: Report, document: Document, made: Imputation) -> Figure:
    table = missing_patterns(made)
    document.sheet("missing-patterns", "The commonest patterns of imputed values, and the rows that have each", table)
    return document.figure("missing-patterns", imputed.patterns(table, report.labels), "Patterns of missing values.")


def _values(report: Report, document: Document, fit: Fit) -> Figure | None:
    if (table := observed_and_imputed(fit.design)).empty:
        return None
    document.sheet("imputed-values", "Percentiles or shares of the observed and the imputed values", table)
    subject = f"Imputed beside observed values{', without weights' if fit.design.survey else ''}."
    if fit.design.imputation and table["column"].nunique() < len(imputed_counts(fit.design.imputation)):
        subject += f" {shared.TOO_FEW}"
    return document.figure("imputed-values", imputed.beside_observed(table, report.labels), subject)


def _information(report: Report, document: Document, fit: Fit) -> Table:
    table = shared.missing_information(fit, report.labels)
    document.sheet("missing-information", "The fraction of missing information, and each interval's df", table)
    cells = shared.information_cells(table)
    cells["Estimate"] = unrepeated(cells["Estimate"])
    caption = f"Missing information under {report.flagged_name(fit)}."
    return document.table("missing-information", caption, cells, 2, shared.INFORMATION)

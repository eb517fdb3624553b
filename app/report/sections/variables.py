"""The methods for the data: each variable's role, and what was done to its values."""

from app.covariates import term_name
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import described, listed
from app.report.sections import limits, outcome
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.model.coding import SplineFeature
from hbkmr_engine.model.imputing.planning import imputable_columns
from hbkmr_engine.model.matching import shared_columns
from hbkmr_engine.results.changes import in_file_units


def write(report: Report, document: Document) -> None:
    spec, labels, columns = report.spec, report.labels, report.columns
    models = "The main model was" if report.study else "All models were"
    taken = transforms(report)
    document.paragraph(
        outcome.defined(report),
        f"The {'exposures were' if len(spec.exposures) > 1 else 'exposure was'} {exposures_listed(report)}.",
        f"{models} adjusted for {listed(described(columns[name], labels) for name in spec.covariates)}."
        if spec.covariates
        else f"{models if report.study else 'The models were'} not adjusted for any covariate.",
        _matched_on(report),
        *_splines(report),
        _products(report),
        _advised(report),
        limits.methods(report, document),
        *(taken if any(taken) else ["No variable was transformed."]),
        _standardised(report, "then " if any(taken) else ""),
    )
    named = (spec.outcome, spec.event, spec.offset, spec.matched, *spec.exposures, *spec.covariates)
    further = [labels.name(name) for name in dict.fromkeys([*columns, *spec.columns]) if name not in named]
    document.paragraph(
        _missing_codes(report),
        _rows_analysed(report, further) + _same_rows(report),
        "A set was analysed if it then had its case and at least one control." if spec.matched else "",
        ""
        if report.spec.weights or spec.matched
        else "Survey weights were not used, so the estimates describe this sample and may not represent the "
        "population from which it was drawn.",
    )


def exposures_listed(report: Report) -> str:
    """Name the exposures, stating each unit once."""
    by_unit: dict[str, list[str]] = {}
    for name in report.spec.exposures:
        by_unit.setdefault(report.units.get(name, ""), []).append(name)
    if report.labels.shared_unit or len(by_unit) + 1 < len(report.spec.exposures):
        parts = [
            listed(map(report.labels.name, names)) + (f" (in {unit})" if unit else "")
            for unit, names in by_unit.items()
        ]
        return "; ".join(parts)
    return listed(map(report.labels.axis, report.spec.exposures))


def _rows_analysed(report: Report, further: list[str]) -> str:
    spec, among = report.spec, "Of those with a survey weight above 0, we" if report.spec.weights else "We"
    opening = f"{among} analysed the {report.people} with"
    if not report.is_imputed:
        others = f" and on {listed(further)}" if further else ""
        return f"{opening} complete data on all these variables{others}. Missing values were not imputed"
    if spec.imputed:
        return f"{opening} an observed outcome and no gap in any completed table"
    needed = (report.labels.name(name) for name in spec.columns if name not in imputable_columns(spec))
    return f"{opening} data on {listed(needed)}"


def _same_rows(report: Report) -> str:
    if len(report.fits) == 1 or report.subgroups:
        return "."
    which = "that was compared with the main one" if report.study else "in this report"
    return f", and every model {which} was fitted to the same rows."


def _matched_on(report: Report) -> str:
    if not (report.spec.matched and (shared := shared_columns(report.design.observed, report.spec))):
        return ""
    names, (verb, it) = listed(map(report.labels.name, shared)), ("was", "it") if len(shared) == 1 else ("were", "them")
    return f"Since {names} {verb} constant within every set, the matching allowed for {it}, with no coefficient."


def _splines(report: Report) -> list[str]:
    design, sentences = report.design, []
    knots = {f.column: f.knots for f in design.coding.covariates if isinstance(f, SplineFeature)}
    for name, places in knots.items():
        least, *inner, greatest = (in_file_units(place, name, design) for place in places)
        scale = {"log": " of its logarithm", "sqrt": " of its square root", None: ""}[report.spec.transform(name)]
        where = "knots at its tertiles" if len(inner) > 1 else "a knot at the one distinct tertile inside its range"
        sentences.append(
            f"We modelled {report.labels.name(name)} with a natural cubic spline{scale}, with {where} "
            f"({listed(inner)}) and boundary knots at {least} and {greatest}."
        )
    return sentences


def _products(report: Report) -> str:
    spec = report.spec
    if not spec.products:
        return ""
    names = listed(term_name(term, report.labels.name) for term in spec.covariate_terms if term.is_product)
    parts = {name: report.columns[name] for pair in spec.products for name in pair}
    centred = [name for name, values in parts.items() if not is_category(values) and values.nunique() > 2]
    words = f"We included the product term{'s' if len(spec.products) > 1 else ''} {names}"
    if not centred:
        return f"{words}."
    linear = "linear and " if set(centred) & set(spec.splines) else ""
    return f"{words}, with {listed(map(report.labels.name, centred))} {linear}centred at the mean."


def _advised(report: Report) -> str:
    terms = [term_name(term, report.labels.name) for term in report.spec.covariate_terms if str(term) in report.advised]
    if not terms:
        return ""
    return f"We added {listed(terms)} after score tests on the residuals of an earlier fit, and not in advance."


def transforms(report: Report) -> list[str]:
    return [_transformed(report, "log", "natural logarithm"), _transformed(report, "sqrt", "square root")]


def _transformed(report: Report, kind: str, words: str) -> str:
    spec, labels = report.spec, report.labels
    names = [name for name in report.columns if report.transform(name) == kind]
    others = [labels.name(name) for name in names if name not in spec.exposures]
    if len(names) - len(others) == len(spec.exposures) > 2:
        return f"We took the {words} of {listed(['all exposures', *others])}."
    return f"We took the {words} of {listed(map(labels.name, names))}." if names else ""


def _standardised(report: Report, then: str) -> str:
    spec, several = report.spec, len(report.spec.exposures) > 1
    exposures, to = "exposures" if several else "exposure", "standardised to mean 0 and standard deviation (SD) 1"
    if spec.standardize == "all":
        is_continuous = report.design.family.is_continuous
        unscaled = [not is_continuous and feature.is_indicator for feature in report.design.coding.covariates]
        roles = ["outcome", exposures] if is_continuous else [exposures]
        roles += [] if all(unscaled) else ["numeric covariates" if any(unscaled) else "covariates"]
        roles += ["variance predictors"] if report.heteroscedastic else []
        centred = ", and the indicators of the covariates' levels were centred but not scaled" if any(unscaled) else ""
        return (
            f"The {listed(roles)} {'was' if roles == ['exposure'] else 'were'} {then}{to}{centred}. The priors apply "
            "on that scale, and the standardising is undone in the estimates."
        )
    has_bends = any(term.shape for fit in report.models for term in fit.spec.terms)
    apart = ", apart from within the absolute or squared variance predictors" if has_bends else ""
    if spec.standardize == "exposures":
        return f"The {exposures} alone {'were' if several else 'was'} {then}{to}{apart}."
    return f"No variable was standardised{apart}."


def _missing_codes(report: Report) -> str:
    """The codes that were found in a column that decides who is analysed. One that matched no cell did nothing."""
    if not report.source:
        return ""
    if report.source.missing_found is None:
        asked = any(report.source.options.get("missing", {}).values())
        gaps = any(fit.design.n_used < fit.design.n_total for fit in report.models)
        return "Which codes for missing values the file held was not recorded." if asked and gaps else ""
    named = [
        f"{listed(codes)} in {report.labels.name(column)}"
        for column, codes in report.source.missing_found.items()
        if codes and column in report.consulted
    ]
    return f"These codes were read as missing: {'; '.join(named)}." if named else ""

"""The methods by which the variance model was chosen, with every search and trial that led to it."""

from dataclasses import replace

from app.charts.wording import counted, r_prior
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed
from app.searches import Search
from hbkmr_engine.analyses.gains import ALLOWED_MARGIN, ALLOWED_SHARE, MIN_GAIN
from hbkmr_engine.analyses.search import CANDIDATES
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.families import family_of

_OTHER = {
    "log": "other transforms",
    "sqrt": "other transforms",
    "categorical": "another coding of categories",
    "reference": "other reference levels",
    "detection": "other rules for values below a detection limit",
    "splines": "other splines or products of the covariates",
    "products": "other splines or products of the covariates",
    "offset": "other person-time",
    "modifier": "another choice of modifier",
    **dict.fromkeys(("impute", "imputed", "auxiliary", "impute_exposures"), "other handling of missing values"),
    "standardize": "other standardising",
    "selection": "other variable selection",
    "groups": "other variable selection",
}
_ROLES = {"exposures": "the exposures", "covariates": "the covariates"}


def write(report: Report, document: Document) -> None:
    tested = list(dict.fromkeys(report.variance_tests["column"]))
    kinds = ["exposure", "covariate"] if report.spec.covariates else ["exposure"]
    kinds += ["variance predictor"] if set(tested) - {*report.spec.exposures, *report.spec.covariates} else []
    has_bends = any(not is_category(values) and values.nunique() > 2 for _, values in report.columns[tested].items())
    document.paragraph(
        "We looked for unequal variance in the standardised leave-one-out residuals, with a rank test of their spread "
        f"against each {listed(kinds)} {document.cite('Fligner and Killeen 1976')}, adapted to regression.",
        "A continuous variable was tested as it is and as its absolute (abs) and squared (sq) standardised value, and "
        "its p value allows for taking the best of the three."
        if has_bends
        else "",
        _scores(report, document),
        "One observation was left out at a time, not its whole cluster." if report.spec.cluster else "",
        f"We also give the widely applicable information criterion (WAIC) {document.cite('Watanabe 2010')}, computed "
        f"with all outcomes as one observation {document.cite('Smith et al. 2025')}."
        if report.has_waic
        else "",
    )
    document.paragraph(*_searches(report, document))
    document.paragraph(_compared(report), _set_aside(report), _unfinished(report), _decision(report))


def _scores(report: Report, document: Document) -> str:
    if report.design.survey and not report.all_searches:
        return ""
    models = f"Without the {report.spec.weighting}, models" if report.design.survey else "Models"
    return (
        f"{models} were scored by their expected "
        "log predictive density in leave-one-out cross-validation (elpd), from Pareto-smoothed importance sampling "
        f"{document.cite('Vehtari et al. 2017')}."
    )


def called(report: Report, search: Search, noun: str = "search") -> str:
    """A search's name in mid-sentence."""
    return f"the {noun}" if len(report.all_searches) == 1 else f"{noun} {report.all_searches.index(search) + 1}"


def differences(report: Report, search: Search) -> str:
    """How the model that was searched differs from the main one, as in "without age among the covariates"."""
    spec, then, labels = report.spec, search.spec, report.labels
    found = [] if search.same_data else ["on another version or reading of the data file"]
    for field in search.differing(spec):
        if field in _ROLES:
            for word, more, fewer in (("with", then, spec), ("without", spec, then)):
                if names := [labels.name(n) for n in getattr(more, field) if n not in getattr(fewer, field)]:
                    found.append(f"{word} {listed(names)} among {_ROLES[field]}")
        elif field == "outcome":
            found.append(f"with {labels.name(then.outcome)} as the outcome")
        elif field == "r_prior":
            found.append(f"with {r_prior(then)}")
        elif field == "family":
            found.append(f"with {family_of(then).words.errors} errors")
        elif field in ("weights", "strata", "psu", "loss_weights"):
            found.append(f"without the {spec.weighting}")
        elif field == "slope":
            found.append(
                f"with a random slope on {labels.name(then.slope)}" if then.slope else "without a random slope"
            )
        elif field == "cluster":
            found.append(f"with clusters by {labels.name(then.cluster)}" if then.cluster else "without clusters")
        else:
            found.append(f"with {_OTHER.get(field, 'other settings')}")
    if search.n_used not in (None, report.design.n_used):
        found.append(f"on {search.n_used:,} {report.people}")
    return listed(dict.fromkeys(found)) if found else ""


def _searches(report: Report, document: Document) -> list[str]:
    searches = report.all_searches
    if not searches:
        return []
    total, several = _effort(searches, "variance model"), len(searches) > 1
    sentences = [
        f"We ran {len(searches)} forward searches from BKMR, which between them {total}."
        if several
        else f"A forward search started from BKMR and {total} in all.",
        *_rule(report, document),
        *_tails_rule(report),
    ]
    for search in searches:
        differing, name = differences(report, search), called(report, search).capitalize()
        end = (
            f"{'ended with' if search.finished else 'did not finish, and had got as far as'} {_result(report, search)}"
        )
        if several:
            tried = _effort([search], "model")
            sentences.append(f"{name} was run {differing or 'with the final settings'}; it {tried} and {end}.")
        elif differing:
            sentences.append(f"It was run {differing}, and {end}.")
        elif not search.finished:
            sentences.append(f"{name} {end}.")
    if all(differences(report, search) for search in searches):
        sentences.append("No search is on record for the final settings.")
    return sentences


def _effort(searches: list[Search], noun: str) -> str:
    candidates, fitted = sum(len(s.steps) for s in searches), sum(len(s.fitted) for s in searches)
    if fitted == candidates:
        return f"tried {counted(fitted, noun)}"
    return f"fitted {fitted or 'none'} of {counted(candidates, f'candidate {noun}')}"


def _rule(report: Report, document: Document) -> list[str]:
    searches = report.all_searches
    subject, screening = "a search" if len(searches) > 1 else "it", [search for search in searches if search.screens]
    kept = (
        f"kept the best if that model converged and raised the elpd by more than {MIN_GAIN:g} and by more than the "
        "standard error of the gain."
    )
    pointed_to = f"up to {CANDIDATES} predictors that the residuals pointed to most"
    if not screening:
        return [f"At each step {subject} added, one at a time, {pointed_to}, and {kept}"]
    others = [called(report, search) for search in searches if not search.screens]
    return [
        f"At each step {subject} screened {pointed_to}, predicting each one's gain in elpd by a gamma regression of "
        f"the squared standardised leave-one-out residuals {document.cite('Harvey 1976')}.",
        f"It fitted them in order of predicted gain, unless that gain, raised by {ALLOWED_SHARE:.0%} and then by "
        f"{ALLOWED_MARGIN:g}, fell short of {MIN_GAIN:g} or of the best acceptable gain so far in the step.",
        f"Of those fitted, it {kept}",
        f"In {listed(others)}, every candidate was fitted, with no screening." if others else "",
    ]


def _tails_rule(report: Report) -> list[str]:
    searches, sentences = report.all_searches, []
    if any(search.screens_under_t for search in searches):
        sentences.append(
            f"Where the residuals predicted a gain of more than {MIN_GAIN:g} from Student t errors, the regression was "
            f"repeated under such errors, and a predictor that then gained {MIN_GAIN:g} or less was set aside "
            "unfitted, unless with it those errors would themselves have been screened out."
        )
    if trying := [called(report, search) for search in searches if search.tails]:
        sentences.append(
            f"Last, {listed(trying)} screened Student t errors in the same way, as a change to the model reached, "
            "and judged any fit with them by the same rule."
        )
    return sentences


def _result(report: Report, search: Search) -> str:
    return f"“{report.labels.variance_model(search.kept)}”"


def _compared(report: Report) -> str:
    if len(report.models) == 1:
        return ""
    has_past = report.set_aside or any(differences(report, search) for search in report.all_searches)
    names = listed(f"“{report.name(fit)}”" for fit in report.models)
    verb = "fitted" if report.design.survey else "compared"
    return f"{'With the final settings, we' if has_past else 'We'} {verb} {len(report.models)} models: {names}."


def _set_aside(report: Report) -> str:
    if not report.set_aside:
        return ""
    names = listed(f"“{report.labels.variance_model(terms)}”" for terms in report.set_aside)
    return f"We also fitted {names}, with other settings or rows or as a trial that was removed."


def _unfinished(report: Report) -> str:
    specs = [spec for spec in report.unfinished if spec.r_prior_parts == report.spec.r_prior_parts]
    names = [f"“{report.labels.model(spec)}”" for spec in specs]
    return f"We also began to fit {listed(names)}, which did not finish." if names else ""


def _recommends_main(report: Report, search: Search) -> bool:
    """Whether the main model is the searched one but for the heavy tails that the search recommended."""
    if not search.tails or not search.tails.recommended:
        return False
    return not differences(report, replace(search, spec=search.spec.replace(family=search.tails.family)))


def _decision(report: Report) -> str:
    main = f"The main model, “{report.name(report.main)}”,"
    alike = [s for s in report.all_searches if s.finished and set(s.kept) == set(report.spec.variance)]
    if own := [search for search in alike if not differences(report, search)]:
        return f"{main} is the one that {called(report, own[-1])} ended with."
    if advising := [search for search in alike if _recommends_main(report, search)]:
        return f"{main} is the one that {called(report, advising[-1])} recommended, with Student t errors."
    if len(report.all_searches) == 1 and (only := report.all_searches[0]).finished and not differences(report, only):
        main = f"The search ended with {_result(report, only)}. {main}"
    if alike:
        main += f" has the variance model that {called(report, alike[-1])} ended with, and"
    if report.design.survey:
        return f"{main} was chosen by the analyst, with no scores under the {report.spec.weighting}."
    if len(report.models) == 1:
        return f"{main} was not scored against another variance model."
    if report.chosen:
        return f"{main} was chosen by the analyst."
    among = "of those that converged " if report.main.converged and not all(f.converged for f in report.models) else ""
    return (
        f"{main} is the simplest {among}whose elpd no other exceeded by more than {MIN_GAIN:g} and by more than the "
        "standard error of the difference."
    )

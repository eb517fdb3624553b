"""The methods for the model: its likelihood, its priors and its selection of exposures."""

from collections.abc import Iterable

from app.charts.wording import r_prior
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, predictor, unbroken
from app.report.sections import modifier, outcome
from hbkmr_engine import Spec
from hbkmr_engine.families.continuous import GAMMA_VARIANCE
from hbkmr_engine.results.shown import has_posterior_intervals

_PUBLISHED_R_PRIORS = (("inverse-uniform", 100), ("uniform", 5))


def write(report: Report, document: Document) -> None:
    document.paragraph(
        _method(report, document),
        _equation(report),
        outcome.baseline_hazard(report),
        f"The function h had a Gaussian process prior with covariance {unbroken('τ exp(−Σ r (z − z′)²)')}, in which "
        "the sum runs over the exposures and each has its own parameter r."
        if len(report.spec.exposures) > 1
        else f"The function h had a Gaussian process prior with covariance {unbroken('τ exp(−r (z − z′)²)')}.",
        modifier.kernel(report.design, report.labels) if report.spec.modifier else "",
        _spread(report) if report.design.family.has_variance_model else "",
    )
    document.paragraph(_priors(report, document), _selection(report), *_sensitivity(report))


def in_brief(report: Report, document: Document) -> list[str]:
    """For a variation of another family, which shares the rest with the main model."""
    spread = _spread(report) if report.design.family.has_variance_model else ""
    return [_equation(report), outcome.baseline_hazard(report), spread, _priors(report, document)]


def _method(report: Report, document: Document) -> str:
    """The family has a sentence of its own, so that no work is cited for a likelihood that it lacks."""
    used = f"Bayesian kernel machine regression (BKMR) {document.cite('Bobb et al. 2015', 'Bobb et al. 2018')}"
    if report.heteroscedastic:
        extension = f"heteroscedastic extension (HBKMR) {document.cite('Smith et al. 2025')}"
        used = f"{used} and its {extension}" if report.baseline else f"the {extension} of {used}"
    if not report.account.variant:
        return f"We used {used}."
    return f"We used {used}. We fitted {'both' if len(report.shown) > 1 else 'it'} {report.account.variant}."


def _equation(report: Report) -> str:
    spec, account = report.spec, report.account
    terms = {"β₀": "β₀ is an intercept"} if account.has_intercept else {}
    terms["h(z)"] = (
        "h is an unknown function of the exposures z, which may be nonlinear and hold interactions"
        if len(spec.exposures) > 1
        else "h is an unknown function of the exposure z, which may be nonlinear"
    )
    terms |= {"xᵀβ": "x holds the covariates"} if report.design.coding.covariates else {}
    if spec.slope:
        time = f"{spec.transform(spec.slope) or ''} {report.labels.name(spec.slope)}".strip()
        terms["b₀"] = (
            f"b₀ and b₁ are a normal random intercept and slope for each {report.labels.name(str(spec.cluster))}"
        )
        terms["b₁t"] = f"t is {time} after standardising"
    elif spec.cluster:
        terms["b"] = f"b is a normal random intercept for each {report.labels.name(spec.cluster)}"
    return f"{account.model(' + '.join(terms))}, where {listed([*terms.values(), *account.symbols])}."


def _spread(report: Report) -> str:
    symbol = report.account.spread.symbol
    if not (varying := report.heteroscedastic):
        return f"The {report.labels.family.words.variance} was constant, with log {symbol} = γ."
    predictors = listed(predictor(term, report.labels) for term in varying.spec.variance)
    return (
        f"BKMR holds {symbol} constant. HBKMR lets it vary as {unbroken(f'log {symbol} = wᵀγ')}, where w holds an "
        f"intercept and the variance predictors: here {predictors}."
    )


def _priors(report: Report, document: Document) -> str:
    """The paper is cited only for the priors that it has, and it has them for a continuous outcome."""
    spec, prior, family = report.spec, report.design.prior, report.design.family
    beta = [f"β ~ {_normal(0, prior.beta_variance)}"] if report.design.coding.covariates else []
    is_published = spec.r_prior_parts in _PUBLISHED_R_PRIORS
    published = [f"√τ ~ Uniform(0, {prior.sd_bound:g})", *([r_prior(spec)] if is_published else [])]
    own = [] if is_published else [r_prior(spec)]
    if spec.slope:
        own += [f"the SDs of b₀ and b₁ each ~ Uniform(0, {prior.sd_bound:g})", "their correlation ~ Uniform(−1, 1)"]
    elif spec.cluster:
        own.append(f"SD of b ~ Uniform(0, {prior.sd_bound:g})")
    own += [modifier.PRIOR] if spec.modifier else []
    own += report.account.priors
    cited = document.cite("Smith et al. 2025")
    if family.is_continuous:
        opening = f"The priors were {listed([*beta, f'γ ~ {_normal(0, GAMMA_VARIANCE)}', *published])} {cited}"
        return f"{opening}, with {listed(own)}." if own else f"{opening}."
    intercept = [f"β₀ ~ {_normal(0, family.intercept_sd**2)}"] if report.account.has_intercept else []
    others = [*intercept, *beta, *_gamma_priors(report), *own]
    taken = f"We took {' and '.join(published)} from the model for a continuous outcome {cited}."
    if not others:
        return taken
    return (
        f"{taken} The other "
        f"{'prior was' if len(others) == 1 else 'priors were'} "
        f"{' and '.join(others) if len(others) == 2 else listed(others)}."
    )


def _gamma_priors(report: Report) -> list[str]:
    """For a family that gives the intercept of its variance model one prior, and the slopes another."""
    found = []
    for block in report.shown[-1].design.prior.own:
        if block.name == "gamma" and isinstance(block.mean, tuple) and isinstance(block.variance, tuple):
            names = ["the intercept in γ", "each slope in γ"] if block.size > 1 else ["γ"]
            laws = map(_normal, block.mean, block.variance)
            found += [f"{name} ~ {law}" for name, law in zip(names, laws, strict=False)]
    return found


def _normal(mean: float, variance: float) -> str:
    return f"Normal({mean:g}, variance {variance:g})".replace("-", "−")


def _sensitivity(report: Report) -> list[str]:
    def by_prior(specs: Iterable[Spec]) -> dict[str, list[Spec]]:
        found: dict[str, list[Spec]] = {}
        for spec in specs:
            found.setdefault(r_prior(spec), []).append(spec)
        return found

    def names(specs: list[Spec]) -> str:
        return listed(f"“{report.labels.model(spec)}”" for spec in specs)

    sentences, compared = [], {frozenset(fit.spec.variance) for fit in report.models}
    for prior, specs in by_prior(fit.spec for fit in report.sensitivity).items():
        again = " again" if all(frozenset(spec.variance) in compared for spec in specs) else ""
        sentences.append(f"As a sensitivity analysis, we fitted {names(specs)}{again} with {prior}.")
    return sentences + [
        f"We began to fit {names(specs)} with {prior}, which did not finish."
        for prior, specs in by_prior(report.unfinished).items()
        if prior != r_prior(report.spec)
    ]


def _selection(report: Report) -> str:
    spec = report.spec
    if not spec.selection:
        return "No variable selection was applied to the exposures."
    averaged = "All estimates average over which exposures were included, so their posteriors can be far from normal"
    is_symmetric = not any(has_posterior_intervals(fit.single()) for fit in report.fits)
    averaged += " and any symmetric intervals are approximate." if is_symmetric else "."
    if not report.is_grouped:
        return (
            "We used component-wise variable selection: each r was either 0 or drawn from its prior, and each exposure "
            f"was included with a common probability π ~ Beta(1, 1). {averaged}"
        )
    groups = (
        f"{report.group_name(n)} ({listed(map(report.labels.name, group))})" if group[1:] else report.group_name(n)
        for n, group in enumerate(spec.all_groups, 1)
    )
    return (
        f"We used hierarchical variable selection, with these groups: {'; '.join(groups)}. Each group was included "
        "with a common probability π ~ Beta(1, 1). An included group had exactly one active exposure, each being "
        f"equally likely, and r was 0 for all others. {averaged}"
    )

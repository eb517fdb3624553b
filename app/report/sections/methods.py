"""The methods, from the specs that were fitted and the constants that the engine used."""

import pandas as pd

from app.figures.wording import percentile, r_prior
from app.report.document import Document
from app.report.prose import described, listed, predictor, share, span, unbroken
from app.report.study import Study
from hbkmr_engine.data.detection import METHOD_WORDS
from hbkmr_engine.results.verdict import MAX_PIP_ERROR, MAX_RHAT, MIN_ESS
from hbkmr_engine.sampling.sampler import MAX_ERROR, MAX_OFFSET
from hbkmr_engine.solvers.recipe import DENSE, FIXED_BASIS, MAX_CHECKED_DENSELY, NYSTROM
from hbkmr_engine.variance.search import CANDIDATES, MIN_GAIN

_APPROXIMATIONS = {NYSTROM: "a Nyström approximation", FIXED_BASIS: "a fixed low-rank basis"}


def write(study: Study, document: Document) -> None:
    for title, part in {
        "Variables": _variables,
        "Model": _model,
        "Choice of the variance model": _choice,
        "Estimates": _estimates,
        "Computation": _computation,
    }.items():
        document.heading(title)
        part(study, document)


def _variables(study: Study, document: Document) -> None:
    spec, labels, columns = study.spec, study.labels, study.columns

    def transformed(kind: str, words: str) -> str:
        names = [name for name in columns if any(fit.spec.transform(name) == kind for fit in study.models)]
        others = [labels.name(name) for name in names if name not in spec.exposures]
        if len(names) - len(others) == len(spec.exposures) > 2:
            return f"We took the {words} of {listed(['all exposures', *others])}."
        return f"We took the {words} of {listed(map(labels.name, names))}." if names else ""

    standardised = {
        "all": "The outcome, exposures, covariates and variance predictors were then standardised to mean 0 and "
        "standard deviation (SD) 1. The priors apply on that scale, and the standardising is undone in all estimates.",
        "exposures": "The exposures alone were then standardised to mean 0 and standard deviation (SD) 1.",
        "none": "No variable was standardised.",
    }
    transforms = [transformed("log", "natural logarithm"), transformed("sqrt", "square root")]
    document.paragraph(
        f"The outcome was {labels.axis(spec.outcome)}.",
        f"The {'exposures were' if len(spec.exposures) > 1 else 'exposure was'} "
        f"{listed(map(labels.axis, spec.exposures))}.",
        f"All models were adjusted for {listed(described(columns[name], labels) for name in spec.covariates)}."
        if spec.covariates
        else "The models were not adjusted for any covariate.",
        _detection(study, document),
        *(transforms if any(transforms) else ["No variable was transformed."]),
        standardised[spec.standardize],
    )
    named = (spec.outcome, *spec.exposures, *spec.covariates)
    further = [labels.name(name) for name in dict.fromkeys([*columns, *spec.columns]) if name not in named]
    document.paragraph(
        _missing_codes(study),
        f"We analysed the {study.people} with complete data on all these variables"
        + (f" and on {listed(further)}" if further else "")
        + ". Missing values were not imputed, and every model was fitted to the same rows.",
        "Survey weights were not used, so the estimates describe this sample and may not represent the population "
        "from which it was drawn.",
    )


def _detection(study: Study, document: Document) -> str:
    records = {record.column: record for fit in study.models for record in fit.design.below_limit}
    if not records:
        return (
            "We substituted no values below a detection limit. Any that had been substituted in the file were "
            "analysed as they stood."
        )
    sentences = []
    for column, method, below, total, limits in records.values():
        amount = f"{span(f'{value:g}' for value in limits)} {study.units.get(column, '')}".strip() if limits else ""
        sentences.append(
            f"Of {total:,} values of {study.labels.name(column)}, {below:,} ({share(below / total)}) "
            f"{'was' if below == 1 else 'were'} below the detection limit{f' ({amount})' * bool(amount)} and "
            + ("treated as missing." if method == "missing" else f"replaced by {METHOD_WORDS[method]}.")
        )
    if any(record.method != "missing" for record in records.values()):
        sentences.append(f"Substituted values were then treated as measured {document.cite('Hornung and Reed 1990')}.")
    return " ".join(sentences)


def _missing_codes(study: Study) -> str:
    codes = study.source.options.get("missing", {}) if study.source else {}
    named = [
        f"{listed(map(str, values))} in {'any column' if column == '*' else study.labels.name(column)}"
        for column, values in codes.items()
        if values and column in ("*", *study.spec.columns, *study.columns)
    ]
    return f"These codes were read as missing: {'; '.join(named)}." if named else ""


def _model(study: Study, document: Document) -> None:
    spec, labels, varying = study.spec, study.labels, study.heteroscedastic
    terms = ["h(z)", *["xᵀβ"] * bool(spec.covariates), *["b"] * bool(spec.cluster), "ε"]
    parts = ["h is an unknown function of the exposures z, which may be nonlinear and hold interactions"]
    parts += ["x holds the covariates"] * bool(spec.covariates)
    parts += [f"b is a normal random intercept for each {labels.name(spec.cluster)}"] if spec.cluster else []
    document.paragraph(
        f"We used Bayesian kernel machine regression (BKMR) {document.cite('Bobb et al. 2015', 'Bobb et al. 2018')}"
        + (f" and its heteroscedastic extension (HBKMR) {document.cite('Smith et al. 2025')}." if varying else "."),
        f"The outcome was modelled as {unbroken('y = ' + ' + '.join(terms))}, where "
        f"{listed([*parts, 'ε is a normal error with variance σ²'])}.",
        f"The function h had a Gaussian process prior with covariance {unbroken('τ exp(−Σ r (z − z′)²)')}, in which "
        "the sum runs over the exposures and each has its own parameter r.",
        f"BKMR holds σ² constant. HBKMR lets it vary as {unbroken('log σ² = wᵀγ')}, where w holds an intercept and "
        f"the variance predictors: here {listed(predictor(term, labels) for term in varying.spec.variance)}."
        if varying
        else "The variance was constant, with log σ² = γ.",
    )
    prior = study.design.prior
    priors = [f"β ~ Normal(0, variance {prior.beta_variance:g})"] * bool(spec.covariates)
    priors += [f"γ ~ Normal(0, variance {prior.gamma_variance:g})", f"√τ ~ Uniform(0, {prior.sd_bound:g})"]
    priors += [r_prior(spec), *[f"SD of b ~ Uniform(0, {prior.sd_bound:g})"] * bool(spec.cluster)]
    others = dict.fromkeys(r_prior(fit.spec) for fit in study.sensitivity)
    document.paragraph(
        f"The priors were {listed(priors)} {document.cite('Smith et al. 2025')}.",
        _selection(study),
        f"As a sensitivity analysis, we fitted again with {listed(others)}." if others else "",
    )


def _selection(study: Study) -> str:
    spec = study.spec
    if not spec.selection:
        return "No variable selection was applied to the exposures."
    averaged = (
        "All estimates average over which exposures were included, so their posteriors can be far from normal and "
        "their symmetric intervals are approximate."
    )
    if not spec.groups:
        return (
            "We used component-wise variable selection: each r was either 0 or drawn from its prior, and each exposure "
            f"was included with a common probability π ~ Beta(1, 1). {averaged}"
        )
    groups = (f"({n}) {', '.join(map(study.labels.name, group))}" for n, group in enumerate(spec.all_groups, 1))
    return (
        f"We used hierarchical variable selection, with these groups: {'; '.join(groups)}. Each group was included "
        "with a common probability π ~ Beta(1, 1). An included group had exactly one active exposure, each being "
        f"equally likely, and r was 0 for all others. {averaged}"
    )


def _choice(study: Study, document: Document) -> None:
    steps = study.search if study.search is not None else pd.DataFrame()
    tried = [study.name(fit) for fit in study.models]
    document.paragraph(
        "We looked for unequal variance in the standardised leave-one-out residuals, with a rank test of their spread "
        f"against each exposure and covariate {document.cite('Fligner and Killeen 1976')}, adapted to regression. "
        "A continuous variable was tested as it is and as its absolute (abs) and squared (sq) standardised value, and "
        "its p value allows for taking the best of the three.",
        "Models were scored by their expected log predictive density in leave-one-out cross-validation (elpd), from "
        f"Pareto-smoothed importance sampling {document.cite('Vehtari et al. 2017')}.",
        "One observation was left out at a time, not its whole cluster." if study.spec.cluster else "",
        f"We also give the widely applicable information criterion (WAIC) {document.cite('Watanabe 2010')}, computed "
        f"with all outcomes as one observation {document.cite('Smith et al. 2025')}.",
    )
    document.paragraph(
        _searched(steps) if len(steps) else "",
        f"We compared {len(tried)} models: {listed(f'“{name}”' for name in tried)}." if len(tried) > 1 else "",
        _decision(study, steps),
    )


def _searched(steps: pd.DataFrame) -> str:
    return (
        f"A forward search started from BKMR and tried {len(steps)} variance models in all. At each step it added, one "
        f"at a time, up to {CANDIDATES} predictors that the residuals pointed to most, and kept the best if that model "
        f"converged and raised the elpd by more than {MIN_GAIN:g} and by more than the standard error of the gain."
    )


def _decision(study: Study, steps: pd.DataFrame) -> str:
    main = f"The main model, “{study.name(study.main)}”,"
    if len(steps):
        kept = list(steps["term"][steps["kept"]])
        if set(kept) == set(study.spec.variance):
            return f"{main} is the one that the search ended with."
        ended = f"The search ended with “{study.labels.model(study.spec.replace(variance=kept))}”. "
    elif len(study.models) == 1:
        return f"{main} is the only one in this report: it was not compared with any other."
    else:
        ended = ""
    if study.chosen:
        return f"{ended}{main} was chosen by the analyst."
    among = "of those that converged " * (study.main.converged and not all(fit.converged for fit in study.models))
    return (
        f"{ended}{main} is the simplest {among}whose elpd no other exceeded by more than {MIN_GAIN:g} and by more than "
        "the standard error of the difference."
    )


def _estimates(study: Study, document: Document) -> None:
    spec, several = study.spec, len(study.spec.exposures) > 1
    scales = {
        "log": "Per cent differences are 100 (exp(d) − 1), where d is a difference in the logged outcome."
        if study.percent
        else "Differences are in the natural logarithm of the outcome.",
        "sqrt": "Differences are in the square root of the outcome, and have no equivalent in its own units.",
    }
    document.paragraph(
        "Each association is a contrast of h between two exposure profiles.",
        "The overall association sets all exposures at the same percentile, from the 10th to the 90th, against all at "
        f"their {percentile(study.reference)} percentile.",
        "A single-exposure association moves one exposure from its 25th to its 75th percentile, with the others held "
        "at their 25th, 50th or 75th. An interaction is that association with the others at their 75th percentile, "
        "minus the same with the others at their 25th."
        if several
        else "",
        "We give posterior means with 95% credible intervals (CrI) of ± 1.96 posterior SD; intervals for SDs and their "
        "ratios are posterior quantiles.",
        scales.get(spec.transform(spec.outcome) or "", ""),
        "An association is called clear when its interval excludes zero. The intervals are not adjusted for multiple "
        "comparisons or for the choice of variance model, and an association need not be causal.",
    )


def _computation(study: Study, document: Document) -> None:
    summaries = pd.DataFrame([fit.summary() for fit in study.fits])
    seeds = [str(seed) for seed in sorted({fit.spec.seed for fit in study.fits})]
    chains, draws = (span(f"{count:,}" for count in sorted(summaries[key])) for key in ("chains", "draws"))
    integrated = listed(["h", *["β"] * bool(study.spec.covariates), *["b"] * bool(study.spec.cluster)])
    document.paragraph(
        f"Models were fitted with hbkmr {listed(summaries['version'].unique())} "
        f"(random seed{'s' * (len(seeds) > 1)} {listed(seeds)}).",
        f"With {integrated} integrated out, the other parameters were drawn by Metropolis–Hastings sampling in "
        f"{chains} chains, after a warm-up that tuned the proposals and was discarded.",
        "Where it saved time, a proposal was the end of several steps on a cheaper approximation to the posterior, "
        "and was accepted with a probability that corrects for the approximation.",
        _likelihood(study, summaries),
    )
    criteria = f"{MAX_RHAT} and bulk and tail effective sample sizes of at least {MIN_ESS}"
    document.paragraph(
        "A fit was taken to have converged if every parameter had a rank-normalised R-hat of at most "
        f"{criteria} {document.cite('Vehtari et al. 2021')}.",
        f"Inclusion probabilities also needed Monte Carlo errors of at most {MAX_PIP_ERROR}."
        if study.spec.selection
        else "",
        f"Sampling went on until then or until its budget was spent, which gave {draws} draws a model over all chains.",
    )


def _likelihood(study: Study, summaries: pd.DataFrame) -> str:
    approximate = summaries[summaries["solver"] != DENSE]
    if approximate.empty:
        return "The likelihood was computed exactly."
    kinds = listed((_APPROXIMATIONS[kind] for kind in approximate["solver"].unique()), "or")
    exact = "the exact one" if study.design.n_used <= MAX_CHECKED_DENSELY else "a much finer approximation"
    subject = "The likelihood" if len(approximate) == len(summaries) else "In some of the fits, the likelihood"
    sd, offset = approximate["solver_error"].max(), approximate["solver_offset"].abs().max()
    return (
        f"{subject} used {kinds} for the kernel matrix. Over a sample of posterior draws, that log likelihood differed "
        f"from {exact} by a mean of up to {offset:.3f} and an SD of up to {sd:.3f}, where we allowed {MAX_OFFSET} and "
        f"{MAX_ERROR}."
    )

"""The statistical methods in about 600 words. The supplement has all that they leave out."""

from collections.abc import Iterator

from app.charts.wording import counted, percentile, r_prior
from app.covariates import term_name
from app.report import contrasts, formulas
from app.report.companions import companions_of
from app.report.document import Document
from app.report.inputs import FEW_EXPOSURES, Report
from app.report.prose import listed, predictor
from app.report.sections import outcome, variables
from hbkmr_engine import Derive, Keep
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.preparing.detection import METHOD_WORDS
from hbkmr_engine.results.convergence import MAX_RHAT, MIN_ESS
from hbkmr_engine.results.shown import has_posterior_intervals


def write(report: Report, document: Document) -> None:
    for paragraph in (_data, _model, _estimates, _further_analyses, _computation):
        document.paragraph(*paragraph(report, document))


def _data(report: Report, document: Document) -> Iterator[str]:
    spec, design, name = report.spec, report.design, report.labels.name
    steps = [done.step for done in report.record.steps] if report.record else []
    yield "The data were simulated." if report.simulated else ""
    if criteria := [formulas.criterion(s.parsed, report.name_as_typed) for s in steps if isinstance(s, Keep)]:
        yield f"We included {report.people} with {listed(criteria)}."
    derived = [step for step in steps if isinstance(step, Derive) and step.name == spec.outcome]
    if derived and (condition := formulas.condition(derived[-1].parsed, report.name_as_typed)) and design.case == "1":
        yield f"The outcome was {name(spec.outcome)}, defined as {condition}."
    elif design.family.has_cases:
        compared = ", and each case was compared with its own matched controls" if spec.matched else ""
        yield f"The outcome was {report.labels.outcome}{compared}."
    else:
        yield outcome.defined(report)
    if len(spec.exposures) > FEW_EXPOSURES and not report.subgroups:
        unit = f", all in {report.labels.shared_unit}" if report.labels.shared_unit else ""
        yield f"The mixture had {len(spec.exposures)} exposures{unit}{document.see('table-exposures')}."
    else:
        yield f"The {'exposures were' if spec.exposures[1:] else 'exposure was'} {variables.exposures_listed(report)}."
    yield from _limits(report)
    yield from variables.transforms(report)
    if spec.standardize != "none":
        yield "Exposures were standardised for fitting, and results are given in the original units."
    terms = [term_name(term, name) for term in spec.covariate_terms]
    yield f"We adjusted for {listed(terms)}." if terms else "We did not adjust for any covariate."
    if made := next((fit.design.imputation for fit in report.fits if fit.design.imputation), None):
        how = (
            "had been imputed"
            if made.is_given
            else f"were imputed by chained equations {document.cite('van Buuren 2007')}"
        )
        yield (
            f"Missing values of {listed(map(name, made.methods)) if made.methods else 'other variables'} {how}, and "
            f"results from the {made.count} completed data sets were pooled by Rubin's rules "
            f"{document.cite('Rubin 1987')}."
        )
    elif design.n_used < design.n_total:
        yield f"We analysed the {report.people} with complete data."


def _limits(report: Report) -> Iterator[str]:
    earlier = [found for done in (report.record.steps if report.record else ()) for found in done.below_limit]
    by_fate: dict[str, dict[str, None]] = {}
    for found in (found for found in (*report.design.below_limit, *earlier) if found.below):
        fates = {"missing": "treated as missing", "keep": "used as the laboratory reported them", "impute": "imputed"}
        fate = fates.get(found.method) or f"replaced by {METHOD_WORDS[found.method]}"
        by_fate.setdefault(f"below the {found.kind} limit were {fate}", {})[report.labels.name(found.column)] = None
    for fate, names in by_fate.items():
        yield f"Values of {listed(names) if len(names) <= FEW_EXPOSURES else f'{len(names)} variables'} {fate}."


def _model(report: Report, document: Document) -> Iterator[str]:
    spec, name, cite = report.spec, report.labels.name, document.cite
    variant = f", {report.account.variant}" if report.account.variant else ""
    yield f"We used Bayesian kernel machine regression (BKMR) {cite('Bobb et al. 2015', 'Bobb et al. 2018')}{variant}."
    yield (
        "It estimates a smooth exposure–response surface with a Gaussian kernel, which allows for nonlinearity and for "
        "interactions among the exposures."
        if spec.exposures[1:]
        else "It estimates a smooth exposure–response curve with a Gaussian kernel."
    )
    yield (
        "The covariates enter the model additively, outside the kernel."
        if spec.covariates and not spec.modifier
        else ""
    )
    if report.design.family.has_variance_model and not report.subgroups:
        yield (
            "We tested whether the spread of the residuals changed with any exposure or covariate "
            f"{cite('Fligner and Killeen 1976')}."
        )
    if varying := report.heteroscedastic:
        terms = listed(predictor(term, report.labels) for term in varying.spec.variance)
        yield (
            f"Because BKMR assumes a constant {report.account.spread.quantity}, we {'also ' if report.baseline else ''}"
            f"fitted its heteroscedastic extension (HBKMR) {cite('Smith et al. 2025')}, in which the "
            f"{report.account.spread.quantity} depended on {terms}."
        )
        yield f"The main model was {report.label(report.main)}." if report.baseline else ""
    if report.all_searches:
        yield (
            "Variance predictors were sought by a forward search on the leave-one-out expected log predictive density, "
            "or elpd "
            f"{cite('Vehtari et al. 2017')}."
        )
    if spec.cluster:
        slope = f" and a random slope on {name(spec.slope)}" if spec.slope else ""
        yield f"Each {name(spec.cluster)} had a random intercept{slope}."
    if spec.modifier:
        yield (
            f"To study effect modification, the surface could vary with {name(spec.modifier)}, by a term in the kernel "
            "that draws differences towards none."
        )
    if report.is_grouped:
        groups = [report.group_name(number) for number in range(1, len(spec.all_groups) + 1)]
        named = f" ({listed(groups)})" if report.group_names and len(groups) <= FEW_EXPOSURES else ""
        yield (
            f"We used hierarchical variable selection among {len(groups)} groups of exposures{named}, and give "
            "posterior inclusion probabilities (PIPs)."
        )
    elif spec.selection:
        yield "We used component-wise variable selection, and give posterior inclusion probabilities (PIPs)."
    if spec.selection:
        yield (
            "A PIP measures the evidence that an exposure contributes, and all estimates average over which were "
            "included."
        )
    yield f"The kernel's inverse length-scale parameters, r, had the prior {r_prior(spec)}."
    if spec.weights:
        parts = [f"the {what}" for what, given in (("strata", spec.strata), ("sampling units", spec.psu)) if given]
        yield (
            f"We allowed for {listed(['the survey weights', *parts])} with a weighted likelihood and a sandwich "
            f"correction, adapted from one for parametric models {cite('Williams and Savitsky 2021')}."
        )
    if spec.loss_weights:
        yield f"We weighted by the inverse probability of being analysed, given {listed(map(name, spec.loss_weights))}."
    if report.subgroups:
        yield (
            f"We fitted the model separately by {name(str(spec.by))}, and compared the groups at the whole sample's "
            "percentiles."
        )


def _estimates(report: Report, document: Document) -> Iterator[str]:
    spec, interval, reference = report.spec, report.labels.interval, percentile(report.reference)
    if spec.exposures[1:]:
        yield f"The overall association compares all exposures at a given percentile with all at their {reference}."
        tied = ", or between other values where those were equal" if contrasts.tied(report) else ""
        yield (
            f"A single-exposure association compares the 75th with the 25th percentile of one exposure{tied}, with "
            "the others at their medians."
        )
        if not report.subgroups:
            yield (
                "To look for interactions, we compared that association with the others at their 75th and at their "
                "25th percentile."
            )
    else:
        yield f"We compared the exposure at each of several percentiles with its {reference}."
    if report.main.converged and not report.subgroups:
        yield "We classified each curve by contrasts from the 10th to the 90th percentile, and over each half of that."
    yield f"Results are per cent differences in the geometric mean of {report.scale.subject}." if report.percent else ""
    if spec.selection and has_posterior_intervals(report.main.single()):
        kind = "from the 2.5% and 97.5% points of the posterior"
    else:
        kind = f"based on the posterior mean and {'design-corrected ' if spec.weights else ''}standard deviation"
    yield (
        f"We give 95% {interval.name}s ({interval.short}), {kind}, and call an association clear if its interval "
        "excludes the null. Intervals are not adjusted for multiple comparisons or for the choice of model."
    )
    if report.main.converged and not report.subgroups:
        yield (
            "We assessed sensitivity to unmeasured confounding with E-values "
            f"{document.cite('VanderWeele and Ding 2017')}."
        )


def _further_analyses(report: Report, document: Document) -> Iterator[str]:
    name, cite = report.labels.name, document.cite
    if every := companions_of(report):
        tables = every[0].tables()
        others = [tables["methods"]["regression"].iloc[0]]
        others += [f"quantile g-computation {cite('Keil et al. 2020')}"] if tables["qgcomp"]["psi"].count() else []
        if tables["wqs"]["est"].count():
            others.append(f"weighted quantile sum (WQS) regression {cite('Carrico et al. 2015')}")
        yield f"For comparison, we also used {listed(others)}, with the same {report.people} and covariates."
        if others[1:]:
            yield (
                f"For {'the last two' if others[2:] else 'the latter'}, each exposure was scored by "
                f"{report.grouping.noun}."
            )
    if report.sensitivity:
        yield f"We repeated the analysis with {listed(dict.fromkeys(r_prior(fit.spec) for fit in report.sensitivity))}."
    by_kind: dict[str, list[Member]] = {}
    for member in (each for each in (report.study.members[1:] if report.study else ()) if each.fit):
        by_kind.setdefault(member.kind, []).append(member)
    if split := dict.fromkeys(name(str(each.spec.by)) for each in by_kind.get("subgroups", ()) if each.spec):
        yield f"We fitted the model separately by {listed(split)}, and estimated the differences between the groups."
    if outcomes := dict.fromkeys(name(e.spec.event or e.spec.outcome) for e in by_kind.get("outcome", ()) if e.spec):
        which = listed(outcomes) if len(outcomes) <= FEW_EXPOSURES else f"{len(outcomes)} other outcomes"
        yield f"We also fitted it to {which}."
    if checks := [*by_kind.get("adjustment", []), *by_kind.get("sensitivity", [])]:
        count = f"{len(checks)} sensitivity analyses" if checks[1:] else "one sensitivity analysis"
        is_complete_case = report.is_imputed and any(each.fit and not each.fit.design.imputation for each in checks)
        which = f", {'including one ' if checks[1:] else ''}without imputation" if is_complete_case else ""
        yield f"We ran {count}{which}{document.see('table-variations')}."
    if report.study and (mediations := report.study.mediations.values()):
        mediators = listed(dict.fromkeys(name(each.mediator.spec.outcome) for each in mediations))
        yield f"We estimated natural direct and indirect effects through {mediators} {cite('Devick et al. 2022')}."
    if report.scenarios:
        yield f"We estimated the effects of hypothetical interventions by g-computation {cite('Keil et al. 2018')}."
    if screen := report.screen:
        kernel = "" if screen.methods["no_kernel_test"] else f" and a kernel machine test {cite('Liu et al. 2007')}"
        yield (
            f"We screened {counted(len(screen.screen), 'outcome')} by quantile g-computation{kernel}, at a false "
            f"discovery rate of 5% {cite('Benjamini and Hochberg 1995')}."
        )


def _computation(report: Report, document: Document) -> Iterator[str]:
    versions = listed(dict.fromkeys(fit.summary()["version"] for fit in report.fits))
    short = sum(not fit.converged for fit in report.every_fit)
    count = len(report.every_fit)
    verdict = "The model met" if count == 1 else "All models met"
    verdict = f"{'The model' if count == 1 else f'{short} of the {count} models'} did not meet" if short else verdict
    main = report.main.summary()
    which = "" if count == 1 else ", for the first group" if report.subgroups else ", for the main model"
    yield (
        f"We used Markov chain Monte Carlo in the software hbkmr {versions}, with {main['draws']:,} posterior draws "
        f"from {main['chains']} chains{which}."
    )
    yield (
        f"{verdict} our criteria for convergence, which included an R-hat of at most {MAX_RHAT} and effective sample "
        f"sizes of at least {MIN_ESS} {document.cite('Vehtari et al. 2021')}."
    )
    yield f"In all, we fitted {report.models_tried} models." if report.models_tried > 2 else ""
    yield "Details are in the Supplementary Methods."

"""The results: the finding, the sample, the exposures that matter, and whatever else the study asked."""

from collections.abc import Iterator
from dataclasses import replace

from app import modifiers
from app.cautions import ranked
from app.charts import aligned, screening, studies
from app.charts import regressions as regression_words
from app.charts.wording import percentile
from app.report import notes
from app.report.companions import companions_of
from app.report.document import Document
from app.report.estimates import association, written
from app.report.inputs import Report
from app.report.prose import listed, share
from app.report.scale import Scale
from app.report.sections import (
    adjustments,
    curves,
    excluded,
    exposures,
    inclusion,
    mediation,
    outcome,
    overall,
    residuals,
    risks,
    sample,
    subgroups,
    variance,
    variations,
    whatif,
)
from hbkmr_engine import Fit, Subgroups
from hbkmr_engine.analyses.studies import conclusion
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.estimands.causal_reading import causal_reading
from hbkmr_engine.phrases import capitalised
from hbkmr_engine.regressions.agreement import QGCOMP, safest
from hbkmr_engine.regressions.wqs import DIRECTIONS

_FEW_VARIATIONS = 4  # models, of which a forest plot shows no more than a sentence does
_MOST_OUTCOMES = 4  # whose estimates the text gives


def write(report: Report, document: Document) -> None:
    if groups := report.subgroups:
        _subgroups(report, document, groups, "subgroups")
        document.feature("table-subgroups-overall", "table-subgroups-differences", "figure-subgroups-single")
    else:
        _finding(report, document)
        _sample(report, document)
        _exposures(report, document)
    _questions(report, document)
    _robustness(report, document)


def _citing(sentences: str, references: str) -> str:
    """Put references before the last full stop."""
    if (text := sentences.removesuffix(".")).endswith(")") and references:
        return f"{text[:-1]}; {references.lstrip(' (')}."
    return f"{text}{references}." if text else ""


def _finding(report: Report, document: Document) -> None:
    document.heading("Overall association")
    clear, *others = overall.beside_the_headline(report) or [""]
    document.paragraph(
        overall.summary(report),
        _citing(clear, document.see("figure-overall", "table-overall")),
        *others,
        risks.summary(report) if report.design.family.has_risks else "",
        overall.e_value(report),
    )
    document.feature("figure-overall")


def _sample(report: Report, document: Document) -> None:
    design, people = report.design, report.people
    lost = design.n_total - design.n_used
    among = f" of {design.n_total:,} eligible" if lost else ""
    clusters = f", in {design.data[report.spec.cluster].nunique():,} clusters" if report.spec.cluster else ""
    has_several = len(report.spec.exposures) > 1
    imputed = int(design.observed.isna().any(axis=1).sum())
    document.heading(f"{people.capitalize()} and exposures")
    document.paragraph(
        f"We analysed {design.n_used:,}{among} {people}{clusters}{document.see('table-sample', 'figure-flow')}.",
        outcome.counts(report),
        f"Values were imputed for {imputed:,} {people} ({share(imputed / design.n_used)})." if imputed else "",
        _citing(excluded.finding(report), document.see("table-excluded")),
        f"{document.exhibits['table-exposures'].label} describes the exposure{'s' if has_several else ''}.",
        _citing(sample.correlated(report), document.see("figure-correlations")) if has_several else "",
    )
    document.feature("table-sample", "table-exposures")


def _exposures(report: Report, document: Document) -> None:
    figure = "figure-leading-curves" if "figure-leading-curves" in document.exhibits else "figure-curves"
    has_several, (first, *rest) = len(report.spec.exposures) > 1, exposures.in_brief(report)
    document.heading("Individual exposures" if has_several else "Exposure–response curve")
    if report.spec.selection:
        document.paragraph(inclusion.summary(report), _citing(inclusion.of_groups(report), document.see("table-pips")))
    interactions = capitalised(exposures.interacting(report)) if has_several and report.main.converged else ""
    provisional = "Estimates for each exposure are provisional" if has_several else ""
    document.paragraph(
        _citing(first or provisional, document.see("table-single")),
        *rest,
        _citing(curves.shapes(report) or "The shapes of the curves are provisional", document.see(figure)),
        _citing(interactions, document.see("table-interaction", "figure-bivariate")),
    )
    document.feature("table-single", figure)


def _questions(report: Report, document: Document) -> None:
    """Each has a figure while the manuscript has room."""
    labels, study = report.labels, report.study
    if report.spec.modifier and not report.subgroups:
        key = "figure-trajectories" if "figure-trajectories" in document.exhibits else "figure-modified-overall"
        _modifier(report, document, report.main, key, "table-modification")
    for number, (_, fit) in enumerate(variations.with_own_modifier(study) if study else (), 1):
        _modifier(
            report, document, fit, f"figure-modifier-{number}-modified-overall", f"table-modifier-{number}-modification"
        )
    for number, groups in enumerate(study.subgroups().values() if study else (), 1):
        _subgroups(report, document, groups, f"subgroups-{number}")
    for number, finding in enumerate(mediation.findings(report), 1):
        assert study is not None
        mediator = labels.name(list(study.mediations.values())[number - 1].mediator.spec.outcome)
        document.heading(f"Mediation by {mediator}")
        alone = "Each mediator was analysed alone, so their indirect effects do not add up." if number > 1 else ""
        document.paragraph(
            _citing(finding, document.see(f"figure-mediation-{number}")), causal_reading(mediator), alone
        )
        document.feature(f"figure-mediation-{number}")
    if report.scenarios:
        document.heading("Hypothetical changes in exposure")
        for number, finding in enumerate(whatif.findings(report), 1):
            document.paragraph(
                _citing(finding, document.see(f"table-whatif-{number}", f"figure-whatif-{number}-range"))
            )
        document.paragraph(causal_reading())
        document.feature("figure-whatif-1-range")
    if report.screen:
        document.heading("Screen of many outcomes")
        document.paragraph(_citing(screening.finding(report.screen), document.see("figure-screen", "table-screen")))
        document.feature("figure-screen")
    if study and (sentences := list(_other_outcomes(report, document, study))):
        document.heading("Other outcomes")
        document.paragraph(*sentences)


def _modifier(report: Report, document: Document, fit: Fit, figure: str, table: str) -> None:
    labels = replace(report.labels, spec=fit.spec, case=fit.design.case)
    labels = replace(labels, percent=labels.percent and fit.spec.outcome in fit.spec.log)
    rows = report.stacked(Fit.modification, [fit])
    document.heading(f"Effect modification by {labels.name(str(fit.spec.modifier))}")
    document.paragraph(
        _citing(modifiers.verdict(rows, labels, Scale(labels).unit), document.see(figure, table)),
        modifiers.single_verdict(rows, labels),
        modifiers.SHRINKAGE,
    )
    document.feature(figure)


def _subgroups(report: Report, document: Document, groups: Subgroups, sheet: str) -> None:
    fit = next(iter(groups.fits.values()))
    members = [each for each in (report.study.members if report.study else ()) if each.fit is fit]
    labels = studies.labels_of(members[0], report.labels) if members else report.labels
    first, *rest = subgroups.summary(report, groups, labels)
    own = [f"table-{sheet}-overall", f"table-{sheet}-differences", f"figure-{sheet}-single"] if report.subgroups else []
    document.heading(f"Associations by {labels.name(str(fit.spec.by))}")
    document.paragraph(
        _citing(first, document.see(f"figure-{sheet}-overall", *own)),
        *rest,
        *(notes.as_a_finding(report, note) for note in groups.notes()),
    )
    document.feature(f"figure-{sheet}-overall")


def _other_outcomes(report: Report, document: Document, study: StudyResults) -> Iterator[str]:
    members = [member for member in study.members if member.kind == "outcome" and member.fit]
    if not members:
        return
    table, clear = study.overall(report.headline_at, report.reference).set_index("label"), []
    for member in members:
        labels = studies.labels_of(member, report.labels)
        rows = (
            table.loc[[member.label]]
            .dropna(axis="columns", how="all")
            .assign(converged=study.fits[member.label].converged)
        )
        [row] = written(labels.scaled(rows)).itertuples()
        if len(members) <= _MOST_OUTCOMES:
            yield f"The same contrast {association(row, Scale(labels))}."
        clear += [labels.outcome] if row.found else []
    if len(members) > _MOST_OUTCOMES:
        named = f": {listed(clear)}" if 0 < len(clear) <= 3 * _MOST_OUTCOMES else ""
        yield (
            f"The overall association was clear for {len(clear) or 'none'} of the {len(members)} other outcomes{named}."
        )
    contrast = f"{percentile(report.headline_at)} against the {percentile(report.reference)} percentile"
    yield f"That is for all exposures at the {contrast}{document.see('table-variations')}."
    if report.screen and {m.spec.outcome for m in members if m.spec} & set(report.screen.discoveries()["outcome"]):
        yield screening.SELECTED


def _robustness(report: Report, document: Document) -> None:
    study, checks = report.study, []
    if study and study.members[1:]:
        table = study.overall(report.headline_at, report.reference)
        checks = conclusion.on_robustness(study.members, table, report.reference)
        extent = variations.extent(report, table)
        # A conclusion that held takes one sentence, and a lone sensitivity analysis shows that by its estimate.
        is_lone = table["kind"].isin(["adjustment", "sensitivity"]).sum() == 1
        checks = [extent] if extent and is_lone and len(checks) == 1 else [*checks, extent]
        if checks := list(filter(None, checks)):
            checks[0] = _citing(checks[0], document.see("figure-variations", "table-variations"))
        checks += conclusion.by_state(m for m in study.members[1:] if not (m.fit and m.fit.converged))
        checks += [found for found in study.about_priors(report.labels.name) if found.is_warning]
    paragraphs = [
        list(dict.fromkeys([*checks, "" if report.subgroups else overall.prior_summary(report)])),
        list(_other_methods(report, document)),
        [] if report.subgroups else _variance(report, document),
        list(_cautions(report)),
    ]
    if any(map(any, paragraphs)):
        document.heading("Sensitivity analyses and checks")
    for sentences in paragraphs:
        document.paragraph(*sentences)
    if study and any(checks) and len(study.members) > _FEW_VARIATIONS:
        document.feature("figure-variations")


def _variance(report: Report, document: Document) -> list[str]:
    if not report.design.family.has_variance_model:
        return []
    compared = document.see("table-comparison", "table-sd-ratios")
    tests = document.see("table-variance-tests")
    found = [_citing(variance.summary(report), compared), _citing(residuals.finding(report, report.main), tests)]
    if not report.spec.variance and residuals.uneven(report, report.main):
        found.append("The model assumes a constant variance, so its intervals may be too wide or too narrow.")
    return found


def _other_methods(report: Report, document: Document) -> Iterator[str]:
    if report.subgroups or not (every := companions_of(report)) or not report.spec.exposures[1:]:
        return
    if not report.main.converged:
        return
    [part] = every[0].parts
    table = safest(part.mixture).dropna(subset="est")
    table = table[~(table["direction"].map(DIRECTIONS) * table["est"] < 0)]
    if len(table) < 2:
        return
    amounts = aligned.estimates(regression_words.scaled(table, report.labels))
    methods = table["method"].replace(QGCOMP, QGCOMP.lower())
    names = methods.where(table["direction"] == "", "the " + table["direction"] + " WQS index")
    found = [f"{amount.text(report.scale.unit)} by {name}" for amount, name in zip(amounts, names, strict=True)]
    yield (
        f"Per {part.grouping.noun} increase in all exposures, the {report.scale.noun} (95% interval) was "
        f"{listed(found)}{document.see('table-mixture')}."
    )
    yield "The regressions' intervals use robust standard errors." if "robust_se" in part.mixture else ""
    joint = safest(part.tables["regressions"]).query("model == 'joint' and (lower > 0 or upper < 0)")
    named = listed(map(report.labels.name, joint["exposure"])) if len(joint) else "no exposure"
    yield f"In mutually adjusted regression, {named} had a clear association{document.see('table-regressions')}."


def _cautions(report: Report) -> Iterator[str]:
    """Whatever on the cover note bears on the results."""
    for fit in (fit for fit in report.fits if not fit.converged):
        yield f"{report.name(fit)} did not converge, so its estimates may be wrong."
    yield from notes.for_the_paper(report, are_serious=True)
    if report.subgroups:
        for fit in report.fits:
            serious = (each.words for each in ranked(fit.summary()["warnings"]) if each.is_serious)
            yield from (f"{report.name(fit)}: {notes.as_a_finding(report, words)}" for words in serious)
    elif moved := adjustments.moved_notice(report):
        yield from moved.lines[:-1]
    if variations.has_many_models(report):
        yield f"With {report.models_tried} models fitted, a finding that appears in only one may be due to chance."

"""A study's variations: their methods, whether the conclusion held, and the supplement that shows them."""

from collections.abc import Iterator

import pandas as pd

from app.charts import effects, studies
from app.charts.wording import counted, flagged, percentile
from app.report import notes
from app.report.blocks import Notice
from app.report.document import Document
from app.report.estimates import written
from app.report.inputs import Report, SubgroupReport
from app.report.prose import listed
from app.report.scale import Scale
from app.report.sections import convergence, loss, mediation, model, modifier, outcome, regressions, subgroups
from hbkmr_engine import Fit, Subgroups
from hbkmr_engine.analyses.studies.conclusion import by_state, groups_of, missing_differences
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.results import RATIOS, StudyResults
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.message_text import Role, parts_of
from hbkmr_engine.model import revisions
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.results.series import stack
from hbkmr_engine.results.shown import for_showing, has_posterior_intervals

# With this many independent 95% intervals and no true effect, one would exclude it in two studies of five.
MANY_MODELS = 10
MANY_QUESTIONS = 3  # other outcomes and differences between subgroups, which are nearer to independent than models are
_NOUNS = {
    "adjustment": ("other adjustment set", "other adjustment sets"),
    "sensitivity": ("sensitivity analysis", "sensitivity analyses"),
    "subgroups": ("subgroup", "subgroups"),
    "outcome": ("model of another outcome", "models of other outcomes"),
    "mediation": ("model for mediation", "models for mediation"),
}


def notices(report: Report) -> Iterator[Notice]:
    members = report.study.members[1:] if report.study else []
    for member in members:
        if member.fit and not member.fit.converged and member.fit is not report.main:
            lines = ["Its numbers may be wrong. Do not report them as they are.", *member.fit.summary()["problems"]]
            yield Notice(f"The variation “{member.label}” did not converge", lines, grave=True)
    if failed := [f"“{member.label}”: {_reason(report, member)}" for member in members if member.fit is None]:
        yield Notice("Some variations have no result", failed)
    if outdated := [
        f"“{member.label}”: {words}"
        for member in members
        if member.fit and member.fit is not report.main
        for words in revisions.outdated(member.fit.design).values()
    ]:
        yield Notice("Some variations should be fitted again", outdated)
    if has_many_models(report):
        words = (
            f"{report.models_tried} models were fitted, and no interval is adjusted for multiple comparisons. Where "
            "there is no association, about one 95% interval in twenty still excludes no effect. Treat a finding that "
            "appears in only one outcome, subgroup or variation as a hypothesis, and report all that were tried."
        )
        yield Notice("Many models were tried", [words])


def has_many_models(report: Report) -> bool:
    questions = sum(member.kind == "outcome" for member in report.study.members) if report.study else 0
    questions += sum(len(groups.fits) - 1 for groups in report.study.subgroups().values()) if report.study else 0
    return report.models_tried >= MANY_MODELS or questions >= MANY_QUESTIONS


def _how_many(report: Report) -> str:
    if report.models_tried == 1:
        return "We fitted no other model."
    shown = len(report.every_fit)
    rest = f", of which this report gives {shown}" if report.models_tried > shown else ", and this report gives each"
    return f"In all, we fitted {counted(report.models_tried, 'distinct model')} in this analysis{rest}."


def methods(report: Report, document: Document) -> None:
    if groups := report.subgroups:
        document.heading("Subgroups")
        document.paragraph(
            *subgroups.methods(report, groups),
            f"Any knots, cut points or counts of values above are those of {report.name(report.main)}.",
        )
    if report.study and len(report.study.members) > 1:
        document.heading("Variations")
        _methods(report, document, report.study)
        mediation.methods(report, document)
    if report.study or report.models_tried > len(report.fits):
        document.heading("Models tried")
        document.paragraph(_how_many(report))


def _methods(report: Report, document: Document, study: StudyResults) -> None:
    """Only what was fitted is described. The rest are named, with what became of them."""
    members, table = study.members[1:], study.overall(reference=report.reference)[1:]
    is_fitted = [member.fit is not None for member in members]
    unfitted = list(by_state(member for member in members if not member.fit))
    if not any(is_fitted):
        document.paragraph("We planned variations of the main model, but none gave a result.", *unfitted)
        return
    counts = table.loc[is_fitted, "kind"].value_counts(sort=False).items()
    kinds = listed(f"{count} {_NOUNS[str(kind)][count > 1]}" for kind, count in counts)
    own = table["same_rows"].eq(False).fillna(False) & (table["group"] == "")
    moved = list(table.loc[own & table["same_contrast"].eq(False).fillna(False), "label"])
    document.paragraph(
        f"The sections above describe the main model. We varied it in {kinds}.",
        "Each kept its preparation, variables, priors, seed and criteria for convergence, but for the changes that "
        "are listed beside its results.",
        *_outliers(study),
        "A model that left out a covariate or an exposure kept the main model's rows."
        if _all_kept_rows(study, table)
        else "",
        f"{_named(moved)} had other rows than the main model, and so {'their' if len(moved) > 1 else 'its'} own "
        "percentiles of the exposures."
        if moved
        else "",
        "We took the conclusion to hold in a variation if the 95% interval for the overall association lay on the same "
        "side of no effect as the main model's, or if both included it. We did not compare their scores.",
    )
    if unfitted:
        document.paragraph(f"We planned {len(members) - sum(is_fitted)} more, which gave no result.", *unfitted)
    loss.variation_methods(report, document)
    described = {report.spec.family}
    named = {m.label if m.kind == "mediation" else m.variation: m.fit for m in members if m.fit}
    for name, fit in named.items():
        if fit.spec.outcome != report.spec.outcome or fit.spec.family not in described:
            document.paragraph(*_own_model(report, document, name, fit, described))
    for member, fit in with_own_modifier(study):
        document.paragraph(*modifier.of_a_variation(member.label, fit, studies.labels_of(member, report.labels)))
    for planned in groups_of(members).values():
        if fits := {member.group: member.fit for member in planned if member.fit}:
            levels = [member.group for member in planned]
            document.paragraph(*subgroups.methods(report, Subgroups(fits), "We", levels))


def write(report: Report, document: Document) -> None:
    if not (study := report.study) or len(study.members) == 1:
        return
    table, labels = study.overall(report.headline_at, report.reference), report.labels
    moved, reference = percentile(table["quantile"][0]), percentile(report.reference)
    contrast = f"all exposures at their {moved} percentile, against their {reference}"
    document.heading("Variations")
    cells = studies.cells(study, table, labels, _texts)
    sheet = table.drop(columns="problem").assign(changes=cells.get(studies.CHANGES, ""))
    sheet = studies.with_per_cents(study, sheet, labels)
    document.sheet("variations", f"The overall association under each variation: {contrast}", sheet)
    every = study.stacked(
        lambda member: for_showing(study.effects(member, report.reference), study.fits[member.label].spec)
    )
    document.sheet("variations-overall", "The same at every percentile, on each model's own scale", every)
    chart = studies.forest(study, table, labels, report.reference)
    figure = document.figure("variations", chart, "Overall association under each variation.")
    subject = "Overall association" if studies.SCALE in cells else report.scale.caption
    caption = f"{subject} under each variation, with {contrast}."
    numbers = document.table("variations", caption, cells, studies.text_columns(cells), _note(report, table))
    document.paragraph(
        *conclusion(report, study),
        extent(report, table),
        f"{figure.label} and {numbers.label} give the overall association under each variation.",
    )
    document.add(figure, numbers)
    inclusion(report, document, study.pips())
    split, missing = study.subgroups(), missing_differences(study.members)
    for number, (name, groups) in enumerate(split.items(), 1):
        document.heading(f"Subgroups: {name}")
        document.paragraph(missing.pop(name, ""))
        own = studies.labels_of(next(m for m in study.members if m.variation == name), labels)
        subgroups.write(report, document, groups, own, f"subgroups-{number}")
    for name, why in missing.items():
        document.heading(f"Subgroups: {name}")
        document.paragraph(why, f"{numbers.label} gives the overall association in each group that was fitted.")
    others = [member for member in study.members if member.kind == "outcome" and member.fit]
    for number, member in enumerate(others, 1):
        _other_outcome(report, document, study, member, f"outcome-{number}")
    for number, (member, _) in enumerate(with_own_modifier(study), 1):
        document.heading(f"Effect modification: {member.label}")
        series, own = study.series([member.label]), studies.labels_of(member, labels)
        modifier.results(document, series, series[0], own, f"modifier-{number}-")
    loss.write(report, document)
    regressions.of_variations(report, document)
    soundness(report, document, dict(list(study.fits.items())[1:]), "Convergence of the variations")
    mediation.write(report, document)


def with_own_modifier(study: StudyResults) -> list[tuple[Member, Fit]]:
    """The variations that ask whether the effect differs by another column than the main model does."""
    usual = {None, study.main.spec and study.main.spec.modifier}
    members = (each for each in study.members if each.kind != "mediation")
    return [(each, each.fit) for each in members if each.fit and each.fit.spec.modifier not in usual]


def inclusion(report: Report, document: Document, pips: pd.DataFrame) -> None:
    if pips["label"].nunique() > 1:
        document.sheet("variations-pips", "Inclusion probabilities in each model", pips)
        figure = document.figure("variations-pips", studies.inclusion(pips, report.labels))
        document.paragraph(f"{figure.label} gives the inclusion probabilities in each model.")
        document.add(figure)


def soundness(report: Report, document: Document, fits: dict[str, Fit], title: str) -> None:
    """The diagnostics of each fit, and the warnings that the report has not given at its top."""
    if not fits:
        return
    table = pd.DataFrame([fit.summary() for fit in fits.values()]).assign(model=list(fits))[convergence.KEPT]
    document.sheet("variations-convergence", "Each of these models' worst diagnostics", table)
    cells = {"Model": list(fits)} | convergence.cells(table)
    numbers = document.table("variations-convergence", f"{title}.", cells, note="ESS, effective sample size.")
    failed = [label for label, fit in fits.items() if not fit.converged]
    document.heading(title)
    verdict = f"{_named(failed)} did not converge" if failed else "Each met the criteria for convergence"
    document.paragraph(f"{verdict} ({numbers.label}).")
    document.add(numbers)
    known, raised = [] if report.subgroups else report.main.summary()["warnings"], dict[str, list[str]]()
    for label, fit in fits.items():
        for warning in (each for each in fit.summary()["warnings"] if each not in known):
            raised.setdefault(notes.as_a_finding(report, warning), []).append(label)
    for warning, labels in raised.items():
        document.paragraph(f"{_named(labels)}: {warning}")


def _other_outcome(report: Report, document: Document, study: StudyResults, member: Member, sheet: str) -> None:
    labels, series = studies.labels_of(member, report.labels), study.series([member.label])
    caption, name = Scale(labels).caption, flagged(member.label, series[0].fit.converged)
    overall = labels.scaled(series[0].labelled(study.effects(member, report.reference)))
    single = labels.scaled(stack(series, Fit.single))
    document.sheet(f"{sheet}-overall", f"The overall association in “{member.label}”", overall)
    document.sheet(f"{sheet}-single", f"Single-exposure associations in “{member.label}”", single)
    amounts = exposures_at(series[0].fit.design, overall["quantile"].unique())
    first = document.figure(
        f"{sheet}-overall",
        effects.overall(overall, amounts, labels, report.reference),
        f"{name}. {caption} with all exposures at one percentile, against all at their {percentile(report.reference)}.",
    )
    chart = effects.single(single, list(labels.spec.exposures), labels)
    second = document.figure(f"{sheet}-single", chart, f"{name}. {caption} as one exposure rises.")
    document.heading(f"Another outcome: {member.label}")
    document.paragraph(
        outcome.counts(_alone(report, series[0].fit)),
        f"{first.label} gives the overall association, and {second.label} each exposure's.",
    )
    document.add(first, second)


def _own_model(report: Report, document: Document, name: str, fit: Fit, described: set[str]) -> Iterator[str]:
    """Each family's likelihood is described once."""
    own, transform = _alone(report, fit), fit.spec.transform(fit.spec.outcome)
    yield f"“{name}” was fitted {own.account.variant or 'with normal errors'}."
    if is_other := fit.spec.outcome != report.spec.outcome:
        yield outcome.defined(own)
        yield f"We took its {'natural logarithm' if transform == 'log' else 'square root'}." if transform else ""
    if fit.spec.family not in described:
        described.add(fit.spec.family)
        yield from model.in_brief(own, document)
        yield own.account.reading
        if own.account.draws_h and not report.account.draws_h:
            yield (
                "With this likelihood h was drawn too, by a pseudo-marginal sampler whose target is the posterior "
                f"{document.cite('Andrieu and Roberts 2009')}."
            )
    elif is_other:
        yield outcome.baseline_hazard(own)


def _alone(report: Report, fit: Fit) -> Report:
    return (SubgroupReport if fit.spec.by else Report)([fit], names=report.names, units=report.units)


def _outliers(study: StudyResults) -> Iterator[str]:
    fitted = {member.variation for member in study.members if member.fit}
    for sds in dict.fromkeys(v.outliers for v in study.study.variations if v.outliers and v.name in fitted):
        yield (
            f"An outlier was a row more than {sds:g} SD from the mean of an exposure or of a continuous outcome, after "
            "any transform, with the means and SDs taken over all rows of the prepared table."
        )


def _all_kept_rows(study: StudyResults, table: pd.DataFrame) -> bool:
    """Whether some fits left out a column, and all that did have the main model's rows."""
    main = study.study.spec
    same = [
        is_same
        for member, is_same in zip(study.members[1:], table["same_rows"], strict=True)
        if member.fit and member.kind in ("adjustment", "sensitivity")
        if {*main.exposures, *main.covariates} - {*member.fit.spec.exposures, *member.fit.spec.covariates}
    ]
    return bool(same) and all(same)


def conclusion(report: Report, study: StudyResults) -> list[str]:
    return study.conclusion(report.headline_at, report.reference, report.labels.name)


def _texts(table: pd.DataFrame) -> list[str]:
    return list(written(table.assign(converged=True))["text"]) if len(table) else []


def extent(report: Report, table: pd.DataFrame) -> str:
    """A conclusion can hold while its estimate moves far."""
    is_check = table["kind"].isin(["adjustment", "sensitivity"]) & (table["state"] == FitState.CONVERGED)
    rows = table[is_check & (table["scale"] == table["scale"][0]) & (table["sd"] > 0)].sort_values("est")
    if rows["est"].nunique() < 2 and not len(rows) == table["kind"].isin(["adjustment", "sensitivity"]).sum() == 1:
        return ""
    ends = (rows if report.scale.ratio else rows.drop(columns=RATIOS, errors="ignore")).iloc[[0, -1]]
    figures = written(report.labels.scaled(ends).assign(converged=True))["figures"]
    if rows["est"].nunique() == 1:
        amount = figures.iloc[0].text(report.scale.unit, f"95% {report.labels.interval.short}")
        row = rows.iloc[0]
        is_complete = report.is_imputed and report.study and not report.study.fits[row["label"]].design.imputation
        who = f"{row['n']:,} {report.people}{' with complete data' if is_complete else ''}"
        return f"In the sensitivity analysis of {who}, the overall {report.scale.noun} was {amount}."
    amounts = (each.est + report.scale.unit for each in figures)
    low, high = map("{} ({})".format, amounts, ends["label"])
    return f"Over the adjustment sets and sensitivity analyses, the {report.scale.noun} ranged from {low} to {high}."


def _note(report: Report, table: pd.DataFrame) -> str:
    has_own = any(map(studies.has_own_percentiles, table.itertuples()))
    own = " A model with its own percentiles moves the exposures between other values than the main model does."
    is_mixed = len({bool(fit.design.survey) for fit in report.every_fit}) > 1
    mixed = " Only a model with survey weights has a design-based interval, and any other a credible one."
    if any(fit.spec.loss_weights for fit in report.every_fit):
        mixed = " A weighted model has a robust confidence interval, and any other a credible one."
    selected = (
        f" A model that has a {studies.CHANCE}, the posterior probability of a positive association, has selection, "
        "and its interval is from the 2.5% to the 97.5% point of the posterior."
        if has_posterior_intervals(table)
        else ""
    )
    return report.labels.interval.note + (mixed if is_mixed else "") + selected + (own if has_own else "")


def _reason(report: Report, member: Member) -> str:
    """A problem in bringing files together can quote people's identifiers."""
    failed = {step.name for step in parts_of(member.problem, Role.STEP)}
    if not report.rows and failed & {"join", "append", "widen", "lengthen"}:
        return "Its table could not be prepared."
    return notes.for_readers(report, member.problem) or f"It {member.state.predicate()}."


def _named(labels: list[str]) -> str:
    return listed(f"“{label}”" for label in labels)

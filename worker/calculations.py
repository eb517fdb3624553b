"""What pages can ask a worker to calculate, by name. Arguments come from a browser, so trust none."""

import warnings
from dataclasses import replace
from typing import Any, Protocol

import pandas as pd

import hbkmr_engine as engine
from hbkmr_engine import Fit, InputError, Reading, Scenario, Spec
from hbkmr_engine.analyses.mean_model import share_mean_model
from hbkmr_engine.analyses.mediator_models import is_yes_no
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.estimands.question import Estimand
from hbkmr_engine.fitted import estimate
from hbkmr_engine.model.new_rows import match, with_ids
from hbkmr_engine.progress import repeatable
from hbkmr_engine.regressions.companions import in_brief, regress_design
from hbkmr_engine.regressions.grouping import USUAL, Grouping
from hbkmr_engine.regressions.interactions import between_subgroups
from hbkmr_engine.results import imputed
from hbkmr_store.queue import FOLLOW_UP
from hbkmr_store.stages import Values
from worker.follow_up import follow_up
from worker.task import Calculation, Task


class Inputs(Protocol):
    """All that a quick calculation reads, so that a page can run one itself when the data are small."""

    @property
    def data(self) -> Reading: ...

    @property
    def fits(self) -> list[Fit]: ...


def effect(task: Task, **estimand: Any) -> Values:
    return {"table": estimate(task.fits[0], Estimand.from_dict(estimand))}


def whatif(task: Task, *, scenario: dict[str, Any]) -> Values:
    fit, asked = task.fits[0], Scenario.from_dict(scenario)
    intervention = Intervention(fit.design, asked)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # which are among the messages
        table = fit.whatif(asked)
    return {"table": table, "messages": intervention.messages(), "distributions": intervention.distributions()}


def whatif_range(task: Task, *, scenario: dict[str, Any]) -> Values:
    return {"table": task.fits[0].whatif_range(Scenario.from_dict(scenario))}


def scenario_arguments(scenario: Scenario, calculation: str) -> dict[str, Any]:
    """A new name needs no new job, and the scenarios of one range share its job."""
    asked = scenario.along_range()[0] if calculation == whatif_range.__name__ else scenario
    return {"scenario": replace(asked, name="").to_dict()}


def predictions(task: Task, *, time: float) -> Values:
    return {"table": task.fits[0].predictions(time=time)}


def predict(
    task: Task, *, reading: dict[str, Any] | None = None, original_scale: bool = False, time: float | None = None
) -> Values:
    people = engine.read_file(task.upload_path, like=reading)
    fit = task.fits[0]
    table = with_ids(fit.predict(people, original_scale=original_scale, time=time), people, fit.design)
    return {"table": table, "may_be_undetected": match(fit.design, people.table, time is not None).may_be_undetected}


def regress(task: Task, *, spec: dict[str, Any], revised: bool = False, **grouping: Any) -> Values:
    """`revised` only tells the request from one whose stored result is outdated."""

    def progress(step: engine.Progress) -> None:
        task.progress(step.fraction, f"{step.fraction:.0%} done")

    return regress_design(engine.prepare(task.data, Spec.from_dict(spec)), progress, Grouping(**grouping)).tables()


def regress_each(task: Task, **grouping: Any) -> Values:
    """The regressions in brief, with each one's `fit` as its place among the task's."""
    tables = (in_brief(fit.design, Grouping(**grouping)) for fit in task.fits)
    return {"table": pd.concat((table.assign(fit=place) for place, table in enumerate(tables)), ignore_index=True)}


def subgroup_interactions(task: Task, *, spec: dict[str, Any], **grouping: Any) -> Values:
    """Test between the levels of the spec's `by`."""
    design = engine.prepare(task.data, Spec.from_dict(spec))
    with repeatable():
        return {"table": between_subgroups(list(map(design.for_subgroup, design.subgroups)), Grouping(**grouping))}


def regress_arguments(spec: Spec, grouping: Grouping = USUAL, is_revised: bool = False) -> dict[str, Any]:
    """Running a fit longer does not change its regressions."""
    return {"spec": spec.replace(effort=1).to_dict()} | grouping.arguments() | ({"revised": True} if is_revised else {})


def screen(task: Task, *, spec: dict[str, Any], outcomes: list[str], transform: str | None, **grouping: Any) -> Values:
    def progress(step: engine.Progress) -> None:
        task.progress(step.fraction, step.message)

    options: dict[str, Any] = Grouping(**grouping).arguments() | {"transform": transform}
    return vars(engine.screen(task.data, Spec.from_dict(spec), outcomes, progress=progress, **options))


def describe(inputs: Inputs, *, spec: dict[str, Any]) -> Values:
    """What can be said of a model before it is fitted."""
    design = engine.prepare(inputs.data, Spec.from_dict(spec))
    found: dict[str, Any] = {}
    if made := design.imputation:
        found["n_imputed"] = int(made.original.isna().any(axis=1).sum())
        found |= {"imputed": imputed.imputed_counts(made), "patterns": imputed.missing_patterns(made)}
    if survey := design.survey:
        counts = {"strata": survey.stratum_count, "psus": survey.psu_count, "df": survey.df}
        found["survey"] = counts | {"effective_size": survey.effective_size}
    return found | {
        "n_used": design.n_used,
        "n_total": design.n_total,
        "warnings": list(design.warnings),
        "assumptions": list(design.assumptions),
        "outcome_note": design.outcome_note,
        "exclusions": design.exclusions,
        "seconds": engine.estimate_seconds(design),
        "quantiles": engine.exposure_quantiles(design),
        "correlations": engine.exposure_correlations(design),
        "inflation": engine.inflation_factors(design),
        "groups": [list(group) for group in engine.suggest_groups(design)],
    }


def subgroups(inputs: Inputs, *, spec: dict[str, Any]) -> Values:
    """The levels of the spec's `by`, and the forecast for each one's fit."""
    design, seconds = engine.prepare(inputs.data, Spec.from_dict(spec)), []
    for level in design.subgroups:
        try:
            seconds.append(engine.estimate_seconds(design.for_subgroup(level)))
        except InputError:
            seconds.append(0.0)  # its own job will say why, and the others can go on
    return {"levels": design.subgroups, "seconds": seconds}


def mediator(inputs: Inputs, *, spec: dict[str, Any], quantiles: list[float]) -> Values:
    """Whether the modifier of this model of an outcome, taken as a mediator, has two values."""
    design = engine.prepare(inputs.data, Spec.from_dict(spec))
    return {"is_yes_no": is_yes_no(design, (quantiles[0], quantiles[1]))}


def mediation(task: Task, *, quantiles: list[float]) -> Values:
    analysis = engine.Mediation(task.fits[0], task.fits[1], *quantiles)
    return {"effects": analysis.effects(), "paths": analysis.paths()}


def variance_tests(inputs: Inputs) -> Values:
    fit = inputs.fits[0]
    return {"table": engine.variance_tests(fit.design, fit.residuals())}


def imputed_values(inputs: Inputs) -> Values:
    return {"table": imputed.observed_and_imputed(inputs.fits[0].design)}


def term_tests(inputs: Inputs) -> Values:
    fit = inputs.fits[0]
    return {"table": engine.term_tests(fit.design, fit.residuals())}


def moved_estimates(inputs: Inputs) -> Values:
    """Fits to different rows have nothing to be set side by side."""
    baseline, model = inputs.fits
    return {"table": engine.moved_estimates(baseline, model) if share_mean_model(baseline, model) else pd.DataFrame()}


def compare(inputs: Inputs) -> Values:
    return {"table": engine.compare(inputs.fits)}


QUICK: dict[str, Calculation] = {
    "describe": describe,
    "subgroups": subgroups,
    "mediator": mediator,
    "variance_tests": variance_tests,
    "compare": compare,
    "imputed_values": imputed_values,
    "term_tests": term_tests,
    "moved_estimates": moved_estimates,
}
CALCULATIONS: dict[str, Calculation] = {
    "effect": effect,
    "whatif": whatif,
    "whatif_range": whatif_range,
    "predictions": predictions,
    "predict": predict,
    "regress": regress,
    "regress_each": regress_each,
    "subgroup_interactions": subgroup_interactions,
    "screen": screen,
    "mediation": mediation,
    FOLLOW_UP: follow_up,
    **QUICK,
}

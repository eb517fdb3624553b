"""A report as a worker's job."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd

from app.report import companions, scenarios
from app.report.writing import write_and_lay_out
from app.searches import Search
from app.source import Source
from hbkmr_engine import Fit, InputError, Regressions, Scenario, Screen, Spec, Study
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.model import revisions
from hbkmr_engine.regressions.companions import is_of_an_earlier_version
from hbkmr_engine.regressions.grouping import QUARTILES, Grouping
from hbkmr_engine.saving.targets import NO_INPUTS
from hbkmr_store.stages import RESULT, Values
from worker.calculations import regress_arguments, scenario_arguments
from worker.task import Task


def build(task: Task, study: dict[str, Any] | None = None, **arguments: Any) -> Values:
    """The job's first fit is the chosen one. Its result is its files, and their `layout`.

    With a `study`, the first `own` fits are the report's own, and each member has the position of its fit.
    """
    grouping = Grouping(arguments.get("quantile_groups", QUARTILES), arguments.get("merge_ties", False))
    for place in range(len(task.fits)):
        _reuse_regressions(task, place, grouping)
        _reuse_scenarios(task, place, arguments.get("scenarios", ()))
    if asked := arguments.get("screen"):
        if not (screened := task.calculated("screen", asked, 0)):
            raise InputError("The screen's results are no longer there. Screen the outcomes again.")
        arguments["screen"] = Screen(**screened.stage(RESULT) or {})
    options = options_of(**arguments) | {
        "chosen": task.fits[0],
        "study": results_of(study, task.fits) if study else None,
    }
    _, layout = write_and_lay_out(
        task.fits[: study["own"]] if study else task.fits,
        task.directory,
        lambda progress: task.progress(progress.fraction, progress.message),
        NO_INPUTS,
        options,
        is_strict=False,
    )
    return {"layout": layout}


def _reuse_regressions(task: Task, place: int, grouping: Grouping) -> None:
    """Only where they and the fit are by today's methods, since one methods text describes both."""
    fit = task.fits[place]
    asked = (regress_arguments(fit.spec, grouping, is_revised) for is_revised in (True, False))
    earlier = next(filter(None, (task.calculated("regress", each, place) for each in asked)), None)
    if earlier and not revisions.missed(fit.design) and not is_of_an_earlier_version(earlier.result("methods")):
        companions.reuse(fit, Regressions(**earlier.stage(RESULT) or {}), grouping)


def _reuse_scenarios(task: Task, place: int, listed: Sequence[dict[str, Any]]) -> None:
    for scenario, kind in product(map(Scenario.from_dict, listed), (scenarios.RESULT, scenarios.RANGE)):
        if earlier := task.calculated(kind, scenario_arguments(scenario, kind), place, is_of_the_fit=True):
            scenarios.reuse(task.fits[place], kind, scenario, earlier.result("table"))


def results_of(study: dict[str, Any], fits: Sequence[Fit]) -> StudyResults:
    members = [
        Member.from_dict(each).replace(fit=None if each["fit"] is None else fits[each["fit"]])
        for each in study["members"]
    ]
    return StudyResults(Study.from_dict(study["study"]), members)


def options_of(
    *,
    source: dict[str, Any],
    search: list[dict[str, Any]] | None,
    searches: Sequence[dict[str, Any]] = (),
    unfinished: Sequence[dict[str, Any]] = (),
    scenarios: Sequence[dict[str, Any]] = (),
    **others: Any,
) -> dict[str, Any]:
    """The options of `write_report`, from the JSON that the Report step sent."""
    return others | {
        "source": Source(**source),
        "search": pd.DataFrame(search) if search else None,
        "searches": list(map(Search.from_dict, searches)),
        "scenarios": list(map(Scenario.from_dict, scenarios)),
        "unfinished": list(map(Spec.from_dict, unfinished)),
    }

"""The job of a model's companion regressions, which is on the quick lane and waits for no fit."""

from hbkmr_engine import Spec
from hbkmr_engine.regressions.companions import corrections_missed, is_of_an_earlier_version
from hbkmr_engine.regressions.grouping import USUAL, Grouping
from hbkmr_store import Analysis, Job
from worker.calculations import regress_arguments

JOB = "regress"
GROUPING = "grouping"  # in the analysis's document


def grouping_of(analysis: Analysis) -> Grouping:
    return Grouping(**analysis.document.get(GROUPING, {}))


def job_of(analysis: Analysis, spec: Spec, table: Job | None = None) -> Job:
    """Asks for it, unless that has been done. `table` makes the data, where those are not the analysis's own."""
    if table and table.id != analysis.reading().id:
        return analysis.calculate(JOB, regress_arguments(spec, grouping_of(analysis)), table=table)
    return _found(analysis, spec) or analysis.calculate(JOB, regress_arguments(spec, grouping_of(analysis)))


def start(analysis: Analysis, spec: Spec, earlier: Spec) -> None:
    """And stop those of the model that was run before."""
    if earlier != spec and (stale := _found(analysis, earlier)) and stale.active:
        analysis.cancel(stale.id)
    if (job := job_of(analysis, spec)).can_retry:
        analysis.retry(job.id)


def faults(job: Job, fit: Job) -> list[str]:
    """What has been corrected since these regressions were stored, going by the rows of their model's fit."""
    if not (job.done and fit.done):
        return []
    return corrections_missed(job.result("methods"), fit.load().design)


def is_outdated(job: Job) -> bool:
    return job.done and is_of_an_earlier_version(job.result("methods"))


def renew(analysis: Analysis, fit: Job) -> None:
    """Work out a model's stored regressions again, if an earlier version made them."""
    if fit.reading_id == analysis.reading().id and (job := _found(analysis, fit.spec)) and is_outdated(job):
        analysis.calculate(JOB, regress_arguments(fit.spec, is_revised=True))


def _found(analysis: Analysis, spec: Spec) -> Job | None:
    if (grouping := grouping_of(analysis)) != USUAL:
        return analysis.calculation(JOB, regress_arguments(spec, grouping))
    revised = analysis.calculation(JOB, regress_arguments(spec, is_revised=True))
    return revised or analysis.calculation(JOB, regress_arguments(spec))

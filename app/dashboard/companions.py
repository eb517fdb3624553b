"""The job of a model's companion regressions, which is on the quick lane and waits for no fit."""

from hbkmr_engine import Spec
from hbkmr_engine.regressions.companions import corrections_missed
from hbkmr_store import Analysis, Job
from worker.calculations import regress_arguments

JOB = "regress"
MERGE_TIES = "merge_ties"  # in the analysis's document


def merges_ties(analysis: Analysis) -> bool:
    return bool(analysis.document.get(MERGE_TIES))


def job_of(analysis: Analysis, spec: Spec) -> Job:
    """Asks for it, unless that has been done."""
    return _found(analysis, spec) or analysis.calculate(JOB, regress_arguments(spec, merges_ties(analysis)))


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


def renew(analysis: Analysis, fit: Job) -> None:
    """Work out a model's stored regressions again, if their methods have been corrected since."""
    if fit.reading_id == analysis.reading().id and (job := _found(analysis, fit.spec)) and faults(job, fit):
        analysis.calculate(JOB, regress_arguments(fit.spec, is_revised=True))


def _found(analysis: Analysis, spec: Spec) -> Job | None:
    if merges_ties(analysis):
        return analysis.calculation(JOB, regress_arguments(spec, True))
    revised = analysis.calculation(JOB, regress_arguments(spec, is_revised=True))
    return revised or analysis.calculation(JOB, regress_arguments(spec))

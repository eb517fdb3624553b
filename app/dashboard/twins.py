"""The chosen model's twin: the same model under the other prior, which follows a quick fit unasked."""

from contextlib import suppress

from app.dashboard.models import Model, Models
from app.dashboard.page import Page
from hbkmr_engine import InputError
from hbkmr_engine.analyses.other_prior import other_prior
from hbkmr_store import Job


def follow(page: Page) -> None:
    """From an action that has just run or chosen the main model. A worker decides, once that fit has ended.

    The request is made once for each fit, so a twin that was cancelled is not started again.
    """
    page = page.afresh()
    if not page.has_run:
        return
    twin = twin_model(page)
    if stale := [job.id for job in page.unasked_fits if job.active and not (twin and job in twin.runs)]:
        page.analysis.cancel_fits(stale)
    if page.workspace.unasked_fits and twin is None:
        with suppress(InputError):  # such as a full quota, which is no reason to refuse what was asked for
            page.analysis.follow_up(page.models.chosen.runs[-1])


def twin_model(page: Page) -> Model | None:
    """Whether or not it was asked for, and in whatever state."""
    spec = page.models.spec
    return with_unasked(page, page.unasked_fits).with_prior(other_prior(spec)).find(spec.variance)


def finished_twin(page: Page) -> Model | None:
    return twin if (twin := twin_model(page)) and twin.job.done and page.models.chosen.job.done else None


def with_unasked(page: Page, jobs: list[Job]) -> Models:
    """The page's models, as if these fits had been asked for too."""
    history = [*((job, True) for job in jobs), *page.history]  # of two runs alike, the later one is shown
    return Models(page.analysis, history, page.models.spec, page.models.baseline_spec)

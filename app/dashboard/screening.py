"""An analysis's screen of many outcomes: what the user has picked, and its job."""

from typing import Any

from app.dashboard.companions import grouping_of
from app.dashboard.page import Page
from app.flags.model import names_in
from hbkmr_engine import InputError, Screen, Spec
from hbkmr_engine.analyses.panel.testing import outcomes_in
from hbkmr_engine.names import Names
from hbkmr_store import Job

JOB = KEY = "screen"  # the second is in the analysis's document, and has the `outcomes` as typed and their `transform`


def choices(page: Page) -> dict[str, Any]:
    return {"outcomes": "", "transform": None} | page.analysis.document.get(KEY, {})


def outcomes(page: Page) -> list[str]:
    """Raises `InputError` if what was typed picks none."""
    return outcomes_in(_entries(page), list(page.columns.index), page.models.spec)


def arguments(page: Page) -> dict[str, Any]:
    """The main model, less all that belongs to its own outcome or to the kernel fit alone."""
    names, spec = outcomes(page), page.models.spec
    is_yes_no = bool((page.columns.loc[names, "distinct"] <= 2).all())
    own = ("event", "offset", "variance", "by", "selection", "groups", "complete", "r_prior", "effort", "standardize")
    fields = {key: value for key, value in spec.to_dict().items() if key not in own}
    spec = Spec.from_dict(fields | {"outcome": names[0], "family": "logit" if is_yes_no else Spec.family})
    transform = None if is_yes_no else choices(page)["transform"]
    grouping = grouping_of(page.analysis).arguments()
    return {"spec": spec.to_dict(), "outcomes": _entries(page), "transform": transform} | grouping


def job_of(page: Page) -> Job | None:
    """That of the present model and choices, if it has been asked for."""
    if not choices(page)["outcomes"]:
        return None
    try:
        return page.analysis.calculation(JOB, arguments(page))
    except InputError:
        return None


def result_of(job: Job) -> Screen:
    return Screen(**job.stage("result") or {})


def _entries(page: Page) -> list[str]:
    return names_in([choices(page)["outcomes"]], Names(page.columns.index))

"""Actions that start fits, or choose among them, from any step."""

from dataclasses import replace

from app.dashboard import calculating, companions, twins, variation_actions
from app.dashboard.actions import edits
from app.dashboard.assumptions import require_answers
from app.dashboard.models import Model
from app.dashboard.page import RESULTS, Page
from hbkmr_engine import InputError


@edits
def run(page: Page) -> None:
    """Fit the baseline and the chosen variance model, and stop whatever an earlier model still has going."""
    analysis, models, reading = page.analysis, page.models, page.analysis.reading().id
    calculating.check(analysis, models.spec)
    require_answers(page)
    with page.editing() as draft:
        last = replace(draft, model=draft.last_run or draft.model)
        earlier = last.baseline()
        draft.mark_run(reading)
    if earlier != models.baseline_spec and (search := analysis.search(earlier)):
        analysis.cancel(search.id)
    variation_actions.stop_unwanted(page, [job for job in page.every_fit if job.active])
    models.start(())
    if models.spec.variance:
        models.start(models.spec.variance)
    companions.start(analysis, models.spec, last.spec())  # after the fits, so that their first residuals come first
    twins.follow(page)
    if page.step == "model":
        page.go(RESULTS)


@edits
def restore_model(page: Page) -> None:
    with page.editing() as draft:
        draft.restore()


@edits
def choose_model(page: Page, terms: list[str]) -> None:
    """Carry on with this variance model."""
    model = _model(page, terms)
    if not page.models.is_comparable(model):
        raise InputError("That model has different rows from BKMR. Refit all on the common rows first.")
    reading = page.analysis.reading().id
    with variation_actions.following(page), page.editing() as draft:
        draft.model["variance"] = terms
        draft.mark_run(reading)
    twins.follow(page)


@edits
def run_longer(page: Page, terms: list[str]) -> None:
    spec = _model(page, terms).spec
    page.analysis.start_fit(spec.replace(effort=2 * spec.effort))
    if set(terms) == set(page.models.spec.variance):
        twins.follow(page)


def _model(page: Page, terms: list[str]) -> Model:
    if model := page.models.find(terms):
        return model
    raise InputError("That model is no longer here. Fit it again.")

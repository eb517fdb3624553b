"""What is drawn over the effect plots: variations on the main model's scale, and the model under the other prior."""

from collections.abc import Collection, Sequence

from dash import html

from app.charts import style
from app.dashboard import display, twins
from app.dashboard.controls import multi_select
from app.dashboard.display import Child
from app.dashboard.models import Model, Models
from app.dashboard.page import Page, set_option
from app.dashboard.study import unused
from hbkmr_engine.analyses.other_prior import prior_name
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.phrases import capitalised, listed

TWIN_OPTION = "both_priors"
MOST_OVERLAID = 4  # beside BKMR and HBKMR, more bands than this hide each other


def overlay(page: Page) -> html.Div | None:
    if not (offered := _offered(page)):
        return None
    chosen = _chosen(page)
    props = {"placeholder": "Add another" if chosen else "None", "maxValues": MOST_OVERLAID}
    labels = {each.id: each.member.label for each in page.study.planned if each.id in offered}
    field = multi_select("Overlay variations", labels, chosen, set_option, "over", **props)
    note = about_rows(page.study.results, [labels[id_] for id_ in chosen])
    return html.Div([html.Div(field, className="controls"), note], className="stack")


def overlaid(page: Page, exposures: Collection[str] = (), fewest: int = 1) -> Models:
    """The models shown, and those of the chosen variations that have these exposures, and enough in all."""
    if not (page.options.get("over") or page.options.get(TWIN_OPTION)):
        return page.models
    offered = _offered(page)
    chosen = [offered[id_] for id_ in _chosen(page)]
    models = (model for model in (*chosen, *_twin(page, chosen)) if len(model.spec.exposures) >= fewest)
    return page.models.beside([model for model in models if set(exposures) <= set(model.spec.exposures)])


def about_rows(results: StudyResults, labels: Sequence[str]) -> Child:
    """A percentile of other rows is another amount, so their effects are not quite of the same contrast."""
    table = results.overall().set_index("label").loc[list(labels)]
    others = table[~table["same_rows"].astype(bool)]
    if others.empty:
        return None
    rows = listed(f"“{label}” ({int(count):,})" for label, count in others["n"].items())
    own = (
        " Each uses the percentiles of its own rows, but a subgroup uses those of the whole sample."
        if not others["same_contrast"].all()
        else ""
    )
    return display.note(f"On other rows than the main model: {rows}.{own}")


def _offered(page: Page) -> dict[str, Model]:
    """Find the variations that can be overlaid, by id."""
    if not (page.study.variations and page.models.chosen.job.done):
        return {}
    results, own = page.study.results, {model.job.id for model in page.models.shown}
    comparable = {member.label for member in results.comparable(results.main)}
    return {
        each.id: Model([each.job], f"{label} (variation)" if label in style.MODELS else label)
        for each in page.study.planned
        if (label := each.member.label) in comparable and each.job and each.job.id not in own
    }


def _twin(page: Page, chosen: Sequence[Model]) -> list[Model]:
    """The model under the other prior, if that is to be shown and is not among the chosen variations."""
    twin = twins.finished_twin(page) if page.option(TWIN_OPTION, False, [True]) else None
    if twin is None or twin.job.id in {model.job.id for model in chosen}:
        return []
    prior = prior_name(twin.spec, page.models.spec, article="")
    label = f"{twin.results.label}, {prior}" if twin.spec.variance else capitalised(prior)
    return [Model(twin.runs, unused(label, (model.label for model in chosen)))]


def _chosen(page: Page) -> list[str]:
    return page.option_list("over", [], _offered(page))[:MOST_OVERLAID]

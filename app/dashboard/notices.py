"""What a step says about its results as a whole: not run, out of date, not converged, or still coming."""

from dash import html

from app.charts import style
from app.dashboard import display, history, jobs
from app.dashboard.cautions import warnings_here
from app.dashboard.controls import button, link
from app.dashboard.page import Page
from app.dashboard.refitting import offer_of_refit
from app.dashboard.running import choose_model, restore_model, run, run_longer
from app.dashboard.sample_changes import who_is_analysed
from app.dashboard.states import state_of
from hbkmr_engine.messages import code_of
from hbkmr_engine.model.revisions import OUTDATED
from hbkmr_engine.results.convergence import may_run_longer

# By step, what a survey's design does not reach there.
_BEYOND_THE_DESIGN = {
    "variance": "Models cannot be scored, so choose the variance predictors yourself. The residual plots and their "
    "tests describe the sample without weights. The estimated ratios of spread are weighted, but their intervals do "
    "not allow for the {}.",
    "checks": "Checks of fit and plots of imputed values describe the sample without weights, and their intervals and "
    "tests do not allow for the {}.",
    "predictions": "Predictions come from the weighted fit, but their intervals do not allow for the {}. Coverage "
    "is counted in the sample, without weights.",
}


def not_run(page: Page) -> html.Div:
    if page.draft.last_run is None:
        words = "Choose the outcome and the exposures, then press Run. Results appear here as they come."
        return display.empty("Nothing has been run yet", words, link("Set up the model", page.link("model"), "primary"))
    earlier = link("See the models tried", page.link("variations"), "quiet") if page.step != "variations" else None
    if page.draft.last_run == page.draft.model:
        words = "The earlier results are for the table before this change. They come back if you undo the change."
        again = button("Run again", run, look="primary")
        return display.empty("The data are now read or prepared differently", words, again, earlier)
    return display.empty(
        "The model has changed since it was run",
        "Its earlier results are kept, but hidden, so that nobody mistakes them for results of the changed model.",
        button("Run the changed model", run, look="primary"),
        button("Undo the changes", restore_model),
        earlier,
    )


def change_the_model(page: Page) -> html.A:
    """What takes the place of Run longer where that would not help."""
    return link("Change the model", page.link("model"), "")


def caveats(page: Page) -> list[html.Div]:
    """Whatever a reader must know before trusting the numbers of the models shown."""
    # Refitting on the common rows is a change of sample that is made in the Variance step, and run at once.
    notices = [changed] if page.step == "variance" and (changed := who_is_analysed(page)) else []
    notices += offer_of_refit(page)
    for model in page.models.shown:
        name, job = page.labels.model(model.spec), model.job
        if model.unconverged:
            longer = button("Run longer", run_longer, model.spec.variance, disabled=model.runs[-1].active)
            remedy = longer if may_run_longer(model.fit.summary()["problems"]) else change_the_model(page)
            why = link("See why", page.link("convergence"), "quiet")
            words = "Its numbers may be wrong. Do not report them as they are."
            notices.append(display.notice("warning", f"{name} has not converged", words, actions=[remedy, why]))
        elif not job.done and any(other.job.done for other in page.models.shown):
            state = "is still being fitted" if job.active else state_of(job).predicate()
            retry = [jobs.retry_button(page, job)] if job.can_retry else []
            notices.append(display.notice("info", f"{name} {state}", *job.problems, actions=retry))
    warnings = [line for m in page.models.shown if m.job.done for line in m.fit.summary()["warnings"]]
    unsure = [line for line in warnings if code_of(line) == "unsure-widths"]
    if unsure and page.step in ("effects", "report"):
        onward = link("Go to Convergence", page.link("convergence"), "")
        notices.append(display.notice("info", "The narrowest intervals are rough", unsure[0], actions=[onward]))
    notices += warnings_here(page, [line for line in warnings if line not in unsure and code_of(line) != OUTDATED])
    if (spec := page.models.spec).is_weighted and (beyond := _BEYOND_THE_DESIGN.get(page.step or "")):
        beyond = beyond.format("weights" if spec.loss_weights else "design")
        notices.append(display.notice("info", f"What the {spec.weighting} does not reach", beyond))
    return notices


def models_shown(page: Page) -> html.Div | None:
    """A key to the two models, or a nudge for those who see BKMR alone without having checked its variance."""
    models, variance = page.models, page.labels.family.words.variance
    if models.spec.variance:
        names = {"BKMR": f"BKMR: constant {variance}", "HBKMR": page.labels.model(models.spec)}
        key = [html.Span([_swatch(style.MODELS[model]), name]) for model, name in names.items()]
        return html.Div([*key, link("Change", page.link("variance"), "small")], className="key")
    if not models.baseline.job.done:
        return None
    if suggested := history.suggested(page.analysis, models):
        if not (terms := suggested.terms):
            return None
        model = models.find(terms)
        is_fitted = model and model.job.done
        use = button("Use it", choose_model, terms) if is_fitted else link("See why", page.link("variance"), "")
        better = f"{page.labels.model(models.with_terms(terms))} fits these data better."
        return display.notice("info", f"These results assume constant {variance}", better, actions=[use])
    check = link(f"Check the {variance}", page.link("variance"), "")
    words = "Choose a variance model to see it here beside BKMR."
    return display.notice("info", f"These results assume constant {variance}", words, actions=[check])


def outcome_note(page: Page) -> html.P | None:
    """Which rows are the cases, without which a ratio could be read upside down."""
    done = [model.fit.design for model in page.models.shown if model.job.done]
    if not (done and (words := done[0].outcome_note)):
        return None
    return display.note(page.labels.rename(words, page.draft.untreated))


def _swatch(look: style.Look) -> html.Span:
    line = {"color": look.colour, "borderTopStyle": "dashed" if look.dashed else "solid"}
    return html.Span(className="swatch", style=line)

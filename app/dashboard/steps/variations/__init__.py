"""The Variations step: other outcomes, subgroups, adjustment sets and sensitivity analyses, and every model tried."""

from app.dashboard.notices import caveats
from app.dashboard.panels import Step
from app.dashboard.steps.data.study_file import study_file
from app.dashboard.steps.variations.effect_overlays import closer_look
from app.dashboard.steps.variations.history import model_history
from app.dashboard.steps.variations.listing import filter_form, study_progress, variations
from app.dashboard.steps.variations.loss import loss_weights
from app.dashboard.steps.variations.mediation import mediation_effects
from app.dashboard.steps.variations.results import forest, group_differences, inclusion_map, variation_regressions
from app.dashboard.steps.variations.screening import many_outcomes
from app.dashboard.study import variations_in

STEP = Step(
    "variations",
    "Variations",
    "Does the finding hold for other outcomes, in subgroups, and under other choices? This step is optional.",
    (
        caveats,
        variations,
        filter_form,
        study_progress,
        forest,
        mediation_effects,
        group_differences,
        inclusion_map,
        variation_regressions,
        loss_weights,
        closer_look,
        many_outcomes,
    ),
    "variations",
    always=(model_history, study_file),
    is_wanted=lambda page: bool(variations_in(page.analysis.document)),
    follows_fits=True,
)

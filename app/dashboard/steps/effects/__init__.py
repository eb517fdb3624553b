"""The Effects step: what the exposures are associated with, under the chosen model and under BKMR."""

from app import needs
from app.dashboard.notices import caveats, models_shown, outcome_note
from app.dashboard.panels import Step, only_with, output_panels
from app.dashboard.provisional import provisional_inclusion
from app.dashboard.steps.effects.finding import finding
from app.dashboard.steps.effects.overlay import overlay
from app.dashboard.steps.effects.questions import questions
from app.dashboard.terms import moved_estimates

STEP = Step(
    "effects",
    "Effects",
    "How does the outcome change with the exposures, after adjusting for the covariates?",
    (
        finding,
        caveats,
        moved_estimates,
        only_with(needs.variance_model, models_shown),
        outcome_note,
        questions,
        overlay,
        only_with(needs.selection, provisional_inclusion),
        *output_panels("effects"),
    ),
    "plots#effects",
)

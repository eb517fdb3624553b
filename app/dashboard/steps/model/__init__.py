"""The Model step: which columns play which role, and what can be known before fitting."""

from app.dashboard.panels import Step
from app.dashboard.sample_changes import who_is_analysed
from app.dashboard.steps.data.detection import detection_limits
from app.dashboard.steps.model.assumptions import assumptions
from app.dashboard.steps.model.checks import correlations, exposure_table, model_warnings, ready_to_run, rows_used
from app.dashboard.steps.model.columns import column_settings
from app.dashboard.steps.model.loss import loss_weighting
from app.dashboard.steps.model.missing import missing_patterns, missing_values, stacked_tables
from app.dashboard.steps.model.modifier import effect_modifier
from app.dashboard.steps.model.options import advanced, selection
from app.dashboard.steps.model.roles import roles
from app.dashboard.steps.model.survey import survey_design
from app.dashboard.terms import missing_terms

STEP = Step(
    "model",
    "Model",
    "What is the outcome, and which exposures make up the mixture?",
    (
        stacked_tables,
        roles,
        effect_modifier,
        assumptions,
        missing_terms,
        selection,
        survey_design,
        loss_weighting,
        model_warnings,
        column_settings,
        detection_limits,
        missing_values,
        missing_patterns,
        exposure_table,
        correlations,
        advanced,
    ),
    "walkthrough#model",
    waits_for="table",
    aside=(who_is_analysed, ready_to_run, rows_used),
)

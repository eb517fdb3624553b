"""Every result, in the order in which the report and each step of the dashboard show them."""

from app import needs
from app.outputs.checks import CHECKS
from app.outputs.kinds import Custom, Output

_IMPUTATION = ["imputations:imputed_values", "imputations:missing_information"]
_RISKS = ["effects.mixture:risk_difference"]
_EXPOSURES = ["effects.mixture:single", "effects.mixture:curves", "effects.tables:widths"]
_MODIFIER = [
    f"effects.modifier:{card}" for card in ("modification", "trajectories", "modified_overall", "modified_curves")
]
_PIPS = ["effects.inclusion:inclusion"]
_WHAT_IF = ["effects.whatif:what_if", "effects.whatif:what_if_range"]
_PAIRS = ["effects.pairs:surface", "effects.pairs:slices", "effects.pairs:interaction"]

OUTPUTS: list[Output | Custom] = [
    Custom("sample:write"),
    Custom("imputation:write", "checks", _IMPUTATION, needs.imputation, shift=1),
    Custom("residuals:write", need=needs.variance_model),
    Custom("variance:write", need=needs.variance_model),
    Custom("overall:write", "effects", ["effects.mixture:overall", "effects.prior:prior_check"]),
    Custom("modifier:write", "effects", _MODIFIER, needs.modifier, "modifier:summary", method="modifier:defined"),
    Custom("risks:write", "effects", _RISKS, needs.risks, "risks:summary", method="risks:defined"),
    Custom("exposures:write", "effects", _EXPOSURES, summary="exposures:summary"),
    Custom("inclusion:write", "effects", _PIPS, needs.selection, "inclusion:summary", shift=-1),
    Custom("whatif:write", "effects", _WHAT_IF, needs.absolute_outcomes, "whatif:summary"),
    Custom("regressions:write", "effects", ["effects.regressions:regressions", "effects.interactions:interactions"]),
    Custom(step="effects", cards=_PAIRS, need=lambda spec: len(spec.exposures) > 1),
    Custom(step="effects", cards=["effects.mixture:contrast"]),
    Custom("screening:write", summary="screening:summary"),
    Custom("adjustments:write"),
    Custom(step="effects", cards=["effects.tables:covariates"], need=needs.covariates),
    Custom(step="effects", cards=["effects.tables:clusters"], need=needs.clusters),
    Custom(step="effects", cards=["effects.tables:sensitivity"]),
    Custom("predictions:write", need=needs.prediction_intervals),
    Custom("predictions:write_probabilities", need=needs.probabilities),
    *CHECKS,
    Custom("convergence:write", "convergence", ["convergence:chains", "convergence:diagnostics"]),
    Custom("variations:write"),
]

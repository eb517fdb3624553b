"""What a step or panel of the dashboard, or a section of the report, can need of a model.

Whatever names a need is absent for a model that lacks it. A need asks the family what it has, never which it is.
"""

from collections.abc import Callable, Iterable

from hbkmr_engine import Spec
from hbkmr_engine.families import family_of

Need = Callable[[Spec], bool]


def are_met(needs: Iterable[Need], spec: Spec) -> bool:
    return all(need(spec) for need in needs)


def nothing(spec: Spec) -> bool:
    return True


def variance_model(spec: Spec) -> bool:
    """The family can take variance predictors, whether or not this model has any."""
    return family_of(spec).has_variance_model


def continuous(spec: Spec) -> bool:
    return family_of(spec).is_continuous


def risks(spec: Spec) -> bool:
    return family_of(spec).has_risks


def absolute_outcomes(spec: Spec) -> bool:
    """It has means, risks or rates, and not only ratios."""
    return not family_of(spec).no_predictions


def prediction_intervals(spec: Spec) -> bool:
    """A new outcome has an interval to fall in. Otherwise, what is predicted is a probability."""
    return family_of(spec).has_prediction_intervals


def predictions(spec: Spec) -> bool:
    return not family_of(spec).no_predictions


def probabilities(spec: Spec) -> bool:
    return predictions(spec) and not prediction_intervals(spec)


def quantile_residuals(spec: Spec) -> bool:
    """Its residuals are normal scores, and not differences over their sd."""
    return family_of(spec).has_quantile_residuals


def check(name: str) -> Need:
    """`Fit.checks` has a table of that name."""
    return lambda spec: name in family_of(spec).check_names


def selection(spec: Spec) -> bool:
    return spec.selection is not None


def covariates(spec: Spec) -> bool:
    return bool(spec.covariates)


def survey(spec: Spec) -> bool:
    return bool(spec.weights)


def weights(spec: Spec) -> bool:
    """The rows have weights, of a survey or for loss to follow-up."""
    return spec.is_weighted


def imputation(spec: Spec) -> bool:
    """It is asked for. Whether anything was missing, only the design knows."""
    return bool(spec.impute or spec.imputed) or any(rule.method == "impute" for rule in spec.detection_rules.values())


def modifier(spec: Spec) -> bool:
    return bool(spec.modifier)


def clusters(spec: Spec) -> bool:
    return bool(spec.cluster)

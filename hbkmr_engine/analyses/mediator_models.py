"""The two models of a mediation analysis, made from an ordinary one, and what they refuse."""

from collections.abc import Iterable, Sequence
from itertools import chain

from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.mediation import ends
from hbkmr_engine.families import family_of
from hbkmr_engine.message_text import advice
from hbkmr_engine.messages import Message, Severity, serious
from hbkmr_engine.model.design import Design
from hbkmr_engine.names import folded
from hbkmr_engine.posterior.residuals import least_squares_residuals
from hbkmr_engine.preparing.deriving import sources_of
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.specs.terms import Term

_MOST_SKEWNESS = 1.0  # of the mediator's residuals
_IMPUTING = (
    "imputed values, since its two fits would need the same completed tables, made to agree with both. Use complete "
    "rows"
)
_WEIGHTS = "{}, since the robust correction does not reach an effect that is made of two fits. Leave the weights out"
# By option: what mediation cannot be combined with, why, and what to do.
_REFUSED = {
    "impute": _IMPUTING,
    "imputed": _IMPUTING,
    "weights": _WEIGHTS.format("a survey design"),
    "loss_weights": _WEIGHTS.format("weights for loss to follow-up"),
    "by": "subgroups, since it would not test whether they differ. Keep one group's rows with a filter",
    "slope": "random slopes, since a mediator that changes with time needs a model of its history. Leave the slope out",
    "matched": "matched sets, which give neither risks nor the mediator's distribution in the population",
}


def outcome_spec(spec: Spec, mediator: str, mediator_variance: Sequence[str] = ()) -> Spec:
    """The outcome's model, with the mediator as its modifier. It requires every column that the mediator's does."""
    needed = [Term.parse(term).column for term in mediator_variance]
    if problems := list(dict.fromkeys(_problems(spec, mediator, needed))):
        raise InputError(*problems)
    name = next((name for name in spec.covariates if folded(name) == folded(mediator)), mediator)
    return spec.replace(modifier=name, complete=[*spec.complete, *needed])


def mediator_spec(outcome: Spec, is_yes_no: bool, variance: Sequence[str] = ()) -> Spec:
    """The mediator's model, on the rows of the `outcome`'s. It shares all but the outcome's family and variance."""
    name = str(outcome.modifier)
    spec = outcome.replace(
        outcome=name,
        modifier=None,
        family="logit" if is_yes_no else "gaussian",
        covariates=[each for each in outcome.covariates if each != name],
        variance=variance,
        complete=outcome.columns,
        reference={column: level for column, level in dict(outcome.reference).items() if column != outcome.outcome},
    )
    if not is_yes_no:
        return spec
    if variance:
        raise _refusal("mediator-variance", f'The mediator "{name}" has two values, so it has no variance to model.')
    plain = {key: [each for each in getattr(spec, key) if each != name] for key in ("log", "sqrt")}
    return spec.replace(standardize=Spec.standardize, **plain)


def is_yes_no(outcome: Design, quantiles: tuple[float, float]) -> bool:
    """Whether the mediator has two values. Raises `InputError` if the data allow no mediation at these quantiles."""
    name, cluster = str(outcome.spec.modifier), outcome.spec.cluster
    column = outcome.data[name]
    if outcome.imputation:  # by a detection rule
        raise _refusal(
            "mediation-refused", f"Mediation cannot be combined with {_IMPUTING}, or another detection rule."
        )
    if is_category(column) and column.nunique() > 2:
        raise _refusal(
            "mediator-levels",
            f'The mediator "{name}" has {column.nunique()} categories. It must be a measurement or have two values, '
            "since there is no model here for the chance of each category. Derive a column with two values.",
        )
    if cluster and (column.groupby(outcome.data[cluster], observed=True).nunique() == 1).all():
        raise _refusal(
            "mediator-of-clusters",
            f'The mediator "{name}" never differs within a value of "{cluster}", so the clusters\' intercepts would '
            "fit it exactly. Keep one row for each cluster, and fit without clusters.",
        )
    ends(outcome, quantiles)
    return column.nunique() == 2


def cautions(mediator: Design) -> Iterable[Message]:
    """What would bias the effects, from the design of the mediator's model."""
    spec, record = mediator.spec, mediator.preparation
    if mediator.family.is_continuous and abs(least_squares_residuals(mediator)["residual"].skew()) > _MOST_SKEWNESS:
        words = (
            f'The mediator "{spec.outcome}" is skewed, and its model assumes normal errors. The effects may be biased, '
            "and a transform such as the logarithm may reduce that."
        )
        yield serious("skewed-mediator", words, spec.outcome)
    for name in (spec.outcome, *spec.exposures):
        own = sources_of(record, name) or {name}
        if tied := [other for other in spec.covariates if own <= sources_of(record, other)]:
            words = f'The effects hold {quoted(tied)} fixed, though derived from "{name}", so they may be wrong.'
            yield serious("derived-unchanged", words + advice("Leave it out of the covariates."), name, *tied)


def _problems(spec: Spec, mediator: str, variance_columns: Sequence[str]) -> Iterable[Message]:
    def among(names: Iterable[str | None], name: str = mediator) -> bool:
        return folded(name) in map(folded, filter(None, names))

    family, given = family_of(spec), spec.to_dict()
    if not (family.is_continuous or family.has_risks):
        yield _problem(
            "mediation-family",
            f"Mediation is for a continuous or a yes/no outcome, whose effects are differences that add up. Those of a "
            f"{family.words.outcome} outcome are ratios. Derive a yes/no outcome, such as an event by a set time.",
        )
    for option, words in _REFUSED.items():
        if given.get(option):
            yield _problem("mediation-refused", f"Mediation cannot be combined with {words}.")
    if spec.modifier and not among([spec.modifier]):
        yield _problem(
            "mediation-refused",
            f'Mediation cannot be combined with the modifier "{spec.modifier}", since a fit has one modifier and the '
            "mediator takes that place. Keep it as a covariate only.",
        )
    roles = {"the outcome": [spec.outcome], "an exposure": spec.exposures, "the cluster": [spec.cluster]}
    for role, names in roles.items():
        if among(names):
            yield _problem("second-role", f'"{mediator}" is {role}, so it cannot also be the mediator.')
    if among(chain(spec.splines, *spec.products)):
        yield _problem(
            "mediator-terms",
            f'The mediator "{mediator}" can have no spline or product: the kernel already lets its effect bend. Take '
            "those terms out.",
        )
    if any(among([spec.outcome, mediator], name) for name in variance_columns):
        yield _problem("mediator-variance", "The mediator's variance can depend on neither itself nor the outcome.")


def _problem(code: str, words: str) -> Message:
    return Message(
        code, Severity.ERROR, words, setting="mediator_variance" if code == "mediator-variance" else "mediator"
    )


def _refusal(code: str, words: str) -> InputError:
    return InputError(_problem(code, words))

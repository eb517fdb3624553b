"""What is wrong with a spec, whatever the data: clashing roles, and options that do not work together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain

from hbkmr_engine.errors import quoted
from hbkmr_engine.message_text import flag, subject
from hbkmr_engine.messages import Message, Severity, problem_with
from hbkmr_engine.specs.options import OPTIONS, Settings


def problems(spec: Settings) -> Iterable[str]:
    if of_the_slope := list(_slope_problems(spec)):  # the others would only say the same of it as a covariate
        return of_the_slope
    kinds = (
        _role_problems,
        _option_problems,
        _group_problems,
        _subgroup_problems,
        _survey_problems,
        _imputing_problems,
        _loss_problems,
        _matching_problems,
    )
    return (problem for kind in kinds for problem in kind(spec))


def _role_problems(spec: Settings) -> Iterable[str]:
    if not spec.outcome:
        yield "Choose an outcome."
    if not spec.exposures:
        yield "Choose at least one exposure."
    taken: dict[str, Sequence[str | None]]
    taken = {"the outcome": [spec.outcome, spec.event], "an exposure": spec.exposures, "the cluster": [spec.cluster]}
    for role, columns in (taken | {"the column of the subgroups": [spec.by]}).items():
        if spec.modifier and spec.modifier in columns:
            yield _second_role(spec.modifier, f"is {role}, so it cannot also be the modifier. Keep it in one role.")
            return  # the rest would say the same of it as a covariate
    roles = {"an exposure": spec.exposures, "a covariate": spec.covariates}
    for role, names in (roles | {"a variance predictor": spec.variance}).items():
        if twice := _repeated(names):
            yield subject(*twice) + f" is listed twice as {role}. List each column once."
    roles |= {"a variance predictor": [t.column for t in spec.terms], "the cluster": [spec.cluster or ""]}
    for role, names in roles.items():
        if spec.event and spec.event in names:
            yield _second_role(spec.event, f"is the event, so it cannot also be {role}. Take it out there.")
    roles |= {"the event": [spec.event or ""], "the person-time": [spec.offset or ""]}
    for role, names in roles.items():
        if spec.outcome and spec.outcome in names:
            yield _second_role(spec.outcome, f"is the outcome, so it cannot also be {role}. Take it out there.")
    for name in spec.exposures:
        if name in chain(spec.splines, *spec.products):
            yield subject(name) + " is an exposure. Splines and products can be made of covariates only."
        elif name in spec.covariates:
            yield subject(name) + " is both an exposure and a covariate. Keep it in one role."
    for name in (*([spec.outcome] if spec.family == type(spec).family else []), *spec.exposures):
        if name in spec.categorical:
            yield subject(name) + " is marked as a category, but the outcome and exposures must be numbers."
    if spec.cluster and spec.cluster in (*spec.exposures, *spec.covariates):
        yield _second_role(spec.cluster, "is the cluster, so it cannot also be an exposure or a covariate.")
    for pair in spec.products:
        if len(pair) != 2 or pair[0] == pair[1]:
            yield f'A product needs two different columns, not "{"*".join(pair)}". For a curve, use a spline.'
    for name in spec.log:
        if name in spec.sqrt:
            yield subject(name) + " has both a log and a square-root transform. Choose one."


def _option_problems(spec: Settings) -> Iterable[str]:
    for name, option in OPTIONS.items():
        value = getattr(spec, name)
        if option.choices and value not in (option.default, *option.choices):
            yield problem_with(
                name, f'"{value}" is not a kind of {option.label}. The choices are {quoted(option.choices)}.'
            )
        elif problem := option.problem(value):
            yield problem_with(name, problem)


def _group_problems(spec: Settings) -> Iterable[str]:
    if spec.selection == "component" and spec.groups:
        yield problem_with(
            "groups", "Component selection takes each exposure alone. Choose grouped selection, or drop the groups."
        )
    members = [name for group in spec.groups for name in group]
    for name in dict.fromkeys(members):
        if name not in spec.exposures:
            yield problem_with(
                "groups", f'"{name}" is in a group but is not an exposure. Add it to the exposures, or take it out.'
            )
    for name in _repeated(members):
        yield problem_with("groups", f'"{name}" is in the groups twice. Groups cannot overlap: keep it in one.')


def _subgroup_problems(spec: Settings) -> Iterable[str]:
    if spec.subgroup is not None and not spec.by:
        yield "The subgroup " + subject(spec.subgroup) + " needs the column that it is a level of."
    roles = {"the outcome": [spec.outcome, spec.event, spec.offset], "an exposure": spec.exposures}
    for role, names in (roles | {"the cluster": [spec.cluster]}).items():
        if spec.by and spec.by in names:
            yield _second_role(spec.by, f"is {role}, so it cannot also define the subgroups. Choose another column.")
    if spec.by and (spec.transform(spec.by) or spec.by in spec.splines):
        yield (
            subject(spec.by)
            + " defines the subgroups, so it can have no transform or spline. Cut a copy of it into groups."
        )


def _slope_problems(spec: Settings) -> Iterable[str]:
    if not spec.slope:
        return
    if not spec.cluster:
        yield problem_with(
            "slope",
            f'A random slope on "{spec.slope}" needs the clusters that each have one. Choose the column that rows '
            "share, such as a child's ID" + flag("cluster", "ID") + ".",
        )
    roles = {"the outcome": [spec.outcome], "an exposure": spec.exposures, "the cluster": [spec.cluster]}
    for role, names in (roles | {"what defines the subgroups": [spec.by]}).items():
        if spec.slope in names:
            yield _second_role(spec.slope, f"is {role}, so it cannot have a random slope. Choose a time, such as age.")


def _survey_problems(spec: Settings) -> Iterable[str]:
    if (spec.strata or spec.psu) and not spec.weights:
        yield "A survey's strata and PSUs need its weights. Choose their column" + flag("weights", "COLUMN") + "."
    for name in _repeated(spec.survey_columns):
        yield subject(name) + " has two roles in the survey design. The weights, strata and PSUs are different columns."
    for name in set(spec.survey_columns) & {spec.outcome, spec.event, *spec.exposures}:
        yield _second_role(name, "is the outcome or an exposure, so it cannot also be part of the survey design.")
    if spec.weights and spec.cluster:
        yield problem_with(
            "cluster",
            "A survey design cannot be combined with clusters, since a random intercept would need weights of its "
            f'own. Leave "{spec.cluster}" out: the PSUs already allow for rows that were sampled together.',
        )


def _imputing_problems(spec: Settings) -> Iterable[str]:
    drawn = [name for name, rule in spec.detection_rules.items() if rule.method == "impute"]
    if spec.imputed and (spec.impute or drawn or spec.auxiliary):
        yield (
            "The tables numbered by "
            + subject(spec.imputed)
            + " are imputed already, so nothing more can be imputed in them. Use those tables as they are, or impute "
            "the original data here."
        )
    if spec.imputed and spec.imputed in (*spec.columns, *spec.survey_columns):
        yield subject(spec.imputed) + " numbers the imputed tables, so it can have no other role."
    if spec.impute_exposures and not spec.impute:
        yield "To impute exposures, give the number of imputations too" + flag("impute", "20") + "."
    for name in set(drawn) & {spec.outcome, spec.offset}:
        yield "The outcome is never imputed. Choose another detection rule for " + subject(name) + "."


def _loss_problems(spec: Settings) -> Iterable[str]:
    reasons = {
        "weights": "a survey design, whose own weights should allow for those who were not measured",
        "cluster": "clusters, since a random intercept would need weights of its own",
        "matched": "matched sets, whose likelihood has no place for one row's weight",
        "imputed": "tables that were imputed elsewhere, since each would need weights of its own",
    }
    for name, reason in reasons.items():
        if spec.loss_weights and getattr(spec, name):
            words = f"Weights for loss to follow-up cannot be combined with {reason}. Leave one of the two out."
            yield problem_with("loss_weights", words)


def _matching_problems(spec: Settings) -> Iterable[str]:
    if not spec.matched:
        return
    if spec.family != "logit":
        yield problem_with(
            "matched",
            "Matched sets are for a yes/no outcome, with odds ratios. Choose that family"
            + flag("family", "logit")
            + f', or make "{spec.matched}" the cluster.',
        )
    roles = {"the outcome": [spec.outcome], "an exposure": spec.exposures, "a covariate": spec.covariates}
    for role, names in (roles | {"the subgroups' column": [spec.by]}).items():
        if spec.matched in names:
            yield _second_role(spec.matched, f"names the matched sets, so it cannot also be {role}. Take it out there.")
    if spec.cluster:
        yield problem_with(
            "cluster",
            "Matched sets cannot be combined with clusters: whatever a set's rows share cancels, a cluster's intercept "
            f'included. Leave "{spec.cluster}" out or, if it varies within sets, make it a covariate.',
        )
    if spec.weights:
        yield problem_with(
            "weights",
            "Matched sets cannot be combined with a survey design, since their likelihood is of whole sets and has no "
            f'place for one row\'s weight. Leave "{spec.weights}" out.',
        )


def _second_role(name: str, predicate: str) -> Message:
    return Message("second-role", Severity.ERROR, f'"{name}" {predicate}', columns=[name])


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]

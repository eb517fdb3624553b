"""A variation: a named change to a recipe and a model, which follows them when they change."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hbkmr_engine.analyses.mediator_models import outcome_spec
from hbkmr_engine.analyses.other_prior import other_prior
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.mediation import QUANTILES
from hbkmr_engine.families import family_of
from hbkmr_engine.message_text import subject
from hbkmr_engine.model.imputing.planning import asks_to_impute
from hbkmr_engine.names import Names, folded
from hbkmr_engine.preparing import ready_made
from hbkmr_engine.preparing.detection_rule import Detection
from hbkmr_engine.preparing.recipe import Recipe
from hbkmr_engine.preparing.recipe_steps import Keep, Step
from hbkmr_engine.specs.declaration import Kind, Sharing
from hbkmr_engine.specs.options import OPTIONS, named
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.specs.terms import Covariate, Term

KINDS = {
    "adjustment": "Adjustment sets",
    "sensitivity": "Sensitivity analyses",
    "subgroups": "Subgroups",
    "outcome": "Other outcomes",
    "mediation": "Mediation",
}
_COLUMNS = {name for name, option in OPTIONS.items() if option.kind is Kind.COLUMN}
OUTLIER_SDS = 3  # the usual rule, which drops 3 in 1,000 normal values
SUBSTITUTIONS = {"sqrt2": "limit/√2", "half": "limit/2", "missing": "missing"}
# The settings of single columns.
LISTED, MAPPED = (named(kind, sharing=Sharing.IN_OTHER_COLUMNS) for kind in (Kind.SET, Kind.BY_COLUMN))
_ADJUSTMENT = {"covariates", "splines", "products"}
_OF_AN_OUTCOME = ("family", "event", "offset", "matched", "variance")
_OF_IMPUTATION = named(*Kind, sharing=Sharing.UNLESS_IMPUTED)


class Setup(NamedTuple):
    """All that decides a fit, but for the files."""

    recipe: Recipe
    spec: Spec


@dataclass(frozen=True)
class Variation:
    """`model` has fields of a `Spec`, which replace the main model's.

    But `log`, `sqrt`, `categorical`, `reference` and `detection` add to its own, after the columns in `reset` have
    lost theirs. Another `outcome` has no family, event, offset or variance predictors but those given here.
    `steps` follow the main recipe, less its `without_steps`. `without` names exposures or covariates to leave out.
    `outliers` drops the rows that lie more than so many SDs out in an exposure or a continuous outcome.
    `below_limit` is the method for every detection rule. `complete_rows` undoes imputation.
    With a `mediator` it comes to the two fits of a `Mediation`, and `apply` gives the outcome's.

    Leaving out a column brings in no rows that lack it, unless `model` has its own `complete`.
    """

    name: str
    model: Mapping[str, Any] = field(default_factory=dict, hash=False)
    steps: Sequence[Step] = ()
    without_steps: Sequence[Step] = ()
    without: Sequence[str] = ()
    reset: Sequence[str] = ()
    outliers: float | None = None
    below_limit: str | None = None
    heavy_tails: bool = False
    complete_rows: bool = False
    each_exposure_left_out: bool = False
    mediator: str | None = None
    mediator_variance: Sequence[str] = ()
    from_quantile: float | None = None
    to_quantile: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", " ".join(str(self.name).split()))
        for key in ("steps", "without_steps", "without", "reset", "mediator_variance"):
            object.__setattr__(self, key, tuple(_listed(getattr(self, key))))
        model = {key: _as_json(key, value) for key, value in self.model.items()}
        object.__setattr__(self, "model", model)
        if problems := list(self._problems()):
            raise InputError(*problems)

    @property
    def kind(self) -> str:
        """One of `KINDS`."""
        if self.mediator:
            return "mediation"
        if self.model.get("by"):
            return "subgroups"
        if "outcome" in self.model:
            return "outcome"
        others = self.to_dict().keys() - {"name", "model"}
        others |= self.model.keys() - {*_ADJUSTMENT, *LISTED, *MAPPED, "complete", "effort"}
        return "adjustment" if self.model.keys() & _ADJUSTMENT and not others else "sensitivity"

    @property
    def quantiles(self) -> tuple[float, float]:
        """Those that the exposures move between, in a mediation analysis."""
        return self.from_quantile or QUANTILES[0], self.to_quantile or QUANTILES[1]

    def replace(self, **changes: Any) -> "Variation":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def apply(self, recipe: Recipe, spec: Spec) -> Setup:
        """The varied recipe and spec. Raises `InputError` if the change cannot be made to these."""
        if absent := [step for step in self.without_steps if step not in recipe.steps]:
            raise InputError("The main recipe has no step " + subject(*absent) + " to leave out.")
        varied = self._varied(spec)
        steps = [*(step for step in recipe.steps if step not in self.without_steps), *self.steps]
        if self.complete_rows and spec.imputed:
            steps.insert(len(steps) - len(self.steps), Keep(ready_made.condition(spec.imputed, "==", 0)))
        if self.outliers:
            steps.append(Keep(_no_outliers(varied, self.outliers)))
        if self.mediator:
            varied = outcome_spec(varied, self.mediator, self.mediator_variance)
        rules = _less(dict(spec.detection), recipe.columns_read) | dict(recipe.detection)
        rules = _less(rules, [*self.reset, *self.model.get("detection", ())]) | self.model.get("detection", {})
        recipe, used = Recipe(steps, self._with_method(rules)), _used(varied.to_dict())
        of_formulas = _less(dict(recipe.detection), [*used, *dict(spec.detection)])
        varied = varied.replace(detection=_less(dict(varied.detection), of_formulas))
        if "auxiliary" not in self.model and not asks_to_impute(varied, recipe):
            varied = varied.replace(auxiliary=())  # the main model's, which would be refused with nothing to impute
        return Setup(recipe, varied)

    def _varied(self, spec: Spec) -> Spec:
        main, given = spec.to_dict(), dict(self.model)
        fields = dict(main)
        if is_other := folded(given.get("outcome", spec.outcome)) != folded(spec.outcome):
            fields = _less(fields, _OF_AN_OUTCOME)
        if self.complete_rows:
            fields = _less(fields, _OF_IMPUTATION)
        fields |= _less(given, (*LISTED, *MAPPED))
        self._leave_out(fields, spec, filter(None, [fields["outcome"], fields.get("event")] if is_other else []))

        family = family_of(Spec("outcome", ["exposure"], family=fields.get("family", Spec.family)))
        if self.heavy_tails:
            if not family.heavy_tailed:
                raise InputError("The family " + subject(family.name) + " has no version with heavier tails.")
            fields["family"] = family.heavy_tailed
        if not family.is_continuous and "standardize" not in given:
            fields["standardize"] = Spec.standardize
        if not family.is_continuous and "slope" not in given:
            fields.pop("slope", None)
        if "complete" not in given:
            _keep_rows(fields, main | ({"variance": []} if is_other else {}))

        still_read = _used(fields) | set(map(folded, [*fields.get("loss_weights", ()), self.mediator or ""]))
        gone = {name for name in spec.columns if folded(name) not in still_read}
        plain = [*gone, *self.reset, *([] if family.is_continuous or not is_other else [fields["outcome"]])]
        transformed = [*given.get("log", ()), *given.get("sqrt", ())]
        for key in LISTED:
            lost = plain if key == "categorical" else [*plain, *transformed]
            fields[key] = [*_less(dict.fromkeys(main[key]), lost), *given.get(key, ())]
        for key in MAPPED:
            fields[key] = _less(main[key], [*plain, *given.get(key, ())]) | given.get(key, {})
        return Spec.from_dict(fields | {"detection": self._with_method(fields["detection"])})

    def _leave_out(self, fields: dict[str, Any], spec: Spec, outcomes: Iterable[str]) -> None:
        """In place. Splines, products, groups, a modifier and a slope that were not given follow their columns."""
        known = Names(dict.fromkeys([*fields["exposures"], *fields["covariates"]]))
        if absent := [name for name in self.without if not known.matching(name)]:
            raise InputError("The model has no exposure or covariate " + subject(*absent) + " to leave out.")
        fields["exposures"] = list(_less(dict.fromkeys(fields["exposures"]), self.without))
        fields["covariates"] = list(_less(dict.fromkeys(fields["covariates"]), [*self.without, *outcomes]))
        covariates, exposures = Names(fields["covariates"]), Names(fields["exposures"])
        if "splines" not in self.model:
            fields["splines"] = [found[0] for name in spec.splines if (found := covariates.matching(name))]
        if "products" not in self.model:
            pairs = ([found[0] for name in pair if (found := covariates.matching(name))] for pair in spec.products)
            fields["products"] = [pair for pair in pairs if len(pair) == 2]
        if "modifier" not in self.model and spec.modifier:
            adjusted = _used({"covariates": fields["covariates"]}) - {folded(fields.get("by") or "")}
            fields["modifier"] = spec.modifier if folded(spec.modifier) in adjusted else None
        if "slope" not in self.model and spec.slope:
            is_adjusted = folded(spec.slope) in _used({"covariates": fields["covariates"]})
            fields["slope"] = spec.slope if fields["cluster"] and is_adjusted else None
        if "groups" not in self.model:
            groups = spec.groups if fields["selection"] == "grouped" else ()
            fields["groups"] = [list(filter(exposures.matching, group)) for group in groups]

    def _with_method(self, rules: Mapping[str, str]) -> dict[str, str]:
        def changed(rule: Detection) -> Detection:
            substitute = "sqrt2" if self.complete_rows and rule.method == "impute" else rule.method
            return rule._replace(method=self.below_limit or substitute)

        return {name: str(changed(Detection.parse(rule))) for name, rule in rules.items()}

    def _problems(self) -> Iterable[str]:
        if not self.name:
            yield "Give the variation a name."
        known = [each.name for each in dataclasses.fields(Spec) if each.name != "subgroup"]
        if unknown := [key for key in self.model if key not in known]:
            yield "A model has no setting " + subject(*unknown) + "."
        if not all(isinstance(step, Step) for step in (*self.steps, *self.without_steps)):
            yield "A variation's steps are Join, Append, Widen, Lengthen, Derive and Keep."
        if self.outliers is not None and not 1 <= self.outliers < math.inf:
            yield f'"outliers" is a number of SDs, 1 or more, such as {OUTLIER_SDS}. It cannot be {self.outliers}.'
        if self.below_limit not in (None, *SUBSTITUTIONS):
            yield (
                subject(self.below_limit)
                + f' is not a method for "below_limit". The choices are {quoted(SUBSTITUTIONS)}.'
            )
        if self.each_exposure_left_out and self.model.get("by"):
            yield 'One variation cannot both have "by" and leave out each exposure. Make it two.'
        yield from self._mediation_problems()

    def _mediation_problems(self) -> Iterable[str]:
        given = [quantile for quantile in (self.from_quantile, self.to_quantile) if quantile is not None]
        if not self.mediator and (given or self.mediator_variance):
            yield '"mediator_variance", "from_quantile" and "to_quantile" are for a variation with a "mediator".'
        if not all(isinstance(quantile, int | float) and 0 < quantile < 1 for quantile in given):
            yield "A quantile must lie between 0 and 1: write 0.25 for the 25th percentile."
        if self.mediator and self.each_exposure_left_out:
            yield 'One variation cannot both have a "mediator" and leave out each exposure. Make it two.'

    def to_dict(self) -> dict[str, Any]:
        """As JSON would hold it, without what is empty."""
        fields = {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items() if v}
        return fields | {key: [s.to_dict() for s in fields[key]] for key in ("steps", "without_steps") if key in fields}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Variation":
        """The reverse of `to_dict`."""
        steps = {key: list(map(Step.from_dict, fields.get(key, ()))) for key in ("steps", "without_steps")}
        given: dict[str, Any] = {**fields, **steps}
        return cls(**given)

    @classmethod
    def between(cls, name: str, main: tuple[Recipe, Spec], other: tuple[Recipe, Spec]) -> "Variation":
        """The variation that makes `other` of `main`, and says no more than it must."""
        (recipe, spec), (other_recipe, wanted) = main, other
        ours, theirs = _settings(*main), _settings(*other)
        read = {*wanted.columns, *other_recipe.columns_read}
        differing = sorted(column for column in read if ours.get(column) != theirs.get(column))
        model: dict[str, Any] = {}
        for column in differing:
            for key, value in theirs.get(column, {}).items():
                model[key] = [*model.get(key, ()), column] if key in LISTED else {**model.get(key, {}), column: value}
        reset = [column for column in differing if ours.get(column, {}).keys() - theirs.get(column, {}).keys()]
        own = _OF_AN_OUTCOME if wanted.outcome != spec.outcome else ()
        defaults, following = Spec("outcome", ["exposure"]), ("splines", "products", "groups", "complete")
        for key in _less(vars(wanted), (*LISTED, *MAPPED, *following)):
            if getattr(wanted, key) != getattr(defaults if key in own else spec, key):
                model[key] = getattr(wanted, key)
        dropped, added = _step_changes(recipe.steps, other_recipe.steps)
        exact = cls(name, model | {key: getattr(wanted, key) for key in following}, added, dropped, reset=reset)
        for key in following:
            shorter = exact.replace(model=_less(exact.model, [key]))
            try:
                exact = shorter if shorter.apply(*main) == exact.apply(*main) else exact
            except InputError:
                continue  # so that one has to be said
        return exact


def usual(recipe: Recipe, spec: Spec) -> list[Variation]:
    """The sensitivity analyses that reviewers ask for, where they apply to this model."""
    found = []
    rules = [rule for name, rule in dict(spec.detection).items() if name in spec.columns]
    rules += dict(recipe.detection).values()
    if _outlier_columns(spec):
        found.append(Variation("Without outliers", outliers=OUTLIER_SDS))
    parsed = list(map(Detection.parse, rules))
    # Where the file holds a substitute and no limit is given, no other can be worked out.
    if parsed and all(rule.method != "keep" or rule.limit or rule.limit_column for rule in parsed):
        method = "sqrt2" if {rule.method for rule in parsed} <= {"half", "impute"} else "half"
        found.append(Variation(f"Non-detects at {SUBSTITUTIONS[method]}", below_limit=method))
    found.append(Variation("Another prior", {"r_prior": other_prior(spec)}))
    if family_of(spec).heavy_tailed:
        found.append(Variation("Heavy tails", heavy_tails=True))
    if spec.impute or spec.imputed:
        found.append(Variation("Complete rows", complete_rows=True))
    if len(spec.exposures) > 1:
        found.append(Variation("Each exposure left out", each_exposure_left_out=True))
    return found


def _outlier_columns(spec: Spec) -> list[str]:
    """Values that are yet to be drawn below a limit have no distance from the mean."""
    drawn = {name for name, rule in spec.detection_rules.items() if rule.method == "impute"}
    outcome = [spec.outcome] if family_of(spec).is_continuous else []
    return [name for name in (*outcome, *spec.exposures) if name not in drawn]


def _no_outliers(spec: Spec, sds: float) -> str:
    def within(column: str) -> str:
        rule, name = ready_made.within_sds(column, sds, column in spec.log), ready_made.name(column)
        if column in spec.sqrt:
            rule = f"abs(z_score(sqrt({name}))) <= {ready_made.literal(sds)}"
        may_lack = column in spec.exposures and spec.impute_exposures
        return f"is_missing({name}) or {rule}" if may_lack else rule

    if not (columns := _outlier_columns(spec)):
        raise InputError("Every exposure is imputed below its limit, so none can be searched for outliers.")
    return ready_made.all_of(map(within, columns))


def _keep_rows(fields: dict[str, Any], main: Mapping[str, Any]) -> None:
    """In place: go on requiring the columns that were left out or, if they were imputed, imputing from them."""
    used = _used(fields)
    terms = [Term.parse(term).column for term in main["variance"]]
    for name in dict.fromkeys([*main["exposures"], *main["covariates"], *terms]):
        if folded(name) not in used:
            is_imputed = fields.get("impute") and (name not in main["exposures"] or fields.get("impute_exposures"))
            key = "auxiliary" if is_imputed else "complete"
            fields[key] = [*fields.get(key, ()), name]


def _used(fields: Mapping[str, Any]) -> set[str]:
    """The folded names of the columns that a spec's fields name, however its terms come to be read."""
    names = [value for key, value in fields.items() if isinstance(value, str) and key in _COLUMNS]
    for key in ("exposures", "covariates", "complete", "auxiliary", "splines"):
        names += fields.get(key, ())
    names += [name for pair in fields.get("products", ()) for name in pair]
    names += [name for text in fields["covariates"] for name in Covariate.parse(text, Names([])).columns]
    names += [Term.parse(term).column for term in fields.get("variance", ())]
    return set(map(folded, names))


def _settings(recipe: Recipe, spec: Spec) -> dict[str, dict[str, Any]]:
    """By column, its own settings."""
    fields, found = spec.to_dict(), dict[str, dict[str, Any]]()
    fields["detection"] = dict(recipe.detection) | fields["detection"]
    for key in (*LISTED, *MAPPED):
        for column in fields[key]:
            found.setdefault(column, {})[key] = key in LISTED or fields[key][column]
    return found


def _step_changes(ours: Sequence[Step], theirs: Sequence[Step]) -> tuple[list[Step], Sequence[Step]]:
    """The steps to leave out and those to add at the end, since order matters."""
    dropped, shared = [], 0
    for step in ours:
        if shared < len(theirs) and step == theirs[shared]:
            shared += 1
        else:
            dropped.append(step)
    return dropped, theirs[shared:]


def _less(by_name: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    known = Names(by_name)
    gone = {found for name in names for found in known.matching(name)}
    return {name: value for name, value in by_name.items() if name not in gone}


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | Step) else list(value)


def _as_json(key: str, value: Any) -> Any:
    """One form for each meaning, so that a variation equals itself after it has been stored."""
    if key in MAPPED:
        return {name: str(setting) for name, setting in dict(value).items()}
    is_list = key == "exposures" or getattr(Spec, key, None) == ()
    return json.loads(json.dumps(_listed(value) if is_list else value))

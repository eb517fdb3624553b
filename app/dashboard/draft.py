"""The model as the user has set it so far. Unlike a `Spec`, it may be unfinished or wrong."""

import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, fields
from typing import Any, TypedDict

from hbkmr_engine import InputError, Spec, Term
from hbkmr_engine.families import FAMILIES, MATCHED, Family, family_of
from hbkmr_engine.families.base import ROLES
from hbkmr_engine.model.imputing.planning import imputable_columns
from hbkmr_engine.reading.options import EVERY_COLUMN
from hbkmr_engine.specs.spec import remembered_spec

FORMAT = 1
_LONGEST_TRAIL = 30  # more columns than anyone adds in a row without one of them having gaps
_KIND = ("family", "matched", *ROLES)  # the fields of a spec that say what kind of outcome it has


class Setting(TypedDict):
    """What decides who is analysed: the id of a reading of the file, and a finished model."""

    reading: str
    model: dict[str, Any]


class VarianceChoice(TypedDict):
    """What was chosen for one outcome's variance, and the columns that were required for its sake."""

    variance: list[str]
    terms: list[str]
    complete: list[str]


@dataclass
class Draft:
    """`model` holds fields of `Spec.to_dict()`, and `last_run` what it held when Run was last pressed."""

    model: dict[str, Any] = field(default_factory=dict)
    last_run: dict[str, Any] | None = None
    names: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    terms: list[str] = field(default_factory=list)  # the variance model being put together in the Variance step
    run_reading: str | None = None  # the reading that `last_run` was run on
    trail: list[Setting] = field(default_factory=list)  # those since then, the latest last
    readings_seen: list[str] = field(default_factory=list)  # the latest two, at the last edit
    kept: list[str] = field(default_factory=list)  # columns of `complete` that are there to keep the same people
    set_aside: dict[str, VarianceChoice] = field(default_factory=dict)  # for outcomes other than the present one
    reset_from: str | None = None  # the outcome whose variance predictors were set aside, until the user moves on
    orders: dict[str, list[str]] = field(default_factory=dict)  # the levels to show first, by column
    advised: list[str] = field(default_factory=list)  # splines and products that were added on the residuals' advice
    kinds: dict[str, dict[str, str]] = field(default_factory=dict)  # the `_KIND` of each earlier outcome
    considered: list[str] = field(default_factory=list)  # the keys of warnings that the user has marked so
    group_ids: list[int] = field(default_factory=list)  # one for each of the model's `groups`
    group_names: dict[str, str] = field(default_factory=dict)  # by id
    groups_made: int = 0  # so that no id is used twice
    default_logs: list[str] = field(default_factory=list)  # columns that were logged only as skewed exposures
    unlogged: list[str] = field(default_factory=list)  # former exposures that had no log when they were taken out

    @classmethod
    def load(cls, document: Mapping[str, Any]) -> "Draft":
        if document.get("format", FORMAT) > FORMAT:
            raise InputError("This analysis was made by a newer hbkmr. Upgrade to open it.")
        own = {each.name: document[each.name] for each in fields(cls) if each.name in document}
        return cls(**json.loads(json.dumps(own)))  # a copy, since the draft is changed in place

    def dump(self) -> dict[str, Any]:
        return {"format": FORMAT, **vars(self)}

    def listed(self, key: str) -> list[Any]:
        return list(self.model.get(key) or [])

    @property
    def family(self) -> Family:
        return MATCHED if self.matched else FAMILIES[self.model.get("family", Spec.family)]

    @property
    def matched(self) -> str | None:
        """The column of matched sets, while the family is one that takes them."""
        return self.model.get("matched") if self.model.get("family") == MATCHED.name else None

    @property
    def role_column(self) -> str | None:
        """The event or the person-time, if the family takes one and it has been chosen."""
        return self.model.get(self.family.role) if self.family.role else None

    @property
    def main_columns(self) -> list[str]:
        """The outcome with its event or person-time, the exposures and the covariates."""
        names = [self.model.get("outcome"), self.role_column, *self.listed("exposures"), *self.listed("covariates")]
        return list(dict.fromkeys(name for name in names if name))

    @property
    def slope(self) -> str | None:
        """The column of the random slope, while the cluster, the family and the covariates allow one."""
        is_allowed = self.model.get("cluster") and self.family.is_continuous
        return self.model["slope"] if is_allowed and self.model.get("slope") in self.listed("covariates") else None

    @property
    def modifier(self) -> str | None:
        """The modifier, while its column is among the covariates."""
        return self.model["modifier"] if self.model.get("modifier") in self.listed("covariates") else None

    @property
    def covariate_terms(self) -> dict[str, list[Any]]:
        """The `splines` and `products` that the present covariates allow."""
        covariates = set(self.listed("covariates"))
        numbers = covariates - set(self.listed("categorical"))
        return {
            "splines": [name for name in self.listed("splines") if name in numbers],
            "products": [pair for pair in self.listed("products") if covariates.issuperset(pair)],
        }

    def spec(self) -> Spec:
        """Raises `InputError` if unfinished.

        The draft remembers settings of columns that were taken out, in case they come back. The spec does
        not, so that the same model is always the same spec and finds its earlier results.
        """
        used, exposures = [*self.main_columns, *self.listed("loss_weights")], self.listed("exposures")
        treatable = [name for name in used if name not in self.untreated]
        treated = {key: [n for n in self.listed(key) if n in treatable] for key in ("log", "sqrt", "categorical")}
        grouped = self.model.get("selection") == "grouped"
        groups = [[name for name in group if name in exposures] for group in self.listed("groups") if grouped]
        reference = {name: level for name, level in self.model.get("reference", {}).items() if name in used}
        model = self.model | treated | self.covariate_terms | {"groups": groups, "reference": reference}
        model |= {role: None for role in ROLES if role != self.family.role}
        model |= {"slope": self.slope, "matched": self.matched, "modifier": self.modifier}
        return remembered_spec(model if self.family.is_continuous else model | {"standardize": Spec.standardize})

    @property
    def untreated(self) -> list[str]:
        """The columns that the family reads in its own way, and that therefore take no transform."""
        names = [] if self.family.is_continuous else [self.model.get("outcome"), self.role_column]
        return [name for name in names if name and name not in (*self.listed("exposures"), *self.listed("covariates"))]

    def outline(self) -> Spec:
        """The spec or, while that is unfinished, one that has nothing but its family."""
        try:
            return self.spec()
        except InputError:
            return Spec("outcome", ["exposure"], family=self.family.name, matched=self.matched and "sets")

    def baseline(self) -> Spec:
        """The constant-variance model. Its `complete` keeps only the columns that were set to cost rows."""
        return remembered_spec(self.spec().to_dict() | {"variance": [], "complete": self.listed("complete")})

    # Groups and transforms

    @property
    def groups(self) -> dict[int, list[str]]:
        """The groups of exposures by id. Those that came with a whole model are numbered as they stand."""
        groups = self.listed("groups")
        ids = self.group_ids if len(self.group_ids) == len(groups) else range(len(groups))
        return dict(zip(ids, groups, strict=True))

    @property
    def named_groups(self) -> dict[str, str]:
        """Each group's name, by its first exposure."""
        names = ((group, self.group_names.get(str(key))) for key, group in self.groups.items())
        return {group[0]: name for group, name in names if group and name}

    def change_groups(self, kept: Mapping[int, list[str]], added: Sequence[list[str]] = ()) -> None:
        first = max(self.groups_made, len(self.groups))
        groups = {**kept, **dict(enumerate(added, first))}
        self.model["groups"], self.group_ids, self.groups_made = list(groups.values()), list(groups), first + len(added)

    def drop_default_logs(self) -> None:
        """A log that a column was given as an exposure does not follow it into another role."""
        other_roles = {*self.main_columns} - {*self.listed("exposures")}
        if moved := other_roles.intersection(self.default_logs):
            self.model["log"] = [name for name in self.listed("log") if name not in moved]
        self.default_logs = [name for name in self.default_logs if name in self.listed("log")]

    # Running and undoing

    def mark_run(self, reading: str) -> None:
        self.last_run, self.run_reading, self.trail, self.reset_from = self.model, reading, [], None

    def restore(self) -> None:
        """Go back to the model that was last run."""
        if self.last_run:
            self.change_outcome(self.last_run["outcome"])
            self.model, self.trail, self.reset_from = deepcopy(self.last_run), [], None

    def replace_model(self, spec: Spec, rules: Mapping[str, str]) -> None:
        """Take up a whole model, and the detection `rules` of its recipe. Its effort belongs to a fit, not to it."""
        self.change_outcome(spec.outcome)
        named = {column: rule for column, rule in rules.items() if column != EVERY_COLUMN}
        self.model = spec.replace(effort=1, detection=named | dict(spec.detection)).to_dict()
        self.kept, self.terms, self.trail, self.reset_from = list(spec.complete), [], [], None
        self.default_logs = []

    # The family and the variance predictors, which belong to an outcome

    def change_outcome(self, outcome: str, family: str = Spec.family) -> None:
        """Set aside those of the present outcome, and bring back any that the new one had. Else it gets `family`."""
        present = self.model.get("outcome")
        if outcome == present:
            return
        if present:
            self.reset_from = present if self.listed("variance") else self.reset_from
            if self.family.has_variance_model:
                self._set_variance_aside(present)
            self.kinds[present] = {key: self.model.pop(key) for key in _KIND if key in self.model}
        self.model["outcome"] = outcome
        # Whatever was chosen while there was no outcome is meant for this one.
        if "family" not in self.model:
            self.model |= self.kinds.pop(outcome, {"family": family})
        self.change_family(self.family.name)
        if self.reset_from == outcome:
            self.reset_from = None

    def change_family(self, name: str) -> None:
        """Variance predictors are set aside while it has no variance model. An unknown name raises `InputError`."""
        family_of(Spec("outcome", ["exposure"], family=name))
        self.model["family"], outcome = name, self.model.get("outcome", "")
        if name == Spec.family:
            del self.model["family"]  # as in `Spec.to_dict`, so that this is again the model that was run
        if self.family.has_variance_model:
            if (earlier := self.set_aside.pop(outcome, None)) and not self.listed("variance"):
                self._choose(earlier)
        elif self.listed("variance") or self.terms or set(self.listed("complete")) - set(self.kept):
            self._set_variance_aside(outcome)

    def _set_variance_aside(self, outcome: str) -> None:
        own = [name for name in self.listed("complete") if name not in self.kept]
        self.set_aside[outcome] = VarianceChoice(variance=self.listed("variance"), terms=self.terms, complete=own)
        self._choose(VarianceChoice(variance=[], terms=[], complete=[]))

    def change_variance(self, terms: list[str]) -> None:
        self._choose(VarianceChoice(variance=terms, terms=self.terms, complete=[]))
        self.reset_from = None

    @property
    def reset_terms(self) -> list[str]:
        """The variance predictors that a change of outcome has just set aside."""
        return self.set_aside[self.reset_from]["variance"] if self.reset_from else []

    def usable(self, terms: list[str]) -> list[str]:
        """Without those made from the outcome itself."""
        return [term for term in terms if Term.parse(term).column != self.model.get("outcome")]

    def _choose(self, choice: VarianceChoice) -> None:
        kept = [name for name in self.listed("complete") if name in self.kept]
        self.model |= {"variance": choice["variance"], "complete": sorted({*kept, *choice["complete"]})}
        self.terms = choice["terms"]

    # Who is analysed

    def keep_requiring(self, columns: list[str]) -> None:
        """Undo the latest change of sample, which then needs no notice."""
        self.model["complete"] = sorted({*self.listed("complete"), *columns})
        self.kept, self.trail = sorted({*self.kept, *columns}), []

    def setting(self, reading: str) -> Setting | None:
        """None while the model is unfinished."""
        try:
            self.spec()
        except InputError:
            return None
        return Setting(reading=reading, model=deepcopy(self.model))

    @property
    def run_setting(self) -> Setting | None:
        return Setting(reading=self.run_reading, model=self.last_run) if self.run_reading and self.last_run else None

    def catch_up(self, readings: list[str], is_news: bool) -> None:
        """Put the model on the trail under the latest readings, since reading the file anew edits no draft."""
        unseen, self.readings_seen = readings if is_news else readings[-1:], readings
        if self.last_run and not self.run_reading:  # version 0.1.0 did not record it
            self.run_reading = unseen[0]
        for reading in unseen:
            self.leave_trace(reading)

    def leave_trace(self, reading: str) -> None:
        """Put the model on the trail, unless it needs of a row just what the last one there did."""
        if (setting := self.setting(reading)) and not (self.trail and _demands(self.trail[-1]) == _demands(setting)):
            self.trail = [*self.trail, setting][-_LONGEST_TRAIL:]


def spec_of(model: dict[str, Any]) -> Spec:
    return Draft(model).spec()


def _demands(setting: Setting) -> tuple[object, ...]:
    spec = spec_of(setting["model"])
    sampling = spec.weights, spec.imputed, set(imputable_columns(spec)), spec.auxiliary
    return setting["reading"], set(spec.columns), spec.detection, spec.categorical, sampling

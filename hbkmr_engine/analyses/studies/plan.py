"""The fits that a study comes to."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hbkmr_engine.analyses.mediator_models import mediator_spec
from hbkmr_engine.analyses.studies.definition import MAIN
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.analyses.studies.study import Study
from hbkmr_engine.analyses.studies.variations import KINDS, Variation
from hbkmr_engine.errors import InputError
from hbkmr_engine.fitted import Fit
from hbkmr_engine.message_text import joined
from hbkmr_engine.model.subgroups import without_reference_group
from hbkmr_engine.preparing.recipe import Recipe
from hbkmr_engine.specs.spec import Spec

Levels = Callable[[Recipe, Spec], Sequence[str]]  # of the spec's `by`, the reference first
IsYesNo = Callable[[Recipe, Spec, tuple[float, float]], bool]  # as `mediator_models.is_yes_no`


@dataclass(frozen=True)
class Member:
    """One row of a study's table. `variation` is the name of the one that it comes from, or "" for the main model.

    `problem` says why it failed. With neither that nor a `fit` it is waiting, unless `stopped` says that it was
    cancelled or not run. It has no `spec` if none could be made. `left_out` is the exposure that it lacks, where
    each is left out in turn.
    """

    label: str
    variation: str
    kind: str
    recipe: Recipe
    spec: Spec | None
    problem: str = ""
    fit: Fit | None = field(default=None, compare=False)
    stopped: FitState | None = None
    left_out: str = field(default="", compare=False)

    @property
    def key(self) -> str:
        """Identical fits share it. The order of covariates and of variance predictors makes no other model."""
        fields = without_reference_group(self.spec).to_dict() if self.spec else {"label": self.label}
        fields |= {key: sorted(fields[key]) for key in ("covariates", "variance") if key in fields}
        return hashlib.sha256(json.dumps([self.recipe.to_dict(), fields], sort_keys=True).encode()).hexdigest()

    @property
    def group(self) -> str:
        """Its level of `by`, or ""."""
        return (self.spec and self.spec.subgroup) or ""

    @property
    def state(self) -> FitState:
        if self.fit is not None:
            return FitState.of_finished(self.fit.converged)
        return self.stopped or (FitState.FAILED if self.problem else FitState.WAITING)

    def replace(self, **changes: Any) -> "Member":
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        fields = {key: getattr(self, key) for key in ("label", "variation", "kind", "problem")}
        fields |= {"stopped": self.stopped.value} if self.stopped else {}
        return fields | {"recipe": self.recipe.to_dict(), "spec": self.spec and self.spec.to_dict()}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Member":
        recipe, spec = Recipe.from_dict(saved["recipe"]), saved["spec"] and Spec.from_dict(saved["spec"])
        stopped = FitState(saved["stopped"]) if "stopped" in saved else None
        return cls(saved["label"], saved["variation"], saved["kind"], recipe, spec, saved["problem"], stopped=stopped)


def plan(study: Study, levels: Levels, is_yes_no: IsYesNo = lambda *_: False) -> list[Member]:
    """The main model, and then the variations' fits by kind. One that cannot be made is a member with a problem."""
    members = [Member(MAIN, "", "main", *study.main)]
    for variation in sorted(study.variations, key=lambda variation: list(KINDS).index(variation.kind)):
        try:
            members += list(_expanded(study, variation, levels, is_yes_no))
        except InputError as error:
            members.append(
                Member(variation.name, variation.name, variation.kind, study.recipe, None, joined(error.problems))
            )
    return unified(members)


def unified(members: Iterable[Member]) -> list[Member]:
    """Give each member its own label, and give members that are the same fit the very spec of the first."""
    first, found = dict[str, Member](), dict[str, Member]()
    for member in members:
        label, count = member.label, 1
        while label in found:
            count += 1
            label = f"{member.label} ({count})"
        found[label] = member.replace(label=label, spec=first.setdefault(member.key, member).spec)
    return list(found.values())


def distinct(members: Iterable[Member]) -> dict[str, Member]:
    """The fits that have to be run, by key."""
    found: dict[str, Member] = {}
    for member in members:
        if member.spec and not member.problem:
            found.setdefault(member.key, member)
    return found


def _expanded(study: Study, variation: Variation, levels: Levels, is_yes_no: IsYesNo) -> Iterator[Member]:
    name, (recipe, spec) = variation.name, variation.apply(*study.main)
    if variation.kind == "subgroups":
        for level in levels(recipe, spec):
            own = without_reference_group(spec.replace(subgroup=level))  # the members' order says which that is
            yield Member(f"{name}: {level}", name, variation.kind, recipe, own)
    elif variation.mediator:
        own = mediator_spec(spec, is_yes_no(recipe, spec, variation.quantiles), variation.mediator_variance)
        yield Member(f"{name}: outcome", name, variation.kind, recipe, spec)
        yield Member(f"{name}: mediator", name, variation.kind, recipe, own)
    elif variation.each_exposure_left_out:
        if len(spec.exposures) == 1:
            raise InputError("The model has one exposure, so none can be left out.")
        model = {key: value for key, value in variation.model.items() if key != "effort"}
        is_plain = variation.replace(model=model) == Variation(name, each_exposure_left_out=True)
        for exposure in spec.exposures:
            shown = study.names.get(exposure) or exposure
            label = f"Without {shown}" if is_plain else f"{name}: without {shown}"
            fewer = Variation(name, without=[exposure]).apply(recipe, spec)
            yield Member(label, name, variation.kind, *fewer, left_out=exposure)
    else:
        yield Member(name, name, variation.kind, recipe, spec)

"""An analysis as a study: its variations, the fits that they come to, and the jobs of those."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

from app.dashboard import calculating
from app.dashboard.draft import Draft
from app.dashboard.models import Models
from app.dashboard.scenarios import problems, scenarios_in
from app.dashboard.states import state_of
from hbkmr_engine import Fit, InputError, Recipe, Scenario, Spec, Study, Variation, estimate_seconds
from hbkmr_engine.analyses.studies.definition import MAIN
from hbkmr_engine.analyses.studies.plan import Member, plan
from hbkmr_engine.analyses.studies.results import StudyResults
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.message_text import joined
from hbkmr_engine.model.subgroups import without_reference_group
from hbkmr_engine.posterior.forecast import relative_cost
from hbkmr_store import Analysis, Job

FORMAT = 1
_LEAST_FRACTION = 0.1  # of a fit; less says little of its pace
_KEY = "variations"  # in the analysis's document
_MOST_TIMED = 5  # finished fits that correct a forecast, each of which is loaded at every poll


def variations_in(document: Mapping[str, Any]) -> dict[str, Variation]:
    """The variations by id, which is how actions, fields and addresses name a variation.

    An id is the name that it was first given, made unique among all that the analysis has ever had. So it outlasts a
    new name, and those that release 0.2.0 stored, which have none, go by their names.
    """
    saved = document.get(_KEY, {})
    if saved.get("format", FORMAT) > FORMAT:
        raise InputError("This analysis was made by a newer hbkmr. Upgrade to open it.")
    listed = list(map(Variation.from_dict, saved.get("listed", [])))
    return dict(zip(saved.get("ids") or [variation.name for variation in listed], listed, strict=True))


def put_variations(
    document: dict[str, Any], added: Sequence[Variation], kept: Mapping[str, Variation] | None = None
) -> None:
    """Store those that are `kept`, under their ids, and then the `added` ones under new ids."""
    used = dict.fromkeys([*document.get(_KEY, {}).get("used_ids", ()), *variations_in(document)])
    variations = dict(kept or {})
    for variation in added:
        variations[unused(variation.name, [*used, *variations])] = variation
    listed = [variation.to_dict() for variation in variations.values()]
    document[_KEY] = {"format": FORMAT, "listed": listed, "ids": list(variations), "used_ids": list(used)}


def unused(name: str, others: Iterable[str]) -> str:
    """The name, with a number after it if the main model or one of the others has it."""
    taken = {other.casefold() for other in (MAIN, *others)}
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(each for each in names if each.casefold() not in taken)


def with_effort(variations: Sequence[Variation], before: int, after: int) -> Sequence[Variation]:
    """Variations that give the same fits when the main model's effort goes from `before` to `after`."""
    return variations if before == after else [v.replace(model={"effort": before, **v.model}) for v in variations]


@dataclass(frozen=True)
class Planned:
    """One member of the study, the job that makes its table, and its own job once that has been asked for.

    Its `id` is made from its variation's, and so outlasts a change of its label.
    """

    id: str
    member: Member
    table: Job | None = None
    job: Job | None = None

    @property
    def is_due(self) -> bool:
        """Whether Run would start it."""
        return bool(self.table and (self.job is None or self.job.can_retry))

    @cached_property
    def fit(self) -> Fit | None:
        return self.job.load() if self.job and self.job.done else None

    @cached_property
    def state(self) -> FitState:
        return FitState.FAILED if self.member.problem else state_of(self.job)

    @property
    def outcome(self) -> Member:
        """The member with what became of it, but for its fit."""
        if self.state in (FitState.CANCELLED, FitState.NOT_RUN):
            return self.member.replace(stopped=self.state)
        if self.job and self.state is FitState.FAILED:
            return self.member.replace(problem=joined(self.job.problems) or "The fit stopped.")
        return self.member


class StudyFits:
    """Variations are changes to the main model as it is now, so the fits of an earlier one never pass for theirs.

    Whatever needs the plan raises `NotReady` while a worker finds the subgroups of a large table.
    """

    def __init__(
        self, analysis: Analysis, fits: Sequence[Job], models: Models, draft: Draft, name: Callable[[str], str]
    ) -> None:
        self._analysis, self._fits, self._models, self._draft, self._name = analysis, fits, models, draft, name
        self._tables: dict[Recipe, Job] = {}
        self.by_id = variations_in(analysis.document)
        self.variations = list(self.by_id.values())

    @cached_property
    def study(self) -> Study:
        """What the study's file holds: enough to run the very fits that are shown."""
        analysis, draft, models = self._analysis, self._draft, self._models
        spec = models.chosen.spec if models.started else models.spec
        named = [column for column in (*spec.exposures, *draft.names) if self._name(column) != column]
        return Study(
            spec,
            with_effort(self.variations, 1, spec.effort),  # running the main model longer leaves them as they were
            analysis.recipe,
            file=analysis.dataset.filename,
            options=analysis.options,
            sha256=analysis.dataset.sha256,
            names={column: self._name(column) for column in named},
            units={column: unit for column, unit in draft.units.items() if unit},
            scenarios=self.scenarios,
        )

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """The analysis's own, less any that the fitted model has outgrown."""
        kept, models = scenarios_in(self._analysis.document).values(), self._models
        if not (kept and models.started and models.chosen.job.done):
            return list(kept)
        return [each for each in kept if not problems(each, models.chosen.job)]

    @cached_property
    def planned(self) -> list[Planned]:
        """The main model first."""
        ids = {variation.name: id_ for id_, variation in self.by_id.items()}
        planned: dict[str, Planned] = {}
        for member in plan(self.study, lambda recipe, spec: list(self._subgroups(recipe, spec)), self._is_yes_no):
            parts = filter(None, [ids.get(member.variation), member.group, member.left_out])
            id_ = unused(": ".join(parts), planned) if member.variation else MAIN
            if member.problem or member.spec is None:
                planned[id_] = Planned(id_, member)
            else:
                table = self._table(member.recipe)
                job = self._job(table, member)
                planned[id_] = Planned(id_, member.replace(spec=job.spec) if job else member, table, job)
        return list(planned.values())

    def _job(self, table: Job, member: Member) -> Job | None:
        """Release 0.2.0 fitted a subgroup again for each reference group. Any of those fits serves."""
        found = self._jobs_by_model.get((table.id, member.spec), [])
        chosen = {v.name: v.model.get("reference", {}) for v in self.variations}.get(member.variation, {})

        def preference(job: Job) -> tuple[bool, ...]:
            return job.done, job.active, chosen.items() <= dict(job.spec.reference).items()

        return max(found, key=preference, default=None)

    @cached_property
    def _jobs_by_model(self) -> dict[tuple[str | None, Spec | None], list[Job]]:
        found: dict[tuple[str | None, Spec | None], list[Job]] = {}
        for job in self._fits:
            found.setdefault((job.reading_id, without_reference_group(job.spec)), []).append(job)
        return found

    def of(self, variation: Variation) -> list[Planned]:
        return [each for each in self.planned if each.member.variation == variation.name]

    @cached_property
    def jobs(self) -> list[Job]:
        """List each job once, however many members share it."""
        return list({each.job.id: each.job for each in self.planned if each.job}.values())

    @property
    def active(self) -> list[Job]:
        return [job for job in self.jobs if job.active]

    @property
    def fraction(self) -> float:
        """How far the fits that were started have got."""
        return sum(job.fraction if job.active else 1.0 for job in self.jobs) / max(1, len(self.jobs))

    @cached_property
    def due(self) -> list[Planned]:
        """One for each fit that Run would start."""
        return list({each.member.key: each for each in self.planned if each.is_due}.values())

    @property
    def has_started(self) -> bool:
        """Whether any variation has a fit of its own."""
        return bool(self.variations) and len(self.jobs) > 1

    @cached_property
    def results(self) -> StudyResults:
        return StudyResults(self.study, [each.outcome.replace(fit=each.fit) for each in self.planned])

    def start(self, wanted: Sequence[Planned]) -> None:
        """The main model first, and then those that may be long, so that no slot is left with a long one at the end."""
        order = sorted(wanted, key=lambda each: (each is not self.planned[0], _start_order(each.member)))
        self._analysis.start_fits([(e.table.id, e.member.spec) for e in order if e.table and e.member.spec])

    def seconds(self, wanted: Sequence[Planned], slots: int) -> float:
        """Until these have ended, going by how the fits so far have compared with their forecasts."""
        # A fit that was resumed, or saved by 0.1.0, has no time.
        done = [job for job in self.jobs if job.done][-_MOST_TIMED:]
        timed = [(job, took) for job in done if (took := (job.stage("result") or {}).get("seconds"))]
        forecast = sum(estimate_seconds(job.load().design) for job, _ in timed)
        pace = sum(took for _, took in timed) / forecast if timed else 1.0
        distinct = {each.member.key: each for each in wanted}.values()
        left = [_seconds_left(each.job, pace * self._forecast(each.member)) for each in distinct]
        return max([sum(left) / max(1, slots), *left])

    def _forecast(self, member: Member) -> float:
        """Other variations are scaled from the main model, which spares preparing each beforehand."""
        spec = member.spec or self.study.spec
        if spec.subgroup is not None:
            return self._subgroups(member.recipe, spec.replace(subgroup=None)).get(spec.subgroup, 0.0)
        return relative_cost(spec) / relative_cost(self.study.spec) * self._main_forecast

    @cached_property
    def _main_forecast(self) -> float:
        return calculating.quick(self._analysis, "describe", {"spec": self.study.spec.to_dict()})["seconds"]

    def _subgroups(self, recipe: Recipe, spec: Spec) -> dict[str, float]:
        """Each level, the reference first, and the forecast for its fit."""
        found = self._from_the_data("subgroups", recipe, spec=spec.to_dict())
        return dict(zip(found["levels"], found["seconds"], strict=True))

    def _is_yes_no(self, recipe: Recipe, spec: Spec, quantiles: tuple[float, float]) -> bool:
        arguments = {"spec": spec.replace(effort=1).to_dict(), "quantiles": list(quantiles)}
        return bool(self._from_the_data("mediator", recipe, **arguments)["is_yes_no"])

    def _from_the_data(self, name: str, recipe: Recipe, **arguments: Any) -> dict[str, Any]:
        try:
            return calculating.quick(self._analysis, name, arguments, table=self._table(recipe))
        except calculating.NotReady as wait:
            if wait.job.active or wait.job.can_retry:
                raise
            raise InputError(*wait.job.problems) from None

    def _table(self, recipe: Recipe) -> Job:
        if recipe not in self._tables:
            self._tables[recipe] = self._analysis.prepared(recipe)
        return self._tables[recipe]


def _start_order(member: Member) -> tuple[float, bool]:
    """Rank a member by its spec alone, so that Run need not wait for a look at the data.

    A subgroup's time is the hardest to foresee: its draws are cheaper, but its weaker signal can call for many more.
    """
    return -relative_cost(member.spec) if member.spec else 0.0, not member.group


def _seconds_left(job: Job | None, forecast: float) -> float:
    """A fit that has outrun its forecast is taken to go on at its own pace."""
    if not job:
        return forecast
    so_far = time.time() - job.started if job.started else 0.0
    whole = so_far / max(job.fraction, _LEAST_FRACTION) if so_far > forecast else forecast
    return whole * (1 - job.fraction)

"""A study's fits side by side. There are no scores here, since those compare only on the same rows and outcome."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.analyses.mediation import Mediation
from hbkmr_engine.analyses.prior_dependence import are_twins, prior_dependence
from hbkmr_engine.analyses.studies import changes, conclusion, regressions
from hbkmr_engine.analyses.studies.changes import Name
from hbkmr_engine.analyses.studies.plan import Member
from hbkmr_engine.analyses.studies.states import FitState
from hbkmr_engine.analyses.studies.study import Study
from hbkmr_engine.analyses.subgroups import Subgroups
from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.catalogue import QUANTILES
from hbkmr_engine.families import family_of
from hbkmr_engine.fitted import Fit
from hbkmr_engine.messages import Message
from hbkmr_engine.model.describe import exposures_at
from hbkmr_engine.posterior import intervals
from hbkmr_engine.preparing.recipe_steps import Derive
from hbkmr_engine.regressions.companions import in_brief
from hbkmr_engine.regressions.grouping import QUARTILES, Grouping
from hbkmr_engine.results.series import Results
from hbkmr_engine.results.shown import for_showing, newest_last

ESTIMATES, RATIOS = ["est", "sd", "lower", "upper"], ["ratio", "ratio_lower", "ratio_upper"]


@dataclass(frozen=True, eq=False)
class StudyResults:
    """`members` has the main model and then each fit of the variations, whether or not it has ended.

    `tried` counts the models that were ever fitted on the way to these, where that is known.
    """

    study: Study
    members: Sequence[Member]
    tried: int = 0
    _overalls: dict[tuple[Fit, float, tuple[float, ...]], pd.DataFrame] = field(
        default_factory=dict, init=False, repr=False
    )
    _regressions: dict[Grouping, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @property
    def main(self) -> Member:
        return self.members[0]

    @property
    def fits(self) -> dict[str, Fit]:
        """By label, those that have ended. Identical variations share one."""
        return {member.label: member.fit for member in self.members if member.fit}

    @property
    def converged(self) -> bool:
        return all(member.state is FitState.CONVERGED for member in self.members)

    def changes(self, member: Member, name: Name = str) -> str:
        """What sets it apart from the main model. Empty if nothing does."""
        if member.spec is None or self.main.spec is None:
            return ""
        return changes.described((self.main.recipe, self.main.spec), (member.recipe, member.spec), name)

    def scale(self, member: Member) -> str:
        """What its effects are. Only those with the same words may share an axis."""
        spec = member.spec or self.study.spec
        words, transform, column = family_of(spec).words, spec.transform(spec.outcome), spec.event or spec.outcome
        subject = f"{transform}({column})" if transform else column
        details = [f"time {spec.outcome}" if spec.event else "", f"per {spec.offset}" if spec.offset else ""]
        details.append(f"against {level}" if (level := dict(spec.reference).get(column)) else "")
        own = (step for step in member.recipe.steps if step not in self.main.recipe.steps)
        details += [f"as {step.formula}" for step in own if isinstance(step, Derive) and step.name == column]
        return ", ".join(filter(None, [f"{words.effect} {'for' if words.scale else 'in'} {subject}", *details]))

    def comparable(self, member: Member) -> list[Member]:
        """The fitted members on its scale."""
        return [other for other in self.members if other.fit and self.scale(other) == self.scale(member)]

    def series(self, labels: Iterable[str]) -> list[Results[Fit]]:
        """Those of these members that have a fit, to overlay in one plot."""
        chosen = [member for label in labels for member in self.members if member.label == label]
        if len(scales := dict.fromkeys(map(self.scale, chosen))) > 1:
            raise InputError(f"Effects on different scales cannot share a plot, and these are on {quoted(scales)}.")
        return [Results(member.label, member.fit) for member in chosen if member.fit]

    def headline(self, reference: float = 0.5) -> float:
        """The quantile to lead with. The reference and the main model's ties set it, never the results."""
        ends = (0.9, 0.1) if reference <= 0.5 else (0.1, 0.9)
        if self.main.fit is None:
            return ends[0]
        amounts = exposures_at(self.main.fit.design, [*ends, reference]).to_numpy()
        return next((end for end, row in zip(ends, amounts, strict=False) if (row != amounts[-1]).any()), ends[0])

    def overall(self, quantile: float | None = None, reference: float = 0.5) -> pd.DataFrame:
        """A row for each member: all exposures at `quantile`, by default the `headline`, against all at `reference`.

        `same_rows` is whether it has the main model's rows, and `same_contrast` whether its exposures move between
        the same values. Estimates are missing where there is no fit. A fit with selection has the posterior's own
        interval too, by which it is judged.
        """
        quantile = self.headline(reference) if quantile is None else quantile
        table = pd.DataFrame([self._row(member, quantile, reference) for member in self.members])
        numbers = [*ESTIMATES, *(RATIOS if "ratio" in table else [])]
        table = newest_last(table.reindex(columns=[*table.columns.difference(numbers, sort=False), *numbers]))
        return table.astype({"n": "Int64"} | dict.fromkeys(["same_rows", "same_contrast", "supported"], "boolean"))

    def effects(self, member: Member, reference: float = 0.5, quantiles: tuple[float, ...] = QUANTILES) -> pd.DataFrame:
        """Its overall effect at each quantile. It is kept, since any but the usual ones take a pass over the draws."""
        assert member.fit is not None
        if (key := (member.fit, reference, quantiles)) not in self._overalls:
            self._overalls[key] = member.fit.overall(reference, quantiles=quantiles)
        return self._overalls[key]

    def stacked(self, read: Callable[[Member], pd.DataFrame]) -> pd.DataFrame:
        """One table of every fitted member, after its `label` and `scale`."""
        tables = [
            read(member).assign(label=member.label, scale=self.scale(member), converged=member.fit.converged)
            for member in self.members
            if member.fit
        ]
        return newest_last(_first(tables, ["label", "scale"]))

    @property
    def scenario_members(self) -> list[Member]:
        """Those that scenarios are asked of: the main model, and its subgroups."""
        return [member for member in self.comparable(self.main) if member is self.main or member.group]

    def whatif(self) -> pd.DataFrame:
        """Each `scenario`'s table, by `label`. A subgroup has no rows for a scenario that does not apply to it."""
        tables = []
        for scenario, member in product(self.study.scenarios, self.scenario_members):
            assert member.fit is not None
            with suppress(InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
                table = member.fit.whatif(scenario)
                tables.append(
                    table.assign(scenario=scenario.title(), label=member.label, converged=member.fit.converged)
                )
        return _first(tables, ["scenario", "label"])

    def regressions(self, quantiles: int = QUARTILES, merge_ties: bool = False) -> pd.DataFrame:
        """The single-exposure and joint regressions and ψ of each fit, by `label`, with q-values over the outcomes."""
        if (grouping := Grouping(quantiles, merge_ties)) not in self._regressions:
            members = regressions.regressed(self.members)
            tables = {member.label: in_brief(self.fits[member.label].design, grouping) for member in members}
            self._regressions[grouping] = regressions.side_by_side(members, tables)
        return self._regressions[grouping]

    def pips(self) -> pd.DataFrame:
        """Inclusion probabilities, in the fits that have selection."""
        return inclusion_by_label(self.fits)

    def subgroups(self) -> dict[str, Subgroups]:
        """By variation, wherever the reference level and another have ended."""
        groups = conclusion.groups_of(self.members)
        fitted = {
            name: {m.group: m.fit for m in members if m.fit} for name, members in groups.items() if members[0].fit
        }
        return {name: Subgroups(fits) for name, fits in fitted.items() if len(fits) > 1}

    def differences(self) -> pd.DataFrame:
        """Each subgroup's overall effect, against the medians, less its reference level's."""
        tables = [groups.differences().assign(variation=name) for name, groups in self.subgroups().items()]
        return _first(tables, ["variation", "group", "against", "quantile", *ESTIMATES])

    @cached_property
    def mediations(self) -> dict[str, Mediation]:
        """By variation, wherever both of its fits have ended."""
        found = {}
        for variation in (each for each in self.study.variations if each.mediator):
            fits = [member.fit for member in self.members if member.variation == variation.name and member.fit]
            if len(fits) == 2:
                found[variation.name] = Mediation(fits[0], fits[1], *variation.quantiles)
        return found

    def mediated(self, read: Callable[[Mediation], pd.DataFrame]) -> pd.DataFrame:
        """One table of every mediation analysis, after its `variation`."""
        tables = [read(each).assign(variation=name, converged=each.converged) for name, each in self.mediations.items()]
        return _first(tables, ["variation"])

    def conclusion(self, quantile: float | None = None, reference: float = 0.5, name: Name = str) -> list[str]:
        """Sentences on whether the main model's conclusion holds throughout, and where it does not."""
        table = self.overall(quantile, reference)
        found = conclusion.sentences(self.members, table, self.subgroups(), reference, name)
        return [*found, *self.about_priors(name)]

    def about_priors(self, name: Name = str) -> list[Message]:
        """What each variation that changes the prior on r alone makes of the main model."""
        main = self.main.fit
        if not (main and main.converged):
            return []
        twins = [
            m.fit for m in self.members if m.fit and m.recipe == self.main.recipe and are_twins(main.spec, m.fit.spec)
        ]
        return list(dict.fromkeys(prior_dependence(main, twin, name) for twin in twins if twin.converged))

    def _row(self, member: Member, quantile: float, reference: float) -> dict[str, Any]:
        fit, main = member.fit, self.main.fit
        row: dict[str, Any] = {key: getattr(member, key) for key in ("label", "variation", "kind", "group")}
        row |= {"outcome": (member.spec or self.study.spec).outcome, "scale": self.scale(member)}
        row |= {"n": fit and fit.design.n_used, "same_rows": None, "same_contrast": None}
        row |= {"state": member.state.value, "problem": member.problem, "quantile": quantile, "outside_range": False}
        row["supported"] = None
        if fit is None:
            return row
        if main:
            ours, theirs = (exposures_at(each.design, [quantile, reference]) for each in (fit, main))
            row["same_rows"] = fit.design.data.index.equals(main.design.data.index)
            row["same_contrast"] = set(ours) == set(theirs) and np.allclose(ours[theirs.columns], theirs, 1e-9, 0)
        effects = self.effects(member, reference, QUANTILES if quantile in QUANTILES else (quantile,))
        found = for_showing(effects, fit.spec).set_index("quantile").loc[quantile]
        return row | found.filter([*ESTIMATES, *RATIOS, "outside_range", *intervals.COLUMNS, "supported"]).to_dict()


def inclusion_by_label(fits: Mapping[str, Fit]) -> pd.DataFrame:
    columns, selecting = ["exposure", "pip", "mcse", "prior"], (pair for pair in fits.items() if pair[1].spec.selection)
    tables = [fit.pips()[columns].assign(label=label, converged=fit.converged) for label, fit in selecting]
    return _first(tables, ["label", *columns])


def _first(tables: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """The tables one under the other, starting with these columns even if there are none."""
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
    return reordered(table, columns)

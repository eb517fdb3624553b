"""A scenario carried out on a fit's rows: who changes, to what, and whether anyone was observed there."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Bools, Floats, Ints
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.estimands.scenarios import CUT, Change, Scenario, quantile_in
from hbkmr_engine.families import Family
from hbkmr_engine.message_text import advice, at_rows, flag, subject
from hbkmr_engine.messages import Message, note, serious
from hbkmr_engine.model.design import Design, apply_transforms
from hbkmr_engine.model.population import weighted_quantiles
from hbkmr_engine.model.support import Support
from hbkmr_engine.names import Names
from hbkmr_engine.phrases import percentile
from hbkmr_engine.preparing.deriving import sources_of
from hbkmr_engine.preparing.formulas import Formula, parse
from hbkmr_engine.preparing.formulas.columns import Cells
from hbkmr_engine.preparing.formulas.evaluation import Evaluation
from hbkmr_engine.preparing.formulas.tree import Node

# Of the rows that change. 1% of any sample is unsupported by definition, and more of the highly exposed.
MANY_UNSUPPORTED = 0.1
HISTOGRAM_BINS = 30


class Changed(NamedTuple):
    """The `rows` of a completed table that are averaged over, by position, and what a scenario makes of them.

    `exposures` are in the file's units, and `z` and `w` are the rows of the model's matrices.
    """

    rows: Ints
    is_changed: Bools
    exposures: pd.DataFrame
    z: Floats
    w: Floats


class Intervention:
    """Raises `InputError` for a scenario that this design cannot answer. `tables` has each completed table's rows."""

    def __init__(self, design: Design, scenario: Scenario) -> None:
        self.design, self.scenario = design, scenario
        self.family = _family(design, scenario)
        self.threshold = _threshold(design, scenario)
        self.formulas = _formulas(design, scenario)
        self._among = parse(scenario.among) if scenario.among else None
        read = [*self.formulas.values(), *filter(None, [self._among])]
        for formula in read:
            _require_predictors(design, formula)
        # Whatever a formula takes from a whole column is taken once, and holds for every completed table.
        self._constants = {text: {"value": value} for formula in read for text, value in _quantiles(design, formula)}
        self.quantiles = [text for formula in self.formulas.values() for text, _ in _quantiles(design, formula)]
        self.tables = [self._carried_out(table) for table in design.tables]

    @property
    def constants(self) -> dict[str, float]:
        """What the formulas took from whole columns, by how they wrote it."""
        return {text: found["value"] for text, found in self._constants.items() if "value" in found}

    @cached_property
    def counts(self) -> dict[str, int]:
        """The `rows` averaged over, those `changed`, and those of them that land `unsupported`: the tables' means."""
        support, exposures = Support.of(self.design), len(self.design.spec.exposures)
        landings = [support.holds(own.z[own.is_changed, :exposures]) for own in self.tables]
        found = [(len(own.rows), len(each), (~each).sum()) for own, each in zip(self.tables, landings, strict=True)]
        means = np.ceil(np.mean(found, axis=0)).astype(int).tolist()
        return dict(zip(("rows", "changed", "unsupported"), means, strict=True))

    @property
    def is_supported(self) -> bool:
        return self.counts["unsupported"] <= MANY_UNSUPPORTED * self.counts["changed"]

    def messages(self) -> list[Message]:
        """A note on who changes, and any warnings."""
        rows, changed, unsupported = self.counts.values()
        landing = f"{unsupported:,} of them {'lands' if unsupported == 1 else 'land'}" if unsupported else "none lands"
        said = [
            note(
                "rows-changed",
                f"The scenario changes {changed:,} of {counted(rows, 'row')}, and {landing} where few or no people "
                "were observed.",
            )
            if changed
            else serious("no-change", f"The scenario changes none of the {counted(rows, 'row')}.")
        ]
        if self.constants:
            values = "; ".join(f"{_in_words(text)} is {value:.4g}" for text, value in self.constants.items())
            said.append(note("scenario-constants", f"In these data, {values}."))
        if not self.is_supported:
            said.append(
                serious(
                    "extrapolation",
                    f"This scenario is an extrapolation: {unsupported / changed:.0%} of the rows that change land "
                    "outside an exposure's range, or at a combination that few or no people had. For those rows it "
                    "rests on the prior more than on the data.",
                )
            )
        return [*said, *self._doubts()]

    def _doubts(self) -> Iterator[Message]:
        design, cut_off = self.design, self.scenario.cut_off
        outcome, record = design.data[design.spec.outcome], design.preparation
        if cut_off is not None and not outcome.min() <= cut_off <= outcome.max():
            yield serious(
                "cut-off-outside",
                f'The cut-off is {cut_off:g}, and "{outcome.name}" runs from {outcome.min():g} to {outcome.max():g}. '
                "So the share beyond it rests on the assumed shape of the errors alone.",
            )
        for name, formula in self.formulas.items():
            change, own = Change.of(name, formula.text), sources_of(record, name) or {name}
            if change and change.kind == CUT and design.data[name].min() < 0:
                text = f'"{name}" has values below 0, which a cut by a per cent raises.'
                yield serious("cut-of-negative", text + advice("Is it on a log scale already?"), name)
            others = [other for other in design.data if other not in (*self.formulas, outcome.name)]
            if tied := [other for other in others if own <= sources_of(record, other)]:
                text = (
                    f'The scenario leaves {quoted(tied)} as observed, though derived from the same values as "{name}".'
                )
                yield serious("derived-unchanged", text, name, *tied)

    def distributions(self) -> pd.DataFrame:
        """Each changed `exposure`'s share of the rows `before` and `after`, in bins from `low` to `high`.

        The bins of a logged exposure are even on the log scale. Rows count by any survey weight.
        """
        design, parts = self.design, []
        survey = design.survey.weights if design.survey else np.ones(design.n_used)
        weights = np.concatenate([survey[own.rows] for own in self.tables])
        for name in self.formulas:
            pairs = zip(design.tables, self.tables, strict=True)
            before = np.concatenate([table.data[name].to_numpy()[own.rows] for table, own in pairs])
            after = np.concatenate([own.exposures[name] for own in self.tables])
            ends = np.r_[before, after, design.data[name]]
            spaced = np.geomspace if design.spec.transform(name) == "log" else np.linspace
            edges = spaced(ends.min(), ends.max(), HISTOGRAM_BINS + 1)
            old, new = (np.histogram(each, edges, weights=weights / weights.sum())[0] for each in (before, after))
            parts.append({"exposure": name, "low": edges[:-1], "high": edges[1:], "before": old, "after": new})
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def _carried_out(self, table: Design) -> Changed:
        cells, data = Cells(table.data, {}, {}), table.matrices
        cells.learnt.constants = self._constants
        chosen = Evaluation(self._among, cells).truth() == 1 if self._among else np.ones(table.n_used, bool)
        if not chosen.any():
            raise InputError(f"No row of this fit meets the condition {self.scenario.among}. Change it.")
        observed, rows = table.data[chosen], np.flatnonzero(chosen)
        after = observed.copy()
        for name, formula in self.formulas.items():
            with np.errstate(all="ignore"):
                after[name] = Evaluation(formula, cells).numbers(formula.root, chosen)[chosen]
            _require_usable(after[name], table.spec.transform(name))
        exposures = after[list(self.formulas)]
        is_changed = (exposures != observed[exposures.columns]).any(axis=1).to_numpy()
        z, _, w = table.coding.predictors(apply_transforms(after, table.spec))
        z, w = (np.where(is_changed[:, None], new, old[rows]) for new, old in ((z, data.z), (w, data.w)))
        return Changed(rows, is_changed, exposures, z, w)


def _in_words(call: str) -> str:
    if not (found := quantile_in(parse(call).root)):
        return call
    return f"the {'median' if found[1] == 0.5 else f'{percentile(found[1])} percentile'} of {quoted([found[0].name])}"


def _family(design: Design, scenario: Scenario) -> Family:
    family, time = design.family, scenario.time
    if family.no_predictions:
        raise InputError(family.no_predictions)
    if time is None:
        return family
    if family.role != "event":
        raise InputError(f"Only a time-to-event outcome has a risk by a time, and this one is {family.words.outcome}.")
    if time <= 0:
        raise InputError(f"The time must be above 0, not {time:g}.")
    return family.at_time(time) or family


def _threshold(design: Design, scenario: Scenario) -> float | None:
    """The cut-off, on the model's scale."""
    outcome, cut_off = design.spec.outcome, scenario.cut_off
    if cut_off is None:
        return None
    if not design.family.is_continuous:
        kind = design.family.words.outcome
        raise InputError(f"A cut-off is for a continuous outcome, and this one is {kind}. Leave the cut-off out.")
    if design.spec.transform(outcome) and cut_off <= 0:
        raise InputError(
            "Give the cut-off in the units that " + subject(outcome) + " has in the file, where it is above 0."
        )
    return float(design.coding.outcome.values(apply_transforms(pd.DataFrame({outcome: [cut_off]}), design.spec))[0])


def _formulas(design: Design, scenario: Scenario) -> dict[str, Formula]:
    """By each exposure's name as the fit spells it."""
    exposures, found = design.spec.exposures, {}
    for typed, formula in scenario.formulas.items():
        if len(names := Names(exposures).matching(typed)) != 1:
            raise InputError(subject(typed) + f" is not an exposure of this fit. Choose from {quoted(exposures)}.")
        if names[0] in found:
            raise InputError(subject(names[0]) + " is set twice. Give each exposure one formula.")
        found[names[0]] = parse(formula)
    return found


def _require_predictors(design: Design, formula: Formula) -> None:
    spec = design.spec
    outcomes = [spec.outcome, spec.event]
    for typed in formula.columns:
        if not (names := Names(design.data.columns).matching(typed)):
            usable = quoted(name for name in design.data if name not in outcomes)
            raise InputError(
                "A scenario can read only the columns of the fit, and " + subject(typed) + f" is not one. Use {usable}."
            )
        if names[0] in outcomes:
            raise InputError(
                "A scenario cannot depend on the outcome "
                + subject(names[0])
                + ", which it would itself change. For the share of people beyond a value of a continuous outcome, "
                "give a cut-off" + flag("above", "Y") + "."
            )


def _quantiles(design: Design, formula: Formula) -> Iterator[tuple[str, float]]:
    """An exposure's quantiles are those that effects use: the whole sample's, by any survey weight."""
    population, nodes = design.population, [formula.root]
    while nodes:
        node = nodes.pop()
        if (found := quantile_in(node)) and (names := Names(design.spec.exposures).matching(found[0].name)):
            values = population.exposures[names[0]].to_numpy()
            yield formula.source(node), float(weighted_quantiles(values, found[1], population.weights))
        parts = (part for held in vars(node).values() for part in (held if isinstance(held, tuple) else [held]))
        nodes += [part for part in parts if isinstance(part, Node)]


def _require_usable(values: pd.Series, transform: str | None) -> None:
    faults = {"no value": ~np.isfinite(values)}
    if transform == "log":
        faults["a value of 0 or less, which has no logarithm,"] = values <= 0
    elif transform:
        faults["a value below 0, which has no square root,"] = values < 0
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(
                "The scenario gives "
                + subject(values.name)
                + f" {fault} in {counted(int(rows.sum()), 'row')}"
                + at_rows(values.index[rows])
                + ". Change the scenario so that every row has a value that the model can use."
            )

"""The design: the rows that a spec uses, checked, transformed and coded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hbkmr_engine import limits
from hbkmr_engine.columns import ordering
from hbkmr_engine.columns.levels import levels_of
from hbkmr_engine.columns.tables import each_column, is_category
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.families import Family, LatentFamily, family_of
from hbkmr_engine.families.gaussian import Gaussian
from hbkmr_engine.families.sets import Sets
from hbkmr_engine.message_text import flag, subject
from hbkmr_engine.messages import Message, assumptions_in, is_assumed
from hbkmr_engine.model import assumptions, checks, loss, matching, obstacles, subgroups
from hbkmr_engine.model.coding import Coding
from hbkmr_engine.model.detection_rules import with_rules_of_recipe
from hbkmr_engine.model.excluded import summary_of_excluded
from hbkmr_engine.model.hidden_designs import hidden_designs, repeated_rows
from hbkmr_engine.model.imputing.given import Stack, set_numbers
from hbkmr_engine.model.imputing.planning import asks_to_impute, impute, may_impute
from hbkmr_engine.model.imputing.record import DERIVED, GIVEN, Imputation
from hbkmr_engine.model.joint import LatentModel, NormalModel
from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.model.modifier import Mixes, through_nodes
from hbkmr_engine.model.population import Population
from hbkmr_engine.model.prior import Prior
from hbkmr_engine.model.survey import Survey, survey_of
from hbkmr_engine.model.typed_rows import checked_family, typed_rows
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import detection
from hbkmr_engine.preparing.conversion import transformed
from hbkmr_engine.preparing.recipe import Prepared, Record
from hbkmr_engine.reading import Reading, as_reading
from hbkmr_engine.specs.spec import Spec


@dataclass(frozen=True, eq=False)
class Design:
    """What a fit is fitted to.

    `data` holds the rows used in the file's units, indexed by row number from 1; its columns are floats or
    categoricals. `exclusions` counts, for each column, the rows that lack it (`missing`) and those that lack
    nothing else (`only_missing`). `below_limit` records what was done with values below a detection limit.
    `cell_units` has the unit of each column whose cells stated one, which new rows must share.
    `preparation` records what a recipe did, if there was one; `n_total` counts the rows that it left.
    `level_orders` has the order of each column whose levels came in a deliberate one.
    `excluded` summarises the rows that were left out, if there were enough. Versions 0.1.0 and 0.2.0 saved none.
    `assumptions` are the guesses about the data that bear on this model. Its doubtful ones are `warnings` too.

    With an `imputation`, `data` is the first of the completed `tables`. A row of `exclusions` for a `survey`'s weights
    counts the weights of 0. Weights for `loss` to follow-up are held as a `survey` too.
    With matched sets, `unmatched` counts the complete rows of sets that were dropped.
    A subgroup has the `whole` sample's exposures, and a table the design it is `part_of`.
    A stored fit's design keeps the old rule of each corrected method that it `predates`: see `revisions`.
    """

    spec: Spec
    data: pd.DataFrame
    n_total: int
    exclusions: pd.DataFrame
    warnings: tuple[str, ...] = ()
    below_limit: tuple[detection.BelowLimit, ...] = ()
    cell_units: Mapping[str, str] = field(default_factory=dict)
    preparation: Record | None = None
    level_orders: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)
    imputation: Imputation | None = field(default=None, kw_only=True)
    survey: Survey | None = field(default=None, kw_only=True)
    whole: Population | None = field(default=None, kw_only=True)
    assumptions: tuple[Message, ...] = field(default=(), kw_only=True)
    excluded: pd.DataFrame | None = field(default=None, kw_only=True, repr=False)
    part_of: "Design | None" = field(default=None, kw_only=True, repr=False)
    predates: frozenset[str] = field(default=frozenset(), kw_only=True)

    @property
    def n_used(self) -> int:
        return len(self.data)

    @cached_property
    def tables(self) -> tuple["Design", ...]:
        """One design for each completed table, all coded alike. Without imputation, itself."""
        if not self.imputation:
            return (self,)
        completed = map(self.imputation.table, range(self.imputation.count))
        return tuple(replace(self, data=table, imputation=None, part_of=self) for table in completed)

    @cached_property
    def population(self) -> Population:
        """What the effects' quantiles are those of."""
        if self.part_of:
            return self.part_of.population
        if self.whole:
            return self.whole
        names, imputation = list(self.spec.exposures), self.imputation
        tables = self.tables if imputation and imputation.original[names].isna().any(axis=None) else [self]
        exposures = pd.concat([table.data[names] for table in tables])
        weights = np.tile(self.survey.weights, len(tables)) if self.survey else None
        return Population(exposures, apply_transforms(exposures, self.spec), weights)

    @property
    def subgroups(self) -> list[str]:
        """The levels of `spec.by`, with the reference first."""
        if not self.spec.by:
            return []
        levels = self.levels(self.spec.by)
        is_chosen = self.spec.by in dict(self.spec.reference)
        return list(dict.fromkeys([self.data[self.spec.by].cat.categories[0], *levels])) if is_chosen else levels

    def for_subgroup(self, level: str) -> "Design":
        """The rows at one level of `spec.by`, less any term that is constant there. Checked as `prepare` checks."""
        by, found = str(self.spec.by), Names(self.subgroups).matching(level)
        if len(found) != 1:
            raise InputError(
                subject(by) + f' has no level "{level}" in the rows used. Choose from {quoted(self.subgroups)}.'
            )
        rows = (self.data[by] == found[0]).to_numpy()
        tables = [table.data for table in self.tables] if self._has_levels_of_its_own else [self.data]
        try:
            data = subgroups.rows_of([table[rows] for table in tables], self.spec)
            spec, notes = subgroups.spec_of(data, self.spec.replace(subgroup=found[0]))
            for_all = _cautions(self)
            part = replace(
                self,
                spec=spec,
                data=data,
                warnings=(*(warning for warning in self.warnings if warning not in for_all), *notes),
                imputation=self.imputation and self.imputation.within(data),
                survey=self.survey and self.survey.within(rows),
                whole=self.population,
                excluded=None,
            )
            return _with_cautions(_checked(part))
        except InputError as error:
            raise InputError(*(f'Where "{by}" is "{found[0]}": ' + problem for problem in error.problems)) from None

    @property
    def _has_levels_of_its_own(self) -> bool:
        """Whether a later completed table may give a subgroup a level that the first does not."""
        return bool(self.imputation and {DERIVED, GIVEN} & set(self.imputation.methods.values()))

    def levels(self, column: str) -> list[str]:
        """A categorical column's levels in the order in which to show them. In `data`, the reference comes first."""
        natural = ordering.natural_order(levels_of(self.data[column]))
        return ordering.chosen_first(natural, self.level_orders.get(column, ()))

    @cached_property
    def transformed(self) -> pd.DataFrame:
        """`data` after the log and square-root transforms."""
        return apply_transforms(self.data, self.spec)

    @cached_property
    def coding(self) -> Coding:
        if self.part_of:
            return self.part_of.coding
        coding = Coding.learn(self.transformed, self.spec, self.family.is_continuous)
        if self.spec.matched:
            return matching.less_shared_terms(coding, self.transformed, self.observed, self.spec)
        return coding

    @property
    def observed(self) -> pd.DataFrame:
        """`data` with gaps where it was imputed."""
        return self.imputation.original if self.imputation else self.data

    @cached_property
    def matrices(self) -> Matrices:
        cluster = self.data[self.spec.cluster].cat.codes.to_numpy(np.intp) if self.spec.cluster else None
        y = self.coding.outcome.values(self.transformed)
        weights = self.survey.scaled_weights if self.survey else None
        sets = Sets.of(self.data[self.spec.matched]) if self.spec.matched else None
        inputs, time = len(self.coding.modifier), self.coding.time(self.transformed)
        return Matrices(
            y, *self.coding.predictors(self.transformed), cluster, weights, modifier_inputs=inputs, time=time, sets=sets
        )

    @cached_property
    def modifier_of_rows(self) -> Mixes:
        """Each row's value of the modifier, as weights on a few nodes."""
        return through_nodes(self.matrices.modifier)

    @cached_property
    def outcome_variance(self) -> float:
        """Roughly the variance of one row's outcome about its η, on the model's scale."""
        return float(self.matrices.y.var()) if self.family.is_continuous else 1.0

    @cached_property
    def prior(self) -> Prior:
        spec = self.spec
        groups = tuple(tuple(map(spec.exposures.index, group)) for group in spec.all_groups)
        own = self.family.priors(self.matrices.w)
        selecting, clustered = bool(spec.selection), bool(spec.cluster)
        return Prior(
            groups,
            own,
            selecting,
            clustered,
            *spec.r_prior_parts,
            beta_variance=self.family.beta_variance,
            modifier_inputs=len(self.coding.modifier),
            has_slopes=bool(spec.slope),
        )

    @cached_property
    def family(self) -> Family:
        return family_of(self.spec).before(self.predates).fitted_to(self.data, self.spec)

    @property
    def outcome_note(self) -> str:
        """Which rows are the cases, or how many events there are. Empty for a continuous outcome."""
        return self.family.describe(self.data, self.spec)

    @property
    def case(self) -> str:
        """The level that counts as a case or an event. Empty if the outcome has none."""
        column = self.data[self.spec.event or self.spec.outcome]
        return column.cat.categories[-1] if is_category(column) else ""

    @cached_property
    def model(self) -> NormalModel | LatentModel:
        data, family = self.matrices, self.family
        if isinstance(family, LatentFamily):
            return LatentModel.of(data, self.prior, family, family.observe(self.data, self.spec, data.y, data.w))
        assert isinstance(family, Gaussian)
        return NormalModel(data, self.prior, family)

    @property
    def latent_model(self) -> LatentModel:
        assert isinstance(self.model, LatentModel)
        return self.model

    def with_variance(self, variance: Sequence[str]) -> "Design":
        """The same rows under other variance predictors, taken from its columns. Checked as `prepare` checks."""
        return _checked(replace(self, spec=self.spec.replace(variance=variance)))


def apply_transforms(table: pd.DataFrame, spec: Spec, is_new: bool = False) -> pd.DataFrame:
    return each_column(table, lambda column: transformed(column, spec.transform(str(column.name)), is_new))


def prepare(data: pd.DataFrame | Reading, spec: Spec) -> Design:
    """Keep the rows that can be used and check that the model can be fitted to them. Raises `InputError` if not.

    The design's spec has each name as `data` spells it, whatever letter case it was typed in.
    """
    limits.EXPOSURES.require(len(spec.exposures), "The model has", "Leave some out")
    reading = as_reading(data)
    if not isinstance(reading, Prepared):
        return _design(reading, spec.matched_to(reading.table.columns), None)
    record = reading.record
    try:
        design = _design(reading, with_rules_of_recipe(record, spec.matched_to(reading.table.columns)), record)
    except InputError as error:
        raise InputError(*map(record.explain, error.problems)) from None
    return replace(design, preparation=record if record.steps else None)


def _design(reading: Reading, spec: Spec, record: Record | None) -> Design:
    data, left_out = assumptions.as_meant(reading, spec)
    # Not among the spec's own checks, since the rule "impute" may be the recipe's.
    if spec.auxiliary and not asks_to_impute(spec, record.recipe if record else None):
        raise InputError(
            "Nothing is imputed in this model, so there is nothing to impute from "
            + subject(*spec.auxiliary)
            + ". Give the number of imputations too"
            + flag("impute", "20")
            + ", or name no columns to impute from."
        )
    imputation: Imputation | None = None
    if spec.imputed:
        if may_impute(data, spec, record):  # by a rule of the recipe's, which the spec's own checks cannot see
            raise InputError(
                "The tables numbered by "
                + subject(spec.imputed)
                + " are imputed already, so no value below a limit can be imputed in them. Choose another detection "
                'rule than "impute", or impute the original data here.'
            )
        stack = Stack(data, spec)
        data, (rows, imputation) = stack.first, stack.completed()
        if spec.imputed in left_out:
            left_out = left_out[set_numbers(left_out, spec) == stack.first_number]
    elif may_impute(data, spec, record):
        rows, imputation = impute(data, spec, record)
    else:
        rows = typed_rows(data, spec)
    if spec.matched:
        matching.require_cases_in_file(data, left_out, rows.data, spec)
    said = [*assumptions.of_the_model(reading, data, rows.data, spec), *rows.warnings]
    said += hidden_designs(data, rows.data, spec)
    survey = survey_of(data, left_out, rows.data.index, spec) if spec.weights else None
    if spec.loss_weights:
        survey, about_loss = loss.loss_weighting(data, rows.data.index, spec)
        said += about_loss
    said += repeated_rows.cautions(data, rows.data, spec, record)
    said = list(map(record.explain, said)) if record else said
    design = Design(
        spec.replace(subgroup=None),
        rows.data,
        len(data),
        rows.exclusions,
        tuple(text for text in said if not is_assumed(text)),
        rows.below_limit,
        rows.cell_units,
        level_orders=rows.level_orders,
        imputation=imputation,
        assumptions=tuple(assumptions_in([*said, *assumptions.of_the_files(reading, spec)])),
        survey=survey,
        excluded=summary_of_excluded(data, rows.data, spec),
    )
    if spec.by:
        subgroups.require_levels(rows.data[spec.by])
    design = _with_cautions(_checked(design))
    return design if spec.subgroup is None else design.for_subgroup(spec.subgroup)


def _cautions(design: Design) -> list[str]:
    """The warnings that depend on which rows are fitted together."""
    spec, survey = design.spec, design.survey
    found = family_of(spec).cautions(design.data, spec, len(design.coding.covariates))
    rough = obstacles.rough_prior(design.transformed, design.coding, spec)
    if survey and spec.loss_weights:
        return [*found, *rough, *loss.cautions(survey, design.data.index)]
    if spec.matched:
        found = [*found, *matching.notes(design.coding, design.transformed, design.observed, spec)]
    return [*found, *rough, *(survey.cautions(design.data.index, spec) if survey else ())]


def _with_cautions(design: Design) -> Design:
    return replace(design, warnings=(*design.warnings, *_cautions(design)))


def _checked(design: Design) -> Design:
    checked_family(design.spec)
    if design.survey:
        design.survey.require_several_psus()
    checks.require_usable_columns(design.transformed, design.spec)
    if design.spec.matched:
        matching.require_comparisons(design.observed, design.spec)
    checks.require_identified(design.coding, design.transformed, design.matrices.sets if design.spec.matched else None)
    return design

"""Which columns are imputed, by what method, and from what."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hbkmr_engine import limits
from hbkmr_engine.columns.tables import each_column, is_category, pick
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.families import family_of
from hbkmr_engine.message_text import advice, subject
from hbkmr_engine.messages import minor, serious
from hbkmr_engine.model.checks import term_problems
from hbkmr_engine.model.imputing import record as words
from hbkmr_engine.model.imputing.chained import complete, sweeps_for
from hbkmr_engine.model.imputing.equations import Equations, NotDerivable
from hbkmr_engine.model.imputing.proposals import Proposal
from hbkmr_engine.model.imputing.record import Imputation
from hbkmr_engine.model.matching import shared_columns
from hbkmr_engine.model.survey import weights_in
from hbkmr_engine.model.typed_rows import TypedRows, typed_rows
from hbkmr_engine.names import Names
from hbkmr_engine.preparing import deriving
from hbkmr_engine.preparing.conversion import as_category, transformed
from hbkmr_engine.preparing.recipe import Recipe, Record
from hbkmr_engine.progress import repeatable
from hbkmr_engine.specs.options import DEFAULT_IMPUTATIONS
from hbkmr_engine.specs.spec import Spec

MOST_LEVELS = 20  # of a column that is imputed; each has a coefficient for every predictor
ROWS_A_STRATUM = 10  # with fewer, the strata's indicators would swamp the imputation model
MOSTLY_MISSING = 0.5
MANY_DRAWN = 0.15  # of an exposure's values, so that the lowest percentile that is shown lies well among them
NOTHING_IMPUTED = minor(
    "nothing-imputed", "No value that could be imputed is missing in the rows used, so nothing was imputed."
)


def may_impute(data: pd.DataFrame, spec: Spec, record: Record | None) -> bool:
    """Whether to call `impute`. Given only columns to impute from, it checks them and says that they were not used."""
    return bool(spec.impute or spec.auxiliary or _drawn_columns(data, spec, record))


def asks_to_impute(spec: Spec, recipe: Recipe | None) -> bool:
    """Whether it has a number of imputations or the rule "impute", even for a column that this model does not read."""
    return bool(spec.impute or _with_rule_impute(spec, recipe))


def imputable_columns(spec: Spec) -> list[str]:
    """The model's columns that a row may lack."""
    fixed = {spec.outcome, spec.event, spec.offset, spec.cluster, spec.slope, spec.matched, spec.by}
    fixed |= set(() if spec.impute_exposures else spec.exposures)
    return [name for name in spec.columns if spec.impute and name not in fixed]


def impute(data: pd.DataFrame, spec: Spec, record: Record | None) -> tuple[TypedRows, Imputation | None]:
    """The rows, with the first completed table as their data. There is no imputation if nothing is missing."""
    imputable = imputable_columns(spec)
    derived = _to_derive(data, spec, record, imputable)
    helping = sorted(
        {*spec.auxiliary, *spec.loss_weights, *(source for sources in derived.values() for source in sources)}
        - {*spec.columns}
    )
    rules = {name: rule for name, rule in (dict(record.recipe.detection) if record else {}).items() if name in helping}
    wider = spec.replace(complete=[*spec.complete, *helping], detection=rules | dict(spec.detection))
    rows = typed_rows(data, wider, [*imputable, *helping])
    _require_imputable(rows, spec)
    while True:
        equations = _equations(data, rows, spec, record, derived)
        if not equations.unknown[list(spec.columns)].any(axis=None):
            unused = [_not_used(spec.auxiliary, "there is nothing to impute")] if spec.auxiliary else []
            warnings = (*rows.warnings, NOTHING_IMPUTED, *unused)
            return replace(_of_the_model(rows, spec, rows.data), warnings=warnings), None
        try:
            with repeatable():
                first = complete(equations, 0)[list(spec.columns)]
        except NotDerivable as error:
            derived.pop(error.name)
            if _sources(data, record, error.name) & set(rows.bounds):
                raise InputError(
                    subject(error.name)
                    + " cannot be worked out from values that are imputed below the detection limit. Choose another "
                    "detection rule, or derive it more simply."
                ) from None
            continue
        rows = _of_the_model(rows, spec, first)
        return replace(rows, warnings=(*rows.warnings, *_cautions(equations))), _imputation(equations, first)


def _sources(data: pd.DataFrame, record: Record | None, name: str) -> frozenset[str]:
    return frozenset(Names(data.columns).resolve(deriving.sources_of(record, name)).values())


def _with_rule_impute(spec: Spec, recipe: Recipe | None) -> set[str]:
    rules = (recipe.detection if recipe else ()), spec.detection
    return {name for pairs in rules for name, rule in dict(pairs).items() if rule.startswith("impute")}


def _drawn_columns(data: pd.DataFrame, spec: Spec, record: Record | None) -> set[str]:
    """The columns with the rule "impute" that the model reads, itself or through a formula."""
    drawn = _with_rule_impute(spec, record.recipe if record else None)
    return drawn & {source for name in spec.columns for source in (name, *_sources(data, record, name))}


def _to_derive(
    data: pd.DataFrame, spec: Spec, record: Record | None, imputable: list[str]
) -> dict[str, frozenset[str]]:
    """The derived columns that follow their sources. One that is missing where those are not is imputed itself."""
    drawn, derived = _drawn_columns(data, spec, record), {}
    rules = dict(record.recipe.detection) if record else {}
    for name in spec.columns:
        if not (sources := _sources(data, record, name)):
            continue
        gaps, source_gaps = pick(data, [name])[name].isna(), pick(data, sources).isna().any(axis=1)
        fixed = (spec.outcome, spec.event, spec.offset, spec.cluster, spec.slope, spec.matched, spec.by)
        if sources & drawn and name in fixed:
            raise InputError(
                subject(name) + " has a role in the model that is never imputed, but it is derived from "
                f"{quoted(sorted(sources & drawn))}. Choose another detection rule for that."
            )
        # Through its source, a value that the rule "missing" dropped takes its row out.
        is_explained = source_gaps[gaps].all() or any(rules.get(source, "").startswith("missing") for source in sources)
        if sources & drawn or (name in imputable and gaps.any() and is_explained):
            derived[name] = sources
    return derived


def _equations(
    data: pd.DataFrame, rows: TypedRows, spec: Spec, record: Record | None, derived: dict[str, frozenset[str]]
) -> Equations:
    table, apart = rows.data, (spec.outcome, spec.event, spec.offset, spec.cluster, spec.matched, spec.by)
    sources = {source for each in derived.values() for source in each}
    modelled = sorted({*spec.columns, *spec.auxiliary, *spec.loss_weights, *sources} - set(apart))
    own = table[[name for name in (spec.outcome, spec.event, spec.offset) if name]]
    own = each_column(own, lambda column: transformed(column, spec.transform(str(column.name))))
    outcome = family_of(spec).outcome_predictors(own, spec)
    design = {spec.offset: np.log(table[spec.offset])} if spec.offset else {}
    if spec.weights:
        design[spec.weights] = np.log(weights_in(data, spec)[table.index])
    if spec.strata:
        strata = as_category(pick(data, [spec.strata])[spec.strata][table.index].dropna()).reindex(table.index)
        design |= {spec.strata: strata} if len(table) >= ROWS_A_STRATUM * strata.nunique() else {}
    design_table = pd.DataFrame(design, index=table.index)
    return Equations(table, spec, modelled, rows.bounds, dict(derived), record, outcome, design_table)


def _imputation(equations: Equations, first: pd.DataFrame) -> Imputation:
    spec, table, columns = equations.spec, equations.table, list(equations.spec.columns)
    methods = {name: _method(table[name], name in equations.bounds) for name in equations.targets}
    methods |= {name: words.DERIVED for name in equations.derived if equations.unknown[name].any()}
    terms = [str(term) for term in spec.covariate_terms if term.is_spline or term.is_product]
    predictors = list(dict.fromkeys([*equations.outcome, *equations.modelled, *terms, *equations.design]))
    original, count = table[columns].mask(equations.unknown[columns]), spec.impute or DEFAULT_IMPUTATIONS
    sweeps = sweeps_for(equations)
    return Imputation(original, count, methods, predictors, sweeps, partial(_completed, equations), {0: first})


def _completed(equations: Equations, number: int) -> pd.DataFrame:
    try:
        with repeatable():
            return complete(equations, number)[list(equations.spec.columns)]
    except NotDerivable as error:
        raise InputError(
            "The formula of "
            + subject(error.name)
            + " gives no usable value for some imputed values of the columns that it reads. Make it cover their whole "
            "range, or use those columns in the model instead."
        ) from None


def _method(column: pd.Series, is_censored: bool) -> str:
    if is_censored:
        return words.CENSORED
    proposal = Proposal.of(column.dropna().to_numpy(), False) if not is_category(column) else None
    if proposal and proposal.scale:
        return words.TWO_PART if len(proposal.levels) else words.NORMAL
    return words.MULTINOMIAL if column.nunique() > 2 else words.LOGISTIC


def _require_imputable(rows: TypedRows, spec: Spec) -> None:
    for term in spec.covariate_terms:  # the imputation model has the splines, and comes before the model's checks
        if term.is_spline and is_category(rows.data[term.columns[0]]):
            raise InputError(*term_problems(rows.data, term))
    for name, column in rows.data.items():
        if is_category(column) and name not in (spec.cluster, spec.matched):
            found = f'"{name}" has {column.nunique():,} levels,'
            limits.LEVELS.require(column.nunique(), found, "If it is an ID, leave it out")
            if column.isna().any() and column.nunique() > MOST_LEVELS:
                raise InputError(f"{found} and at most {MOST_LEVELS} can be imputed. Merge levels, or leave it out.")
        elif name in rows.bounds and column.min() <= 0:
            raise InputError(
                subject(name) + " has values of 0 or less, so its log cannot be imputed. Choose another detection rule."
            )


def _of_the_model(rows: TypedRows, spec: Spec, table: pd.DataFrame) -> TypedRows:
    """Less the columns that only helped."""
    kept = (*spec.columns, spec.weights)
    exclusions = rows.exclusions[rows.exclusions["column"].isin(kept) | (rows.exclusions["missing"] > 0)]
    return replace(
        rows,
        data=table[list(spec.columns)],
        exclusions=exclusions.reset_index(drop=True),
        below_limit=tuple(found for found in rows.below_limit if found.column in kept),
    )


def _not_used(names: Iterable[str], reason: str) -> str:
    return serious("unused-auxiliary", f"Nothing was imputed from {quoted(names)}, because {reason}.")


def _cautions(equations: Equations) -> Iterable[str]:
    spec, gaps = equations.spec, equations.table.isna().sum()
    for name in spec.columns:
        if gaps[name] > MOSTLY_MISSING * len(equations.table):
            yield serious(
                "mostly-imputed",
                f'"{name}" is imputed in {gaps[name]:,} of {counted(len(equations.table), "row")}, so results rest '
                "heavily on the imputation model."
                + advice("Compare them with a fit to the complete rows, or leave it out."),
            )
    if imputed := [name for name in spec.exposures if gaps[name]]:
        yield serious(
            "imputed-exposure",
            f"Missing values of {quoted(imputed)} are imputed under a simpler curve than the fit's own, which may "
            "flatten a sharp bend or an interaction."
            + advice("Compare with a fit to the rows that have every exposure."),
        )
    below = (equations.unknown.sum() - gaps) / len(equations.table)
    if drawn := [name for name in spec.exposures if below[name] > MANY_DRAWN]:
        yield minor(
            "many-drawn",
            f"Many values of {quoted(drawn)} are drawn below the limit. There, effects rest on the assumption that "
            "the log values are normal given the other columns, which no data can confirm."
            + advice("Compare with a fit that substitutes limit/√2."),
        )
    if spec.cluster and spec.cluster in spec.auxiliary:
        yield _not_used([spec.cluster], "the imputation model cannot take the cluster as a predictor")
    if spec.matched and (shared := [name for name in shared_columns(equations.table, spec) if gaps[name]]):
        yield minor(
            "imputed-in-sets",
            f"Where it is known, {quoted(shared)} is constant within every set. Its imputed values follow the set's "
            "other rows, but may not equal them." + advice("If it enters a product, fill it in from those rows first."),
        )
    for name in spec.auxiliary:
        if name in equations.modelled and equations.table[name].nunique() < 2:
            yield _not_used([name], "it does not vary in the rows used")
    if spec.cluster:
        yield serious(
            "imputed-in-clusters",
            f'The imputation does not know that rows share "{spec.cluster}".'
            + advice(
                "Where a column is the same throughout a cluster, fill it in from the cluster's other rows first."
            ),
        )

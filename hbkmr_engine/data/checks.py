"""What must hold of the rows used before a fit is worth starting."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hbkmr_engine.data.coding import Coding, Feature, matrix
from hbkmr_engine.data.columns import is_category
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.spec import Spec

MIN_ROWS = 10
MAX_LEVELS = 200


def require_rows(count: int, exclusions: pd.DataFrame) -> None:
    if count >= MIN_ROWS:
        return
    found = f"Only {counted(count, 'row')} can be used" if count else "No rows are left"
    worst = exclusions.loc[exclusions["missing"].idxmax()]
    advice = (
        f' "{worst["column"]}" is missing in {counted(worst["missing"], "row")}: leave it out, or fill it in.'
        if worst["missing"]
        else ""
    )
    raise InputError(f"{found}, and a fit needs at least {MIN_ROWS} complete ones.{advice}")


def require_usable_columns(table: pd.DataFrame, spec: Spec) -> None:
    if problems := list(_column_problems(table, spec)):
        raise InputError(*problems)


def _column_problems(table: pd.DataFrame, spec: Spec) -> Iterable[str]:
    for name in spec.columns:
        if name in spec.complete:
            continue
        distinct = table[name].nunique()
        if name == spec.cluster:
            if distinct == 1:
                yield f'The cluster column "{name}" has one level only. Choose another, or fit without clusters.'
            elif distinct == len(table):
                yield (
                    f'No value of the cluster column "{name}" repeats, so each row would be its own cluster. '
                    "Choose the column that rows share, such as a family or clinic, or fit without clusters."
                )
        elif distinct == 1:
            yield f'"{name}" has the same value in all {len(table):,} rows used. Leave it out.'
        elif is_category(table[name]) and distinct > MAX_LEVELS:
            yield f'"{name}" has {distinct:,} levels, and the limit is {MAX_LEVELS}. If it is an ID, leave it out.'
    for term in spec.terms:
        if term.shape and is_category(table[term.column]):
            yield f'"{term.column}" holds categories, so {term} has no meaning. Use the column as it is.'


def require_identified(coding: Coding, table: pd.DataFrame) -> None:
    for role, columns in (("covariates", coding.covariates), ("variance predictors", coding.variance)):
        if len(columns) > len(table) - 5:
            raise InputError(f"The {role} make {len(columns)} columns, too many for {len(table)} rows. Leave some out.")
        if tied := _collinear(columns, table):
            raise InputError(
                f"Among the {role}, {quoted(tied)} cannot be told apart from the rest: one is a constant or "
                "follows exactly from the others. Leave one out."
            )


def _collinear(columns: Sequence[Feature], table: pd.DataFrame) -> list[str]:
    if not columns:
        return []
    values = matrix(columns, table)
    values = values - values.mean(axis=0)
    values /= np.maximum(np.linalg.norm(values, axis=0), np.finfo(float).tiny)
    sizes, directions = np.linalg.eigh(values.T @ values)
    involved = np.abs(directions[:, sizes < 1e-10]).sum(axis=1) > 1e-4
    return list(dict.fromkeys(f.column for f, hit in zip(columns, involved, strict=True) if hit))

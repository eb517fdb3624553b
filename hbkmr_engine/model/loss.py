"""Weights for loss to follow-up: the inverse of each analysed row's fitted chance of being analysed.

They are used as a survey's are, with each row its own sampling unit. That takes them as known, which errs towards wide
intervals (Seaman and White, Statistical Methods in Medical Research 2013).
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from hbkmr_engine import limits
from hbkmr_engine.arrays import Bools, Floats
from hbkmr_engine.columns.tables import each_column, is_category, pick
from hbkmr_engine.errors import InputError, counted, quoted
from hbkmr_engine.message_text import advice, at_rows, subject
from hbkmr_engine.messages import Message, Severity, columns_of, minor, serious
from hbkmr_engine.model.coding import features, matrix
from hbkmr_engine.model.survey import Survey
from hbkmr_engine.model.typed_rows import TypedRows, typed_rows
from hbkmr_engine.preparing.conversion import transformed
from hbkmr_engine.specs.spec import Spec

LEAST_CHANCE = 0.01  # a row under this is like hardly anyone who was analysed
ROWS_A_COEFFICIENT = 10  # the usual rule for a logistic regression, of whichever kind of row is rarer
MAX_MULTIPLE = 10.0  # of the mean weight, beyond which one is commonly trimmed
MIN_EFFECTIVE_SHARE = 0.5  # of the rows analysed
_RIDGE = 1e-6  # keeps a coefficient finite where everyone at a level was analysed
_OUTCOME, _EXPOSURE = "(analysed)", "(row)"  # stand for the columns that a spec must have


def loss_weighting(data: pd.DataFrame, analysed: pd.Index, spec: Spec) -> tuple[Survey, list[str]]:
    """The weights of the `analysed` rows among all of `data`, and any warnings. Raises `InputError` if none can do."""
    is_analysed = np.asarray(data.index.isin(analysed))
    if is_analysed.all():
        raise _refusal(
            "nobody-lost", "Every row is analysed, so there is no loss to weight for. Leave the weights out."
        )
    own, rows = _predictors(data, spec)
    table = each_column(
        rows.data[list(own.covariates)], lambda column: transformed(column, own.transform(str(column.name)))
    )
    _require_someone_analysed(table, is_analysed)
    x = matrix(features(table, own.covariate_terms, standardize=True), table)
    chances = _fitted_chances(x, is_analysed)
    if chances[is_analysed].min() > 1 - LEAST_CHANCE and chances[~is_analysed].max() < LEAST_CHANCE:
        raise _refusal(
            "loss-is-certain",
            f"Who was analysed follows exactly from {quoted(own.covariates)}, so nobody who was analysed can stand for "
            "those who were lost. Choose other columns, or leave those rows out with a filter.",
        )
    count, unseen = len(analysed), set(own.covariates) - set(spec.columns)
    weights = 1 / chances[data.index.get_indexer(analysed)]
    said = [text for text in rows.warnings if unseen.intersection(columns_of(text))]
    said += _about_the_model(pd.Series(chances, data.index), is_analysed, x.shape[1])
    return Survey(weights, np.arange(count), np.zeros(count, np.intp)), said


def spread(survey: Survey) -> dict[str, float]:
    """The weights' quantiles, mean and total, and the number of equal rows that would hold as much information."""
    weights, names = survey.weights, ("min", "p25", "median", "p75", "p99", "max")
    found = dict(zip(names, map(float, np.quantile(weights, [0, 0.25, 0.5, 0.75, 0.99, 1])), strict=True))
    return found | {"mean": float(weights.mean()), "sum": float(weights.sum()), "effective_size": survey.effective_size}


def cautions(survey: Survey, rows: pd.Index) -> Iterable[str]:
    """Warn of extreme weights. `rows` has the numbers of the rows used."""
    weights = survey.weights
    multiple = weights.max() / weights.mean()
    if multiple > MAX_MULTIPLE or survey.effective_size < MIN_EFFECTIVE_SHARE * len(weights):
        yield serious(
            "extreme-loss-weights",
            "The weights for loss to follow-up are extreme: the largest"
            + at_rows([rows[int(np.argmax(weights))]])
            + f" is {multiple:.0f} times their mean, and {len(weights):,} rows carry as much information as "
            f"{survey.effective_size:,.0f} equal ones. A few rows may decide the result, and intervals may be too "
            "narrow." + advice("Try the weights from fewer columns."),
        )


def _predictors(data: pd.DataFrame, spec: Spec) -> tuple[Spec, TypedRows]:
    """The chosen columns in every row, read as covariates are, with any transform or spline that the spec gives."""
    names = list(spec.loss_weights)
    given = pick(data, names)
    if gaps := [_gap(name, given.index[given[name].isna()]) for name in names if given[name].isna().any()]:
        raise InputError(*gaps)
    # Neither of these methods gives a value for every row.
    rules = {
        name: str(rule._replace(method="sqrt2") if rule.method in ("impute", "missing") else rule)
        for name, rule in spec.detection_rules.items()
        if name in names
    }
    lists = {key: set(getattr(spec, key)) & set(names) for key in ("log", "sqrt", "categorical", "splines")}
    own = Spec(_OUTCOME, [_EXPOSURE], names, detection=rules).replace(**lists)
    numbers = np.arange(len(data), dtype=float)
    return own, typed_rows(data.assign(**{_OUTCOME: numbers, _EXPOSURE: numbers}), own)


def _gap(name: str, rows: pd.Index) -> Message:
    words = (
        subject(name)
        + f" is missing in {counted(len(rows), 'row')}"
        + at_rows(rows)
        + ", but the chance of being analysed needs it for everyone, lost or not. Choose columns that were recorded "
        "at the start, or leave those rows out with a filter."
    )
    return Message("loss-predictor-gaps", Severity.ERROR, words, columns=[name])


def _require_someone_analysed(table: pd.DataFrame, is_analysed: Bools) -> None:
    for name, column in table.items():
        if column.nunique() == 1:
            raise InputError(subject(name) + " is the same in every row, so it cannot tell who was lost. Leave it out.")
        if is_category(column):
            limits.LEVELS.require(column.nunique(), f'"{name}" has {column.nunique():,} levels,', "Leave it out")
        elif column.nunique() > 2:
            continue
        if absent := [str(level) for level in column.unique() if not is_analysed[column == level].any()]:
            raise _refusal(
                "level-all-lost",
                f'Nobody was analysed where "{name}" is {quoted(absent)}, so no weight can stand for those rows. '
                "Merge that level with another, or leave its rows out with a filter.",
            )


def _fitted_chances(x: Floats, y: Bools) -> Floats:
    """A logistic regression's fitted values, by maximum likelihood."""
    x = np.c_[np.ones(len(x)), x]

    def cost(beta: Floats) -> tuple[float, Floats]:
        eta = x @ beta
        value = (np.logaddexp(0, eta) - y * eta).sum() + _RIDGE * beta @ beta / 2
        return float(value), x.T @ (expit(eta) - y) + _RIDGE * beta

    def curvature(beta: Floats) -> Floats:
        chances = expit(x @ beta)
        return (x.T * (chances * (1 - chances))) @ x + _RIDGE * np.eye(len(beta))

    return expit(x @ minimize(cost, np.zeros(x.shape[1]), jac=True, hess=curvature, method="trust-exact").x)


def _about_the_model(chances: pd.Series, is_analysed: Bools, coefficients: int) -> Iterable[str]:
    if len(rows := chances.index[(chances < LEAST_CHANCE) & ~is_analysed]):
        yield serious(
            "lost-like-nobody",
            f"The fitted chance of being analysed is under {LEAST_CHANCE:.0%} in {counted(len(rows), 'lost row')}"
            + at_rows(rows)
            + ". Hardly anyone like those was analysed, so the weights cannot stand for them.",
        )
    if (rarer := min(is_analysed.sum(), (~is_analysed).sum())) < ROWS_A_COEFFICIENT * coefficients:
        yield minor(
            "few-lost",
            f"The chance of being analysed has {counted(coefficients, 'coefficient')}, but only "
            f"{counted(int(rarer), 'row')} {'lost' if is_analysed.mean() > 0.5 else 'analysed'} to estimate them from, "
            "so the weights are partly noise.",
        )


def _refusal(code: str, words: str) -> InputError:
    return InputError(Message(code, Severity.ERROR, words))

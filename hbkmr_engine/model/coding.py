"""How transformed columns become the columns of y, Z, X and W. Learnt once, and applied to new rows too."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.columns.tables import is_category
from hbkmr_engine.model import splines
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.specs.terms import Covariate, Term


@dataclass(frozen=True)
class Feature:
    """One column of a matrix: (value − centre) / scale.

    The value is a table column, the indicator of one of its levels, or the "abs" or "sq" of the column
    standardised by `inner` (its mean and sd).
    """

    column: str
    level: str | None = None
    shape: str | None = None
    inner: tuple[float, float] = (0.0, 1.0)
    centre: float = 0.0
    scale: float = 1.0

    @property
    def term(self) -> str:
        """What the user asked for, which may have several features."""
        return str(Term(self.column, self.shape))

    @property
    def name(self) -> str:
        return self.term if self.level is None else f"{self.term}: {self.level}"

    @property
    def is_indicator(self) -> bool:
        """Whether the value is 1 for a level, or for a pair of levels, and otherwise 0."""
        return self.level is not None

    def values(self, table: pd.DataFrame) -> Floats:
        return (self.unstandardized(table) - self.centre) / self.scale

    def unstandardized(self, table: pd.DataFrame) -> Floats:
        column = table[self.column]
        values = (column if self.level is None else column == self.level).to_numpy(float)
        if self.shape:
            distance = np.abs(values - self.inner[0]) / self.inner[1]
            return distance if self.shape == "abs" else distance**2
        return values

    def restore(self, values: Floats) -> Floats:
        """Undo the standardising."""
        return values * self.scale + self.centre


@dataclass(frozen=True)
class SplineFeature(Feature):
    """The spline that is 1 at `knots[knot]` and 0 at the others. Its coefficient sets that knot against the first."""

    knots: tuple[float, ...] = field(kw_only=True)
    knot: int = field(kw_only=True)

    @property
    def term(self) -> str:
        return str(Covariate((self.column,), is_spline=True))

    @property
    def name(self) -> str:
        return f"{self.term}: {self.knot}"

    def unstandardized(self, table: pd.DataFrame) -> Floats:
        return splines.cardinal(table[self.column].to_numpy(float), self.knots, self.knot)


@dataclass(frozen=True)
class ProductFeature(Feature):
    """Two features multiplied. `column` is the product's name, and `level` lists the levels among its `factors`."""

    factors: tuple[Feature, Feature] = field(kw_only=True)

    @property
    def is_indicator(self) -> bool:
        return all(factor.is_indicator for factor in self.factors)

    def unstandardized(self, table: pd.DataFrame) -> Floats:
        return self.factors[0].values(table) * self.factors[1].values(table)


def features(table: pd.DataFrame, terms: Sequence[Term | Covariate], standardize: bool) -> tuple[Feature, ...]:
    """The matrix columns that the terms stand for. A category's first level is its reference."""
    found = [feature for term in terms for feature in _features_of(table, term)]
    if not standardize:
        return tuple(found)
    values = (feature.values(table) for feature in found)
    return tuple(
        replace(feature, centre=float(v.mean()), scale=float(v.std(ddof=1)) or 1.0)
        for feature, v in zip(found, values, strict=True)
    )


def _features_of(table: pd.DataFrame, term: Term | Covariate) -> list[Feature]:
    if isinstance(term, Term):
        column = table[term.column]
        if is_category(column):
            return [Feature(term.column, level) for level in column.cat.categories[1:]]
        return [Feature(term.column, shape=term.shape, inner=(column.mean(), column.std()))]
    name = term.columns[0]
    if term.is_spline:
        knots = splines.knots_of(table[name].to_numpy(float))
        return [SplineFeature(name, knots=knots, knot=knot) for knot in range(1, len(knots))]
    if term.is_product:
        firsts, seconds = (_factors(table, part) for part in term.columns)
        return [_product(str(term), first, second) for first in firsts for second in seconds]
    return _features_of(table, Term(name))


def _factors(table: pd.DataFrame, name: str) -> list[Feature]:
    """A number enters a product less its mean, so that the other part's own coefficient is not for an age of 0.

    One with two values is a code, and its lower value serves as the reference.
    """
    column = table[name]
    if is_category(column):
        return _features_of(table, Term(name))
    return [Feature(name, centre=float(column.min() if column.nunique() == 2 else column.mean()))]


def _product(name: str, first: Feature, second: Feature) -> ProductFeature:
    levels = [factor.level for factor in (first, second) if factor.level is not None]
    return ProductFeature(name, ", ".join(levels) if levels else None, factors=(first, second))


def _kernel_inputs(column: pd.Series) -> tuple[Feature, ...]:
    """A modifier's, which put any two levels a distance of 1 apart, and likewise numbers that differ by two sds."""
    name = str(column.name)
    if not is_category(column):
        unit = column.max() - column.min() if column.nunique() == 2 else 2 * column.std()
        return (Feature(name, centre=float(column.mean()), scale=float(unit) or 1.0),)
    levels = column.cat.categories
    return (Feature(name, levels[1]),) if len(levels) == 2 else tuple(Feature(name, at, scale=2**0.5) for at in levels)


def matrix(columns: Sequence[Feature], table: pd.DataFrame) -> Floats:
    """(rows, features)."""
    return np.array([feature.values(table) for feature in columns]).reshape(len(columns), len(table)).T


@dataclass(frozen=True)
class Coding:
    """The features of each matrix. W also has a column of ones, which comes first and is not listed."""

    outcome: Feature
    exposures: tuple[Feature, ...]
    covariates: tuple[Feature, ...]
    variance: tuple[Feature, ...]
    modifier: tuple[Feature, ...] = ()  # its inputs to the kernel, which follow the exposures in Z
    slope: Feature | None = field(default=None, kw_only=True)

    @classmethod
    def learn(cls, table: pd.DataFrame, spec: Spec, is_continuous: bool = True) -> "Coding":
        """An outcome that is not continuous stays as it is, and the covariates' indicators are then only centred."""
        everything, covariates = (
            spec.standardize == "all",
            features(table, spec.covariate_terms, spec.standardize == "all"),
        )
        if not is_continuous:
            covariates = tuple(
                replace(feature, scale=1.0) if feature.is_indicator else feature for feature in covariates
            )
        return cls(
            outcome=features(table, [Term(spec.outcome)], everything and is_continuous)[0],
            exposures=features(table, [Term(name) for name in spec.exposures], spec.standardize != "none"),
            covariates=covariates,
            variance=features(table, spec.terms, everything),
            modifier=_kernel_inputs(table[spec.modifier]) if spec.modifier else (),
            slope=features(table, [Term(spec.slope)], True)[0] if spec.slope else None,
        )

    def time(self, table: pd.DataFrame) -> Floats | None:
        """The standardised column on which clusters have slopes, if they have."""
        return self.slope.values(table) if self.slope else None

    def predictors(self, table: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
        """Z, X and W for the rows of a transformed table."""
        w = np.vstack([np.ones(len(table)), matrix(self.variance, table).T]).T
        return matrix(self.exposures + self.modifier, table), matrix(self.covariates, table), w

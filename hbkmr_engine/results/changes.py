"""What each covariate's coefficient is the effect of, in words."""

from collections.abc import Callable

import numpy as np

from hbkmr_engine.model.coding import Feature, ProductFeature, SplineFeature
from hbkmr_engine.model.design import Design
from hbkmr_engine.preparing.conversion import untransformed
from hbkmr_engine.rounding import number

IN_PART = " (not its whole effect: part of that is in the mixture's surface)"
_UNITS = {None: "unit", "log": "unit of {} natural log", "sqrt": "unit of {} square root"}


def change_of(feature: Feature, design: Design, named: Callable[[str], str] = str) -> str:
    """As in "Male against Female, where age is 48.2". `named` gives a column's name as the reader knows it."""
    if isinstance(feature, ProductFeature):
        steps = ((factor, _step(factor, design, named(factor.column))) for factor in feature.factors)
        return " × ".join(f"({step})" if _is_comparison(factor) else step for factor, step in steps)
    partners = {
        other.column: other
        for product in design.coding.covariates
        if isinstance(product, ProductFeature)
        for own, other in (product.factors, product.factors[::-1])
        if own.column == feature.column
    }
    held = " and ".join(f"{named(name)} is {_origin(other, design)}" for name, other in partners.items())
    partial = IN_PART if feature.column == design.spec.modifier else ""
    return _step(feature, design) + (f", where {held}" if held else "") + partial


def in_file_units(value: float, column: str, design: Design) -> str:
    """A knot or a mean, with the column's transform undone."""
    return number(float(untransformed(np.array([value]), design.spec.transform(column))[0]))


def _step(feature: Feature, design: Design, name: str | None = None) -> str:
    if isinstance(feature, SplineFeature):
        ends = (feature.knots[feature.knot], feature.knots[0])
        return " against ".join(in_file_units(end, feature.column, design) for end in ends)
    if feature.is_indicator:
        return f"{feature.level} against {_origin(feature, design)}"
    unit = _UNITS[design.spec.transform(feature.column)]
    return f"per {unit.format('its')}" if name is None else f"per {unit.format('the')} of {name}"


def _is_comparison(feature: Feature) -> bool:
    return isinstance(feature, SplineFeature) or feature.is_indicator


def _origin(factor: Feature, design: Design) -> str:
    """Where a factor of a product is 0."""
    if factor.is_indicator:
        return str(design.data[factor.column].cat.categories[0])
    return in_file_units(factor.centre, factor.column, design)

"""The one way in which a value in the user's units is rounded for people."""

import math
from decimal import ROUND_HALF_UP, Context, Decimal

# Digits this far beyond the last one shown are taken for floating-point noise. A quantile often lies exactly halfway,
# as 11.95 does, and the route by which it was calculated must not decide which way it goes.
_GUARD_DIGITS = 6


def number(value: float, digits: int = 3) -> str:
    """A number to its significant digits, with a true minus sign and no exponent at everyday sizes.

    Halves round away from zero, and whole digits are never dropped.
    """
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    rounded = _significant(value, digits)
    size = rounded.adjusted()
    if not -5 <= size < 9:
        text = f"{float(rounded):.{digits - 1}e}"
    elif size < digits:
        text = f"{rounded:,.{digits - 1 - size}f}"
    else:
        text = f"{_significant(value, Decimal(float(value)).adjusted() + 1):,.0f}"
    return text.replace("-", "−")


def _significant(value: float, digits: int) -> Decimal:
    return Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(f"{value:.{digits + _GUARD_DIGITS}g}")


def to_places(value: float, places: int) -> str:
    """A number to so many decimal places, rounded as `number` rounds."""
    if not math.isfinite(value):
        return number(value)
    exact = Decimal(f"{value:.{places + _GUARD_DIGITS}f}")
    return f"{exact.quantize(Decimal(10) ** -places, ROUND_HALF_UP, Context(prec=400)):z,f}".replace("-", "−")

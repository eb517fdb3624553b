"""Quantiles as a flag gives them: a list, or a range with its step."""

import math

from hbkmr_engine import InputError

_MOST = 101  # every percentile


def quantiles_in(text: str) -> list[float]:
    """Read "0.25,0.75" or "0.25:0.75:0.05"."""
    advice = "Write a list such as 0.25,0.75, or a range and its step such as 0.25:0.75:0.05."
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, step = map(float, text.split(":"))
    except ValueError:
        raise InputError(f'--quantiles cannot be "{text}". {advice}') from None
    steps = round((last - first) / step, 6) if step > 0 else math.nan
    if not (0 <= steps < _MOST and steps.is_integer()):
        raise InputError(f'--quantiles "{text}" must rise to its end in at most {_MOST - 1} whole steps. {advice}')
    return [round(first + count * step, 10) for count in range(int(steps) + 1)]

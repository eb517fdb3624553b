"""Components as JSON text. It means what Plotly's encoder would write, and is quicker."""

import json
from typing import Any

import numpy as np
from dash.development.base_component import Component
from plotly.io.json import to_json_plotly

_WILDCARDS = ("data-", "aria-")


def encoded(content: object) -> str:
    try:
        return json.dumps(content, default=_plain, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError):  # a date, say, or a lone number that is not finite
        return to_json_plotly(content)


def _plain(value: object) -> Any:
    if isinstance(value, Component):
        # Dash's own method tries each of the hundred or so properties that the component might have.
        known = value.available_properties  # type: ignore[attr-defined]
        props = {key: given for key, given in sorted(vars(value).items()) if key in known or key.startswith(_WILDCARDS)}
        return {"props": props, "type": value._type, "namespace": value._namespace}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufUO":
        has_gaps = value.dtype.kind == "f" and not np.isfinite(value).all()
        return (np.where(np.isfinite(value), value, None) if has_gaps else value).tolist()  # type: ignore[call-overload]
    raise TypeError

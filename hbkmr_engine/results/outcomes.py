"""Tables of predictions in the user's units."""

import math

import pandas as pd

from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.tables import with_interval
from hbkmr_engine.families import Family
from hbkmr_engine.messages import Message, Severity
from hbkmr_engine.model.design import Design
from hbkmr_engine.posterior.residuals import responses


def estimated(
    design: Design, family: Family, keys: pd.DataFrame, found: pd.DataFrame, prefix: str = ""
) -> pd.DataFrame:
    """From the columns of `found` that have that prefix, which are on the model's scale."""
    outcome = design.coding.outcome
    est, sd = outcome.restore(found[f"{prefix}est"].to_numpy()), found[f"{prefix}sd"].to_numpy() * outcome.scale
    if f"{prefix}lower" not in found:
        return with_interval(keys, est, sd)
    lower, upper = (outcome.restore(found[prefix + name].to_numpy()) for name in ("lower", "upper"))
    return keys.assign(**family.prediction_keys(), est=est, sd=sd, lower=lower, upper=upper)


def fitted(design: Design, rows: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
    """From the columns of the rows' table that have that prefix. A time to an event is `observed` with its `event`."""
    spec, family, keys = (
        design.spec,
        design.family,
        pd.DataFrame({"row": design.data.index, "observed": responses(design)}),
    )
    if spec.event:
        keys = keys.assign(observed=design.data[spec.outcome].to_numpy(), event=keys["observed"])
    return estimated(design, family, keys, rows, prefix)


def family_at(design: Design, time: float | None) -> Family:
    """The family that predicts for that time."""
    family = design.family
    if family.no_predictions:
        raise InputError(Message("no-risks", Severity.ERROR, family.no_predictions))
    if time is None:
        return family
    if not 0 < time < math.inf:
        raise InputError(f"The time to predict for must be above 0, not {time:g}.")
    if timed := family.at_time(time):
        return timed
    raise InputError(f"A prediction of a {family.words.outcome} outcome has no time. Leave the time out.")

"""The named scenarios that are kept in an analysis's document."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from hbkmr_engine import InputError, Scenario
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_store import Job

FORMAT = 1
_KEY = "scenarios"
_KEPT_CHECKS = 256  # every poll asks of each scenario whether it applies


def scenarios_in(document: Mapping[str, Any]) -> dict[str, Scenario]:
    """By title, which is how actions and addresses name a scenario."""
    saved = document.get(_KEY, {})
    if saved.get("format", FORMAT) > FORMAT:
        raise InputError("This analysis was made by a newer hbkmr. Upgrade to open it.")
    return {each.title(): each for each in map(Scenario.from_dict, saved.get("listed", []))}


def put_scenarios(document: dict[str, Any], scenarios: Sequence[Scenario]) -> None:
    document[_KEY] = {"format": FORMAT, "listed": [each.to_dict() for each in scenarios]}


def problems(scenario: Scenario, fit: Job) -> tuple[str, ...]:
    """Why a scenario does not apply to a finished fit, as when the model has changed since it was made."""
    return _problems(_Fitted(fit.id, fit), json.dumps(scenario.to_dict()))


@dataclass(frozen=True)
class _Fitted:
    id: str
    job: Job = field(compare=False)


@lru_cache(maxsize=_KEPT_CHECKS)
def _problems(fit: _Fitted, scenario: str) -> tuple[str, ...]:
    try:
        Intervention(fit.job.load().design, Scenario.from_dict(json.loads(scenario)))
    except InputError as error:
        return tuple(error.problems)
    return ()

"""What every estimand comes down to: scenarios for the exposures, a comparison of them, and a scale."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from hbkmr_engine.arrays import Floats
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.profiles import Profiles
from hbkmr_engine.model.design import Design
from hbkmr_engine.model.modifier import Mixes
from hbkmr_engine.posterior.contrasts import Contrasts, Functionals, RowAverages

# Either the exposures (K or 1, M) that everyone is given, for each of K keys; or a function from the rows' own
# exposures (N, M) to those that they are given (K or 1, N, M), in which case the result is averaged over the rows.
Scenario = Floats | Callable[[Floats], Floats]


class Question(NamedTuple):
    """For each row of `keys`, the sum of `signs` times the result under each of the `scenarios`.

    The result is η, whose moments are exact, unless it `is_on_outcome_scale`. Then it is the mean of the expected
    outcome over the rows, which keep their covariates and clusters, and that takes joint draws.

    The rows keep their own values of any modifier too. For a contrast of h at other values, give the `modifier`'s mix
    for each key. Or let every scenario have the modifier's inputs after the exposures, which moves h but not x'β.
    """

    keys: pd.DataFrame
    scenarios: Sequence[Scenario]
    signs: Sequence[float] = (1, -1)
    is_on_outcome_scale: bool = False
    modifier: Mixes | None = None
    covariates: Callable[[Design], Floats] | None = None  # x (K, P), to ask for h + x'β itself under one scenario

    def exposures(self, table: Design) -> Floats:
        """Those of a completed table's rows, as (scenarios, K, rows, M). One row stands for all if all are alike."""
        given = [
            each(table.matrices.exposures) if callable(each) else np.atleast_2d(each)[:, None]
            for each in self.scenarios
        ]
        return np.array(np.broadcast_arrays(*given))

    def contrasts(self, table: Design) -> Contrasts:
        """The contrasts of h, where every scenario gives all rows the same exposures."""
        contrasts = Contrasts.of(list(self.exposures(table)[:, :, 0]), self.signs)
        return contrasts._replace(modifier=self.modifier) if self.modifier else contrasts.averaged(table)

    def functionals(self, table: Design) -> Functionals:
        """The contrasts of h. A row's other terms are the same in every scenario, so they cancel."""
        if not any(map(callable, self.scenarios)):
            return self.contrasts(table)
        return RowAverages.of(self.exposures(table), [self.signs] * len(self.keys), table)


@dataclass(frozen=True)
class Estimand(ABC):
    """A question that does not depend on any one fit. A subclass is listed under its `kind` when it is defined."""

    kind: ClassVar[str]
    _KINDS: ClassVar[dict[str, type["Estimand"]]] = {}

    def __init_subclass__(cls) -> None:
        Estimand._KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        # One form for each meaning, so that equal questions are equal.
        for name, value in vars(self).items():
            if isinstance(value, Sequence | np.ndarray | pd.Index) and not isinstance(value, str):
                object.__setattr__(self, name, tuple(value))

    @abstractmethod
    def question(self, profiles: Profiles) -> Question: ...

    def to_dict(self) -> dict[str, Any]:
        """The estimand as JSON would hold it."""
        return {"kind": self.kind, **asdict(self)}

    @staticmethod
    def from_dict(given: Mapping[str, Any]) -> "Estimand":
        """The reverse of `to_dict`. A field that is left out has its default."""
        if not (kind := Estimand._KINDS.get(str(given.get("kind")))):
            raise InputError(f'"{given.get("kind")}" is not a kind of effect. Choose from {quoted(Estimand._KINDS)}.')
        if unknown := given.keys() - {"kind", *(each.name for each in fields(kind))}:
            raise InputError(f'"{kind.kind}" has no setting {quoted(sorted(unknown))}.')
        return kind(**{name: value for name, value in given.items() if name != "kind"})

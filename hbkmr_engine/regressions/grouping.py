"""How exposures are cut into quantile groups, and what such a group is called."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import pandas as pd

from hbkmr_engine.errors import InputError

QUARTILES, MOST_GROUPS = 4, 100
APART, MERGED = "apart", "merged"
_NOUNS = {3: "tertile", 4: "quartile", 5: "quintile", 10: "decile"}


@dataclass(frozen=True)
class Grouping:
    """With `merge_ties`, rows that are tied at an exposure's lowest or highest value join the next group."""

    quantiles: int = QUARTILES
    merge_ties: bool = False

    def __post_init__(self) -> None:
        if self.quantiles not in range(2, MOST_GROUPS + 1):
            raise InputError(
                f"The number of quantile groups must be a whole number from 2 to {MOST_GROUPS}, such as 4 for "
                f"quartiles or 10 for deciles. It is {self.quantiles}."
            )
        object.__setattr__(self, "quantiles", int(self.quantiles))

    @classmethod
    def used_by(cls, methods: pd.DataFrame) -> Self:
        """Read it from the regressions' table of methods. Version 0.2.0 had only quartiles."""
        used = methods.iloc[0]
        return cls(used.get("quantiles", QUARTILES), used.get("ties") == MERGED)

    @property
    def levels(self) -> list[float]:
        return [cut / self.quantiles for cut in range(1, self.quantiles)]

    @property
    def noun(self) -> str:
        return _NOUNS.get(self.quantiles, "quantile group")

    @property
    def step(self) -> str:
        """The contrast that ψ and a WQS index estimate."""
        out_of = "" if self.quantiles in _NOUNS else f" (of {self.quantiles})"
        return f"one {self.noun}{out_of} more of every exposure"

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `regress`. Defaults are left out, so that stored results are still found."""
        return {name: value for name, value in asdict(self).items() if value != getattr(Grouping, name)}


USUAL = Grouping()

"""The model as the user has set it so far. Unlike a `Spec`, it may be unfinished or wrong."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from hbkmr_engine import InputError, Spec

FORMAT = 1


@dataclass
class Draft:
    """`model` holds fields of `Spec.to_dict()`, and `last_run` what it held when Run was last pressed."""

    model: dict[str, Any]
    last_run: dict[str, Any] | None
    names: dict[str, str]
    units: dict[str, str]
    terms: list[str]  # the variance model being put together in the Variance step

    @classmethod
    def load(cls, document: Mapping[str, Any]) -> "Draft":
        if document.get("format", FORMAT) > FORMAT:
            raise InputError("This analysis was made by a newer hbkmr. Upgrade to open it.")
        blank: dict[str, Any] = {"model": {}, "last_run": None, "names": {}, "units": {}, "terms": []}
        return cls(**{key: deepcopy(document.get(key, empty)) for key, empty in blank.items()})

    def dump(self) -> dict[str, Any]:
        return {"format": FORMAT, **vars(self)}

    def listed(self, field: str) -> list[Any]:
        return list(self.model.get(field) or [])

    @property
    def main_columns(self) -> list[str]:
        """The outcome, the exposures and the covariates."""
        names = [self.model.get("outcome"), *self.listed("exposures"), *self.listed("covariates")]
        return list(dict.fromkeys(name for name in names if name))

    def spec(self) -> Spec:
        """Raises `InputError` if unfinished.

        The draft remembers settings of columns that were taken out, in case they come back. The spec does
        not, so that the same model is always the same spec and finds its earlier results.
        """
        used, exposures = self.main_columns, self.listed("exposures")
        fields = {key: [n for n in self.listed(key) if n in used] for key in ("log", "sqrt", "categorical")}
        grouped = self.model.get("selection") == "grouped"
        groups = [[name for name in group if name in exposures] for group in self.listed("groups") if grouped]
        reference = {name: level for name, level in self.model.get("reference", {}).items() if name in used}
        return Spec.from_dict(self.model | fields | {"groups": groups, "reference": reference})

    def baseline(self) -> Spec:
        """The constant-variance model. Its `complete` keeps only the columns that were set to cost rows."""
        return self.spec().replace(variance=(), complete=self.listed("complete"))

"""What a study consists of: the files, a recipe, a main model, and named variations."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from hbkmr_engine.analyses.studies.variations import Setup, Variation
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.estimands.scenarios import MAX_SCENARIOS, Scenario
from hbkmr_engine.messages import problem_with
from hbkmr_engine.preparing.recipe import Recipe
from hbkmr_engine.reading.options import Options
from hbkmr_engine.specs.spec import Spec

FORMAT = 1
MAIN = "Main model"
MAX_VARIATIONS = 200  # more than a supplement can hold, and few enough that one file cannot flood a queue


@dataclass(frozen=True)
class Definition:
    """The fields of a `Study`, which adds the reading and writing of its file."""

    spec: Spec
    variations: Sequence[Variation] = ()
    recipe: Recipe = field(default_factory=Recipe)
    file: str = ""
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    sha256: str = ""
    title: str = ""
    names: Mapping[str, str] = field(default_factory=dict, hash=False)
    units: Mapping[str, str] = field(default_factory=dict, hash=False)
    scenarios: Sequence[Scenario] = ()
    folder: Path = field(default=Path(), compare=False, kw_only=True)
    text: str = field(default="", compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        options = {key: value for key, value in vars(Options.of(self.options)).items() if value not in (None, {})}
        for key, value in (("variations", tuple(self.variations)), ("file", str(self.file)), ("options", options)):
            object.__setattr__(self, key, value)
        object.__setattr__(self, "scenarios", tuple(self.scenarios))
        titles = Counter(scenario.title() for scenario in self.scenarios)
        if twice := [title for title, count in titles.items() if count > 1]:
            raise InputError(
                problem_with("name", f"Two scenarios are called {quoted(twice[:1])}. Give each a different name.")
            )
        if len(titles) > MAX_SCENARIOS:
            raise InputError(f"The study has {len(titles):,} scenarios, and the limit is {MAX_SCENARIOS}.")
        if by := self.spec.by:
            raise InputError(
                problem_with("by", f'The main model is of everyone. For subgroups, put "by" = "{by}" in a variation.')
            )
        names = Counter([MAIN, *(variation.name for variation in self.variations)])
        if repeated := [name for name, count in names.items() if count > 1]:
            raise InputError(
                problem_with("name", f"The name {quoted(repeated[:1])} is taken. Give each variation its own.")
            )
        if len(self.variations) > MAX_VARIATIONS:
            raise InputError(f"The study has {len(self.variations):,} variations, and the limit is {MAX_VARIATIONS}.")

    @property
    def main(self) -> Setup:
        return Setup(self.recipe, self.spec)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The study as JSON would hold it, without what is empty."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.compare}
        fields |= {"spec": self.spec.to_dict(), "variations": [variation.to_dict() for variation in self.variations]}
        fields["recipe"] = self.recipe and self.recipe.to_dict()
        fields["scenarios"] = [scenario.to_dict() for scenario in self.scenarios]
        return {"format": FORMAT} | {key: value for key, value in fields.items() if value}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """The reverse of `to_dict`."""
        fields = dict(saved)
        if fields.pop("format", FORMAT) > FORMAT:
            raise InputError("This study was made by a later version of hbkmr. Upgrade to open it.")
        fields["spec"], fields["recipe"] = Spec.from_dict(saved["spec"]), Recipe.from_dict(saved.get("recipe", {}))
        fields["variations"] = list(map(Variation.from_dict, saved.get("variations", ())))
        fields["scenarios"] = list(map(Scenario.from_dict, saved.get("scenarios", ())))
        return cls(**fields)

"""A study, with its file."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hbkmr_engine.analyses.studies import file, writing
from hbkmr_engine.analyses.studies.definition import Definition
from hbkmr_engine.errors import InputError
from hbkmr_engine.estimands.interventions import Intervention
from hbkmr_engine.model.design import Design


@dataclass(frozen=True)
class Study(Definition):
    """`file` is the data, which is read with the `options` of `read_file`, and `sha256` its checksum if that is known.

    `title`, `names` and `units` are for the report. File names are relative to `folder`, and `text` is the TOML
    that the study was read from, if it was. Those two play no part in equality.
    """

    def matched_to(self, columns: Iterable[object]) -> "Study":
        """Spell the main model's names as in the prepared table. Raises `InputError` for those that it lacks."""
        try:
            return self.replace(spec=self.spec.matched_to(columns))
        except InputError as error:
            raise InputError(*map(self.located, error.problems)) from None

    def located(self, problem: str, variation: str | None = None, table: str = "model") -> str:
        """A problem of the main model or of a variation, after the line and key of the file that it is about.

        `table` is the one to blame if the problem points to no step or variation.
        """
        return file.located(self.text, problem, variation, table) if self.text else problem

    def require_scenarios_suit(self, design: Design) -> None:
        """Raise `InputError` for the first scenario that the main model's design cannot answer."""
        for position, scenario in enumerate(self.scenarios):
            try:
                Intervention(design, scenario)
            except InputError as error:
                said = [f'In the scenario "{scenario.title()}": ' + problem for problem in error.problems]
                is_in_file = self.text and self.scenarios == file.parsed(self.text).scenarios
                placed = (file.located_in_scenario(self.text, each, position) if is_in_file else each for each in said)
                raise InputError(*placed) from None

    def to_toml(self) -> str:
        """The study's file."""
        return writing.written(self)

    @classmethod
    def from_toml(cls, text: str | bytes) -> "Study":
        """The reverse of `to_toml`. Raises `InputError`, with the line and key of each mistake."""
        return cls(**vars(file.parsed(text)))

    @classmethod
    def read(cls, path: str | Path) -> "Study":
        """The study in a TOML file, whose file names are relative to it."""
        with Path(path).open("rb") as source:
            return cls.from_toml(source.read(file.MAX_BYTES + 1)).replace(folder=Path(path).parent)

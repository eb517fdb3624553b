"""A finished screen: its tables, what was done, and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbkmr_engine.errors import InputError, counted
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.saving.contents import SCREEN_RECORD, Kind, csv_names, record_at
from hbkmr_engine.saving.targets import FolderTarget
from hbkmr_engine.specs.spec import Spec
from hbkmr_engine.storage import write_csv, write_json
from hbkmr_engine.version import __version__

FORMAT = 1
FDR = 0.05
TABLES = ("screen", "weights", "left_out")
FILES = {SCREEN_RECORD, *csv_names(TABLES)}


@dataclass(frozen=True, eq=False)
class Screen:
    """Made by `screen`.

    `screen` has a row for each outcome that could be tested, `weights` each exposure's weight in its ψ, and `left_out`
    the other outcomes with their `reason`. `methods` has the `spec`, the `outcomes`, `transform`, `quantiles` and
    `merge_ties` as they were given, the `regression` and its `errors`, the `n_rows` that have the exposures and
    covariates, any reason for `no_kernel_test`, how many outcomes are strongly skewed (`n_skewed`), and `notes`.
    """

    screen: pd.DataFrame
    weights: pd.DataFrame
    left_out: pd.DataFrame
    methods: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Screen: {counted(len(self.screen), 'outcome')}, {len(self.discoveries()):,} with q ≤ {FDR}>"

    @property
    def spec(self) -> Spec:
        """The model that the outcomes share. Its own outcome is the first of them."""
        return Spec.from_dict(self.methods["spec"])

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.methods["quantiles"], self.methods["merge_ties"])

    def discoveries(self) -> pd.DataFrame:
        """The rows in which either q-value is at most 0.05, the strongest first."""
        least = self.screen[["q_value", "kernel_q_value"]].min(axis=1).sort_values(kind="stable")
        return self.screen.loc[least.index[least <= FDR]]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        return {name: getattr(self, name) for name in TABLES}

    def save(self, directory: str | Path) -> None:
        """Write each table as CSV."""
        record = {"format": FORMAT, "version": __version__, "methods": dict(self.methods)}
        # A CSV file guards a spreadsheet against names such as "=A1", so the record has the tables as they are.
        record["tables"] = {name: _columns(table) for name, table in self.tables().items()}
        with FolderTarget(Path(directory), Kind.SCREEN).writing() as draft:
            for name, table in self.tables().items():
                write_csv(table, draft / f"{name}.csv")
            write_json(draft / SCREEN_RECORD, record)

    @classmethod
    def load(cls, directory: str | Path) -> "Screen":
        """The reverse of `save`."""
        if not (record := record_at(Path(directory, SCREEN_RECORD), "methods")):
            raise InputError(f'"{directory}" holds no screen. Give the folder that a screen was saved to.')
        if record["format"] > FORMAT:
            raise InputError(f'"{directory}" was saved by a later version of hbkmr. Upgrade to open it.')
        screen, weights, left_out = (pd.DataFrame(record["tables"][name]) for name in TABLES)
        screen = screen.astype(dict.fromkeys(screen.columns.drop(["outcome", "n"]), float))
        return cls(screen, weights, left_out.astype("str"), record["methods"])


def q_values(p_values: pd.Series) -> pd.Series:
    """Benjamini and Hochberg's (JRSS B 1995), among the p-values that are there."""
    from scipy.stats import false_discovery_control  # slow to import

    known = p_values.dropna()
    return pd.Series(false_discovery_control(known) if len(known) else [], known.index, float).reindex(p_values.index)


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(name): column.astype(object).replace(np.nan, None).tolist() for name, column in table.items()}

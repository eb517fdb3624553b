"""How much hbkmr takes on. Each limit can be set in the environment."""

import math
import os
from typing import NamedTuple

from hbkmr_engine.errors import InputError


class Limit(NamedTuple):
    setting: str
    default: int
    unit: str

    @property
    def value(self) -> float:
        text = os.environ.get(self.setting) or self.default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 < value < math.inf:
            raise InputError(f'{self.setting} must be a number above 0, not "{text}".')
        return value

    def require(self, amount: float, subject: str, remedy: str) -> None:
        """`subject` opens the refusal, as in "The file has"."""
        if amount > self.value:
            raise InputError(
                f"{subject} more than the limit of {self.value:,.10g} {self.unit}. {remedy}, or raise {self.setting}."
            )


FILE_MB = Limit("HBKMR_MAX_UPLOAD_MB", 500, "MB")
UNPACKED_MB = Limit("HBKMR_MAX_UNPACKED_MB", 2000, "MB")
ROWS = Limit("HBKMR_MAX_ROWS", 2_000_000, "rows")
COLUMNS = Limit("HBKMR_MAX_COLUMNS", 10_000, "columns")
EXPOSURES = Limit("HBKMR_MAX_EXPOSURES", 200, "exposures")
LEVELS = Limit("HBKMR_MAX_LEVELS", 200, "levels")


def require_unpacked(size: int) -> None:
    UNPACKED_MB.require(size / 1e6, "The file unpacks to", "Save only the columns that you need")


def require_shape(rows: int, columns: int) -> None:
    ROWS.require(rows, "The file has", "Save a sample of its rows")
    COLUMNS.require(columns, "The file has", "Save only the columns that you need")
    require_unpacked(8 * rows * columns)

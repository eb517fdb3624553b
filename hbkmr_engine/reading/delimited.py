"""Comma-separated text."""

from pathlib import Path

import pandas as pd

from hbkmr_engine.errors import InputError

MISSING = ["", "NA", "N/A", ".", "NULL", "#N/A", "NaN"]


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a CSV file whose first line names its columns."""
    name = Path(path).name
    try:
        return pd.read_csv(Path(path), na_values=MISSING, keep_default_na=False, low_memory=False)
    except FileNotFoundError:
        raise InputError(f'There is no file "{path}". Check the name and the folder.') from None
    except pd.errors.EmptyDataError:
        raise InputError(f'"{name}" is empty.') from None
    except (UnicodeDecodeError, pd.errors.ParserError) as error:
        raise InputError(f'"{name}" is not a UTF-8 CSV file ({error}). Save it as one.') from None

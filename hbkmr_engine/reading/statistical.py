"""Stata, SPSS and SAS files, through ReadStat."""

import io
from functools import partial
from typing import Any

import pyarrow as pa
import pyreadstat

from hbkmr_engine import limits
from hbkmr_engine.reading.options import Options
from hbkmr_engine.reading.raw import Column, Raw

_READERS: dict[str, Any] = {
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}


def read(content: bytes, kind: str, options: Options) -> Raw:
    try:
        columns = _columns(content, kind, options.encoding)
    except UnicodeDecodeError:
        # SAS transport and old Stata files do not declare an encoding.
        columns = _columns(content, kind, "windows-1252")
    return Raw(columns, {"format": kind})


def _columns(content: bytes, kind: str, encoding: str | None) -> list[Column]:
    """By default ReadStat makes the codes that a file declares as missing NaN."""
    load = partial(_READERS[kind], encoding=encoding)
    _, about = load(io.BytesIO(content), metadataonly=True)
    limits.require_shape(about.number_rows or 0, about.number_columns)
    table, about = load(io.BytesIO(content), row_limit=0 if about.number_rows else int(limits.ROWS.value) + 1)
    limits.require_shape(*table.shape)
    columns = []
    for name in table:
        values = pa.array(table[name])
        if about.readstat_variable_types[name] == "float" and pa.types.is_floating(values.type):
            values = values.cast(pa.float32())
        label, value_labels = about.column_names_to_labels.get(name) or "", about.variable_value_labels.get(name, {})
        columns.append(Column(name, values, label.strip(), value_labels=value_labels))
    return columns

"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from hbkmr_engine import limits
from hbkmr_engine.reading.options import Options
from hbkmr_engine.reading.raw import Column, Raw, some


def read(content: bytes, kind: str, options: Options) -> Raw:
    file = pq.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    limits.require_shape(about.num_rows, about.num_columns)
    limits.require_unpacked(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
    table = file.read()
    raw, skipped = Raw([], {"format": kind}), []
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        values = chunks.combine_chunks()
        if name.startswith("__index_level_"):  # the row labels of pandas
            continue
        if pa.types.is_dictionary(values.type):
            levels = values.dictionary.cast(pa.large_string())
            text = levels.take(values.indices)
            raw.columns.append(Column(name, text, levels=levels.to_pylist(), ordered=values.type.ordered))
        elif values.type.num_fields or pa.types.is_binary(values.type) or isinstance(values, pa.ExtensionArray):
            skipped.append(name)
        else:
            raw.columns.append(Column(name, values))
    if skipped:
        raw.notes.append(f"Columns that hold lists, records or bytes were left out: {some(skipped)}.")
    return raw

"""A data frame saved by R's saveRDS()."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.conversion import SimpleConverter
from rdata.parser import RObject, RObjectType, parse_data

from hbkmr_engine import limits
from hbkmr_engine.errors import InputError
from hbkmr_engine.reading.options import Options
from hbkmr_engine.reading.raw import Column, Raw, some

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}


def read(content: bytes, kind: str, options: Options) -> Raw:
    """Columns are converted one by one, since rdata's own data frame drops their labels."""
    with warnings.catch_warnings(action="ignore"):  # of classes that rdata has no constructor for
        parsed = parse_data(content, extension=".rds")
        converter = SimpleConverter(default_encoding=options.encoding or parsed.extra.encoding or "utf-8")
        frame = parsed.object
        about = _attributes(frame, converter)
        if "data.frame" not in list(about.get("class", ())):
            raise InputError("The R object in this file is not a data frame. Save it with saveRDS(as.data.frame(x)).")
        limits.require_shape(0, len(frame.value))
        vectors = list(zip(map(str, about["names"]), frame.value, strict=True))
        columns = [_column(name, vector, converter) for name, vector in vectors if vector.info.type in _VECTORS]
    rows = min((len(column.values) for column in columns), default=0)
    limits.require_shape(rows, len(columns))
    raw = Raw([column for column in columns if len(column.values) == rows], {"format": kind})
    kept = {column.heading for column in raw.columns}
    if skipped := [name for name, _ in vectors if name not in kept]:
        raw.notes.append(f"Columns that hold lists or matrices were left out: {some(skipped)}.")
    return raw


def _attributes(thing: RObject, converter: SimpleConverter) -> dict[str, Any]:
    return converter.convert(thing.attributes) if thing.attributes else {}


def _column(name: str, vector: RObject, converter: SimpleConverter) -> Column:
    about = _attributes(vector, converter)
    classes = list(about.get("class", ()))
    stored = converter.convert(replace(vector, attributes=None, info=replace(vector.info, object=False)))
    column = Column(name, _arrow(stored), label=str(next(iter(about.get("label", ())), "")))
    if "factor" in classes:
        levels = _arrow(about["levels"]).cast(pa.large_string())
        values = levels.take(_arrow(stored - 1))
        return replace(column, values=values, levels=levels.drop_null().to_pylist(), ordered="ordered" in classes)
    if "integer64" in classes:  # 64-bit integers kept in the bits of doubles, with the smallest for NA
        integers = np.asarray(stored, np.float64).view(np.int64)
        return replace(column, values=pa.array(integers, mask=integers == np.iinfo(np.int64).min))
    if unit := next((_TIME_UNITS[name] for name in classes if name in _TIME_UNITS), None):
        times = pd.to_datetime(column.values.to_pandas(), unit=unit, errors="coerce")
        return replace(column, values=pa.array(times.astype("str")))
    # The haven package keeps the value labels and missing codes of SPSS and Stata in attributes.
    declared = np.isin(stored, about.get("na_values", ()))
    if "na_range" in about:
        declared |= np.asarray((about["na_range"][0] <= stored) & (stored <= about["na_range"][1]))
    return replace(column, values=_arrow(stored, declared), value_labels=_value_labels(vector, converter))


def _value_labels(vector: RObject, converter: SimpleConverter) -> dict[Any, str]:
    """`labels` is a named vector of codes. Its names are lost in converting it whole, so find it in the pair list."""
    pair = vector.attributes
    while pair and pair.info.type == RObjectType.LIST:
        codes, rest = pair.value
        if pair.tag and converter.convert(pair.tag) == "labels":
            names = _attributes(codes, converter).get("names", ())
            values = _arrow(converter.convert(replace(codes, attributes=None))).to_pylist()
            return dict(zip(values, map(str, names), strict=False))
        pair = rest
    return {}


def _arrow(values: np.ndarray, missing: Any = False) -> pa.Array:
    plain = np.asarray(np.ma.getdata(values))
    # R's NA is a signalling NaN, which would make NumPy warn at every sum.
    return pa.array(plain, mask=np.ma.getmaskarray(values) | pd.isna(plain) | missing)

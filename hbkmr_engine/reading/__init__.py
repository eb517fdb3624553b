"""From a file to a table."""

from hbkmr_engine.reading.delimited import read_table

__all__ = ["read_table"]

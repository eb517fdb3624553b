"""Rows of text cells, of any lengths, held compactly."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbkmr_engine import limits
from hbkmr_engine.arrays import Ints

# Spaces of every width, and the invisible marks that come with pasted text.
_BLANKS = " \t\r\n\v\f\xa0\u2002\u2003\u2007\u2009\u200a\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
_BATCH_CELLS = 20_000
_SPARE_ROWS = 1000  # for a title and footnotes; the table itself is held to the exact limit


class Grid:
    """The rows that are not empty, with their cells trimmed. `lines` has each one's number in the file."""

    def __init__(self, records: Iterable[tuple[int, list[str]]]) -> None:
        chunks, lines, count = [], [np.empty(0, np.intp)], 0
        for numbers, rows in _batches(records):
            batch = pa.array(rows, pa.large_list(pa.large_string()))
            offsets, cells = batch.offsets.to_numpy(), trimmed(batch.values)
            filled = np.diff(np.r_[0, np.cumsum(pc.binary_length(cells).to_numpy())][offsets]) > 0
            chunks.append(pa.LargeListArray.from_arrays(offsets, cells).filter(filled))
            lines.append(np.array(numbers)[filled])
            count += len(lines[-1])
            limits.require_shape(count - _SPARE_ROWS, 1)
        joined = pa.chunked_array(chunks, pa.large_list(pa.large_string())).combine_chunks()
        self._rows, self._cells, self._starts = joined, joined.values, joined.offsets.to_numpy()
        self.lines: Ints = np.concatenate(lines)
        self.lengths: Ints = np.diff(self._starts)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int, most: int | None = None) -> list[str]:
        return self._rows[index].values[:most].to_pylist()

    def column(self, position: int, rows: Ints) -> pa.Array:
        """The cells at one position of some rows. Those that a short row lacks are empty."""
        return self._cells.take(pa.array(self._starts[rows] + position, mask=self.lengths[rows] <= position)).fill_null(
            ""
        )


def trimmed(cells: pa.Array) -> pa.Array:
    """The cells without blanks at their ends, and with numbers typed in full-width digits made plain."""
    cells = pc.utf8_trim(cells, _BLANKS)
    if pc.string_is_ascii(cells).false_count:
        wide = pc.match_substring_regex(cells, "^[０-９．，＋－＜]+$")
        return pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells) if wide.true_count else cells
    return cells


def _batches(records: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[list[int], list[list[str]]]]:
    numbers, rows, size = [], [], 0
    for number, cells in records:
        numbers.append(number)
        rows.append(cells)
        size += len(cells) + 1
        if size > _BATCH_CELLS:
            limits.COLUMNS.require(sum(map(bool, cells)), "The file has", "Save only the columns that you need")
            yield numbers, rows
            numbers, rows, size = [], [], 0
    if rows:
        yield numbers, rows

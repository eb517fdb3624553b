"""Finding the table among a file's rows: below any title, its header and units, and above any footnotes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbkmr_engine import limits
from hbkmr_engine.arrays import Ints
from hbkmr_engine.errors import InputError, counted, rows_named
from hbkmr_engine.reading.grid import Grid
from hbkmr_engine.reading.raw import Column, Raw, some
from hbkmr_engine.reading.shape import Shape

_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 60
_MOST_FOOTNOTES = 100


def table_in(grid: Grid, header_row: int | None) -> Raw:
    if not len(grid):
        raise InputError("The file is empty. Choose one that holds a table.")
    header, shape = _header(grid, header_row)
    notes, start = [], 0 if header is None else header + 1
    if header is None:
        notes.append("There is no header, so the columns were numbered. If that is wrong, give the header row.")
    elif header:
        notes.append(f"The header is on line {grid.lines[header]}. What is above it was skipped: {_quote(grid, 0)}.")

    described: dict[str, list[str]] = {}
    while header is not None and start < len(grid) - 1 and (kind := shape.subheading(grid.row(start, _SAMPLE_COLUMNS))):
        notes.append(f"Line {grid.lines[start]} was read as the columns' {kind}s, not as data: {_quote(grid, start)}.")
        described.setdefault(kind, grid.row(start))
        start += 1

    end = len(grid) - shape.footnotes(map(grid.row, range(len(grid) - 1, start, -1)[:_MOST_FOOTNOTES]))
    if end < len(grid):
        notes.append(f"From line {grid.lines[end]} on was skipped as footnotes or totals: {_quote(grid, end)}.")

    rows, headings = np.arange(start, end), [] if header is None else grid.row(header)
    if header is not None:
        rows = _without_repeats(grid, rows, headings, notes)
        if _has_row_names(grid, rows, headings):
            headings, described = ["", *headings], {}
        _check_lengths(grid, rows, headings, notes)
    columns = _columns(grid, rows, headings, described, notes)
    return Raw(columns, {"header_row": 0 if header is None else int(grid.lines[header])}, notes)


def _header(grid: Grid, header_row: int | None) -> tuple[int | None, Shape]:
    first = int(np.searchsorted(grid.lines, header_row or 0))
    if header_row and header_row not in grid.lines[first : first + 1]:
        raise InputError(f"Line {header_row} is empty or past the end, so it cannot be the header. Choose another.")
    sample = [grid.row(index, _SAMPLE_COLUMNS) for index in range(first, min(len(grid), first + _SAMPLE_ROWS))]
    shape = Shape(sample)
    if header_row is None:
        return shape.header(sample, grid.lines[:_SAMPLE_ROWS].tolist()), shape
    return first if header_row else None, shape


def _without_repeats(grid: Grid, rows: Ints, headings: list[str], notes: list[str]) -> Ints:
    """Files that were joined, or printed in pages, have their header again further down."""
    repeats = rows if len(headings) > 1 else rows[:0]
    for position, heading in enumerate(headings):
        if len(repeats):
            repeats = repeats[pc.equal(grid.column(position, repeats), heading).to_numpy(zero_copy_only=False)]
    if not len(repeats):
        return rows
    notes.append(f"Repeats of the header were skipped ({_lines(grid, repeats)}).")
    return np.setdiff1d(rows, repeats)


def _has_row_names(grid: Grid, rows: Ints, headings: list[str]) -> bool:
    """R's write.table gives every row one cell more than the header, and that first cell is unique."""
    if not len(rows) or not (grid.lengths[rows] == len(headings) + 1).all():
        return False
    last_is_filled = pc.all(pc.not_equal(grid.column(len(headings), rows), "")).as_py()
    return last_is_filled and len(grid.column(0, rows).unique()) == len(rows)


def _check_lengths(grid: Grid, rows: Ints, headings: list[str], notes: list[str]) -> None:
    for index in rows[grid.lengths[rows] > len(headings)] if _overflows(grid, rows, len(headings)) else ():
        if any(grid.row(index)[len(headings) :]):
            raise InputError(
                f"Line {grid.lines[index]} has {grid.lengths[index]} cells, but the header has {len(headings)}: "
                f"{_quote(grid, index)}. If a value holds the delimiter, put it in quotation marks. Otherwise set the "
                "delimiter or the header row in the Data step (--delimiter, --header-row)."
            )
    named = max((position + 1 for position, heading in enumerate(headings) if heading), default=0)
    if len(short := rows[grid.lengths[rows] < named]):
        notes.append(
            f"There are fewer cells than headings in {counted(len(short), 'line')} ({_lines(grid, short)}). "
            "The last columns were taken as missing there: check that nothing has shifted."
        )


def _overflows(grid: Grid, rows: Ints, width: int) -> bool:
    long = rows[grid.lengths[rows] > width]
    widest = int(grid.lengths[long].max(initial=0))
    return widest > width + _SAMPLE_COLUMNS or any(_is_filled(grid.column(i, long)) for i in range(width, widest))


def _columns(
    grid: Grid, rows: Ints, headings: list[str], described: dict[str, list[str]], notes: list[str]
) -> list[Column]:
    width = len(headings) or int(grid.lengths[rows].max(initial=0))
    limits.require_shape(len(rows), sum(map(bool, headings)) or width)
    columns, unnamed = [], []
    for position in range(width):
        cells, heading = grid.column(position, rows), _at(headings, position)
        if not heading and _is_filled(cells):
            unnamed.append(heading := f"column {position + 1}")
        if heading:
            unit = _at(described.get("unit", []), position).strip("()[]-–—=")
            columns.append(Column(heading, cells, _at(described.get("label", []), position), unit))
    if headings and unnamed:
        notes.append(f"Columns with no heading, such as R's row names, are named by their place: {some(unnamed)}.")
    return columns


def _is_filled(cells: pa.Array) -> bool:
    return bool(pc.any(pc.not_equal(cells, "")).as_py())


def _at(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _lines(grid: Grid, rows: Ints) -> str:
    return rows_named(grid.lines[rows]).replace("row", "line")


def _quote(grid: Grid, index: int) -> str:
    text = ", ".join(filter(None, grid.row(index, _SAMPLE_COLUMNS)))
    return f'"{text[:60]}…"' if len(text) > 60 else f'"{text}"'

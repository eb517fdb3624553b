"""Excel workbooks, old and new."""

import datetime
import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hbkmr_engine import limits
from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.names import Names
from hbkmr_engine.reading import layout
from hbkmr_engine.reading.grid import Grid
from hbkmr_engine.reading.numbers import is_number, written
from hbkmr_engine.reading.options import Options
from hbkmr_engine.reading.raw import Raw, some

_SAMPLE_ROWS = 200
_NUMERIC_SHARE = 0.3


def read(content: bytes, kind: str, options: Options) -> Raw:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in worksheets]
    visible = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible] or names
    if options.sheet is None:
        sheet = _first_with_data(book, visible)
    else:
        sheet = book.get_sheet_by_name(_chosen(str(options.sheet), names))
    limits.COLUMNS.require(sheet.width, "The sheet has", "Save only the columns that you need")
    grid = Grid(_rows(sheet))
    if len(grid) < 2:
        raise InputError(f'The sheet "{sheet.name}" holds no table. The workbook has {quoted(names)} (--sheet).')
    raw = layout.table_in(grid, options.header_row)
    raw.how |= {"format": kind, "sheet": sheet.name, "sheets": names}
    if options.sheet is None and (others := [name for name in visible if name != sheet.name]):
        raw.notes.insert(0, f'The sheet "{sheet.name}" was read. The workbook also has {some(others)}.')
    return raw


def _chosen(typed: str, names: list[str]) -> str:
    if found := Names(names).matching(typed):
        return found[0]
    if typed.isdecimal() and 1 <= int(typed) <= len(names):
        return names[int(typed) - 1]
    raise InputError(f'The workbook has no sheet "{typed}". Choose from {quoted(names)}.')


def _first_with_data(book: CalamineWorkbook, names: list[str]) -> CalamineSheet:
    """The first sheet that is largely numbers, which passes over notes and codebooks; failing that, the largest."""
    sizes = {}
    for name in names:
        sheet = book.get_sheet_by_name(name)
        rows = [[cell for cell in cells if cell] for _, cells in islice(_rows(sheet), _SAMPLE_ROWS)]
        numbers = [sum(map(is_number, cells)) for cells in rows]
        if sum(count > 1 for count in numbers) > 1 and sum(numbers) >= _NUMERIC_SHARE * sum(map(len, rows)):
            return sheet
        sizes[name] = sheet.height * sheet.width
    return book.get_sheet_by_name(max(sizes, key=sizes.__getitem__))


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[str]]]:
    if sheet.start is not None:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            yield number, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return written(cell)
    return cell.isoformat(" ") if isinstance(cell, datetime.datetime) else str(cell)

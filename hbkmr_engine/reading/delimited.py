"""Text with commas, semicolons, tabs, pipes or spaces between its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from hbkmr_engine import limits
from hbkmr_engine.errors import InputError
from hbkmr_engine.reading import encoding, layout
from hbkmr_engine.reading.grid import Grid
from hbkmr_engine.reading.numbers import is_number
from hbkmr_engine.reading.options import DELIMITERS, Options
from hbkmr_engine.reading.raw import Raw

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2000  # of each line
_DECLARED = re.compile(rb'(?i)"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n]|$)')


def read(content: bytes, kind: str, options: Options) -> Raw:
    content, found = encoding.to_utf8(content, options.encoding)
    declared = _DECLARED.match(content)
    content = content[declared.end() :] if declared else content  # Its line ending stays, for the line numbers.
    delimiter = options.delimiter or (declared[1].decode() if declared else _sniff(content))
    _refuse_long(content)
    try:
        grid = Grid(_records(content, delimiter, strict=True))
    except csv.Error:
        grid = Grid(_untidy_records(content, delimiter))
    raw = layout.table_in(grid, options.header_row)
    raw.how |= {"format": kind, "encoding": found, "delimiter": delimiter}
    if found == "windows-1252" and not options.encoding:
        raw.notes.append(
            "The text is not UTF-8, and was read as Windows-1252. If accents look wrong, choose its encoding."
        )
    return raw


def _sniff(content: bytes) -> str:
    """The delimiter that most nearly gives rows of one length, with numbers in their cells."""
    sample = [line.rstrip("\n") for line in islice(filter(str.strip, encoding.lines(content)), _SAMPLE_LINES)]
    if sample and "," not in sample[0] and all(is_number(line.strip()) for line in sample[1:]):
        return ";"  # One column, whose commas are within its numbers.
    scores = {delimiter: _score(sample, delimiter) for delimiter in DELIMITERS.values()}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _score(sample: list[str], delimiter: str) -> float:
    unquoted = [re.sub(r'"[^"]*"', lambda cell: "0" if is_number(cell[0][1:-1]) else "a", line) for line in sample]
    if delimiter == " ":
        unquoted = [" ".join(filter(None, line.split(" "))) for line in unquoted]
    if not (split := [line for line in unquoted if delimiter in line]):
        return 0
    regular = Counter(line.count(delimiter) for line in split).most_common(1)[0][1] / len(sample)
    cells = [cell.strip() for line in split for cell in line[:_SAMPLE_CHARACTERS].split(delimiter)]
    numeric = sum(map(is_number, cells)) / max(1, sum(map(bool, cells)))
    # Text has spaces in it anyway, so they must also set numbers apart.
    if delimiter == " " and (numeric < 0.4 or regular < 0.5):
        return 0
    return (regular + numeric) * len(split) / len(sample)


def _refuse_long(content: bytes) -> None:
    """Count lines, to refuse at once a file that is far too long. `Grid` has the exact count."""
    count = content.count(b"\n")
    if count > limits.ROWS.value + _SAMPLE_LINES:
        ends = content[:65536].splitlines()[:-1] + content[-65536:].split(b"\n")[1:-1]
        if all(re.search(rb"\w", line) and line.count(b'"') % 2 == 0 for line in ends[_SAMPLE_LINES:]):
            limits.require_shape(count, 1)


def _records(content: bytes, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of the line on which it starts."""
    reader = csv.reader(encoding.lines(content), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise
        raise _unclosed(line) from None


def _untidy_records(content: bytes, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    """Forgives text after a closing quote, but not a stray quote that would swallow the lines below it."""
    for line, cells in _records(content, delimiter, strict=False):
        if any("\n" in cell and delimiter in cell for cell in cells):
            raise _unclosed(line)
        yield line, cells


def _unclosed(line: int) -> InputError:
    return InputError(
        f'Line {line} has a quotation mark (") that is not closed, or a cell of over {csv.field_size_limit():,} '
        "characters. Correct that line."
    )

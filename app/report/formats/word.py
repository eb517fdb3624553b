"""The report as a Word document. It uses named styles and real tables, so that it can be edited and restyled."""

import io
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import docx
import numpy as np
from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.image.image import Image
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph as WordParagraph

from app.charts import printed, style
from app.charts.text import xml_safe
from app.report.blocks import Block, Code, Figure, Heading, Notice, Paragraph, References, Table
from app.report.document import COVER_NOTE, Document
from app.report.formats.pagination import Pages, Size
from app.report.formats.typesetting import LEADING, MM_A_POINT, length, line_count
from app.report.inputs import Report
from app.report.recognising import seal

_TEXT_WIDTH = 165  # mm, which fits A4 and US Letter
_TEXT_HEIGHT = 297 - (210 - _TEXT_WIDTH)
_LINE_SPACING, _AFTER_FIGURE = 1.15, 12  # of ordinary text, and points
_WORDS_MARGINS = 3.8  # mm, within a cell
_UNBROKEN_ROWS = 12  # a table of up to so many stays on one page
_CELL_MARGINS = 4.2  # mm
_SMALLEST_TEXT = 0.7  # of a table's usual size
_SHORT_CELL = 24  # mm, as of "Median (IQR)"
_WIDER_FONT = 1.17  # DejaVu Sans over Arial: LibreOffice takes it where there is no Arial, and breaks what does not fit
_RED = "#ab2a22"
# Name: font size, bold, colour, and points of space before and after.
_STYLES = {
    "Normal": (10.5, False, "#000000", 0, 7),
    "Title": (17, True, style.INK, 6, 6),
    "Subtitle": (11.5, False, style.MUTED, 0, 12),
    "Heading 1": (14, True, style.INK, 16, 5),
    "Heading 2": (11.5, True, style.INK, 13, 3),
    "Caption": (9.5, False, "#000000", 8, 5),
    "Header": (9, True, _RED, 0, 0),
    "Footer": (9, False, style.MUTED, 0, 0),
    "Table Text": (9, False, "#000000", 1.5, 1.5),
    "Table Note": (8.5, False, style.MUTED, 3, 10),
    "Figure": (10.5, False, "#000000", 8, 0),
    "Notice": (9, False, "#000000", 0, 4),
    "Code": (8.5, False, "#000000", 0, 8),
    "Bibliography": (9.5, False, "#000000", 0, 4),
}


def write(report: Report, document: Document, path: Path) -> Iterator[float]:
    file, pictures = _blank(document), {}
    for done, figure in enumerate(document.figures):
        yield done / len(document.figures)
        [pictures[figure.key]] = printed.render(figure.chart, _TEXT_WIDTH, ["png"])
    cover = [Notice(COVER_NOTE, []), *document.notices] if document.notices else []
    for notice in cover:
        _notice(file, notice)
    file.add_paragraph(xml_safe(document.title), "Title")
    file.add_paragraph(xml_safe(document.subtitle), "Subtitle")
    size = partial(_size, pictures)
    opening = Size.of(
        [*map(size, cover), _set(document.title, "Title", 0.92 * _TEXT_WIDTH), _set(document.subtitle, "Subtitle")]
    )
    blocks = [*document.manuscript.blocks, *document.supplement.blocks]
    for block, scale in Pages(_TEXT_HEIGHT, opening, size, _is_whole).arranged(blocks):
        if isinstance(block, Figure):
            _figure(file, block, pictures[block.key], scale)
        else:
            _add(file, block)
    file.core_properties.identifier = seal(file.part.blob)
    file.save(str(path))


def _is_whole(block: Block) -> bool:
    return isinstance(block, Table) and len(block.rows) <= _UNBROKEN_ROWS


def _size(pictures: dict[str, bytes], block: Block) -> Size:
    match block:
        case Heading(text, level):
            return _set(text, f"Heading {level}")
        case Paragraph(text):
            return _set(text, "Normal")
        case Code(text):
            return _set(text, "Code")
        case References(entries):
            return Size.of(_set(entry, "Bibliography", _TEXT_WIDTH - 5) for entry in entries)
        case Notice(title, lines):
            return _set("\n".join([title, *lines]), "Notice")
    caption = _set(f"{block.label}. {block.caption}", "Caption")
    if isinstance(block, Figure):
        image = Image.from_blob(pictures[block.key])
        picture = _set("", "Figure")._replace(height=_TEXT_WIDTH * image.px_height / image.px_width)
        return Size.of([picture, caption._replace(after=MM_A_POINT * _AFTER_FIGURE)])
    widths, shrinking = _widths(block)
    *_, before, after = _STYLES["Table Text"]
    size, rooms = _table_size(shrinking), [width - _WORDS_MARGINS for width in widths]
    counts = [max(map(line_count, row, [size] * len(row), rooms)) for row in [block.headings, *block.rows]]
    body = Size(0, MM_A_POINT * (sum(counts) * size * LEADING + len(counts) * (before + after) + 2), 0)
    return Size.of([caption, body, _set(block.note, "Table Note")])


def _set(text: str, style_name: str, room: float = _TEXT_WIDTH) -> Size:
    size, _, _, before, after = _STYLES[style_name]
    lines = line_count(text, size, room) * (_LINE_SPACING if style_name == "Normal" else 1)
    return Size(MM_A_POINT * before, MM_A_POINT * size * LEADING * lines, MM_A_POINT * after)


def _table_size(shrinking: float) -> float:
    return int(2 * shrinking * _STYLES["Table Text"][0]) / 2


def _add(file: WordFile, block: Block) -> None:
    match block:
        case Heading(text, level, starts_page):
            file.add_heading(xml_safe(text), level).paragraph_format.page_break_before = starts_page or None
        case Paragraph(text):
            file.add_paragraph(xml_safe(text))
        case Code(text):
            file.add_paragraph(xml_safe(text), "Code")
        case References(entries):
            for entry in entries:
                file.add_paragraph(entry, "Bibliography")
        case Table():
            _table(file, block)


def _blank(document: Document) -> WordFile:
    file = docx.Document()
    for name, (size, bold, colour, before, after) in _STYLES.items():
        if name not in file.styles:
            file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = file.styles["Normal"]
        look = file.styles[name]
        # The template's theme fonts, letter spacing and rules would win over what is set here.
        for inherited in look.element.xpath("w:rPr | w:pPr/w:pBdr"):
            inherited.getparent().remove(inherited)
        look.font.name, look.font.size, look.font.bold = "Consolas" if name == "Code" else "Arial", Pt(size), bold
        look.font.color.rgb = RGBColor.from_string(colour[1:])
        spacing = look.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = _LINE_SPACING if name == "Normal" else 1.0
        spacing.keep_together = name in ("Caption", "Code", "Notice", "Table Note") or None
    hanging = file.styles["Bibliography"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Mm(6), Mm(-6)
    file.styles["Normal"].element.rPr.append(_element("lang", val="en-GB"))

    # The template is from Word 2010, and would open in compatibility mode.
    file.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']")[0].set(qn("w:val"), "15")

    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm((210 - _TEXT_WIDTH) / 2)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_element("fldSimple", _element("r"), instr="PAGE"))
    if any(notice.grave for notice in document.notices):
        page.header.paragraphs[0].text = "Not every model converged: see the first page."

    about = file.core_properties
    about.title, about.author, about.comments = xml_safe(document.title)[:255], "", ""
    about.created = about.modified = datetime.now(UTC)
    return file


def _notice(file: WordFile, notice: Notice) -> None:
    paragraph = file.add_paragraph(style="Notice")
    paragraph._p.get_or_add_pPr().append(
        _element("shd", val="clear", color="auto", fill="FDEEEC" if notice.grave else "FDF4E0")
    )
    title = paragraph.add_run(xml_safe(notice.title), "Strong")
    if notice.grave:
        title.font.color.rgb = RGBColor.from_string(_RED[1:])
    paragraph.add_run("".join(f"\n{xml_safe(line)}" for line in notice.lines))


def _caption(file: WordFile, block: Table | Figure) -> WordParagraph:
    paragraph = file.add_paragraph(style="Caption")
    paragraph.add_run(f"{block.label}.", "Strong")
    paragraph.add_run(f" {xml_safe(block.caption)}")
    return paragraph


def _figure(file: WordFile, figure: Figure, png: bytes, scale: float) -> None:
    paragraph = file.add_paragraph(style="Figure")
    paragraph.paragraph_format.keep_with_next = True
    picture = paragraph.add_run().add_picture(io.BytesIO(png), width=Mm(scale * _TEXT_WIDTH))
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    picture._inline.attrib.update({"distL": "0", "distR": "0"})  # LibreOffice would indent it
    picture._inline.docPr.set("descr", xml_safe(figure.caption))
    _caption(file, figure).paragraph_format.space_after = Pt(_AFTER_FIGURE)


def _table(file: WordFile, table: Table) -> None:
    """Ruled as in a journal: above, below, and under the headings."""
    _caption(file, table).paragraph_format.keep_with_next = True
    grid, (widths, shrinking) = file.add_table(rows=0, cols=len(table.headings)), _widths(table)
    size = None if shrinking == 1 else Pt(_table_size(shrinking))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Mm(width)
    text_style = file.styles["Table Text"].style_id
    for index, texts in enumerate([table.headings, *table.rows]):
        row, is_heading, is_last = grid.add_row(), index == 0, index == len(table.rows)
        properties = row._tr.get_or_add_trPr()
        properties.append(_element("cantSplit"))
        if is_heading:
            properties.append(_element("tblHeader"))
        for position, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            if is_heading or is_last:
                sides = ["top", "bottom"] if is_heading else ["bottom"]
                rules = (_element(side, val="single", sz="6", color="000000") for side in sides)
                cell._tc.get_or_add_tcPr().append(_element("tcBorders", *rules))
            if is_heading:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            paragraph = cell.paragraphs[0]
            paragraph._p.style = text_style  # by id, since finding a style by name is most of a cell's cost
            run = paragraph.add_run(xml_safe(text))
            run.bold = is_heading or None
            if size:
                run.font.size = size
            if position >= table.text_columns:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            paragraph.paragraph_format.keep_with_next = len(table.rows) <= _UNBROKEN_ROWS or is_heading or is_last
    file.add_paragraph(xml_safe(table.note), "Table Note")


def _widths(table: Table) -> tuple[list[float], float]:
    """In mm, and the factor on the text's size.

    Room goes first to whole words and numbers, for which the text shrinks if it must; then to whole estimates, to short
    cells, to whole cells, and last to whole headings.
    """
    needs = []
    for position, (heading, *cells) in enumerate(zip(table.headings, *table.rows, strict=True)):
        words = [word for text in (heading, *cells) for word in text.split(" ")]
        word, cell = min(_WIDER_FONT * max(map(_length, words)), 40), min(max(map(_length, cells)), 86)
        estimate = word if position < table.text_columns else _WIDER_FONT * cell
        needs.append([word, estimate, min(cell, _SHORT_CELL), cell, _length(heading)])
    room, widths = _TEXT_WIDTH - _CELL_MARGINS * len(needs), np.zeros(len(needs))
    stages = np.maximum.accumulate(np.transpose(needs))
    shrinking = float(np.clip(room / stages[0].sum(), _SMALLEST_TEXT, 1))
    for wanted in stages:
        if wanted.sum() > room:
            return list(
                _CELL_MARGINS + widths + (wanted - widths) * (room - widths.sum()) / (wanted - widths).sum()
            ), shrinking
        widths = wanted
    return list(_CELL_MARGINS + widths + (room - widths.sum()) / len(widths)), shrinking


def _length(text: str) -> float:
    """The mm of one line of a table's text, with enough to spare for bold."""
    return 1.07 * length(text, _STYLES["Table Text"][0])


def _element(tag: str, *children: Any, **attributes: str) -> Any:
    """WordprocessingML, for what python-docx has no call for."""
    element = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
    element.extend(children)
    return element

"""A report as PowerPoint slides: one for each section, and more where its text or its table runs on."""

import io
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from typing import Any, NamedTuple

import plotly.graph_objects as go
from pptx import Presentation
from pptx.dml.color import RGBColor
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.opc.constants import RELATIONSHIP_TYPE
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Emu, Pt

from ecweights.present.documents.office.drawing import draw
from ecweights.present.documents.office.shapes import EMU, FONT, POINTS, TEXT_BODY, Shape, Text, fill_xml
from ecweights.present.documents.office.text import (
    BOLD_WIDTH,
    CELL_MARGIN,
    FAINT_INK,
    INK,
    LINE_HEIGHT,
    WARNING_INK,
    cells_of,
    column_widths,
    line_count,
    printable,
    shortened,
)
from ecweights.present.section import Section, Table

# Everything is in pixels, on a slide of 1280 by 720.
_LEFT, _WIDTH, _TOP, _BOTTOM = 56, 1168, 92, 684
_SIDE_WIDTH, _INDENT = 390, 32
_SENTENCE_SIZES, _POINT_SIZES, _TABLE_SIZES, _SMALL = (26, 23, 20, 17), (23, 21, 19, 17, 15), (20, 17, 15, 13), 14
_SENTENCE_HEIGHT = 140
_COVER_SIZES, _COVER_TOP, _COVER_HEIGHT, _FOOTER_SIZES = (52, 42, 34, 28), 90, 200, (11, 9)
# Within these, any paragraph or row fits on an empty slide.
_LONGEST_PARAGRAPH, _LONGEST_CELL, _MOST_LINES_IN_CELL = 900, 300, 6
_LEAST_TABLE_HEIGHT = 200  # With less room, a table starts on a new slide.
_LONGEST_TITLE, _LONGEST_COVER_TITLE = 70, 250
_TITLE_ONLY = 5  # Its place among the default template's layouts.
_LIGHT_TABLE = "{3B4B98B0-60AC-42C2-AFA5-B58CD77FA1E5}"  # PowerPoint's "Light Style 1, Accent 1".
_NAMESPACES = nsdecls("p", "a")


class _Paragraph(NamedTuple):
    text: str
    colour: str = INK
    bullet: str = ""

    @property
    def shown(self) -> str:
        return shortened(printable(self.text).replace("\n", " "), _LONGEST_PARAGRAPH)


def slides(sections: Sequence[Section], footer: str) -> bytes:
    """The sections as a .pptx file. The first is the title slide."""
    deck: Any = Presentation()
    _widen(deck)
    cover, *others = sections
    _add_cover(deck, cover)
    for section in others:
        _add_section(deck, section)
    for number, slide in enumerate(deck.slides, 1):
        line = [_Paragraph(f"{number}  ·  {footer}", FAINT_INK)]
        _add_text(slide, line, _fitting(line, _FOOTER_SIZES, _WIDTH, 24), _LEFT, _BOTTOM + 6, _WIDTH)
    _list_notes_master(deck)
    about, name = deck.core_properties, deck.slides[0].shapes.title.text
    about.title, about.author, about.last_modified_by, about.comments = name, "ecweights", "ecweights", ""
    about.created = about.modified = datetime.now(UTC)
    buffer = io.BytesIO()
    deck.save(buffer)
    return buffer.getvalue()


def _emu(*pixels: float) -> list[Emu]:
    return [Emu(round(length * EMU)) for length in pixels]


def _widen(deck: Any) -> None:
    """Make the 4:3 template 16:9. Titles are styled on its master, so that slides added later match."""
    stretch = 1280 * EMU / deck.slide_width
    deck.slide_width, deck.slide_height = _emu(1280, 720)
    for holder in (deck.slide_master, *deck.slide_layouts):
        for shape in (placeholder for placeholder in holder.placeholders if placeholder.element.spPr.xfrm is not None):
            shape.left, shape.width = round(shape.left * stretch), round(shape.width * stretch)
    title = deck.slide_master.placeholders[0]
    title.left, title.top, title.width, title.height = _emu(_LEFT, 28, _WIDTH, _TOP - 36)
    title.text_frame.margin_left = 0
    (style,) = deck.slide_master.element.xpath(".//p:titleStyle/a:lvl1pPr")
    style.set("algn", "l")
    style[-1].attrib.update({"sz": "2400", "b": "1"})
    style[-1].find("{*}latin").set("typeface", FONT)
    deck.element.sldSz.attrib.pop("type", None)
    package, kind = deck.part.package, RELATIONSHIP_TYPE.THUMBNAIL  # The template's is a picture of other slides.
    package.drop_rel(package.relate_to(package.part_related_by(kind), kind))


def _list_notes_master(deck: Any) -> None:
    """List the notes master. python-pptx only links it, and Keynote is reported to refuse such a file."""
    link = deck.part.relate_to(deck.notes_master.part, RELATIONSHIP_TYPE.NOTES_MASTER)
    listing = f'<p:notesMasterIdLst {nsdecls("p", "r")}><p:notesMasterId r:id="{link}"/></p:notesMasterIdLst>'
    deck.element.sldMasterIdLst.addnext(parse_xml(listing))


def _add_slide(deck: Any, title: str, longest: int = _LONGEST_TITLE) -> Any:
    slide = deck.slides.add_slide(deck.slide_layouts[_TITLE_ONLY])
    slide.shapes.title.text = shortened(" ".join(printable(title).split()), longest)
    return slide


def _add_cover(deck: Any, section: Section) -> None:
    """Add the title slide: a large title, the sentence as its subtitle, and then the points and the warnings."""
    slide = _add_slide(deck, section.title, _LONGEST_COVER_TITLE)
    title = slide.shapes.title
    title.left, title.top, title.width, title.height = _emu(_LEFT, _COVER_TOP, _WIDTH, _COVER_HEIGHT)
    title.text_frame.vertical_anchor = MSO_ANCHOR.BOTTOM
    size = _fitting([_Paragraph(title.text)], _COVER_SIZES, _WIDTH / BOLD_WIDTH, _COVER_HEIGHT)
    _write(title.text_frame.paragraphs[0], title.text, size, is_bold=True)
    top = _COVER_TOP + _COVER_HEIGHT + 10.0
    top += _add_text(slide, [_Paragraph(section.sentence, FAINT_INK)], _COVER_SIZES[-1], _LEFT, top, _WIDTH) + 30
    waiting = [_Paragraph(text) for text in (*section.points, section.remark) if text]
    waiting += [_Paragraph(warning, WARNING_INK, "⚠") for warning in section.warnings]
    waiting = _pour(slide, waiting, _LEFT, top, _WIDTH, _BOTTOM)[0]
    while waiting:
        waiting = _pour(_add_slide(deck, "Notices"), waiting, _LEFT, _TOP, _WIDTH, _BOTTOM)[0]


def _add_section(deck: Any, section: Section) -> None:
    """Add a section's slides. A figure takes the place of its tables, and the notes hold its sentences in full."""
    slide, top, bottom = _add_slide(deck, section.title), float(_TOP), float(_BOTTOM)
    notes = (section.sentence, *section.warnings, *section.points, section.remark)
    slide.notes_slide.notes_text_frame.text = printable("\n".join(filter(None, notes)))
    if section.sentence:
        sentence = [_Paragraph(section.sentence)]
        size = _fitting(sentence, _SENTENCE_SIZES, _WIDTH, _SENTENCE_HEIGHT * (1 if section.figure else 2))
        top += _add_text(slide, sentence, size, _LEFT, top, _WIDTH) + 6
    if section.remark:
        remark = [_Paragraph(section.remark, FAINT_INK)]
        bottom -= _height(remark, _SMALL, _WIDTH)
        _add_text(slide, remark, _SMALL, _LEFT, bottom + 6, _WIDTH)
    waiting = [_Paragraph(warning, WARNING_INK, "⚠") for warning in section.warnings]
    waiting += [_Paragraph(point, INK, "•") for point in section.points]
    if section.figure:
        width = _WIDTH - _SIDE_WIDTH - 24 if waiting else _WIDTH
        _add_figure(slide, section.figure, section, top, width, bottom - top)
        waiting = _pour(slide, waiting, _LEFT + _WIDTH - _SIDE_WIDTH, top + 8, _SIDE_WIDTH, bottom)[0]
    else:
        waiting, top = _pour(slide, waiting, _LEFT, top + 8, _WIDTH, bottom)
    while waiting:
        slide, bottom = _add_slide(deck, f"{section.title} (continued)"), _BOTTOM
        waiting, top = _pour(slide, waiting, _LEFT, _TOP, _WIDTH, bottom)
    for table in () if section.figure else section.tables:
        head, *rows = ([_cell_text(cell) for cell in row] for row in cells_of(table))
        while rows:
            if bottom - top < _LEAST_TABLE_HEIGHT:
                slide, top, bottom = _add_slide(deck, f"{section.title} (continued)"), _TOP, _BOTTOM
            rows, top = _add_table(slide, table, head, rows, top, bottom)
            top = bottom if rows else top


def _cell_text(text: str) -> str:
    """The text cut to fit a cell. The last line takes the text of any further ones."""
    lines = shortened(text, _LONGEST_CELL).split("\n", _MOST_LINES_IN_CELL - 1)
    return "\n".join(line.replace("\n", " ") for line in lines)


def _height(paragraphs: Sequence[_Paragraph], size: float, width: float) -> float:
    lines = sum(
        line_count(paragraph.shown, size, width - _INDENT if paragraph.bullet else width) for paragraph in paragraphs
    )
    return size * (LINE_HEIGHT * lines + 0.6 * len(paragraphs))


def _fitting(paragraphs: Sequence[_Paragraph], sizes: Sequence[float], width: float, height: float) -> float:
    return next((size for size in sizes if _height(paragraphs, size, width) <= height), sizes[-1])


def _pour(
    slide: Any, paragraphs: list[_Paragraph], left: float, top: float, width: float, bottom: float
) -> tuple[list[_Paragraph], float]:
    """Add the paragraphs that fit. Gives the rest, and where the text ends."""
    size, count = _fitting(paragraphs, _POINT_SIZES, width, bottom - top), len(paragraphs)
    while count and _height(paragraphs[:count], size, width) > bottom - top:
        count -= 1
    return paragraphs[count:], top + (_add_text(slide, paragraphs[:count], size, left, top, width) if count else 0)


def _write(paragraph: Any, text: str, size: float, colour: str = INK, is_bold: bool = False) -> None:
    paragraph.text = printable(text)
    for font in (paragraph.font, *(run.font for run in paragraph.runs)):
        font.name, font.size, font.bold = FONT, Pt(size * POINTS), is_bold
        font.color.rgb = RGBColor.from_string(colour[1:])  # type: ignore[no-untyped-call]


def _add_text(
    slide: Any, paragraphs: Sequence[_Paragraph], size: float, left: float, top: float, width: float
) -> float:
    height = _height(paragraphs, size, width)
    frame = slide.shapes.add_textbox(*_emu(left, top, width, height)).text_frame
    frame.word_wrap = True
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    for position, content in enumerate(paragraphs):
        paragraph = frame.add_paragraph() if position else frame.paragraphs[0]
        paragraph.space_after = Pt(0.6 * size * POINTS)
        if content.bullet:
            layout = paragraph._p.get_or_add_pPr()
            layout.attrib.update({"marL": str(_INDENT * EMU), "indent": str(-_INDENT * EMU)})
            layout.append(parse_xml(f'<a:buChar {_NAMESPACES} char="{content.bullet}"/>'))
        _write(paragraph, content.shown, size, content.colour)
    return height


def _row_height(row: Sequence[str], size: float, widths: Sequence[float], is_bold: bool) -> float:
    measured = size * BOLD_WIDTH if is_bold else size
    lines = (line_count(cell, measured, width - CELL_MARGIN) for cell, width in zip(row, widths, strict=True))
    return size * (0.8 + LINE_HEIGHT * max(lines))


def _add_table(
    slide: Any, table: Table, head: list[str], rows: list[list[str]], top: float, bottom: float
) -> tuple[list[list[str]], float]:
    """Add the rows that fit, and at least one. Gives the rest, and where the table ends."""
    footnote = [_Paragraph(table.footnote, FAINT_INK)]
    room = bottom - top - _height(footnote, _SMALL, _WIDTH)
    for size in _TABLE_SIZES:
        widths = column_widths([head, *rows], size, _WIDTH)
        heights = [_row_height(row, size, widths, row is head) for row in (head, *rows)]
        if sum(heights) <= room:
            break
    while len(heights) > 2 and sum(heights) > room:
        heights.pop()
    grid = slide.shapes.add_table(len(heights), len(head), *_emu(_LEFT, top, _WIDTH, sum(heights))).table
    grid._tbl.tblPr[0].text = _LIGHT_TABLE
    for column, width in zip(grid.columns, _emu(*widths), strict=True):
        column.width = width
    sides = [PP_ALIGN.RIGHT if side == "right" else PP_ALIGN.LEFT for side in table.alignments()]
    for row, texts, height in zip(grid.rows, (head, *rows), _emu(*heights), strict=False):
        row.height = height
        for cell, text, side in zip(row.cells, texts, sides, strict=True):
            cell.margin_left, cell.margin_right = _emu(CELL_MARGIN, CELL_MARGIN)
            cell.vertical_anchor, paragraph = MSO_ANCHOR.MIDDLE, cell.text_frame.paragraphs[0]
            paragraph.alignment = side
            _write(paragraph, text, size, INK, texts is head)
    top += sum(heights) + 6
    return rows[len(heights) - 1 :], top + (
        _add_text(slide, footnote, _SMALL, _LEFT, top, _WIDTH) if table.footnote else 0
    )


def _add_figure(slide: Any, figure: go.Figure, section: Section, top: float, width: float, height: float) -> None:
    """One group of shapes, enlarged for a room as far as the figure's rows allow."""
    zoom = min(max(1.15 * height / (figure.layout.height or height), 1), 1.4, width / 700)
    height = min(height, 1.3 * zoom * (figure.layout.height or height))
    group = slide.shapes.add_group_shape()
    group.name = "Figure"
    group.element.nvGrpSpPr.cNvPr.set("descr", printable(f"{section.title}. {section.sentence}"))
    for number, shape in enumerate(draw(figure, width / zoom, height / zoom), group.shape_id + 1):
        group.element.append(parse_xml("".join(_shape_xml(shape, number, zoom))))
    frame = group.element.grpSpPr.xfrm
    group.left, group.top, group.width, group.height = _emu(_LEFT, top, width, height)
    frame.chExt.cx, frame.chExt.cy = group.width, group.height


def _shape_xml(shape: Shape, number: int, zoom: float) -> Iterator[str]:
    is_text = isinstance(shape, Text)
    yield (
        f'<p:sp {_NAMESPACES}><p:nvSpPr><p:cNvPr id="{number}" name="{"Text" if is_text else "Shape"} {number}"/>'
        f'<p:cNvSpPr txBox="{is_text:d}"/><p:nvPr/></p:nvSpPr><p:spPr>{shape.properties_xml(zoom)}</p:spPr>'
    )
    if isinstance(shape, Text):
        side = {"left": "l", "right": "r"}.get(shape.align, "ctr")
        size = max(round(100 * POINTS * zoom * shape.size), 100)
        yield f"<p:txBody><a:bodyPr {TEXT_BODY}/>"
        for line in shape.lines:
            yield f'<a:p><a:pPr algn="{side}"/>'
            for text, is_bold in line:
                yield f'<a:r><a:rPr sz="{size}" b="{is_bold:d}">{fill_xml(shape.colour)}<a:latin typeface="{FONT}"/>'
                yield f"</a:rPr><a:t>{escape(text)}</a:t></a:r>"
            yield "</a:p>"
        yield "</p:txBody>"
    yield "</p:sp>"

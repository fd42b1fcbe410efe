"""A report as a Word document, in Word's own styles so that it takes a team's template."""

import io
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from html import escape
from itertools import count
from typing import Any

import plotly.graph_objects as go
from docx import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import parse_xml
from docx.shared import Emu, Mm, Pt, RGBColor

from ecweights.present.documents.office.drawing import draw
from ecweights.present.documents.office.shapes import EMU, FONT, POINTS, TEXT_BODY, Shape, Text, colour_code
from ecweights.present.documents.office.text import (
    FAINT_INK,
    INK,
    LINE_HEIGHT,
    WARNING_INK,
    cells_of,
    column_widths,
    printable,
)
from ecweights.present.section import Section, Table

_WIDTH, _TALLEST_FIGURE = 657, 860  # In pixels, on A4 with margins of 18 mm.
_FIGURE_ZOOM = 0.82
_MOST_ROWS_KEPT_TOGETHER = 12  # Moving a longer table whole would leave much of a page blank.
_OFFICE = "http://schemas.microsoft.com/office/word/2010"
# The size in points, the colour, and the space before and after.
_STYLES = {
    "Normal": (10, INK, 0, 6),
    "Title": (18, INK, 0, 6),
    "Heading 1": (14, INK, 16, 6),
    "Heading 2": (11, INK, 12, 4),
    "Caption": (9.5, INK, 8, 3),
    "Table Text": (8.5, INK, 1.5, 1.5),
    "Remark": (8.5, FAINT_INK, 3, 8),
    "Warning": (10, WARNING_INK, 0, 6),
    "Footer": (8, FAINT_INK, 0, 0),
}
_RULES = "".join(
    f'<w:{side} w:val="single" w:sz="{eighths}" w:space="0" w:color="{colour}"/>'
    for side, eighths, colour in (("top", 8, INK[1:]), ("bottom", 8, INK[1:]), ("insideH", 4, "D5D9E0"))
)
_TABLE_STYLE = (
    f'<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="Ruled"><w:name w:val="Ruled"/>'
    f'<w:basedOn w:val="TableNormal"/><w:tblPr><w:tblBorders>{_RULES}</w:tblBorders></w:tblPr></w:style>'
)


Chapters = Mapping[str, Sequence[Section]]


def word_document(chapters: Chapters, appendix: Chapters, title: str, subtitle: str, footer: str) -> bytes:
    """The report as a .docx file. The appendix starts a new page."""
    writer = _Writer(title, footer)
    if subtitle:
        writer.paragraph(subtitle, "Remark")
    writer.chapters(chapters)
    if appendix:
        writer.paragraph("Appendix", "Title").paragraph_format.page_break_before = True
        writer.chapters(appendix)
    buffer = io.BytesIO()
    writer.document.save(buffer)
    return buffer.getvalue()


class _Writer:
    def __init__(self, title: str, footer: str) -> None:
        self.document: Any = Document()
        self.shape_ids = count(1)
        self._set_styles()
        page = self.document.sections[0]
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(18)
        page.footer_distance = Mm(10)
        line = page.footer.paragraphs[0]
        line.text = f"{footer}  Page "
        line._p.append(parse_xml(f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))
        about, links = self.document.core_properties, self.document.part.package.rels
        about.title, about.author, about.comments = title, "ecweights", ""
        about.created = about.modified = datetime.now(UTC)
        del links[next(key for key, link in links.items() if link.reltype == RELATIONSHIP_TYPE.THUMBNAIL)]
        (mode,) = self.document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']")
        mode.set(qn("w:val"), "15")  # Or Word opens it in compatibility mode.
        self.paragraph(title, "Title")

    def _set_styles(self) -> None:
        styles = self.document.styles
        for name, (size, colour, before, after) in _STYLES.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
            font, layout = styles[name].font, styles[name].paragraph_format
            styles[name].element.get_or_add_rPr()._remove_rFonts()  # Or the theme's font would win.
            font.name, font.size, font.color.rgb = FONT, Pt(size), RGBColor.from_string(colour[1:])
            layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
        styles.element.append(parse_xml(_TABLE_STYLE))
        # python-docx searches all the styles each time that it is given a name.
        self.style_ids = {name: styles[name].style_id for name in (*_STYLES, "List Bullet", "Ruled")}

    def paragraph(self, text: str, style: str = "Normal", keep_with_next: bool | None = None) -> Any:
        paragraph = self.document.add_paragraph(printable(text))
        paragraph._p.style = self.style_ids[style]
        paragraph.paragraph_format.keep_with_next = keep_with_next
        return paragraph

    def chapters(self, chapters: Chapters) -> None:
        for heading, sections in chapters.items():
            self.paragraph(heading, "Heading 1")
            for section in sections:
                self.section(section)

    def section(self, section: Section) -> None:
        if section.title:
            self.paragraph(section.title, "Heading 2")
        if section.sentence:
            self.paragraph(section.sentence, keep_with_next=bool(section.figure or section.tables))
        if section.figure:
            self.figure(section.figure, f"{section.title}. {section.sentence}".strip(". "), bool(section.remark))
        if section.remark:
            self.paragraph(section.remark, "Remark", keep_with_next=bool(section.tables) and not section.figure)
        for warning in section.warnings:
            self.paragraph(f"⚠ {warning}", "Warning")
        for point in section.points:
            self.paragraph(point, "List Bullet")
        for table in section.tables:
            if table.title != section.title:
                self.paragraph(table.title, "Caption", keep_with_next=True)
            self.table(table)
            self.paragraph(table.footnote, "Remark")

    def table(self, table: Table) -> None:
        """Add a table. The heading repeats on each page, and a short table stays on one."""
        rows, sides = cells_of(table), table.alignments()
        grid = self.document.add_table(0, len(sides))
        grid._tbl.tblStyle_val, grid.autofit = self.style_ids["Ruled"], False
        for column, width in zip(
            grid.columns, column_widths(rows, _STYLES["Table Text"][0] / POINTS, _WIDTH), strict=True
        ):
            column.width = Emu(round(width * EMU))
        # As text, because python-docx takes a millisecond for each cell.
        for position, texts in enumerate(rows):
            style = f'<w:pStyle w:val="{self.style_ids["Table Text"]}"/>'
            is_heading = position == 0
            if is_heading or len(rows) <= _MOST_ROWS_KEPT_TOGETHER:
                style += "<w:keepNext/>"
            cells = "".join(map(partial(_cell_xml, style, is_heading), texts, sides))
            repeated = "<w:tblHeader/>" if is_heading else ""
            grid._tbl.append(parse_xml(f"<w:tr {nsdecls('w')}><w:trPr><w:cantSplit/>{repeated}</w:trPr>{cells}</w:tr>"))

    def figure(self, figure: go.Figure, description: str, has_remark: bool) -> None:
        height = min(_FIGURE_ZOOM * (figure.layout.height or 400), _TALLEST_FIGURE)
        shapes = draw(figure, _WIDTH / _FIGURE_ZOOM, height / _FIGURE_ZOOM)
        extent = f'cx="{_WIDTH * EMU}" cy="{round(height * EMU)}"'
        drawing = (
            f'<w:drawing {nsdecls("w", "wp", "a")} xmlns:wpg="{_OFFICE}/wordprocessingGroup" '
            f'xmlns:wps="{_OFFICE}/wordprocessingShape"><wp:inline distT="0" distB="0" distL="0" distR="0">'
            f'<wp:extent {extent}/><wp:docPr id="{next(self.shape_ids)}" name="Figure" '
            f'descr="{escape(printable(description))}"/><wp:cNvGraphicFramePr/><a:graphic>'
            f'<a:graphicData uri="{_OFFICE}/wordprocessingGroup"><wpg:wgp><wpg:cNvGrpSpPr/><wpg:grpSpPr><a:xfrm>'
            f'<a:off x="0" y="0"/><a:ext {extent}/><a:chOff x="0" y="0"/><a:chExt {extent}/></a:xfrm></wpg:grpSpPr>'
            + "".join(part for shape in shapes for part in _shape_xml(shape, next(self.shape_ids)))
            + "</wpg:wgp></a:graphicData></a:graphic></wp:inline></w:drawing>"
        )
        self.paragraph("", keep_with_next=has_remark).add_run()._r.append(parse_xml(drawing))


def _cell_xml(style: str, is_bold: bool, text: str, side: str) -> str:
    lines = "<w:br/>".join(f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in text.split("\n"))
    bold = "<w:rPr><w:b/></w:rPr>" if is_bold else ""
    run = f"<w:r>{bold}{lines}</w:r>"
    return f'<w:tc><w:p><w:pPr>{style}<w:jc w:val="{side}"/></w:pPr>{run}</w:p></w:tc>'


def _shape_xml(shape: Shape, number: int) -> Iterator[str]:
    is_text = isinstance(shape, Text)
    yield (
        f'<wps:wsp><wps:cNvPr id="{number}" name="{"Text" if is_text else "Shape"} {number}"/>'
        f'<wps:cNvSpPr txBox="{is_text:d}"/><wps:spPr>{shape.properties_xml(_FIGURE_ZOOM)}</wps:spPr>'
    )
    if not isinstance(shape, Text):
        yield "<wps:bodyPr/></wps:wsp>"
        return
    side = shape.align if shape.align in ("left", "right") else "center"
    half_points = max(int(2 * POINTS * _FIGURE_ZOOM * shape.size), 2)
    # Exact, or a sign from a taller font would push the last line out of its box.
    spacing = f'<w:spacing w:after="0" w:line="{int(10 * half_points * LINE_HEIGHT)}" w:lineRule="exact"/>'
    yield "<wps:txbx><w:txbxContent>"
    for line in shape.lines:
        yield f'<w:p><w:pPr>{spacing}<w:jc w:val="{side}"/></w:pPr>'
        for text, is_bold in line:
            bold = "<w:b/>" if is_bold else ""
            yield f'<w:r><w:rPr>{bold}<w:color w:val="{colour_code(shape.colour)[0]}"/>'
            yield f'<w:sz w:val="{half_points}"/></w:rPr><w:t xml:space="preserve">{escape(text)}</w:t></w:r>'
        yield "</w:p>"
    yield f"</w:txbxContent></wps:txbx><wps:bodyPr {TEXT_BODY}><a:noAutofit/></wps:bodyPr></wps:wsp>"

"""Chapters of sections, and the files that can be made from them."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import plotly.io as pio

from ecweights.present.planning.trial_design import design_sections
from ecweights.present.section import Section, Table
from ecweights.present.style import TERMS
from ecweights.simulation.planning.outlook import Outlook

# Figures are laid out for a screen, and shrunk to the 680 pixels that A4 and US Letter can print.
_FIGURE_WIDTH, _FIGURE_ZOOM = 850, 0.8


def _written() -> str:
    return f"Written by ecweights on {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


@dataclass(frozen=True, eq=False)
class Report:
    """A main part of `chapters`, and an `appendix`.

    `credit` says where an example's data come from, or that they are simulated.
    """

    title: str
    chapters: Mapping[str, Sequence[Section]]
    credit: str = ""
    subtitle: str = ""
    appendix: Mapping[str, Sequence[Section]] = field(default_factory=dict)
    written: str = field(default_factory=_written)

    @property
    def byline(self) -> str:
        return f"{self.written}. {self.credit}".strip()

    @property
    def sections(self) -> list[Section]:
        return [section for chapter in (*self.chapters.values(), *self.appendix.values()) for section in chapter]

    def tables(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]

    def remarks(self) -> list[str]:
        """What a reader of the tables alone would otherwise miss."""
        return list(dict.fromkeys(text for section in self.sections for text in (*section.warnings, *section.points)))

    def html(self) -> str:
        from plotly.offline import get_plotlyjs

        return render("report.html", report=self, plotly=get_plotlyjs(), figure_json=_figure_json, zoom=_FIGURE_ZOOM)

    def word(self) -> bytes:
        from ecweights.present.documents.office.word import word_document

        return word_document(self.chapters, self.appendix, self.title, self.subtitle, self.byline)

    def workbook(self) -> bytes:
        return workbook(self.tables(), [*filter(None, [self.credit]), *self.remarks(), *TERMS.values()])

    def slides(self) -> bytes:
        """The sections as slides, with the first as the title slide."""
        from ecweights.present.documents.office.slides import slides

        return slides(self.sections, self.byline)


def render(template: str, **values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

    environment = Environment(
        loader=PackageLoader("ecweights.present.documents"),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(**values)


def _figure_json(figure: go.Figure) -> str:
    """Edited as a dictionary, since Plotly would take far longer to check a copy."""
    record = figure.to_dict()
    record["layout"].update(template=pio.templates["plotly_white"].to_plotly_json(), width=_FIGURE_WIDTH)
    return str(pio.to_json(record, validate=False))


def planning_report(outlook: Outlook) -> Report:
    return Report("Trial design report (simulated)", {"Trial design (simulated)": design_sections(outlook)})


def workbook(tables: Sequence[Table], notes: Sequence[str]) -> bytes:
    import xlsxwriter

    remarks = pd.DataFrame({"Note": notes})
    buffer = io.BytesIO()
    # Without in_memory, XlsxWriter assembles the sheets in temporary files.
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"bold": True, "text_wrap": True, "bottom": 1})
        for number, table in enumerate([*tables, Table("Notes", remarks, remarks)], 1):
            name = re.sub(r"[^\w ,-]+", "", table.title.replace(" characteristics,", ""))
            sheet = book.add_worksheet(f"{number} {name}"[:31].strip())
            sheet.write_string(0, 0, table.title, bold)
            sheet.write_string(1, 0, table.footnote)
            for column, (heading, cells) in enumerate(table.data.items()):
                sheet.write_string(3, column, str(heading), wrapped)
                for row, cell in enumerate(cells, 4):
                    _write(sheet, row, column, cell)
                longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
                sheet.set_column(column, column, min(max(longest + 2, 16), 70))
            sheet.freeze_panes(4, 1)
    return buffer.getvalue()


def _write(sheet: Any, row: int, column: int, cell: Any) -> None:
    """Text goes in as a string whatever it starts with, so it can never be a formula or a link."""
    if isinstance(cell, str):
        sheet.write_string(row, column, cell)
    elif np.isinf(cell):
        sheet.write_string(row, column, "∞" if cell > 0 else "−∞")
    elif not np.isnan(cell):
        sheet.write_number(row, column, float(cell))

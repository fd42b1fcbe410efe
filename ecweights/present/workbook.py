"""Every table of the report as one Excel workbook, with numbers as numbers."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecweights.present.table import Table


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

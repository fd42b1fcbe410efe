"""A table in two forms: text to read, and numbers to download."""

import csv
import re
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LONG_TEXT = 36
_STARTS_AS_NUMBER = re.compile(r"[-−< ]*\d")


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    shown: pd.DataFrame
    data: pd.DataFrame
    footnote: str = ""

    def _columns(self) -> list[list[str]]:
        return [[str(cell) for cell in cells] for _, cells in self.shown.items()]

    def _wordy(self) -> list[bool]:
        return [max(map(len, cells), default=0) > _LONG_TEXT for cells in self._columns()]

    def alignments(self) -> list[str]:
        """Numbers stand to the right, except in the first column."""
        return [
            "right" if index and not is_wordy and any(map(_STARTS_AS_NUMBER.match, cells)) else "left"
            for index, (cells, is_wordy) in enumerate(zip(self._columns(), self._wordy(), strict=True))
        ]

    def html(self) -> str:
        columns = list(zip(self.alignments(), self._wordy(), strict=True))

        def row(cells: Any, tag: str) -> str:
            parts = []
            for cell, (side, is_wordy) in zip(cells, columns, strict=True):
                layout = f"text-align:{side}" + ";white-space:pre" * (tag == "td" and not is_wordy)
                text = escape(str(cell)).replace("\n", "<br>")
                parts.append(f'<{tag} style="{layout}">{text}</{tag}>')
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(row(cells, "td") for cells in self.shown.itertuples(index=False))
        head = row(self.shown.columns, "th")
        return f'<table aria-label="{escape(self.title)}"><thead>{head}</thead><tbody>{body}</tbody></table>'

    def csv(self) -> bytes:
        return to_csv(self.data)


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def to_csv(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it. The BOM tells Excel it is UTF-8."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(_defused))
    text: str = safe.rename(columns=_defused).to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text.encode("utf-8-sig")

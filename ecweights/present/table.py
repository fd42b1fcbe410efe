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

    def html(self, ruled: bool = False) -> str:
        """With `ruled`, the styles are inline, which is what survives a paste into Word."""
        rule = "border:1px solid #999;padding:3px 8px;" if ruled else ""
        columns = [[str(cell) for cell in cells] for _, cells in self.shown.items()]
        wordy = [max(map(len, cells), default=0) > _LONG_TEXT for cells in columns]
        numeric = [any(map(_STARTS_AS_NUMBER.match, cells)) for cells in columns]

        def row(cells: Any, is_head: bool) -> str:
            parts = []
            for index, cell in enumerate(cells):
                tag = "th" if is_head else "td"
                layout = "text-align:right" if index and numeric[index] and not wordy[index] else "text-align:left"
                if not (is_head or wordy[index] or ruled):
                    layout += ";white-space:pre"
                text = escape(str(cell)).replace("\n", "<br>")
                parts.append(f'<{tag} style="{rule}{layout}">{text}</{tag}>')
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(row(cells, False) for cells in self.shown.itertuples(index=False))
        style = ' style="border-collapse:collapse"' if ruled else ""
        head = row(self.shown.columns, True)
        return f'<table aria-label="{escape(self.title)}"{style}><thead>{head}</thead><tbody>{body}</tbody></table>'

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

"""Content is built once, as sections. A page and a report each have a renderer that shows any section."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd
import plotly.graph_objects as go

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LONG_TEXT = 36
_STARTS_AS_NUMBER = re.compile(r"[-−< ]*\d")


@dataclass(frozen=True, eq=False)
class Table:
    """A table in two forms: text that is `shown`, and `data` to download."""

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
            for cell, (alignment, is_wordy) in zip(cells, columns, strict=True):
                layout = f"text-align:{alignment}"
                if tag == "td" and not is_wordy:
                    layout += ";white-space:pre"
                text = escape(str(cell)).replace("\n", "<br>")
                parts.append(f'<{tag} style="{layout}">{text}</{tag}>')
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(row(cells, "td") for cells in self.shown.itertuples(index=False))
        head = row(self.shown.columns, "th")
        return f'<table aria-label="{escape(self.title)}"><thead>{head}</thead><tbody>{body}</tbody></table>'

    def csv(self) -> bytes:
        return to_csv(self.data)


@dataclass(frozen=True, eq=False)
class Section:
    """One question's answer: a sentence and its warnings, then a picture, then tables."""

    title: str
    sentence: str = ""
    figure: go.Figure | None = None
    tables: Sequence[Table] = ()
    remark: str = ""
    warnings: Sequence[str] = ()
    points: Sequence[str] = ()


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

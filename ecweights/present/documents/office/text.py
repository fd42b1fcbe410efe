"""Text for Office files: what they can hold, and how much room it will take."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ecweights.present.section import Table

INK, FAINT_INK, WARNING_INK = "#1c2330", "#525b6b", "#8a4a00"
LINE_HEIGHT, CELL_MARGIN = 1.2, 7.2
BOLD_WIDTH = 1.16  # How much wider bold text is.
_NOT_XML = re.compile("[^\t\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def printable(text: str) -> str:
    """XML cannot hold most control characters, so they become spaces."""
    return _NOT_XML.sub(" ", text.replace("\r\n", "\n"))


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def text_width(text: str, size: float) -> float:
    """A generous estimate, since the server has no fonts to measure with.

    It is for DejaVu Sans, the widest font that commonly stands in for Arial. Word hides what overflows a text box.
    """

    def ems(letter: str) -> float:
        if letter in " .,:;'|ijlI":
            return 0.32
        if letter in "!()[]/-frt":
            return 0.41
        if letter in "−+=<>±×←→≤≥#&w":
            return 0.84
        if letter in "mMW%@…" or unicodedata.east_asian_width(letter) in "WF" or ord(letter) > 0x2300:
            return 1.0
        return 0.76 if letter.isupper() else 0.64

    return size * sum(map(ems, text))


def line_count(text: str, size: float, width: float) -> int:
    """How many lines the text takes when it wraps, allowing for their ragged ends."""
    lengths = [text_width(line, size) for line in text.split("\n")]
    return sum(1 if length <= width else 1 + int(length / max(width - 2 * size, size)) for length in lengths)


def column_widths(rows: Sequence[Sequence[str]], size: float, total: float) -> list[float]:
    """As a browser shares out a table's width: each column's longest word first, then by what it would like."""

    def widest(texts: Iterable[str]) -> float:
        return BOLD_WIDTH * max((text_width(text, size) for text in texts), default=0) + 2 * CELL_MARGIN

    columns = list(zip(*rows, strict=True))
    least = np.array([min(widest(" ".join(cells).split()), total / 4) for cells in columns])
    wanted = np.array([widest("\n".join(cells[1:]).split("\n")) for cells in columns])
    extra = np.clip(wanted - least, 0, total / 2)
    widths = least + extra * np.clip((total - least.sum()) / (extra.sum() or 1), 0, 1)
    return [float(width) for width in widths * total / widths.sum()]


def cells_of(table: Table) -> list[list[str]]:
    """The heading, and then the rows."""
    rows = [table.shown.columns, *table.shown.itertuples(index=False)]
    return [[printable(str(cell)) for cell in row] for row in rows]

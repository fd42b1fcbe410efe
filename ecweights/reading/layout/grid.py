"""The cells below a header."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ecweights.core.arrays import Flags
from ecweights.reading.source import FileColumn

# Ordinary and no-break spaces, and the invisible characters that come with pasted text.
PADDING = " \t\n\r\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"

_CELL_START = 200
FIRST_ROWS = 30
"""How many rows show what is usual in a column."""


@dataclass
class Grid:
    """Text columns, with the line that each row starts on and the number of fields that it had."""

    columns: list[FileColumn]
    lines: NDArray[np.int64]
    fields: NDArray[np.int64]

    def drop(self, rows: Flags) -> None:
        """Remove the rows. It works in place and column by column, so that the table is never held twice."""
        kept = np.flatnonzero(~rows)
        is_one_run = len(kept) and kept[-1] - kept[0] + 1 == len(kept)
        mask = pa.array(~rows)
        for index, column in enumerate(self.columns):
            self.columns[index] = column.slice(kept[0], len(kept)) if is_one_run else column.filter(mask)
        self.lines, self.fields = self.lines[kept], self.fields[kept]

    def row(self, index: int) -> list[str]:
        """The start of each cell, which is enough to tell what kind of row it is."""
        return [column.cells[index].as_py()[:_CELL_START] for column in self.columns]

    def rows_among(self, choices: list[list[str]]) -> Flags:
        """The rows in which each cell is one of its column's choices."""
        found = np.ones(len(self.lines), dtype=bool)
        for column, cells in zip(self.columns, choices, strict=False):
            if not found.any():
                break
            found &= pc.is_in(column.cells, pa.array(cells, pa.string())).to_numpy()
        return found

    def follows_skipped_line(self, index: int) -> bool:
        """Whether something that is no row, such as an empty line, stood just above this row."""
        return bool(self.lines[index] > self.lines[index - 1] + 1)

    def occurs_above(self, column: int, index: int) -> bool:
        cells = self.columns[column].cells
        return bool(pc.any(pc.equal(cells[:index], cells[index])).as_py())


def holds(cells: pa.ChunkedArray, characters: bytes) -> bool:
    """Whether a cell may have any of the characters. Only False is certain, but it is far quicker than a search."""
    buffers = (bytes(chunk.buffers()[2] or b"") for chunk in cells.chunks)
    return any(character in buffer for buffer in buffers for character in characters)


def trimmed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    # As signed bytes, all padding is at most a space: a check far quicker than trimming.
    buffers = (chunk.buffers()[2] or b"" for chunk in cells.chunks)
    may_be_padded = any(np.frombuffer(buffer, np.int8).min(initial=127) <= ord(" ") for buffer in buffers)
    return pc.utf8_trim(cells, PADDING) if may_be_padded else cells


def is_blank(column: FileColumn) -> bool:
    return not pc.max(pc.binary_length(column.cells)).as_py()

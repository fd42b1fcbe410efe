"""What the steps of reading hand to each other, and the limits of size that they check."""

from dataclasses import dataclass, field

import pyarrow as pa

from ecweights import limits
from ecweights.errors import InputError, quoted
from ecweights.plan import ReadOptions

SMALLER = "Keep only the patients and columns that the analysis needs, and save the file again."
STRAY_CELLS = "Delete the unused rows and columns beyond the table, and any column of long texts."
MOST_NAMED = 20  # Columns or sheets in one sentence.
# The most that the steps after splitting were seen to take; benchmarks/reading_memory.py measures it.
_BYTES_PER_CELL = 14
_BYTES_PER_ROW = 100
_COPIES_OF_TEXT = 3


@dataclass(frozen=True)
class Source:
    """The file being read, and the notes made on it so far.

    Notes and refusals are shown while outcomes are blinded, so they give lines and columns, never a cell.
    """

    name: str
    options: ReadOptions
    memory: int = 0
    """The bytes that reading it may take."""
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def refusal(self, predicate: str, remedy: str, option: str = "") -> InputError:
        """An error whose sentence starts with the file's name."""
        return InputError(f"{quoted(self.name)} {predicate}.", remedy, option)


@dataclass(frozen=True)
class FileColumn:
    """Trimmed text with "" for a blank, or the numbers of a format that stores types.

    A worksheet mixes the two. There all cells are text, and `stored` marks those that were numbers, which
    are spelled with a point whatever the decimal mark of the text around them. Declared text stays text,
    even if every cell could be a number.
    """

    cells: pa.ChunkedArray
    stored: pa.ChunkedArray | None = None
    is_declared_text: bool = False

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    def slice(self, start: int, length: int) -> "FileColumn":
        return FileColumn(self.cells.slice(start, length), self.stored and self.stored.slice(start, length))

    def filter(self, keep: pa.Array) -> "FileColumn":
        return FileColumn(self.cells.filter(keep), None if self.stored is None else self.stored.filter(keep))


@dataclass(frozen=True)
class FileContents:
    """A file's named columns before types are chosen, and the options that found them."""

    columns: dict[str, FileColumn]
    used: ReadOptions
    sheets: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)


def check_bytes(source: Source, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise source.refusal(f"is larger than the limit of {_megabytes(limits.FILE_BYTES)}", SMALLER)


def check_unpacked(source: Source, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise source.refusal(f"unpacks to more than the limit of {_megabytes(limits.UNPACKED_BYTES)}", SMALLER)


def check_shape(source: Source, rows: int, columns: int, remedy: str = SMALLER) -> None:
    for count, limit, unit in (
        (columns, limits.COLUMNS, "columns"),
        (rows, limits.ROWS, "rows"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise source.refusal(f"has more than the limit of {limit:,} {unit}", remedy)


def check_memory(source: Source, rows: int, columns: int, text_bytes: int) -> None:
    """Raise `MemoryError` before the memory is spent, if a table of this size would not fit."""
    if rows * (columns * _BYTES_PER_CELL + _BYTES_PER_ROW) + text_bytes * _COPIES_OF_TEXT > source.memory:
        raise MemoryError


def memory_limit(file_bytes: int) -> int:
    return min(limits.READING_BASE_BYTES + limits.READING_EXPANSION * file_bytes, limits.READING_BYTES)


def too_large(source: Source, file_bytes: int, remedy: str) -> InputError:
    memory = _megabytes(source.memory)
    if source.memory < memory_limit(file_bytes):
        fault = f"is too large to read now: it needs more memory than the limit of {memory} that can be spared"
        return source.refusal(fault, f"{remedy} Or load it again when more memory is free.")
    return source.refusal(f"is too large once unpacked: it needs more memory than its limit of {memory}", remedy)


def _megabytes(size: int) -> str:
    return f"{size / 2**20:,.0f} MB"

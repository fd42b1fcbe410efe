"""Refuse a file that is beyond the limits."""

from ecweights import limits
from ecweights.errors import InputError
from ecweights.reading.source import Source

SMALLER = "Keep only the patients and columns that the analysis needs, and save the file again."
STRAY_CELLS = "Delete the unused rows and columns beyond the table, and any column of long texts."

# The most that the steps after splitting were seen to take; benchmarks/reading_memory.py measures it.
_BYTES_PER_CELL = 14
_BYTES_PER_ROW = 100
_COPIES_OF_TEXT = 3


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

"""Refuse a file that is beyond the limits."""

from ecweights import limits
from ecweights.reading.source import Source

SMALLER = "Keep only the patients and columns that the analysis needs, and save the file again."


def check_bytes(source: Source, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise source.refusal(f"is larger than the limit of {limits.FILE_BYTES / 2**20:,.0f} MB", SMALLER)


def check_unpacked(source: Source, size: int, remedy: str = SMALLER) -> None:
    if size > limits.UNPACKED_BYTES:
        raise source.refusal(f"unpacks to more than the limit of {limits.UNPACKED_BYTES / 2**20:,.0f} MB", remedy)


def check_shape(source: Source, rows: int, columns: int, remedy: str = SMALLER) -> None:
    for count, limit, unit in (
        (columns, limits.COLUMNS, "columns"),
        (rows, limits.ROWS, "rows"),
        (rows * columns, limits.CELLS, "cells"),
    ):
        if count > limit:
            raise source.refusal(f"has more than the limit of {limit:,} {unit}", remedy)

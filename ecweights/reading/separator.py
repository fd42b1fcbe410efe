"""Find the character between the fields of a text file."""

import csv
import re
from collections import Counter
from contextlib import suppress

from ecweights.errors import listed
from ecweights.reading.source import Source

SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Pipe"}

# Commas also stand inside numbers and names, so the comma loses a tie.
_PREFERENCE = "\t;|,"


def declared_separator(first_line: str) -> str | None:
    """The separator in Excel's `sep=;` line."""
    match = re.fullmatch(r'"?sep=([^\w"])"?[,;\t| ]*', first_line.rstrip("\n"), re.IGNORECASE)
    return match[1] if match else None


def choose_separator(source: Source, lines: list[str]) -> str:
    separator = source.options.separator
    if separator is None:
        separator = declared_separator(lines[0])
    if separator is None:
        table = lines[(source.options.header_row or 1) - 1 :]
        regularity = {candidate: _regular_rows(table, candidate) for candidate in _PREFERENCE}
        return max(regularity, key=regularity.__getitem__) if any(regularity.values()) else ","
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        remedy = f"Give one character, such as {listed(',;|')} or a tab."
        raise source.refusal("cannot be split at that separator", remedy, "separator")
    return separator


def _regular_rows(lines: list[str], separator: str) -> int:
    """How many rows split into the commonest number of fields."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            widths[len(row)] += 1
    return max((rows for width, rows in widths.items() if width > 1), default=0)

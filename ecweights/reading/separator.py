"""Find the character between the fields of a text file."""

import csv
import re
from collections import Counter
from contextlib import suppress

from ecweights.errors import listed
from ecweights.reading.numbers import looks_like_number
from ecweights.reading.source import Source

SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Pipe"}

# Commas also stand inside numbers and names, so the comma loses a tie.
_PREFERENCE = "\t;|,"
_FIRST_FIELDS = 50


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
        fits = {candidate: _fit(table, candidate) for candidate in _PREFERENCE}
        best = max(fits, key=fits.__getitem__)
        return best if fits[best][0] else ","
    if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
        remedy = f"Give one character, such as {listed(',;|')} or a tab."
        raise source.refusal("cannot be split at that separator", remedy, "separator")
    return separator


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How many rows split into the commonest number of fields, and then how many numbers that sets free."""
    widths: Counter[int] = Counter()
    numbers = 0
    with suppress(csv.Error):
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            widths[len(row)] += 1
            # A separator may have been left at the end of the header, or of the rows.
            widths[len(row) - 1] += bool(row) and not row[-1]
            numbers += sum(map(looks_like_number, row[:_FIRST_FIELDS]))
    return max((rows for width, rows in widths.items() if width > 1), default=0), numbers

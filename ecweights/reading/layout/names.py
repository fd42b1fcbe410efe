"""Give every column a name of its own, and drop those that hold nothing."""

import unicodedata

from ecweights.errors import counted, quoted
from ecweights.reading.layout.grid import PADDING, is_blank
from ecweights.reading.numbers import plain_numbers
from ecweights.reading.source import FileColumn, Source


def name_columns(source: Source, header: list[str], columns: list[FileColumn]) -> dict[str, FileColumn]:
    """The columns under distinct names, less unnamed ones that are empty or only number the rows."""
    names = [unicodedata.normalize("NFC", " ".join(name.strip(PADDING).split())) for name in header]
    names += [""] * (len(columns) - len(names))
    kept = [index for index, column in enumerate(columns) if names[index] or not is_blank(column)]
    if len(kept) < len(columns):
        source.note(f"Skipped {counted(len(columns) - len(kept), 'empty column')}.")
    if len(kept) > 1 and not names[kept[0]] and _numbers_rows(columns[kept[0]]):
        source.note("Skipped the first column, which has no name and only numbers the rows.")
        del kept[0]

    named: dict[str, FileColumn] = {}
    in_header = set(names)
    for index in kept:
        stem = names[index] or f"Column {index + 1}"
        is_free = bool(names[index]) and stem not in named
        name = stem if is_free else _unused_name(stem, in_header.union(named))
        if not names[index]:
            source.note(f"Column {index + 1} has no name, so it is called {quoted(name)}.")
        elif name != stem:
            source.note(f"Column {index + 1} repeats the name {quoted(stem)}, so it is called {quoted(name)}.")
        named[name] = columns[index]
    return named


def _unused_name(stem: str, taken: set[str]) -> str:
    name, copy = stem, 1
    while name in taken:
        copy += 1
        name = f"{stem} ({copy})"
    return name


def _numbers_rows(column: FileColumn) -> bool:
    """Whether it holds rising whole numbers. Some may be absent, since R and pandas keep them through filtering."""
    values = plain_numbers(column.cells)
    if values is None:
        return False
    numbers = values.to_numpy()
    return bool(numbers[0] >= 0 and (numbers % 1 == 0).all() and (numbers[1:] > numbers[:-1]).all())

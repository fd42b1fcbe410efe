"""Give each column its type: numbers if every cell is one, else text."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.errors import listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading import numbers
from ecweights.reading.decimal_mark import Mark, choose_decimal
from ecweights.reading.missing import chosen_tokens, find_tokens, with_nulls
from ecweights.reading.source import Column, Contents, Source


@dataclass(frozen=True)
class Typed:
    frame: pd.DataFrame
    decimal: Mark
    tokens: dict[str, dict[str, bool]]
    """For every column with missing-looking tokens, numeric or not: whether each was read as missing."""


@dataclass(frozen=True)
class _Text:
    """A column of text with nulls for its missing cells, and its values if they are all plain numbers."""

    column: Column
    tokens: dict[str, bool]
    values: pa.ChunkedArray | None


def type_columns(source: Source, contents: Contents) -> Typed:
    names = [name for name, column in contents.columns.items() if column.is_text]
    # Arrow releases the interpreter's lock, so columns are parsed side by side.
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        scans = pool.map(lambda name: _scan(name, contents.columns[name], source.options), names)
        texts = dict(zip(names, scans, strict=True))
        typed_cells = {name: _typed_cells(text.column) for name, text in texts.items()}
        plain = {name for name, text in texts.items() if text.values is not None}
        decimal = choose_decimal(source, typed_cells, plain, contents.used.separator)
        converted = dict(zip(names, pool.map(lambda name: _convert(name, texts[name], decimal), names), strict=True))

    series = {}
    tokens = {name: text.tokens for name, text in texts.items()}
    for name, column in contents.columns.items():
        values, note = converted.get(name, (column.cells, ""))
        if note:
            source.note(note)
        if pa.types.is_string(values.type):
            series[name] = pd.Series(values, dtype="str")
        else:
            values, codes = _without_codes(values, chosen_tokens(name, source.options) or [], decimal)
            tokens[name] = tokens.get(name, {}) | dict.fromkeys(codes, True)
            series[name] = np.require(values.to_numpy(), requirements="W")
    tokens = {name: found for name, found in tokens.items() if found}
    _note_tokens(source, tokens)
    return Typed(pd.DataFrame(series, copy=False), decimal, tokens)


def _scan(name: str, column: Column, options: ReadOptions) -> _Text:
    if not chosen_tokens(name, options) and (values := numbers.plain_numbers(column.cells)) is not None:
        return _Text(column, {}, values)
    tokens = find_tokens(name, column.cells, options)
    cells = with_nulls(column.cells, tokens)
    return _Text(Column(cells, column.stored), tokens, numbers.plain_numbers(cells))


def _typed_cells(column: Column) -> pa.ChunkedArray:
    return column.cells if column.stored is None else column.cells.filter(pc.invert(column.stored))


def _with_mark(column: Column, decimal: Mark) -> pa.ChunkedArray:
    if column.stored is None or decimal == ".":
        return column.cells
    return pc.if_else(column.stored, pc.replace_substring(column.cells, ".", decimal), column.cells)


def _convert(name: str, text: _Text, decimal: Mark) -> tuple[pa.ChunkedArray, str]:
    """The column as numbers if it can be, and a note if there is something to say."""
    cells = plain = _with_mark(text.column, decimal)
    values, note = text.values, ""
    if decimal == ",":
        plain = pc.replace_substring(cells, ",", ".")
        values = None if pc.any(pc.match_substring(cells, ".")).as_py() else numbers.plain_numbers(plain)
    if values is None:
        plain = numbers.without_marks(cells, decimal)
        values = None if plain is None else numbers.plain_numbers(plain)
        if values is None:
            return cells, ""
        if pc.any(pc.less(pc.utf8_length(plain), pc.utf8_length(cells))).as_py():
            note = f"The numbers in {quoted(name)} were read with a separator between thousands."
    if numbers.is_code(plain, values):
        return cells, f"{quoted(name)} was kept as text: it holds codes with leading zeros or too many digits."
    return numbers.as_integers_if_typed_so(plain, values), note


def _without_codes(values: pa.ChunkedArray, tokens: list[str], decimal: Mark) -> tuple[pa.ChunkedArray, list[str]]:
    """Match a missing token such as -99 by value too, since the file may hold -99.0 or a stored number."""
    found = []
    for token in tokens:
        plain = numbers.without_marks(pa.chunked_array([[token]]), decimal)
        if plain is not None:
            matches = pc.equal(values.cast(pa.float64(), safe=False), float(plain[0].as_py()))
            if pc.any(matches).as_py():
                values = pc.if_else(matches, None, values)
                found.append(token)
    return values, found


def _note_tokens(source: Source, tokens: dict[str, dict[str, bool]]) -> None:
    columns: dict[tuple[str, bool], list[str]] = {}
    for name, found in tokens.items():
        for decision in found.items():
            columns.setdefault(decision, []).append(name)
    for (token, missing), names in columns.items():
        fate = "read as missing" if missing else "kept as a value, not read as missing,"
        source.note(f"{quoted(token)} was {fate} in {listed(names, most=20)}.")

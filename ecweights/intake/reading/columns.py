"""Give each column its type: numbers if every cell is one, else text."""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.errors import listed, quoted
from ecweights.intake.reading import numbers
from ecweights.intake.reading.decimal_mark import Mark, choose_decimal
from ecweights.intake.reading.missing import chosen_tokens, find_tokens, with_nulls
from ecweights.intake.reading.source import Column, Contents, Source


@dataclass(frozen=True)
class Typed:
    frame: pd.DataFrame
    decimal: Mark
    tokens: dict[str, dict[str, bool]]
    """For every column with missing-looking tokens, numeric or not: whether each was read as missing."""


def type_columns(source: Source, contents: Contents) -> Typed:
    texts = {name: column for name, column in contents.columns.items() if column.is_text}
    tokens = {name: find_tokens(name, column.cells, source.options) for name, column in texts.items()}
    texts = {name: Column(with_nulls(column.cells, tokens[name]), column.stored) for name, column in texts.items()}
    decimal = choose_decimal(
        source, {name: _typed_cells(text) for name, text in texts.items()}, contents.used.separator
    )

    series = {}
    for name, column in contents.columns.items():
        values = _convert(source, name, _with_mark(texts[name], decimal), decimal) if name in texts else column.cells
        if not pa.types.is_string(values.type):
            values, codes = _without_codes(values, chosen_tokens(name, source.options) or [], decimal)
            tokens[name] = tokens.get(name, {}) | dict.fromkeys(codes, True)
        series[name] = pd.Series(values, dtype="str") if pa.types.is_string(values.type) else values.to_numpy()
    tokens = {name: found for name, found in tokens.items() if found}
    _note_tokens(source, tokens)
    return Typed(pd.DataFrame(series), decimal, tokens)


def _typed_cells(column: Column) -> pa.ChunkedArray:
    return column.cells if column.stored is None else column.cells.filter(pc.invert(column.stored))


def _with_mark(column: Column, decimal: Mark) -> pa.ChunkedArray:
    if column.stored is None or decimal == ".":
        return column.cells
    return pc.if_else(column.stored, pc.replace_substring(column.cells, ".", decimal), column.cells)


def _convert(source: Source, name: str, cells: pa.ChunkedArray, decimal: Mark) -> pa.ChunkedArray:
    plain = cells if decimal == "." else _commas_as_points(cells)
    values = None if plain is None else numbers.plain_numbers(plain)
    grouped = False
    if values is None:
        plain = numbers.without_marks(cells, decimal)
        values = None if plain is None else numbers.plain_numbers(plain)
        if values is None:
            return cells
        grouped = pc.any(pc.less(pc.utf8_length(plain), pc.utf8_length(cells))).as_py()
    if numbers.is_code(plain, values):
        source.note(f"{quoted(name)} was kept as text: it holds codes with leading zeros or too many digits.")
        return cells
    if grouped:
        source.note(f"The numbers in {quoted(name)} were read with a separator between thousands.")
    return numbers.as_integers_if_typed_so(plain, values)


def _commas_as_points(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    return None if pc.any(pc.match_substring(cells, ".")).as_py() else pc.replace_substring(cells, ",", ".")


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

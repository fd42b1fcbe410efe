"""Give each column its type: numbers if every cell is one, else text."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ecweights import limits
from ecweights.errors import listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading import numbers
from ecweights.reading.layout.grid import holds
from ecweights.reading.missing import chosen_tokens, find_tokens, with_nulls
from ecweights.reading.source import MOST_NAMED, FileColumn, FileContents, Source
from ecweights.reading.text.decimal_mark import MARK_NAMES, Mark, choose_decimal, with_mixed_marks

_MOST_THREADS = 4  # Each holds a few copies of its column.


@dataclass(frozen=True)
class Typed:
    """The table with its columns' types, and what was decided on the way."""

    frame: pd.DataFrame
    decimal: Mark
    has_both_marks: bool
    tokens: dict[str, dict[str, bool]]
    """For every column with missing-looking tokens, numeric or not: whether each was read as missing."""


class _Converted(NamedTuple):
    """A column as numbers if it can be, and a note if there is something to say."""

    values: NDArray[Any] | pa.ChunkedArray
    note: str = ""
    has_other_mark: bool = False


@dataclass(frozen=True)
class _Text:
    """A column of text with nulls for its missing cells, and its values if they are all plain numbers."""

    column: FileColumn
    tokens: dict[str, bool]
    plain: _Converted | None


def type_columns(source: Source, contents: FileContents) -> Typed:
    """The typed table. It takes the columns out of `contents` as it goes, to free their memory."""
    columns = contents.columns
    order, names = list(columns), [name for name, column in columns.items() if column.is_text]
    # Arrow releases the interpreter's lock, so columns are parsed side by side.
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
        scans = pool.map(lambda name: _scan(name, columns.pop(name), source.options), names)
        texts = dict(zip(names, scans, strict=True))
        tokens = {name: text.tokens for name, text in texts.items()}
        declared = {name for name, text in texts.items() if text.column.is_declared_text}
        decimal = _decimal_mark(source, texts, contents.used.separator)
        conversions = pool.map(lambda name: _convert(name, texts.pop(name), decimal, source.options), names)
        converted = dict(zip(names, conversions, strict=True))

    series = {}
    for name in order:
        values, note, _ = converted.get(name) or _Converted(_writable(columns.pop(name).cells))
        if note:
            source.note(note)
        if isinstance(values, np.ndarray):
            series[name], codes = _without_codes(values, chosen_tokens(name, source.options) or [], decimal)
            tokens[name] = tokens.get(name, {}) | dict.fromkeys(codes, True)
        else:
            series[name] = _text_series(values, is_declared_text=name in declared)
    tokens = {name: found for name, found in tokens.items() if found}
    _note_tokens(source, tokens)
    has_both_marks = any(column.has_other_mark for column in converted.values())
    return Typed(pd.DataFrame(series, copy=False), decimal, has_both_marks, tokens)


def _decimal_mark(source: Source, texts: dict[str, _Text], separator: str | None) -> Mark:
    typed = {name: _typed_cells(text.column) for name, text in texts.items() if not text.column.is_declared_text}
    plain = {name for name, text in texts.items() if text.plain is not None}
    return choose_decimal(source, typed, plain, separator)


def _text_series(cells: pa.ChunkedArray, is_declared_text: bool) -> pd.Series:
    # As plain text, the analysis would take codes such as 1.1 and 1.10 for one amount.
    are_codes = is_declared_text and numbers.would_merge(cells) and len(pc.unique(cells)) <= limits.LEVELS
    return pd.Series(cells, dtype="str").astype("category" if are_codes else "str")


def _scan(name: str, column: FileColumn, options: ReadOptions) -> _Text:
    if column.is_declared_text:
        tokens = find_tokens(name, column.cells, options)
        return _Text(replace(column, cells=with_nulls(column.cells, tokens)), tokens, None)
    if not chosen_tokens(name, options) and (plain := _as_numbers(name, column.cells, column.cells)):
        return _Text(column, {}, plain)
    tokens = find_tokens(name, column.cells, options)
    cells = with_nulls(column.cells, tokens)
    return _Text(FileColumn(cells, column.stored), tokens, _as_numbers(name, cells, cells))


def _typed_cells(column: FileColumn) -> pa.ChunkedArray:
    return column.cells if column.stored is None else column.cells.filter(pc.invert(column.stored))


def _with_mark(column: FileColumn, decimal: Mark) -> pa.ChunkedArray:
    if column.stored is None or decimal == ".":
        return column.cells
    return pc.if_else(column.stored, pc.replace_substring(column.cells, ".", decimal), column.cells)


def _convert(name: str, text: _Text, decimal: Mark, options: ReadOptions) -> _Converted:
    if text.column.is_declared_text:
        return _Converted(text.column.cells)
    if text.plain and (decimal == "." or not holds(text.column.cells, b".")):
        return text.plain
    cells = _with_mark(text.column, decimal)
    if (
        decimal == ","
        and not holds(cells, b".")
        and (found := _as_numbers(name, cells, pc.replace_substring(cells, ",", ".")))
    ):
        return found
    plain = numbers.without_marks(cells, decimal)
    if plain is not None and (found := _as_numbers(name, cells, plain)):
        if found.note or not pc.any(pc.less(pc.utf8_length(plain), pc.utf8_length(cells))).as_py():
            return found
        return found._replace(note=f"The numbers in {quoted(name)} were read with a separator between thousands.")
    if plain is not None or not numbers.have_either_mark(cells):
        return _Converted(cells)
    return _convert_mixed(name, cells, decimal, options)


def _convert_mixed(name: str, cells: pa.ChunkedArray, decimal: Mark, options: ReadOptions) -> _Converted:
    """A column of numbers, of which some have the other decimal mark than the file's."""
    plain = None if options.decimal else with_mixed_marks(cells, decimal)
    if plain is not None and (found := _as_numbers(name, cells, plain)):
        note = f"The file has both decimal marks. The numbers in {quoted(name)} were read with their own."
        return found._replace(note=note, has_other_mark=True)
    return _Converted(cells, f"The decimal {MARK_NAMES[decimal]} was used, which leaves {quoted(name)} as text.")


def _as_numbers(name: str, cells: pa.ChunkedArray, plain: pa.ChunkedArray) -> _Converted | None:
    """The column as numbers or codes, or None unless every cell of `plain`, which respells `cells`, is a number."""
    values = numbers.plain_numbers(plain)
    if values is None:
        return None
    if numbers.is_code(plain, values):
        return _Converted(
            cells, f"{quoted(name)} was kept as text: it holds codes with leading zeros or too many digits."
        )
    return _Converted(_writable(values))


def _writable(values: pa.ChunkedArray) -> NDArray[Any]:
    return np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in values.chunks])


def _without_codes(values: NDArray[Any], tokens: list[str], decimal: Mark) -> tuple[NDArray[Any], list[str]]:
    """The values with missing codes blanked, and the codes found.

    A code such as -99 is matched by value, since the file may hold -99.0 or a stored number.
    """
    found = []
    for token in tokens:
        plain = numbers.without_marks(pa.chunked_array([[token]]), decimal)
        if plain is not None and (matches := values == float(plain[0].as_py())).any():
            values = np.where(matches, np.nan, values)
            found.append(token)
    return values, found


def _note_tokens(source: Source, tokens: dict[str, dict[str, bool]]) -> None:
    columns: dict[tuple[str, bool], list[str]] = {}
    for name, found in tokens.items():
        for decision in found.items():
            columns.setdefault(decision, []).append(name)
    for (token, missing), names in columns.items():
        fate = "read as missing" if missing else "kept as a value, not read as missing,"
        source.note(f"{quoted(token)} was {fate} in {listed(names, most=MOST_NAMED)}.")

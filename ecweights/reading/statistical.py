"""Read the formats that store typed, labelled variables: SAS, Stata, SPSS and CDISC Dataset-JSON."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights import limits
from ecweights.errors import counted, listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading.apart import ParserError, parse_apart, unpacked
from ecweights.reading.encoding import keeps_ascii, to_utf8
from ecweights.reading.formats import Format
from ecweights.reading.grid import trimmed
from ecweights.reading.names import name_columns
from ecweights.reading.numbers import as_typed, would_merge
from ecweights.reading.parser_process.cells import Packed
from ecweights.reading.sizes import check_memory, check_shape
from ecweights.reading.source import Column, Contents, Source
from ecweights.reading.stored_dates import spell_dates
from ecweights.reading.transport import count_rows
from ecweights.reading.value_labels import apply_labels

_PARSER_BYTES = 2**30


@dataclass(frozen=True)
class _Variable:
    """As the parser sends it: `cells` holds doubles, or packed text."""

    name: str
    label: str
    format: str
    cells: bytes | Packed
    value_labels: dict[Any, str] = field(default_factory=dict)
    missing_ranges: list[tuple[Any, Any]] = field(default_factory=list)
    special_missing: int = 0
    is_declared_text: bool = False

    def values(self) -> pa.Array:
        if isinstance(self.cells, bytes):
            return pa.array(np.frombuffer(self.cells), from_pandas=True)
        return unpacked(self.cells)


def read_dataset_json(source: Source, data: bytes) -> Contents:
    text, encoding = to_utf8(source, data)
    # Its display formats are those of SAS.
    return _contents(source, _parse(source, text, "dataset_json"), "SAS", encoding)


def read_statistical(source: Source, data: bytes, found: Format) -> Contents:
    rows = count_rows(source, data) if found is Format.SAS_TRANSPORT else None
    settings = {
        "kind": found.value,
        "rows": rows,
        "most_rows": limits.ROWS,
        "memory": min(source.memory, _PARSER_BYTES),
    }
    encoding = source.options.encoding
    if encoding and not keeps_ascii(encoding):
        fault = f"is a file from {found.display_name}, which cannot be in the encoding {quoted(encoding)}"
        raise source.refusal(fault, "Choose another encoding.", "encoding")
    variables = None
    if not encoding:
        with suppress(ParserError):
            variables = _parse(source, data, "statistical", encoding=None, **settings)
        if variables is None:
            encoding = "windows-1252"
            source.note(
                f"The file's text is not UTF-8, so it was read as {encoding}. "
                "If letters look wrong, choose another encoding."
            )
    variables = variables or _parse(source, data, "statistical", encoding=encoding, **settings)
    return _contents(source, variables, found.display_name, encoding)


def _parse(source: Source, data: bytes, parser: str, **settings: Any) -> list[_Variable]:
    with parse_apart(source, data, parser, **settings) as parts:
        declared, width = next(parts)
        check_shape(source, declared, width)
        check_memory(source, declared, width, 0)
        variables = [_Variable(**part) for part in parts]
    rows = len(variables[0].values()) if variables else 0
    check_shape(source, rows, width)
    if rows < declared:
        raise source.refusal("has fewer rows than it declares, so it is cut short", "Export or download it again.")
    if not rows:
        raise source.refusal("has variables but no rows of data", "Choose a file with a row for each patient.")
    return variables


def _contents(source: Source, variables: list[_Variable], program: str, encoding: str | None) -> Contents:
    names, labels = [each.name for each in variables], [each.label.strip() for each in variables]
    shape = len(variables[0].values()), len(variables)
    columns, labelled, text_bytes = [], [], 0
    while variables:
        variable = variables.pop(0)  # Frees it once it is converted.
        cells = _without_declared_missing(source, variable)
        if pa.types.is_floating(cells.type):
            cells = _dates_or_numbers(source, variable, cells, program)
        if variable.value_labels:
            cells, is_labelled = apply_labels(source, variable.name, cells, variable.value_labels)
            labelled += [variable.name] * is_labelled
        text_bytes += _text_bytes(cells)
        check_memory(source, *shape, text_bytes)
        columns.append(_column(cells, variable.is_declared_text))
    if labelled:
        source.note(f"The codes in {listed(labelled, most=20)} were replaced by their value labels.")
    named = name_columns(source, names, columns)
    labels_by_name = {name: label for name, label in zip(names, labels, strict=True) if label and name in named}
    return Contents(named, ReadOptions(encoding=encoding), labels=labels_by_name)


def _without_declared_missing(source: Source, variable: _Variable) -> pa.Array:
    cells, declared = variable.values(), variable.special_missing
    for low, high in variable.missing_ranges:
        within = pc.and_(pc.greater_equal(cells, low), pc.less_equal(cells, high))
        declared += pc.sum(within, min_count=0).as_py()
        cells = pc.if_else(within, None, cells)
    if declared:
        source.note(f"Read {counted(declared, 'value')} in {quoted(variable.name)} as missing, as the file declares.")
    return cells


def _dates_or_numbers(source: Source, variable: _Variable, cells: pa.Array, program: str) -> pa.Array:
    numbers = cells.to_numpy(zero_copy_only=False)
    dates = spell_dates(numbers, program, variable.format)
    if dates is None:
        return cells
    if impossible := dates.null_count - cells.null_count:
        source.note(f"Read {counted(impossible, 'impossible date')} in {quoted(variable.name)} as missing.")
    return dates


def _text_bytes(cells: pa.Array) -> int:
    """Counts a value label once for every cell that is about to get a copy of it."""
    if pa.types.is_floating(cells.type):
        return 0
    is_coded = pa.types.is_dictionary(cells.type)
    lengths = pc.binary_length(cells.dictionary).take(cells.indices) if is_coded else pc.binary_length(cells)
    return int(pc.sum(lengths, min_count=0).as_py())


def _column(cells: pa.Array, is_declared_text: bool) -> Column:
    if not pa.types.is_floating(cells.type):
        text = trimmed(pa.chunked_array([cells.cast(pa.string()).fill_null("")]))
        return Column(text, is_declared_text=is_declared_text or would_merge(text))
    numbers = pa.chunked_array([pa.array(as_typed(cells.to_numpy(zero_copy_only=False)), from_pandas=True)])
    # These formats store counts as doubles; a text file would give integers.
    whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**53))
    return Column(numbers.cast(pa.int64()) if pc.all(whole, skip_nulls=False).as_py() else numbers)

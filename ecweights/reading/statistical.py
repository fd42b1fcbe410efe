"""Read SAS, Stata and SPSS files, with their labels."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights import limits
from ecweights.errors import counted, listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading.formats import Format
from ecweights.reading.grid import trimmed
from ecweights.reading.names import name_columns
from ecweights.reading.numbers import as_typed
from ecweights.reading.readstat_worker import parse_apart
from ecweights.reading.sizes import check_shape
from ecweights.reading.source import Column, Contents, Source
from ecweights.reading.spelling import spell

_SAS_MEMBER = b"HEADER RECORD*******MEMB"


def read_statistical(source: Source, data: bytes, found: Format) -> Contents:
    if found is Format.SAS_TRANSPORT:
        _check_transport(source, data)
    most = limits.ROWS, limits.COLUMNS, limits.CELLS
    encoding = source.options.encoding
    parsed = parse_apart(data, found.value, encoding, most)
    if parsed is None and not encoding:
        encoding = "windows-1252"
        source.note(
            f"The file's text is not UTF-8, so it was read as {encoding}. If letters look wrong, choose another."
        )
        parsed = parse_apart(data, found.value, encoding, most)
    if parsed is None:
        raise source.refusal(f"is not in the encoding {quoted(encoding)}", "Choose another encoding.", "encoding")
    return _contents(source, *parsed, encoding)


def _check_transport(source: Source, data: bytes) -> None:
    """The format has no row count, so a second data set would be read as rows and a cut file as a short one."""
    if data.count(_SAS_MEMBER) > 1:
        raise source.refusal("holds several SAS data sets", "Export the one with the patients to a file of its own.")
    if len(data) % 80:
        raise source.refusal("is a SAS transport file that is cut short or damaged", "Export or download it again.")


def _contents(source: Source, variables: dict[str, Any], metadata: Any, encoding: str | None) -> Contents:
    rows = max(map(len, variables.values()), default=0)
    check_shape(source, max(rows, metadata.number_rows or 0), metadata.number_columns)
    if not rows:
        raise source.refusal("has variables but no rows of data", "Choose a file with a row for each patient.")
    if rows < (metadata.number_rows or 0):
        raise source.refusal("has fewer rows than it declares, so it is cut short", "Export or download it again.")

    columns, labelled = [], []
    for name, stored in variables.items():
        values = _without_declared_missing(source, name, list(stored), metadata)
        value_labels = metadata.variable_value_labels.get(name, {})
        if value_labels and _apply_labels(source, name, values, value_labels):
            labelled.append(name)
        columns.append(_column(values))
    if labelled:
        source.note(f"The codes in {listed(labelled, most=20)} were replaced by their value labels.")
    named = name_columns(source, list(variables), columns)
    labels = {name: label.strip() for name, label in metadata.column_names_to_labels.items() if label and name in named}
    return Contents(named, ReadOptions(encoding=encoding), labels=labels)


def _without_declared_missing(source: Source, name: str, stored: list[Any], metadata: Any) -> list[Any]:
    """SPSS declares ranges of codes as missing; SAS and Stata have the special values .a to .z."""
    values = [None if isinstance(value, float) and math.isnan(value) else value for value in stored]
    codes = set(metadata.missing_user_values.get(name, []))
    for span in metadata.missing_ranges.get(name, []):
        comparable = str if isinstance(span["lo"], str) else (int, float)
        codes |= {value for value in set(values) if isinstance(value, comparable) and span["lo"] <= value <= span["hi"]}
    declared = sum(value in codes for value in values) if codes else 0
    if not declared:
        return values
    source.note(f"Read {counted(declared, 'value')} in {quoted(name)} as missing, as the file declares.")
    return [None if value in codes else value for value in values]


def _apply_labels(source: Source, name: str, values: list[Any], labels: dict[Any, str]) -> bool:
    """Replace codes in place, unless that would turn a measurement into text or merge two codes."""
    present = set(values) - {None, ""}
    texts = {code: labels[code].strip() for code in present if labels.get(code, "").strip()}
    if not texts:
        return False
    if len(texts) < len(present):
        source.note(f"{quoted(name)} keeps its codes, because only some of them have value labels.")
        return False
    if len(set(texts.values())) < len(texts):
        source.note(f"{quoted(name)} keeps its codes, because some of them share a value label.")
        return False
    values[:] = [texts.get(value) for value in values]
    return True


def _column(values: list[Any]) -> Column:
    if not all(issubclass(kind, int | float | None) for kind in set(map(type, values))):
        return Column(trimmed(pa.chunked_array([[spell(value) for value in values]], pa.string())))
    numbers = pa.chunked_array([pa.array(as_typed(np.array(values, dtype=float)), from_pandas=True)])
    # These formats store counts as doubles; a text file would give integers.
    whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**53))
    return Column(numbers.cast(pa.int64()) if pc.all(whole, skip_nulls=False).as_py() else numbers)

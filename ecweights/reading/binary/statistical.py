"""Read the formats that store typed, labelled variables: SAS, Stata, SPSS and CDISC Dataset-JSON."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights import limits
from ecweights.errors import counted, listed, quoted
from ecweights.plan import ReadOptions
from ecweights.reading.binary.parser_process.cells import Packed, spell
from ecweights.reading.binary.stored_dates import spell_dates
from ecweights.reading.binary.subprocess_parser import ParserError, parse_in_subprocess, unpacked
from ecweights.reading.binary.transport import count_rows
from ecweights.reading.formats import Format
from ecweights.reading.layout.grid import trimmed
from ecweights.reading.layout.names import name_columns
from ecweights.reading.numbers import EXACT_INTEGERS, as_typed, would_merge
from ecweights.reading.source import MOST_NAMED, FileColumn, FileContents, Source, check_memory, check_shape
from ecweights.reading.text.encoding import keeps_ascii, to_utf8

_PARSER_BYTES = 2**30
_MEANS_MISSING = re.compile(
    r"\b(missing|unknown|unk|refused|declined|undetermined|unspecified|unavailable|unrecorded|n[/.]a|do(n.?t| not) know"
    r"|no (answer|data|information)|not (known|done|available|applicable|recorded|reported|assessed|measured|stated"
    r"|evaluable|evaluated|answered|asked|collected|documented|specified|tested|ascertained)"
    r"|unbekannt|fehlend|keine angabe|inconnue?|manquante?|desconocid[oa]|sconosciut[oa]|onbekend)\b|^(na|nk|nd|dk)$",
    re.IGNORECASE,
)
# Such as 9, 88, 997 and -1.
_USUAL_CODE = re.compile(r"-\d+|9*[789]|9+[056]|6{2,}|7+|8+|9+\.9+")


@dataclass(frozen=True)
class _Variable:
    """A variable as the parser sends it: `cells` holds doubles, or packed text."""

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


def read_dataset_json(source: Source, data: bytes) -> FileContents:
    text, encoding = to_utf8(source, data)
    # Its display formats are those of SAS.
    return _contents(source, _parse(source, text, "dataset_json"), "SAS", encoding)


def read_statistical(source: Source, data: bytes, found: Format) -> FileContents:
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
    with parse_in_subprocess(source, data, parser, **settings) as parts:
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


def _contents(source: Source, variables: list[_Variable], program: str, encoding: str | None) -> FileContents:
    names = [variable.name for variable in variables]
    labels = [variable.label.strip() for variable in variables]
    shape = len(variables[0].values()), len(variables)
    columns, labelled, text_bytes = [], [], 0
    while variables:
        variable = variables.pop(0)  # Frees it once it is converted.
        cells = _without_declared_missing(source, variable)
        if pa.types.is_floating(cells.type):
            cells = _dates_or_numbers(source, variable, cells, program)
        if variable.value_labels:
            cells, is_labelled = apply_labels(source, variable.name, cells, variable.value_labels)
            if is_labelled:
                labelled.append(variable.name)
        text_bytes += _text_bytes(cells)
        check_memory(source, *shape, text_bytes)
        columns.append(_column(cells, variable.is_declared_text))
    if labelled:
        source.note(f"The codes in {listed(labelled, most=MOST_NAMED)} were replaced by their value labels.")
    named = name_columns(source, names, columns)
    labels_by_name = {name: label for name, label in zip(names, labels, strict=True) if label and name in named}
    return FileContents(named, ReadOptions(encoding=encoding), labels=labels_by_name)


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
    """The size of the cells as text, in which a value label counts once for every cell that has it."""
    if pa.types.is_floating(cells.type):
        return 0
    is_coded = pa.types.is_dictionary(cells.type)
    lengths = pc.binary_length(cells.dictionary).take(cells.indices) if is_coded else pc.binary_length(cells)
    return int(pc.sum(lengths, min_count=0).as_py())


def _column(cells: pa.Array, is_declared_text: bool) -> FileColumn:
    if not pa.types.is_floating(cells.type):
        text = trimmed(pa.chunked_array([cells.cast(pa.string()).fill_null("")]))
        return FileColumn(text, is_declared_text=is_declared_text or would_merge(text))
    numbers = pa.chunked_array([pa.array(as_typed(cells.to_numpy(zero_copy_only=False)), from_pandas=True)])
    # These formats store counts as doubles; a text file would give integers.
    whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), EXACT_INTEGERS))
    return FileColumn(numbers.cast(pa.int64()) if pc.all(whole, skip_nulls=False).as_py() else numbers)


def apply_labels(source: Source, name: str, cells: pa.Array, labels: dict[Any, str]) -> tuple[pa.Array, bool]:
    """The cells, and whether labels took the place of their codes. Text comes as a dictionary array.

    Labels never turn a measurement into text or merge two codes.
    """
    labels = {code: unicodedata.normalize("NFC", label.strip()) for code, label in labels.items() if label.strip()}
    codes = _codes(cells)
    if not _are_categories(codes, labels) and name not in source.options.missing_by_column:
        cells = _without_labelled_missing(source, name, cells, labels)
        codes = _codes(cells)
        if not _are_categories(codes, labels) and (outlying := _outlying_codes(codes, labels)):
            source.note(f"{quoted(name)} has labelled codes apart from its other numbers. They were kept as text.")
            texts = [f"{labels[code]} ({spell(code)})" if code in outlying else spell(code) for code in codes]
            return _respelled(cells, codes, texts), False
    unlabelled = set(codes) - labels.keys()
    if labels.keys().isdisjoint(codes):
        return cells, False
    if _are_categories(codes, labels):
        return _respelled(cells, codes, [labels[code] for code in codes]), True
    reason = "only some of them have value labels" if unlabelled else "some of them share a value label"
    source.note(f"{quoted(name)} keeps its codes, because {reason}.")
    return cells, False


def _codes(cells: pa.Array) -> list[Any]:
    return [code for code in pc.unique(cells).to_pylist() if code not in (None, "")]


def _without_labelled_missing(source: Source, name: str, cells: pa.Array, labels: dict[Any, str]) -> pa.Array:
    missing = [code for code in _codes(cells) if code in labels and _MEANS_MISSING.search(labels[code])]
    if not missing:
        return cells
    is_missing = pc.is_in(cells, pa.array(missing, cells.type))
    values = counted(pc.sum(is_missing).as_py(), "value")
    source.note(f"Read {values} in {quoted(name)} as missing, as the value labels say.")
    return pc.if_else(is_missing, None, cells)


def _are_categories(codes: list[Any], labels: dict[Any, str]) -> bool:
    """Whether every code has a label, and no two share one."""
    return len({labels[code] for code in codes if code in labels}) == len(codes)


def _outlying_codes(codes: list[Any], labels: dict[Any, str]) -> set[float]:
    """The labelled codes, such as 99, that lie beyond the measurements.

    Whatever its label says, such a code may be no measurement. Kept as text, it is asked about.
    """
    suspects = {code for code in codes if _is_usual_code(code, labels.get(code, ""))}
    others = [code for code in codes if code not in suspects]
    if not suspects or all(code in labels for code in others):
        return set()
    low, high = min(others), max(others)
    # A scale whose ends are labelled, such as -3 to 3, may go on for as far again.
    is_anchored = not labels.keys().isdisjoint(others)
    allowance = high - low if is_anchored else 1
    lowest, highest = low - allowance, high + allowance
    if low >= 0 and not is_anchored:
        lowest = max(lowest, 0)
    return {code for code in suspects if code < lowest or code > highest}


def _is_usual_code(code: Any, label: str) -> bool:
    # A label with a number in it, such as "90 or older", describes a measurement.
    return isinstance(code, float) and bool(re.fullmatch(r"\D+", label) and _USUAL_CODE.fullmatch(spell(code)))


def _respelled(cells: pa.Array, codes: list[Any], texts: list[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(pc.index_in(cells, pa.array(codes, cells.type)), pa.array(texts, pa.string()))

"""Read a file into a table."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from ecweights import limits, memory
from ecweights.errors import InputError, listed
from ecweights.plan import ReadOptions
from ecweights.reading.binary.statistical import read_dataset_json, read_statistical
from ecweights.reading.binary.subprocess_parser import ParserError
from ecweights.reading.binary.workbook import read_workbook
from ecweights.reading.columns import Typed, type_columns
from ecweights.reading.formats import Format, detect_format
from ecweights.reading.source import SMALLER, FileContents, Source, check_bytes, memory_limit, too_large
from ecweights.reading.text.delimited import read_delimited
from ecweights.reading.text.encoding import ENCODINGS, keeps_ascii


@dataclass(frozen=True)
class FileTable:
    """A file as it was read.

    `options` holds what was used, and reads the same bytes to the same frame. `tokens` tells, for each text
    column with words such as NA or None, whether each word was read as missing.
    """

    name: str
    format: str
    frame: pd.DataFrame
    options: ReadOptions
    sheets: tuple[str, ...]
    notes: tuple[str, ...]
    labels: dict[str, str]
    tokens: dict[str, dict[str, bool]]

    @property
    def encodings(self) -> tuple[str, ...]:
        """The encodings that a file of this format can be in. A workbook always names its own."""
        if self.format in (Format.TEXT.display_name, Format.DATASET_JSON.display_name):
            return ENCODINGS
        return () if self.sheets else tuple(filter(keeps_ascii, ENCODINGS))


def load_table(data: bytes, name: str, options: ReadOptions | None = None) -> FileTable:
    """Read a file's bytes, wholly in memory. `name` serves only the messages."""
    with memory.reserved(memory_limit(len(data))) as granted:
        source = Source(name, options or ReadOptions(), granted)
        check_bytes(source, len(data))
        try:
            return _load(source, data)
        except MemoryError:
            pass  # Raising here would keep the half-read table alive, through the traceback.
        finally:
            _release_scratch_memory()
        raise too_large(source, len(data), SMALLER)


def _release_scratch_memory() -> None:
    """Hand back what Arrow has freed, which the system's allocator, as the dashboard uses it, would hold on to."""
    pool = pa.default_memory_pool()
    if pool.backend_name == "system":
        pool.release_unused()


def _load(source: Source, data: bytes) -> FileTable:
    found = detect_format(source, data)
    contents = _read_contents(source, data, found)
    has_text = any(column.is_text for column in contents.columns.values())
    typed = type_columns(source, contents)
    frame, overrides = typed.frame, source.options.missing_by_column
    if unknown := [column for column in overrides if column not in frame]:
        source.note(f"The missing values given for {listed(unknown)} were not used: the file has no such column.")
    frame.attrs["ecweights"] = {"name": source.name, "notes": list(source.notes), "decimal": typed.decimal}
    return FileTable(
        name=source.name,
        format=found.display_name,
        frame=frame,
        options=_options_used(source.options, contents.used, typed, has_text),
        sheets=contents.sheets,
        notes=tuple(source.notes),
        labels=contents.labels,
        # A column that an override made numeric keeps its entry, so that the choice can be undone.
        tokens={key: tokens for key, tokens in typed.tokens.items() if frame[key].dtype == "str" or key in overrides},
    )


def read_table(file: str | os.PathLike[str] | IO[bytes], **options: Any) -> pd.DataFrame:
    """Read a CSV, workbook, SAS, Stata, SPSS or Dataset-JSON file as the Data page would.

    `file` is a path or a binary file object. The options are `encoding`, `separator`, `decimal`, `header_row`,
    `sheet`, `missing` and `missing_by_column`; whatever is left out is detected. Notes on everything that was
    skipped or guessed are in `frame.attrs["ecweights"]["notes"]`. Raises `InputError`.
    """
    settings = ReadOptions(**options)
    if isinstance(file, str | os.PathLike):
        path = Path(file)
        return load_table(_read_path(Source(str(path), settings), path), path.name, settings).frame
    data = file.read(limits.FILE_BYTES + 1) if hasattr(file, "read") else None
    if not isinstance(data, bytes):
        raise InputError("read_table needs a path or a binary file.", 'Pass the path, or open the file with mode "rb".')
    return load_table(data, Path(str(getattr(file, "name", "file"))).name, settings).frame


def _read_path(source: Source, path: Path) -> bytes:
    try:
        path = path.expanduser()
        check_bytes(source, path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe has no size until it is read.
            return stream.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise source.refusal("does not exist", "Check the path.") from None
    except OSError as error:
        raise source.refusal(f"cannot be opened ({error.strerror})", "Check the path and its permissions.") from None


def _read_contents(source: Source, data: bytes, found: Format) -> FileContents:
    if found is Format.TEXT:
        return read_delimited(source, data)
    try:
        if found.is_workbook:
            return read_workbook(source, data, found)
        if found is Format.DATASET_JSON:
            return read_dataset_json(source, data)
        return read_statistical(source, data, found)
    except ParserError:
        fault = f"starts like a file in the {found.display_name} format, but is damaged or cut short"
        password = " A workbook must be saved without a password." if found.is_workbook else ""
        raise source.refusal(fault, f"Export it again, or save it as CSV.{password}") from None


def _options_used(given: ReadOptions, used: ReadOptions, typed: Typed, has_text: bool) -> ReadOptions:
    """The options that read the same bytes to the same table."""
    by_column = dict(given.missing_by_column)
    missing = given.missing
    if missing is None:
        detected = {name: tokens for name, tokens in typed.tokens.items() if name not in by_column}
        missing = list(dict.fromkeys(token for tokens in detected.values() for token in tokens if tokens[token]))
        # A list of tokens applies to every column, so the exceptions are spelled out.
        for name, tokens in detected.items():
            if any(token in missing and not tokens[token] for token in tokens):
                by_column[name] = [token for token in tokens if tokens[token]]
    # A mark that is given holds for every column.
    decimal = typed.decimal if has_text and not typed.has_both_marks else None
    return used.replace(decimal=decimal, missing=missing, missing_by_column=by_column)

"""Parse a SAS, Stata or SPSS file."""

import codecs
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyreadstat

from .cells import RefusalError, packed

# pyreadstat makes a Python object of every cell, so a large file is read a few columns at a time.
_CELL_BYTES = 128
# It also sets aside this many rows where the file gives no count.
_ROWS_SET_ASIDE = 100_000

Decode = Callable[[Any], Any]


def parse(data: bytes, kind: str, encoding: str | None, rows: int | None, most_rows: int, memory: int) -> Iterator[Any]:
    """The declared numbers of rows and columns, then each variable. `rows` stands in where the format has no count."""

    def read(**options: Any) -> tuple[dict[str, list[Any]], Any]:
        variables, metadata = getattr(pyreadstat, f"read_{kind}")(
            io.BytesIO(data),
            # ReadStat's names for encodings differ from Python's and between systems. Latin-1 hands over the bytes.
            encoding=encoding and "ISO-8859-1",
            output_format="dict",
            disable_datetime_conversion=True,
            **({} if kind == "xport" else {"user_missing": True}),
            **options,
        )
        return variables, metadata

    declared = read(metadataonly=True)[1]
    names = declared.column_names
    yield declared.number_rows or rows or 0, len(names)

    decode = partial(_decoded, encoding)
    step = max(1, memory // _CELL_BYTES // (declared.number_rows or max(rows or 0, _ROWS_SET_ASIDE // 4)))
    for start in range(0, len(names), step):
        group = names[start : start + step] if step < len(names) else None
        variables, metadata = read(usecols=group, row_limit=rows or most_rows + 1)
        for name in list(variables):
            yield _variable(name, variables.pop(name), metadata, decode)


def _variable(name: str, values: list[Any], metadata: Any, decode: Decode) -> dict[str, Any]:
    labels = metadata.variable_value_labels.get(name, {})
    variable = {
        "name": decode(name),
        "label": decode(metadata.column_names_to_labels[name] or ""),
        "format": metadata.original_variable_types[name] or "",
        "value_labels": {decode(code): decode(label) for code, label in labels.items()},
        "missing_ranges": [(decode(span["lo"]), decode(span["hi"])) for span in metadata.missing_ranges.get(name, [])],
    }
    if metadata.readstat_variable_types[name] == "string":
        return variable | {"cells": packed(map(decode, values))}
    if name in metadata.missing_user_values:  # SAS and Stata have the special values .a to .z.
        variable["special_missing"] = sum(isinstance(value, str) for value in values)
        values = [None if isinstance(value, str) else value for value in values]
    return variable | {"cells": np.array(values, dtype=float).tobytes()}


def _decoded(encoding: str | None, value: Any) -> Any:
    if not encoding or not isinstance(value, str) or value.isascii():
        return value
    try:
        # A field of fixed width can end in the middle of a character, which this decoder leaves out.
        return codecs.getincrementaldecoder(encoding)().decode(value.encode("latin-1"))
    except UnicodeError:
        raise RefusalError(f"is not in the encoding “{encoding}”", "Choose another encoding.", "encoding") from None

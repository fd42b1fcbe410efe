"""Parse CDISC Dataset-JSON: versions 1.0 and 1.1, and 1.1 with a row on each line (NDJSON)."""

import json
import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .cells import Packed, RefusalError, packed

_NUMERIC_TYPES = ("integer", "float", "double", "decimal")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_ROW_NUMBER = "ITEMGROUPDATASEQ"
_EXACT_INTEGERS = 2**53
_EXPORT = "Export or download it again."


def parse(data: bytes) -> Iterator[Any]:
    """The declared numbers of rows and columns, then each variable."""
    text = data.decode()
    del data
    decoder = json.JSONDecoder(strict=False)
    dataset, end = decoder.raw_decode(text, text.index("{"))
    later_rows = [decoder.decode(line) for line in text[end:].split("\n") if line.strip()]
    del text
    dataset, columns, rows = _table(dataset)
    rows = rows + later_rows
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise RefusalError(f"does not have one value for each column in row {number:,}", _EXPORT)
    yield max(int(dataset.get("records") or 0), len(rows)), len(columns)

    for index, column in enumerate(columns):
        if column["name"] != _ROW_NUMBER:
            data_type = column.get("dataType") or column.get("type")
            yield {
                "name": str(column["name"]),
                "label": str(column.get("label") or ""),
                "format": str(column.get("displayFormat") or ""),
                "cells": _cells([row[index] for row in rows], data_type),
                "is_declared_text": data_type == "string",
            }


def _table(document: dict[str, Any]) -> tuple[dict[str, Any], list[Any], list[Any]]:
    """The data set, its columns and its rows. Version 1.0 nests them, and 1.1 does not."""
    if "columns" in document:
        return document, document["columns"], document.get("rows", [])
    dataset, *others = (document.get("clinicalData") or document["referenceData"])["itemGroupData"].values()
    if others:
        raise RefusalError("holds several data sets", "Export the one with the patients to a file of its own.")
    return dataset, dataset["items"], dataset.get("itemData", [])


def _cells(values: list[Any], data_type: str | None) -> bytes | Packed:
    if data_type in _NUMERIC_TYPES:
        with suppress(ValueError, TypeError, OverflowError):
            numbers = array("d", map(_number, values))
            if data_type != "integer" or not any(abs(number) >= _EXACT_INTEGERS for number in numbers):
                return numbers.tobytes()
    return packed(values)


def _number(value: Any) -> float:
    """The value as a number. The type "decimal" is written as text, in which a comma can only group thousands."""
    if isinstance(value, str) and _GROUPED.fullmatch(value.strip()):
        return float(value.replace(",", ""))
    return math.nan if value in (None, "") else float(value)

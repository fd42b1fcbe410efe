"""Stored values as text, packed for the pipe."""

import datetime
import unicodedata
from array import array
from collections.abc import Iterable
from itertools import accumulate

Packed = tuple[bytes, bytes]
"""Where each text starts and ends, and all the texts in UTF-8: the layout of an Arrow array."""


class RefusalError(Exception):
    """Holds the arguments of `Source.refusal`."""


def packed(values: Iterable[object]) -> Packed:
    # An accent can be a character of its own, which would spell one category in two ways.
    texts = [unicodedata.normalize("NFC", spell(value)).encode(errors="replace") for value in values]
    return array("i", accumulate(map(len, texts), initial=0)).tobytes(), b"".join(texts)


def spell(value: object) -> str:
    """The value as a text file would hold it. Numbers keep every digit, and dates are ISO 8601."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, datetime.timedelta):
        hours, rest = divmod(abs(value), datetime.timedelta(hours=1))
        return f"{'-' if value.days < 0 else ''}{hours:02}{str(rest)[1:].removesuffix('000')}"
    return str(value)

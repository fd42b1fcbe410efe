"""Text in any encoding to UTF-8 with one kind of line ending."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator

from ecweights.errors import quoted
from ecweights.reading.formats import SAVE_AS
from ecweights.reading.source import Source, check_memory

_OTHER_SCRIPTS = ("windows-1251", "windows-1253", "windows-1255", "windows-1256", "cp932", "gb18030", "big5", "cp949")
_LATIN = ("windows-1252", "windows-1250", "windows-1254", "windows-1257", "iso-8859-1", "mac-roman", "cp850")
ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", *_LATIN, *_OTHER_SCRIPTS)

# UTF-32's mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_SAMPLE_BYTES = 2**16
_BLOCK_BYTES = 2**21
_MOST_CONTROL_SHARE = 0.02  # Text has next to no control characters; random bytes have 8%.
# In UTF-16, the zero bytes are many, and nearly all on one side of their pairs.
_MANY_ZEROS_SHARE = 1 / 4
_FEW_ZEROS_SHARE = 1 / 40
_DAMAGED_UTF8_SHARE = 0.3  # A code page seldom spells valid UTF-8 by chance.
_LONGEST_LATIN_RUN = 2  # Accented letters in a row.
_CHOOSE = "Choose the file's encoding, or save it as UTF-8."


def keeps_ascii(encoding: str) -> bool:
    """Whether Python knows the encoding, and it spells digits and English letters as ASCII does."""
    try:
        return b"Az09".decode(encoding) == "Az09"
    except (LookupError, ValueError):
        return False


def to_utf8(source: Source, data: bytes) -> tuple[bytes, str]:
    """The text, without a byte-order mark or blank lines at its end, and the encoding that it had."""
    encoding = source.options.encoding or _marked_encoding(data)
    if not encoding:
        encoding = "utf-8" if data.isascii() else _guess_encoding(source, data)
    check_memory(source, 0, 0, len(data))
    text = data if encoding == "utf-8" and data.isascii() else _transcode(source, data, encoding)
    text = text.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)  # Saving again can double the mark.
    if b"\r" in text:
        for ending in (b"\r\r\n", b"\r\n", b"\r"):
            text = text.replace(ending, b"\n")
    # Stripping copies the whole text, which the usual single line ending is not worth.
    if text.endswith((b"\n\n", b"\x00", b"\x1a", b"\x1a\n")):
        text = text.rstrip(b"\n\x00\x1a")
    if _is_binary(text):
        if source.options.encoding:
            raise source.refusal(f"is not text in the encoding {quoted(encoding)}", _CHOOSE, "encoding")
        raise source.refusal("is a binary file of an unknown kind, not a table", SAVE_AS)
    if b"\x00" in text:
        line = text.count(b"\n", 0, text.index(b"\x00")) + 1
        raise source.refusal(f"has a zero byte on line {line:,}, so it is damaged or is not text", "Export it again.")
    return text, encoding


def _transcode(source: Source, data: bytes, encoding: str) -> bytes:
    text = io.BytesIO()
    try:
        for block in _decoded_blocks(data, encoding):
            # An accent can be a character of its own, which would spell one category in two ways.
            text.write(unicodedata.normalize("NFC", block).encode())
            check_memory(source, 0, 0, text.tell())
        return text.getvalue()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fault = f"has a character on line {line:,} that is not valid in the encoding {quoted(encoding)}"
    except (LookupError, ValueError):
        fault = f"cannot be read in the encoding {quoted(encoding)}"
    raise source.refusal(fault, _CHOOSE, "encoding")


def _decoded_blocks(data: bytes, encoding: str) -> Iterator[str]:
    """Whole lines, a few at a time, since Python can take four bytes for every character of a text."""
    "".encode(encoding)  # Refuses codecs that are not for text.
    if codecs.lookup(encoding).name in ("utf-16", "utf-32") and not data.startswith(tuple(sum(_BYTE_ORDER_MARKS, ()))):
        encoding = f"{codecs.lookup(encoding).name}-le"
    decoder, rest = codecs.getincrementaldecoder(encoding)(), ""
    for start in range(0, len(data), _BLOCK_BYTES):
        try:
            text = decoder.decode(data[start : start + _BLOCK_BYTES], final=start + _BLOCK_BYTES >= len(data))
        except UnicodeDecodeError as error:
            error.start += start
            raise
        end = max(text.rfind("\n"), text.rfind("\r")) + 1 or len(text)
        yield rest + text[:end]
        rest = text[end:]
    yield rest


def _is_binary(data: bytes) -> bool:
    start = data[:_SAMPLE_BYTES]
    return len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > _MOST_CONTROL_SHARE * len(start)


def _marked_encoding(data: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    start = data[:_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > _MANY_ZEROS_SHARE * len(start) and min(even, odd) < _FEW_ZEROS_SHARE * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_encoding(source: Source, data: bytes) -> str:
    try:
        for _ in _decoded_blocks(data, "utf-8"):
            pass
    except UnicodeDecodeError as error:
        line_start = data.rfind(b"\n", 0, error.start) + 1
    else:
        return "utf-8"
    if _is_binary(data):
        raise source.refusal("is a binary file of an unknown kind, not a table", SAVE_AS)
    sample = data[max(0, line_start - _SAMPLE_BYTES) : line_start + _SAMPLE_BYTES]
    accented = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) for run in accented if _is_utf8(run)) > _DAMAGED_UTF8_SHARE * sum(map(len, accented)):
        # Damaged or mixed UTF-8: a code page would spell one category in two ways, so let decoding name the line.
        return "utf-8"
    encoding = _code_page(sample, accented)
    source.note(
        f"The file is not UTF-8 and names no encoding, so it was read as {encoding}. "
        "If letters look wrong, choose another encoding."
    )
    return encoding


def _is_utf8(run: bytes) -> bool:
    return "\ufffd" not in run.decode(errors="replace")


def _code_page(sample: bytes, accented: list[bytes]) -> str:
    """The likeliest code page.

    Statistical detection errs on a few accents, so it is asked only when Western European text is implausible.
    """
    in_whole_words = sum(len(run) for run in accented if len(run) > _LONGEST_LATIN_RUN)
    other_script = in_whole_words > sum(map(len, accented)) / 2
    if not other_script and "\ufffd" not in sample.decode("windows-1252", errors="replace"):
        return "windows-1252"

    from charset_normalizer import from_bytes

    candidates = {codecs.lookup(name).name: name for name in (_OTHER_SCRIPTS if other_script else _LATIN)}
    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(lines, cp_isolation=list(candidates)).best()
    return candidates.get(codecs.lookup(best.encoding).name, "windows-1252") if best else "windows-1252"

"""Apply the value labels of a Stata or SPSS variable."""

import re
import unicodedata
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ecweights.errors import counted, quoted
from ecweights.reading.parser_process.cells import spell
from ecweights.reading.source import Source

_MEANS_MISSING = re.compile(
    r"\b(missing|unknown|unk|refused|declined|undetermined|unspecified|unavailable|unrecorded|n[/.]a|do(n.?t| not) know"
    r"|no (answer|data|information)|not (known|done|available|applicable|recorded|reported|assessed|measured|stated"
    r"|evaluable|evaluated|answered|asked|collected|documented|specified|tested|ascertained)"
    r"|unbekannt|fehlend|keine angabe|inconnue?|manquante?|desconocid[oa]|sconosciut[oa]|onbekend)\b|^(na|nk|nd|dk)$",
    re.IGNORECASE,
)
# Such as 9, 88, 997 and -1.
_USUAL_CODE = re.compile(r"-\d+|9*[789]|9+[056]|6{2,}|7+|8+|9+\.9+")


def apply_labels(source: Source, name: str, cells: pa.Array, labels: dict[Any, str]) -> tuple[pa.Array, bool]:
    """The cells, and whether labels took the place of their codes. Text comes as a dictionary array.

    Labels never turn a measurement into text or merge two codes.
    """
    labels = {code: unicodedata.normalize("NFC", label.strip()) for code, label in labels.items() if label.strip()}
    codes = [code for code in pc.unique(cells).to_pylist() if code not in (None, "")]
    if not _are_categories(codes, labels) and name not in source.options.missing_by_column:
        missing = [code for code in codes if code in labels and _MEANS_MISSING.search(labels[code])]
        if missing:
            is_missing = pc.is_in(cells, pa.array(missing, cells.type))
            values = counted(pc.sum(is_missing).as_py(), "value")
            source.note(f"Read {values} in {quoted(name)} as missing, as the value labels say.")
            cells, codes = pc.if_else(is_missing, None, cells), [code for code in codes if code not in missing]
        if not _are_categories(codes, labels) and (doubtful := _codes_apart(codes, labels)):
            source.note(f"{quoted(name)} has labelled codes apart from its other numbers. They were kept as text.")
            texts = [f"{labels[code]} ({spell(code)})" if code in doubtful else spell(code) for code in codes]
            return _respelled(cells, codes, texts), False
    if not any(code in labels for code in codes):
        return cells, False
    if _are_categories(codes, labels):
        return _respelled(cells, codes, [labels[code] for code in codes]), True
    are_all_labelled = all(code in labels for code in codes)
    reason = "some of them share a value label" if are_all_labelled else "only some of them have value labels"
    source.note(f"{quoted(name)} keeps its codes, because {reason}.")
    return cells, False


def _are_categories(codes: list[Any], labels: dict[Any, str]) -> bool:
    return len({labels[code] for code in codes if code in labels}) == len(codes)


def _codes_apart(codes: list[Any], labels: dict[Any, str]) -> set[float]:
    """Whatever its label says, a 99 beyond the measurements may be no measurement. As text, it is asked about."""
    # A label with a number in it, such as "90 or older", describes a measurement.
    worded = (code for code in codes if isinstance(code, float) and re.fullmatch(r"\D+", labels.get(code, "")))
    suspects = {code for code in worded if _USUAL_CODE.fullmatch(spell(code))}
    others = [code for code in codes if code not in suspects]
    if not suspects or all(code in labels for code in others):
        return set()
    low, high = min(others), max(others)
    # A scale whose ends are labelled, such as -3 to 3, is no such thing.
    is_anchored = any(code in labels for code in others)
    gap = high - low if is_anchored else 1
    return {code for code in suspects if code > high + gap or code < low - gap or (code < 0 <= low and not is_anchored)}


def _respelled(cells: pa.Array, codes: list[Any], texts: list[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(pc.index_in(cells, pa.array(codes, cells.type)), pa.array(texts, pa.string()))

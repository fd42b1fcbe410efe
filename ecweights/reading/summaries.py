"""Rows of totals and statistics, told from patients by a label where an ID or a number should be."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.arrays import Flags
from ecweights.reading.numbers import looks_like_number

SUMMARY = re.compile(r"((grand |sub-?)?totals?|overall|sum|summe|gesamt|mean|average|median)( \(.*\))?:?", re.I)
# Max is also a name, SD a response and Q1 an ID.
MAYBE_SUMMARY = re.compile(
    r"(s\.?d\.?|st(d|andard)?\.? ?(dev(iation)?|err(or)?)?\.?|sem?|var(iance)?|min(imum)?|max(imum)?|range|iqr|q[13]"
    r"|count|n|\d\d ?% ci):?",
    re.I,
)
_SAMPLE = 30


def summary_rows(labels: pa.ChunkedArray) -> Flags:
    """Wherever they stand. In a column of words, "Total" may be a kind of surgery, so none is found there."""
    found = np.zeros(len(labels), dtype=bool)
    usual = [cell for cell in labels[:_SAMPLE].to_pylist() if cell and not _is_label(cell)]
    ids, numbers = {cell for cell in usual if re.search(r"\d", cell)}, list(filter(looks_like_number, usual))
    if 2 * len(ids) <= len(usual) and 10 * len(numbers) <= 9 * len(usual):
        return found
    # Few cells end in anything but a digit, and this check is far quicker than the pattern.
    worded = np.flatnonzero(pc.invert(pc.ascii_is_decimal(pc.utf8_slice_codeunits(labels, -1))).to_numpy())
    is_summary = pc.match_substring_regex(labels.take(worded), f"^(?:{SUMMARY.pattern})$", ignore_case=True)
    rows = worded[is_summary.to_numpy()]
    if len(rows) > max(_SAMPLE, len(labels) // 10):
        return found
    for row in rows:
        found[row] = True
        for neighbours in (range(row + 1, len(labels)), range(row - 1, -1, -1)):
            for other in neighbours:
                text = labels[other].as_py()
                is_statistic = MAYBE_SUMMARY.fullmatch(text) or (other > row and re.fullmatch(r"\D{3,}", text))
                if found[other] or not is_statistic:
                    break
                found[other] = True
    return found


def _is_label(cell: str) -> bool:
    return bool(SUMMARY.fullmatch(cell) or MAYBE_SUMMARY.fullmatch(cell))

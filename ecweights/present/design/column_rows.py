"""A row of the Columns page's table as HTML: a line for each source, with its values, range and share missing."""

from html import escape

from ecweights.analysis.design.column_summary import ColumnSummary, SourceSummary
from ecweights.cohort.values.levels import order_of_levels
from ecweights.errors import counted
from ecweights.present import formats
from ecweights.present.style import COLOURS

_MOST_LEVELS_NAMED = 3
_MOST_DISTINCT = 0.5  # Levels for each patient. With more, they may be names or IDs, and none is shown.
_MOST_LETTERS = 42  # Shared among the levels named.
_LOWEST_BAR = 12  # In per cent of the tallest, so that a lone odd value shows.


def _line(source: str, values: str, extent: str, missing: str) -> str:
    cells = "".join(f"<span>{cell}</span>" for cell in (source, values, extent, missing))
    return f'<div class="column-line">{cells}</div>'


def heading() -> str:
    return _line("<b>Source</b>", "<b>Values</b>", "<b>Range</b>", "<b>Missing</b>")


def message(text: str) -> str:
    """A row that says why it shows no values."""
    return f'<p class="small">{escape(text)}</p>'


def row(summary: ColumnSummary) -> str:
    lines = []
    for source in ("trial", "external"):
        if (part := summary.sources.get(source)) is None:
            lines.append(_line(source.capitalize(), "No column of this name", "", ""))
            continue
        values = _commonest(part) if summary.kind == "category" else _bars(part, COLOURS[source])
        lines.append(_line(source.capitalize(), values, _range(part, summary.kind), _missing(part)))
    return "".join(lines)


def _bars(part: SourceSummary, colour: str) -> str:
    tallest = max(part.histogram)
    heights = (max(round(100 * count / tallest), _LOWEST_BAR) if count else 0 for count in part.histogram)
    bars = "".join(f'<span style="height:{height}%"></span>' for height in heights)
    return f'<span class="histogram" role="img" aria-label="Histogram" style="color:{colour}">{bars}</span>'


def _commonest(part: SourceSummary) -> str:
    """The commonest levels, each with its share of the recorded values."""
    if len(part.levels) > max(_MOST_LEVELS_NAMED, _MOST_DISTINCT * (part.rows - part.missing)):
        return "Mostly different for each patient"
    commonest = sorted(part.levels, key=part.levels.__getitem__, reverse=True)[:_MOST_LEVELS_NAMED]
    named = []
    for level in sorted(commonest, key=order_of_levels):
        letters = _MOST_LETTERS // len(commonest)
        text = f"{level[: letters - 1]}…" if len(level) > letters else level
        share = _share(part.levels[level], part.rows - part.missing)
        named.append(f'<b title="{escape(level)}">{escape(text)}</b>&nbsp;({share})')
    return ", ".join(named)


def _range(part: SourceSummary, kind: str) -> str:
    if kind == "category":
        return counted(len(part.levels), "level")
    if part.limits is None:
        text = "None"
    else:
        text = " to ".join(str(int(limit)) if kind == "date" else _limit(limit) for limit in part.limits)
    return f"{text}, and text in {part.unread:,}" if part.unread else text


def _limit(value: float) -> str:
    text = formats.significant(value)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def _missing(part: SourceSummary) -> str:
    return f"<b>{_share(part.missing, part.rows)}</b>" if part.missing else "0%"


def _share(count: int, total: int) -> str:
    """A whole percentage that is never rounded to none or all."""
    text = formats.percent(count / total, 0)
    if text == "0%":
        return "&lt;1%"
    return "&gt;99%" if text == "100%" and count < total else text

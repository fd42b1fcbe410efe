"""A Plotly figure laid out as shapes. Plotly itself can only draw in a browser, and only a flat picture."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ecweights.core.arrays import Floats
from ecweights.present.documents.office import traces
from ecweights.present.documents.office.axes import Axis
from ecweights.present.documents.office.shapes import Path, Shape, Text, rectangle
from ecweights.present.documents.office.text import INK

_LABELS_SHARE = 0.68
_GRID = "#e3e6eb"
_OPPOSITE = {"left": "right", "right": "left", "top": "bottom", "bottom": "top"}
_PADDING, _LEGEND_ROW, _TITLE_SIZE = 8, 22, 14


def draw(figure: go.Figure, width: float, height: float) -> list[Shape]:
    """The shapes from back to front, all within `width` by `height` pixels."""
    plot = _Plot(figure, width, height)
    frame = Path([rectangle(0, 0, width, height)])
    return [
        frame,
        *(_kept_within(shape, width, height) if isinstance(shape, Text) else shape for shape in plot.shapes()),
    ]


def _kept_within(text: Text, width: float, height: float) -> Text:
    """The text, shrunk if it is too long for the drawing and moved in if it sticks out."""
    *_, across, down = text.box
    text = replace(text, size=text.size * min(1, (width - 4) / across, (height - 4) / down))
    left, top, across, down = text.box
    right, lower = np.clip(left, 0, width - across) - left, np.clip(top, 0, height - down) - top
    return replace(text, x=text.x + right, y=text.y + lower)


def _label_room(axis: Axis, is_upright: bool) -> float:
    labels = [Text(label, 0, 0, axis.label_size) for _, label in axis.ticks if label]
    return _PADDING + max((label.width if is_upright else label.height for label in labels), default=0)


def _tick_labels(axis: Axis, side: str, position: float) -> Iterator[Text]:
    """The labels along one side of a plot. Crowded ones shrink on an upright axis, and are skipped on a level one."""
    labels = sorted((float(axis.at(value)), label) for value, label in axis.ticks if label)
    spacing = np.diff([at for at, _ in labels]).min(initial=np.inf)
    if side in ("left", "right"):
        for at, label in labels:
            text = Text(label, position, at, axis.label_size, align=_OPPOSITE[side])
            yield replace(text, size=text.size * np.clip(spacing / text.height, 0.4, 1))
        return
    texts = [Text(label, at, position, axis.label_size, anchor=_OPPOSITE[side]) for at, label in labels]
    zero = next((place for place, text in enumerate(texts) if text.markup.strip("0.%") == ""), 0)
    for stride in range(1, len(texts) + 1):  # Evenly, or the axis would look uneven.
        shown = texts[zero % stride :: stride]
        if all(left.box[0] + left.width < right.box[0] for left, right in pairwise(shown)):
            yield from shown
            return


def _title(axis: Axis, room: float) -> Text:
    """The axis's title, on one line where there is room."""
    wrapped = Text(axis.settings.title.text or "", 0, 0, _TITLE_SIZE)
    whole = replace(wrapped, markup=wrapped.markup.replace("<br>", " "))
    return whole if whole.width <= room else wrapped


class _Plot:
    """A figure's layout in pixels. `axes` go by Plotly's short names: x, y, y2 and so on."""

    def __init__(self, figure: go.Figure, width: float, height: float) -> None:
        self.layout, self.traces = figure.layout, figure.data
        if unknown := {trace.type for trace in self.traces} - {"scatter", "bar"}:
            raise NotImplementedError(f"Slides and Word cannot draw a trace of type {unknown.pop()}.")
        self.axes = {name: Axis.of(self.layout[f"{name[0]}axis{name[1:]}"], values) for name, values in self._values()}
        self.width, self.legend = width, list(self._legend(width))
        self.below_legend = max(
            (entry.y + 0.7 * _LEGEND_ROW for entry in self.legend if isinstance(entry, Text)), default=0
        )
        headings = [Text(note.text, 0, 0).height for note in self.layout.annotations if _is_heading(note)]
        headings += [2 * _TITLE_SIZE for name, axis in self.axes.items() if name[0] == "y" and axis.settings.title.text]
        above = self.below_legend + max(headings, default=0)
        self._shrink_row_labels()
        left, right = self._margin("y", "left"), width - self._margin("y", "right")
        top, bottom = above + self._margin("x", "top"), height - self._margin("x", "bottom")
        self.paper = {"x": Axis(None, pixels=(left, max(right, left + 40))), "y": Axis(None, pixels=(bottom, top))}
        for name, axis in self.axes.items():
            domain = self.axes.get(axis.settings.overlaying, axis).settings.domain
            start, end = self.paper[name[0]].at_share(domain or (0, 1))
            axis.pixels = start, end

    def _values(self) -> Iterator[tuple[str, Floats]]:
        """What each axis has to hold."""
        held: dict[str, list[Any]] = {name.replace("axis", ""): [] for name in self.layout if name[1:5] == "axis"}
        for trace in self.traces:
            xs, ys = self._extents(trace) if trace.type == "bar" else traces.coordinates(trace)
            held.setdefault(trace.xaxis or "x", []).extend(xs.ravel())
            held.setdefault(trace.yaxis or "y", []).extend(ys.ravel())
        for rule in self.layout.shapes:
            held.get(rule.xref or "x", []).extend([rule.x0, rule.x1])
            held.get(rule.yref or "y", []).extend([rule.y0, rule.y1])
        return ((name, np.array(values, dtype=float)) for name, values in sorted(held.items()))

    def _extents(self, bar: Any) -> tuple[Floats, Floats]:
        return traces.bar_extents(bar, [trace for trace in self.traces if trace.type == "bar"], self.layout.barmode)

    def _side(self, name: str) -> str:
        return self.axes[name].settings.side or {"x": "bottom", "y": "left"}[name[0]]

    def _margin(self, letter: str, side: str) -> float:
        axes = [axis for name, axis in self.axes.items() if name[0] == letter and self._side(name) == side]
        if letter == "y":
            return max((_label_room(axis, True) for axis in axes), default=2 * _PADDING)
        titles = [_PADDING + _title(axis, self.width).height for axis in axes if axis.settings.title.text]
        return max((_label_room(axis, False) for axis in axes), default=_PADDING) + max(titles, default=0)

    def _shrink_row_labels(self) -> None:
        """Shrink long labels, so that they give way before the plot does."""
        scale = np.clip(_LABELS_SHARE * self.width / (self._margin("y", "left") + self._margin("y", "right")), 0.6, 1)
        for axis in (axis for name, axis in self.axes.items() if name[0] == "y"):
            axis.label_size *= scale

    def _legend(self, width: float) -> Iterator[Shape]:
        entries = [trace for trace in self.traces if trace.name and trace.showlegend is not False]
        entries += [shape for shape in self.layout.shapes if shape.showlegend]
        x, y = 0.0, _LEGEND_ROW / 2
        for entry in entries if self.layout.showlegend is not False else ():
            text = Text(entry.name.replace("<br>", " "), 0, 0, align="left")
            if x and x + 36 + text.width > width:
                x, y = 0, y + _LEGEND_ROW
            if entry.type == "line":
                yield traces.line(entry.line, [np.array([(x, y), (x + 30, y)])])
            elif entry.type == "rect":
                yield Path([rectangle(x + 4, y - 6, x + 26, y + 6)], fill=entry.fillcolor, opacity=entry.opacity or 1)
            else:
                yield from traces.key(entry, x, y)
            yield replace(text, x=x + 36, y=y)
            x += 48 + text.width

    def shapes(self) -> Iterator[Shape]:
        for name in self.axes:
            yield from self._axis(name)
        yield from self._rules()
        for position, trace in enumerate(self.traces):
            x, y = self.axes[trace.xaxis or "x"], self.axes[trace.yaxis or "y"]
            if trace.type == "scatter":
                yield from traces.scatter(trace, self.traces[position - 1] if position else None, x, y)
            else:
                yield from traces.bars(trace, self._extents(trace), x, y)
        yield from self._annotations()
        yield from self.legend

    def _axis(self, name: str) -> Iterator[Shape]:
        axis, side, is_upright = self.axes[name], self._side(name), name[0] == "y"
        other = self.axes.get(axis.settings.anchor) or self.axes["x" if is_upright else "y"]
        outwards = 1 if side in ("right", "bottom") else -1
        edge = max(other.pixels) if outwards > 0 else min(other.pixels)
        yield from self._grid(axis, is_upright)
        yield from _tick_labels(axis, side, edge + outwards * _PADDING / 2)
        # An upright axis's title is above it and level, since LibreOffice does not turn text in a Word drawing.
        is_lower_panel = min(axis.pixels) > min(self.paper["y"].pixels) + _PADDING
        if axis.settings.title.text and is_upright and is_lower_panel:  # Clear of the upper panel's labels.
            yield replace(_title(axis, np.inf), x=edge, y=min(axis.pixels), align=side, anchor="bottom")
        elif axis.settings.title.text and is_upright:
            x = 0 if side == "left" else self.width
            yield replace(_title(axis, np.inf), x=x, y=self.below_legend, align=side, anchor="top")
        elif axis.settings.title.text:
            far = edge + outwards * (_label_room(axis, is_upright) + _PADDING / 2)
            yield replace(_title(axis, self.width), x=float(axis.at_share(0.5)), y=far, anchor=_OPPOSITE[side])

    def _grid(self, axis: Axis, is_upright: bool) -> Iterator[Path]:
        """A line at each tick, across every panel that shares the axis."""
        places = [float(axis.at(value)) for value, _ in axis.ticks]
        ends = self.paper["x" if is_upright else "y"].pixels
        if places and axis.settings.showgrid is not False and not axis.settings.overlaying:
            yield Path([np.array([(end, at) if is_upright else (at, end) for end in ends]) for at in places], _GRID)

    def _place(self, reference: str | None, letter: str, values: Any, is_linear: bool = False) -> Floats:
        """Where values land that are given on an axis, as shares of one ("x domain"), or of the whole plot."""
        name, _, domain = (reference or letter).partition(" ")
        if name == "paper" or domain:
            return self.axes.get(name, self.paper[letter]).at_share(values)
        return self.axes[name].at_linear(values) if is_linear else self.axes[name].at(values)

    def _rules(self) -> Iterator[Path]:
        x, y = self.paper["x"], self.paper["y"]
        for rule in self.layout.shapes:
            xs, ys = self._place(rule.xref, "x", [rule.x0, rule.x1]), self._place(rule.yref, "y", [rule.y0, rule.y1])
            if rule.type == "rect":
                (left, right), (top, bottom) = x.clamp(xs), y.clamp(ys)
                yield Path([rectangle(left, top, right, bottom)], fill=rule.fillcolor, opacity=rule.opacity or 1)
            elif pieces := traces.visible_pieces(np.column_stack([xs, ys]), x, y):
                yield traces.line(rule.line, pieces)

    def _annotations(self) -> Iterator[Text]:
        for note in self.layout.annotations:
            # Unlike anything else, an annotation on a log axis is placed by its logarithm.
            x = float(self._place(note.xref, "x", note.x, True)) + (note.xshift or 0)
            y = float(self._place(note.yref, "y", note.y, True)) - (note.yshift or 0)
            if note.text and np.isfinite([x, y]).all():
                align, anchor = note.xanchor or "center", note.yanchor or "middle"
                yield Text(note.text, x, y, note.font.size or 13, align, anchor, note.font.color or INK)


def _is_heading(note: Any) -> bool:
    """An annotation that stands above the plot, which has to make room for it."""
    return note.yref in ("paper", "y domain") and note.y >= 1 and note.yanchor != "top"

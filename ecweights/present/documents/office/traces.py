"""Plotly's scatter and bar traces as shapes, cut off at the ends of their axes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ecweights.core.arrays import Floats
from ecweights.present.documents.office.axes import Axis
from ecweights.present.documents.office.shapes import Path, Shape, Text, rectangle
from ecweights.present.documents.office.text import INK

_ROUNDING = 1e-3  # In pixels: a point this near to the plot is inside it.
# Corners, the angle of the first in degrees, and the radii that they take in turn.
_SYMBOLS: dict[str, tuple[int, float, tuple[float, ...]]] = {
    "circle": (24, 0, (1,)),
    "square": (4, 45, (1.35,)),
    "diamond": (4, 0, (1.3,)),
    "triangle-up": (3, -90, (1.25,)),
    "triangle-right": (3, 0, (1.25,)),
    "triangle-down": (3, 90, (1.25,)),
    "triangle-left": (3, 180, (1.25,)),
    "star": (10, -90, (1.35, 0.55)),
    "x": (12, 0, (0.5, 1.15, 1.15)),
}


def coordinates(trace: Any) -> tuple[Floats, Floats]:
    """A trace's x and y. One that is left out counts the points."""
    count = max((len(values) for values in (trace.x, trace.y) if values is not None), default=0)
    x, y = (
        np.arange(count, dtype=float) if values is None else np.array(values, float) for values in (trace.x, trace.y)
    )
    return x, y


def _of_point(setting: Any, index: int) -> Any:
    """A setting's value for one point. Plotly takes one value for all the points, or one for each."""
    return setting[index] if isinstance(setting, tuple | np.ndarray) else setting


def _colour(trace: Any, index: int = 0) -> str:
    return str(_of_point(trace.marker.color, index) or (trace.type == "scatter" and trace.line.color) or INK)


def _has(trace: Any, part: str) -> bool:
    return part in (trace.mode or "lines")


def marker(trace: Any, index: int, point: Floats) -> Path:
    symbol, colour = _of_point(trace.marker.symbol, index) or "circle", _colour(trace, index)
    corners, start, radii = _SYMBOLS.get(symbol.removesuffix("-open"), _SYMBOLS["circle"])
    angles = np.radians(start + 360 * np.arange(corners) / corners)
    distances = np.resize(radii, corners) * (_of_point(trace.marker.size, index) or 6) / 2
    outline = point + np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])
    is_open = symbol.endswith("-open")
    return Path([np.vstack([outline, outline[0]])], colour, "white" if is_open else colour, 2 if is_open else 0)


def line(style: Any, pieces: list[Floats]) -> Path:
    return Path(pieces, style.color or INK, None, 2 if style.width is None else style.width, style.dash or "solid")


def key(trace: Any, x: float, y: float) -> Iterator[Shape]:
    """What stands for the trace in a legend, 30 pixels wide from x."""
    if trace.type == "bar" or trace.fillcolor:
        yield Path(
            [rectangle(x + 4, y - 6, x + 26, y + 6)],
            fill=trace.fillcolor if trace.type == "scatter" else _colour(trace),
        )
    if trace.type == "scatter" and _has(trace, "lines"):
        yield line(trace.line, [np.array([(x, y), (x + 30, y)])])
    if trace.type == "scatter" and _has(trace, "markers"):
        yield marker(trace, 0, np.array([x + 15, y]))


def _route(trace: Any, x: Axis, y: Axis) -> Floats:
    """The points that a trace's line passes through."""
    across, down = (axis.at(values) for axis, values in zip((x, y), coordinates(trace), strict=True))
    if trace.line.shape == "hv":
        across, down = across.repeat(2)[1:], down.repeat(2)[:-1]
    points = np.column_stack([across, down])
    # Points within a pixel of the one before add nothing, and a registry's curve has thousands.
    is_kept = np.ones(len(points), dtype=bool)
    is_kept[1:-1] = (np.diff(np.rint(points[:-1]), axis=0) != 0).any(axis=1)
    return points[is_kept]


def _clamped(points: Floats, x: Axis, y: Axis) -> tuple[Floats, Floats]:
    """The route with a point wherever it crosses an edge, as it is and pressed into the plot."""
    places = [np.arange(len(points), dtype=float)]
    for values, axis in zip(points.T, (x, y), strict=True):
        for edge in axis.pixels:
            (steps,) = np.nonzero((values[:-1] - edge) * (values[1:] - edge) < 0)
            places.append(steps + (edge - values[steps]) / np.diff(values)[steps])
    across, down = (np.interp(np.sort(np.concatenate(places)), places[0], values) for values in points.T)
    return np.column_stack([across, down]), np.column_stack([x.clamp(across), y.clamp(down)])


def visible_pieces(points: Floats, x: Axis, y: Axis) -> list[Floats]:
    if len(points) < 2:
        return []
    points, pressed = _clamped(points, x, y)
    is_inside = np.abs(points - pressed).max(axis=1) < _ROUNDING
    runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(is_inside)) + 1)
    return [points[run] for run in runs if is_inside[run[0]] and len(run) > 1]


def _area(trace: Any, before: Any, x: Axis, y: Axis) -> Iterator[Path]:
    edge = _route(trace, x, y)
    if trace.fill == "tonexty" and before is not None:
        edge = np.vstack([edge, _route(before, x, y)[::-1]])
    elif trace.fill != "toself" and len(edge):
        edge = np.vstack([edge, [(edge[-1, 0], y.at(0)), (edge[0, 0], y.at(0))]])
    if len(edge := edge[np.isfinite(edge).all(axis=1)]) > 2:
        yield Path([_clamped(np.vstack([edge, edge[0]]), x, y)[1]], fill=trace.fillcolor)


def scatter(trace: Any, before: Any, x: Axis, y: Axis) -> Iterator[Shape]:
    """A scatter trace's area, line and points. `before` is the trace that it may be filled down to."""
    if trace.fill not in (None, "none"):
        yield from _area(trace, before, x, y)
    if _has(trace, "lines") and trace.line.width != 0 and (pieces := visible_pieces(_route(trace, x, y), x, y)):
        yield line(trace.line, pieces)
    has_markers, has_text = _has(trace, "markers"), _has(trace, "text")
    if not (has_markers or has_text):
        return
    (xs, ys), errors = coordinates(trace), trace.error_y.array
    for index, point in enumerate(np.column_stack([x.at(xs), y.at(ys)])):
        if not np.allclose(point, [x.clamp(point[0]), y.clamp(point[1])], atol=0.5):
            continue
        if errors is not None:
            ends = y.at(ys[index] + np.array([-1, 1]) * errors[index])
            if pieces := visible_pieces(np.column_stack([point[[0, 0]], ends]), x, y):
                yield Path(pieces, _colour(trace, index))
        if has_markers:
            yield marker(trace, index, point)
        if has_text and (text := _of_point(trace.text, index)):
            yield _label(trace, index, str(text), point)


def _label(trace: Any, index: int, text: str, point: Floats) -> Text:
    vertical, horizontal = (_of_point(trace.textposition, index) or "middle center").split()
    radius = (_of_point(trace.marker.size, index) or 6) / 2 if _has(trace, "markers") else 0
    offset = 2 + radius
    align, right = {"left": ("right", -offset), "right": ("left", offset)}.get(horizontal, ("center", 0))
    anchor, down = {"top": ("bottom", -offset), "bottom": ("top", offset)}.get(vertical, ("middle", 0))
    size, colour = (_of_point(setting, index) for setting in (trace.textfont.size, trace.textfont.color))
    return Text(text, point[0] + right, point[1] + down, size or 13, align, anchor, colour or INK)


def bar_extents(trace: Any, every: Sequence[Any], mode: str | None) -> tuple[Floats, Floats]:
    """The two x and the two y that bound each bar, where `every` bar trace is grouped, stacked or overlaid."""
    order = -1 if trace.orientation == "h" else 1
    places, lengths = coordinates(trace)[::order]
    position = next(position for position, bar in enumerate(every) if bar is trace)
    spacings = np.diff(np.unique(places))
    width = np.reshape(0.9 * (spacings.min() if len(spacings) else 1) if trace.width is None else trace.width, (-1, 1))
    slot = np.array([position, position + 1]) / len(every) if mode in (None, "group") else np.array([0, 1])
    base = np.zeros(len(places)) + (0 if trace.base is None else trace.base)
    if mode == "stack":
        base += sum(np.nan_to_num(coordinates(bar)[::order][1]) for bar in every[:position])
    sides, ends = places[:, None] + width * (slot - 0.5), np.column_stack([base, base + lengths])
    return (sides, ends) if order == 1 else (ends, sides)


def bars(trace: Any, extents: tuple[Floats, Floats], x: Axis, y: Axis) -> Iterator[Shape]:
    outlines: dict[str, list[Floats]] = {}
    labels = []
    for index, (across, down) in enumerate(zip(x.clamp(x.at(extents[0])), y.clamp(y.at(extents[1])), strict=True)):
        if np.ptp(across) > 0 and np.ptp(down) > 0:
            outlines.setdefault(_colour(trace, index), []).append(rectangle(across[0], down[0], across[1], down[1]))
            if text := _of_point(trace.text, index):
                labels.append(Text(str(text), across.mean(), down.mean(), trace.textfont.size or 13))
    for colour, pieces in outlines.items():
        yield Path(pieces, fill=colour, opacity=(trace.opacity or 1) * (trace.marker.opacity or 1))
    yield from labels

"""The two kinds of shape that a figure is redrawn with, in pixels, and their DrawingML for PowerPoint and Word."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from html import unescape

import numpy as np
from PIL import ImageColor

from ecweights.core.arrays import Floats
from ecweights.present.documents.office.text import BOLD_WIDTH, INK, LINE_HEIGHT, printable, text_width

EMU = 9525  # Office's units in a pixel.
POINTS = 0.75  # And printers' points.
FONT = "Arial"
TEXT_BODY = 'wrap="square" lIns="0" tIns="0" rIns="0" bIns="0" anchor="ctr"'
_DASHES = {"dot": "sysDot", "dash": "dash", "longdash": "lgDash", "dashdot": "dashDot", "longdashdot": "lgDashDot"}


def colour_code(colour: str) -> tuple[str, float]:
    """Any of Plotly's colours as six hexadecimal digits and an opacity."""
    *rgb, opacity = map(float, re.findall(r"[\d.]+", colour)) if "rgba" in colour else (*ImageColor.getrgb(colour), 1)
    return bytes(map(int, rgb)).hex().upper(), opacity


def fill_xml(colour: str | None, opacity: float = 1) -> str:
    if colour is None:
        return "<a:noFill/>"
    code, colour_opacity = colour_code(colour)
    opacity *= colour_opacity
    alpha = f'<a:alpha val="{round(opacity * 1e5)}"/>' if opacity < 1 else ""
    return f'<a:solidFill><a:srgbClr val="{code}">{alpha}</a:srgbClr></a:solidFill>'


def _place_xml(left: float, top: float, width: float, height: float) -> str:
    x, y, across, down = (round(pixels * EMU) for pixels in (left, top, width, height))
    return f'<a:xfrm><a:off x="{x}" y="{y}"/><a:ext cx="{across}" cy="{down}"/></a:xfrm>'


@dataclass(frozen=True, eq=False)
class Path:
    """Lines or areas. Each of the `pieces` is a run of (x, y) points, and one that ends where it began is closed."""

    pieces: Sequence[Floats]
    stroke: str | None = None
    fill: str | None = None
    width: float = 1
    dash: str = "solid"
    opacity: float = 1

    def properties_xml(self, zoom: float) -> str:
        points = zoom * np.concatenate(self.pieces)
        corner, size = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 0.01)
        steps = []
        for piece in self.pieces:
            places = np.rint((zoom * piece - corner) * EMU).astype(int).tolist()
            first, *rest = (f'<a:pt x="{x}" y="{y}"/>' for x, y in places)
            steps += [f"<a:moveTo>{first}</a:moveTo>", *(f"<a:lnTo>{point}</a:lnTo>" for point in rest)]
            if rest[-1:] == [first]:
                steps.append("<a:close/>")
        across, down = np.rint(size * EMU).astype(int)
        return (
            f"{_place_xml(*corner, *size)}<a:custGeom><a:avLst/><a:gdLst/><a:ahLst/><a:cxnLst/>"
            f'<a:rect l="0" t="0" r="r" b="b"/><a:pathLst><a:path w="{across}" h="{down}">{"".join(steps)}</a:path>'
            f'</a:pathLst></a:custGeom>{fill_xml(self.fill, self.opacity)}<a:ln w="{round(zoom * self.width * EMU)}">'
            f'{fill_xml(self.stroke if self.width else None)}<a:prstDash val="{_DASHES.get(self.dash, "solid")}"/>'
            "<a:round/></a:ln>"
        )


@dataclass(frozen=True)
class Text:
    """Plotly's `markup`, with its `align` side at x and its `anchor` side at y."""

    markup: str
    x: float
    y: float
    size: float = 13
    align: str = "center"
    anchor: str = "middle"
    colour: str = INK

    @cached_property
    def lines(self) -> list[list[tuple[str, bool]]]:
        """Runs of text, and whether each is bold. Users' own angle brackets were escaped, and come back as typed."""
        lines: list[list[tuple[str, bool]]] = [[]]
        is_bold = False
        for part in filter(None, re.split("(</?[a-z][^>]*>)", self.markup)):
            if part == "<br>":
                lines.append([])
            elif part in ("<b>", "</b>"):
                is_bold = part == "<b>"
            elif not re.match("</?[a-z]", part):
                lines[-1].append((" ".join(printable(unescape(part)).splitlines()), is_bold))
        return lines

    @property
    def width(self) -> float:
        widths = (
            sum(text_width(text, self.size) * (BOLD_WIDTH if bold else 1) for text, bold in line) for line in self.lines
        )
        return 4 + max(widths)

    @property
    def height(self) -> float:
        return LINE_HEIGHT * self.size * len(self.lines)

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Left, top, width and height."""
        width, height = self.width, self.height
        left = self.x - width * {"left": 0, "right": 1}.get(self.align, 0.5)
        return left, self.y - height * {"top": 0, "bottom": 1}.get(self.anchor, 0.5), width, height

    def properties_xml(self, zoom: float) -> str:
        place = _place_xml(*(zoom * pixels for pixels in self.box))
        return f'{place}<a:prstGeom prst="rect"><a:avLst/></a:prstGeom><a:noFill/><a:ln><a:noFill/></a:ln>'


Shape = Path | Text


def rectangle(left: float, top: float, right: float, bottom: float) -> Floats:
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], dtype=float)

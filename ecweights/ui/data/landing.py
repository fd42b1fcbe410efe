"""The first page's picture: two sources of patients, and the three populations that an answer can be about."""

import base64
from collections.abc import Callable
from math import exp

import streamlit as st

from ecweights.present.style import COLOURS

Curve = Callable[[float], float]
_WIDTH, _HEIGHT, _STEP = 240, 90, 3
_STYLE = """<style>
.purpose { display: grid; grid-template-columns: 1.15fr auto 1fr 1fr 1fr; gap: 0 1.1rem; text-align: center; }
.purpose img { margin-top: 0.5rem; width: 100%; height: 90px; display: block; }
.purpose p { margin: 0; line-height: 1.3; }
.purpose .name { font-size: 1.1rem; font-weight: 650; margin-top: 0.2rem; }
.purpose .names { display: flex; justify-content: space-evenly; gap: 0.6rem; white-space: nowrap; }
.purpose .names span { border-bottom: 3px solid var(--accent); }
.purpose .arrow { font-size: 2rem; line-height: 100px; opacity: 0.6; }
@media (max-width: 760px) { .purpose { grid-template-columns: 1fr 1fr; } .purpose .arrow { display: none; } }
</style>"""


def _trial(x: float) -> float:
    return exp(-(((x - 88) / 42) ** 2))


def _external(x: float) -> float:
    return 0.85 * exp(-(((x - 148) / 48) ** 2))


# Each has the shape of the density that its weights aim at.
_POPULATIONS: dict[str, tuple[str, Curve]] = {
    "ATI": ("Everyone in both sources", lambda x: 0.82 * (_trial(x) + _external(x))),
    "ATT": ("Patients like the trial's", _trial),
    "ATO": ("Where the two overlap", lambda x: 2 * _trial(x) * _external(x) / (_trial(x) + _external(x))),
}


def _shape(curve: Curve, colour: str, fill: float) -> str:
    points = " ".join(f"{x},{_HEIGHT - 2 - 84 * curve(x):.1f}" for x in range(0, _WIDTH + 1, _STEP))
    line = 'stroke-width="2"' if fill else 'stroke-width="1.5" stroke-dasharray="4 3"'
    outline = f'<polyline points="{points}" fill="none" stroke="{colour}" {line} vector-effect="non-scaling-stroke"/>'
    floor = f"{_WIDTH},{_HEIGHT - 1} 0,{_HEIGHT - 1}"
    return f'<polygon points="{points} {floor}" fill="{colour}" fill-opacity="{fill}"/>{outline}'


def _image(shapes: str, description: str) -> str:
    """As an image, since st.html removes inline SVG. The words stay outside it, where they follow the theme."""
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none">'
    data = base64.b64encode(f"{svg}{shapes}</svg>".encode()).decode()
    return f'<img src="data:image/svg+xml;base64,{data}" alt="{description}">'


def _sources(fill: float) -> str:
    return _shape(_trial, COLOURS["trial"], fill) + _shape(_external, COLOURS["external"], fill)


def picture() -> None:
    names = "".join(
        f'<span style="--accent:{COLOURS[source]}">{name}</span>'
        for source, name in (("trial", "Trial"), ("external", "External controls"))
    )
    panels = [
        f"<div>{_image(_sources(0.45), 'Two groups of patients that partly overlap')}"
        f'<p class="name names">{names}</p><p>Their patients differ</p></div>',
        '<div class="arrow" aria-hidden="true">→</div>',
        *(
            f"<div>{_image(_shape(curve, COLOURS[name], 0.6) + _sources(0), f'The {name} population')}"
            f'<p class="name">{name}</p><p>{words}</p></div>'
            for name, (words, curve) in _POPULATIONS.items()
        ),
    ]
    st.html(f'{_STYLE}<div class="purpose">{"".join(panels)}</div>')

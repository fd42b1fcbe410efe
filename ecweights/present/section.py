"""Content is built once, as sections. A page and a report each have a renderer that shows any section."""

from collections.abc import Sequence
from dataclasses import dataclass

import plotly.graph_objects as go

from ecweights.present.table import Table


@dataclass(frozen=True, eq=False)
class Section:
    """One question's answer: a sentence and its warnings, then a picture, then tables."""

    title: str
    sentence: str = ""
    figure: go.Figure | None = None
    tables: Sequence[Table] = ()
    remark: str = ""
    warnings: Sequence[str] = ()
    points: Sequence[str] = ()

"""Explaining each abbreviation where it first stands in a document."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecweights.present.section import Section
from ecweights.present.style import TERMS


class Glossary:
    """The abbreviations that one document has yet to explain. Give it the sections in reading order."""

    def __init__(self) -> None:
        self._unexplained = dict(TERMS)

    def explain(self, sections: Sequence[Section]) -> list[Section]:
        """The sections, each with the meanings of its new abbreviations added to its remark."""
        return [self._explained(section) for section in sections]

    def _explained(self, section: Section) -> Section:
        text = " ".join(_texts(section))
        used = [term for term in self._unexplained if re.search(rf"\b{term}s?\b", text)]
        meanings = [meaning for meaning in map(self._unexplained.pop, used) if meaning not in text]
        return replace(section, remark=" ".join([section.remark, *meanings]).strip())


def _texts(section: Section) -> Iterator[str]:
    yield from (section.title, section.sentence, section.remark, *section.warnings, *section.points)
    for table in section.tables:
        yield from (table.title, table.footnote, *map(str, table.shown.columns), *map(str, table.shown.to_numpy().flat))
    if section.figure:
        for axis in (*section.figure.select_xaxes(), *section.figure.select_yaxes()):
            yield from (axis.title.text or "", *map(str, () if axis.ticktext is None else axis.ticktext))

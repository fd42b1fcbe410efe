"""What the steps of reading hand to each other."""

from dataclasses import dataclass, field

import pyarrow as pa

from ecweights.errors import InputError, quoted
from ecweights.plan import ReadOptions


@dataclass(frozen=True)
class Source:
    """The file being read, and the notes made on it so far.

    Notes and refusals are shown while outcomes are blinded, so they give lines and columns, never a cell.
    """

    name: str
    options: ReadOptions
    memory: int = 0
    """The bytes that reading it may take."""
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def refusal(self, predicate: str, remedy: str, option: str = "") -> InputError:
        """An error whose sentence starts with the file's name."""
        return InputError(f"{quoted(self.name)} {predicate}.", remedy, option)


@dataclass(frozen=True)
class Column:
    """Trimmed text with "" for a blank, or the numbers of a format that stores types.

    A worksheet mixes the two. There all cells are text, and `stored` marks those that were numbers, which
    are spelled with a point whatever the decimal mark of the text around them. Declared text stays text,
    even if every cell could be a number.
    """

    cells: pa.ChunkedArray
    stored: pa.ChunkedArray | None = None
    is_declared_text: bool = False

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    def slice(self, start: int, length: int) -> "Column":
        return Column(self.cells.slice(start, length), self.stored and self.stored.slice(start, length))

    def filter(self, keep: pa.Array) -> "Column":
        return Column(self.cells.filter(keep), None if self.stored is None else self.stored.filter(keep))


@dataclass(frozen=True)
class Contents:
    """A file's named columns before types are chosen, and the options that found them."""

    columns: dict[str, Column]
    used: ReadOptions
    sheets: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)

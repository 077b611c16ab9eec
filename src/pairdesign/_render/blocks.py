"""What a result is shown as. Blocks hold raw text, labels included; only renderers escape it."""

import abc
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .._model.tables.roles import Reading

#: A cell that is to be filled in by hand.
BLANK = "\u00a0"


@dataclass(frozen=True)
class Table:
    """Rows under a header. `align` has ``<`` for a column of text and ``>`` for numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


@dataclass(frozen=True)
class Facts:
    """Named values, one to a line. An empty name continues the one above."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Bullets:
    """A list of remarks."""

    items: Sequence[str]


#: A bare string is a paragraph.
Block = str | Table | Facts | Bullets


@dataclass(frozen=True)
class Section:
    """Blocks under a title. One with no blocks is not shown. `kind` is its HTML class."""

    kind: str
    title: str
    blocks: Sequence[Block]


class View(abc.ABC):
    """A result's blocks and its dictionary. Text, HTML and JSON are all made from these."""

    title = ""
    #: How its tables were read, if it has no design that knows.
    readings: Sequence[Reading] = ()

    def answer(self) -> str:
        """Say what was asked for, in the two lines under the title."""
        return ""

    @abc.abstractmethod
    def sections(self, *, full: bool = False) -> Iterable[Section]:
        """Give the blocks. With `full`, long tables are neither grouped nor cut short."""

    @abc.abstractmethod
    def data(self) -> object:
        """Give the value for JSON. It may hold arrays and infinities."""

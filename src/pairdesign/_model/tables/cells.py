"""A table as rows of text, whether it came from a file, a DataFrame or a graph."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..notes import Note

#: Stands for a formula whose value no spreadsheet has computed.
UNCOMPUTED = "#FORMULA!"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
SPREADSHEET_ERRORS = frozenset(
    ("#N/A", "#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", UNCOMPUTED)
)


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: list[str]
    #: The text from a ``#`` outside quotes to the line's end, and the cell in which it starts.
    comment: str = ""
    commented: int = 0

    def cut_comment(self) -> None:
        """Drop the comment from the cells."""
        rest = [""] * (len(self.cells) - self.commented - 1)
        self.cells[self.commented :] = [self.cells[self.commented].partition("#")[0].strip(), *rest]

    def value(self, column: int) -> str:
        """Give a cell that matters, which therefore may not be a failed formula."""
        return computed(self.cells[column], self.line)


def computed(cell: str, line: int) -> str:
    """Refuse a cell that is a failed formula."""
    if cell == UNCOMPUTED:
        raise ValueError(
            f"line {line} has a formula with no saved value; "
            "open the workbook in a spreadsheet and save it"
        )
    if cell in SPREADSHEET_ERRORS:
        raise ValueError(f"line {line} has the spreadsheet error {cell}; retype the cell")
    return cell


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed text, each as wide as the header."""

    header: Row
    rows: list[Row]
    notes: list[Note]
    #: Empty for a worksheet.
    delimiter: str
    #: The comments that were cut from the ends of lines, by line.
    comments: dict[int, str] = field(default_factory=dict)
    #: What a row is called in a message.
    noun: str = "line"
    #: Whether a cell such as #N/A is a label like any other, as where no spreadsheet made it.
    literal: bool = False
    #: The nodes of a graph, some of which may be in no row.
    nodes: Sequence[str] = ()
    #: The text of a graph's file, from which a plan is written.
    document: str = ""

    def place(self, row: Row) -> str:
        """Say where a row is."""
        return f"{self.noun} {row.line}"

    def label(self, row: Row, column: int) -> str:
        """Give a cell that names something."""
        return row.cells[column] if self.literal else row.value(column)

    def column(self, column: int) -> list[str]:
        """Give a column's cells."""
        return [row.cells[column] for row in self.rows]


def clean(cell: str) -> str:
    """Remove the differences between cells that nobody can see."""
    if not (cell.isascii() and cell.isprintable()):
        cell = re.sub(r"\s", " ", unicodedata.normalize("NFC", cell.translate(_INVISIBLE)))
    return cell.strip()


def folded(name: str) -> str:
    """Reduce a header to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, name.casefold()))


def filled(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end of a row."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return cells[:width]

"""Numbers in the cells of a table, with either decimal mark."""

import math
import re
from collections.abc import Sequence

from .cells import Grid, Row

_DECIMAL = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _plain(cell: str) -> str:
    return cell.replace("−", "-").replace("–", "-")


def as_number(cell: str) -> float | None:
    """Read a decimal or a fraction; None if the cell is neither."""
    if not (match := _NUMBER.fullmatch(_plain(cell))):
        return None
    above, below = (float(part.replace(",", ".")) for part in (match[1], match[2] or "1"))
    return above / below if below and math.isfinite(above / below) else None


class Numbers:
    """Reads a table's numbers, with the decimal mark that the table itself shows."""

    def __init__(self, table: Grid, columns: Sequence[int]) -> None:
        self._table = table
        cells = {_plain(row.cells[k]) for row in table.rows for k in columns}
        clear = [c for c in cells if _NUMBER.fullmatch(c) and not _GROUPED.fullmatch(c)]
        shown = {mark for mark in ".," if any(mark in cell for cell in clear)}
        if not shown:
            commas = table.delimiter == ";" and any("," in cell for cell in cells)
            shown = {"," if commas else "."}
        self._mark = shown.pop() if len(shown) == 1 else None

    def read(self, row: Row, column: int) -> float:
        """Read one cell, or say why it is not clearly a number."""
        cell, name = row.value(column), self._table.header.cells[column]
        where = f"{self._table.place(row)} has {cell[:40]!r} under {name!r}"
        number = as_number(cell)
        if number is None:
            raise ValueError(f"{where}, which is not a number; write it like 2, -0.5 or 1/3")
        if _GROUPED.fullmatch(_plain(cell)) and (self._mark is None or self._mark not in cell):
            raise ValueError(
                f"{where}, which could be a decimal or thousands; write it with the table's "
                "decimal mark and a fourth decimal, or with no mark"
            )
        return number

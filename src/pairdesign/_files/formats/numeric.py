"""What the tables of numbers share: their header, their columns, and remarks."""

import re
import warnings
from collections import Counter

from ..._model.notes import Note
from ..._model.tables.cells import Grid, filled, folded
from ..._model.tables.numbers import as_number
from ..atomic import PathLike
from ..table.grid import Rank, read_table
from ..table.source import read_bytes

_EFFECT_CORNERS = ("effect", "effects", "contrast", "contrasts", "name")
TREATMENT_CORNERS = ("target", "targets", "treatment", "treatments", "level", "levels")
CORNERS = _EFFECT_CORNERS + TREATMENT_CORNERS
_REMARKS = re.compile(r"(comment|note|remark|description)s?")


def spans(header: list[str], following: list[list[str]]) -> bool:
    """Tell a header from a title: it is as wide as the rows, but for R's row names."""
    widths = [len(filled(row)) for row in following]
    own = len(filled(header))
    if own < 2 or (following and len(following[0]) < 2):
        return False
    return own >= sorted(widths or [0])[len(widths) // 2] - (own > 2 or header[1] != "")


def without_total(table: Grid) -> Grid:
    """Drop a last row of totals."""
    last = table.rows[-1]
    if len(table.rows) > 1 and folded(next(filter(None, last.cells), "")) in ("total", "totals"):
        table.notes.append(Note("total_line", line=table.rows.pop().line))
    return table


def read_numeric(path: PathLike, rank: Rank, wanted: str) -> Grid:
    """Read a table less any row of totals. A problem has no notes, so guesses are warnings."""
    table = without_total(read_table(read_bytes(path), rank, wanted))
    for note in table.notes:
        warnings.warn(f"{path}: {note}", UserWarning, stacklevel=3)
    return table


def used_columns(table: Grid) -> list[int]:
    """List the columns, less empty ones and those of remarks."""
    used = []
    for k, name in enumerate(table.header.cells):
        cells = [row.cells[k] for row in table.rows if row.cells[k]]
        remarks = k and _REMARKS.fullmatch(folded(name)) and not any(map(as_number, cells))
        if (name or cells) and not remarks:
            used.append(k)
    return used


def named_columns(table: Grid) -> list[int]:
    """List the column of the rows' names, then the others, whose own names must be distinct."""
    header = table.header.cells
    columns = used_columns(table)
    for k in columns:
        if folded(header[k]) in CORNERS and any(as_number(r.cells[k]) is None for r in table.rows):
            columns.sort(key=k.__ne__)
            break
    if len(columns) < 2:
        raise ValueError(f"line {table.header.line} names no treatments; give each a column")
    for k in columns[1:]:
        if not header[k]:
            raise ValueError(f"column {k + 1} has no name on line {table.header.line}; name it")
    for name, count in Counter(header[k] for k in columns[1:]).items():
        if count > 1:
            raise ValueError(f"line {table.header.line} names {name!r} twice; keep one column")
    return columns

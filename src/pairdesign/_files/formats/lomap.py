"""LOMAP's table of scores. Each row ends in an atom mapping, whose commas have no header."""

import re

from ..._model.tables.cells import Grid, Row, filled
from ..table.grid import split_line
from .entry import Format

_HEADER = re.compile(
    r"^\W*Index_1[ \"]*([,;\t])[ \"]*Index_2\W+Filename_1\W+Filename_2", re.M | re.I
)
_MOLECULE_FILE = re.compile(r"(?<=.)\.(sdf|mol2|mol)$", re.IGNORECASE)


def _tables(text: str) -> dict[str, Grid]:
    start = _HEADER.search(text)
    assert start is not None
    delimiter, first = start[1], text.count("\n", 0, start.start(1)) + 1
    lines = enumerate(text.split("\n")[first - 1 :], first)
    every = [(n, filled(split_line(line, delimiter))) for n, line in lines if line.strip()]
    header, rows = every[0][1], []
    for number, cells in every[1:]:
        if not cells or cells == header or cells[0].startswith(("#", "```")):
            continue
        if len(cells) < 5:
            raise ValueError(f"line {number} has no score; complete the line, or remove it")
        cells[2:4] = [_MOLECULE_FILE.sub("", name) for name in cells[2:4]]
        cells += [""] * (len(header) - len(cells))
        rows.append(Row(number, [*cells[: len(header)], ",".join(cells[len(header) :])]))
    if not rows:
        raise ValueError(f"there are no rows under the header on line {first}")
    return {"pairs": Grid(Row(first, [*header, "atom mapping"]), rows, [], delimiter)}


LOMAP = Format("lomap", starts=lambda text: _HEADER.search(text[:5000]), pair_tables=_tables)

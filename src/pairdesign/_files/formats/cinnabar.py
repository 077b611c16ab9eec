"""cinnabar's CSV: a block of experimental values, and then one of calculated differences."""

import re

from ..._model.tables.cells import Grid, Row, filled
from ..._model.tables.edge_roles import MISSING
from ..._model.tables.numbers import as_number
from ..table.grid import split_line
from .entry import Format

_TITLE = re.compile(
    r'^[# "]{0,9}(?:(experiment)|calculate|relative)[\w ]{0,40}+[,;\t "]*$', re.I | re.M
)
# cinnabar goes by position. The headers in its files are comments, and vary.
_HEADERS = {
    "calculated": ["Ligand1", "Ligand2", "calc_DDG", "calc_dDDG(MBAR)", "calc_dDDG(additional)"],
    "experimental": ["Ligand", "expt_DG", "expt_dDG"],
}


def _starts(text: str) -> bool:
    titles = list(_TITLE.finditer(text))
    both = len({bool(title[1]) for title in titles}) == 2
    return both or (any("block" in title[0].lower() for title in titles) and "calc_" in text)


def _tables(text: str) -> dict[str, Grid]:
    rows: dict[str, list[Row]] = {block: [] for block in _HEADERS}
    # Beside semicolons or tabs, some commas are decimal marks.
    counts = {",": text.count(",") / 2, ";": text.count(";"), "\t": text.count("\t")}
    block, delimiter = "", max(counts, key=counts.__getitem__)
    for number, line in enumerate(text.split("\n"), 1):
        if title := _TITLE.fullmatch(line[:200]):
            block = "experimental" if title[1] else "calculated"
            continue
        cells = filled(split_line(line, delimiter)) if line.strip() else []
        if not (block and cells) or cells[0].startswith(("#", "```")):
            continue
        width = len(_HEADERS[block])
        numbers = (as_number(cell) is not None or cell.casefold() in MISSING for cell in cells[-1:])
        if not rows[block] and not any(numbers):
            continue  # A header with no # before it.
        if not 2 <= len(cells) <= width:
            raise ValueError(
                f"line {number} has {len(cells)} cells, but a row of cinnabar's {block} block has "
                f"{width} ({', '.join(_HEADERS[block])}); correct it, or start it with #"
            )
        rows[block].append(Row(number, [*cells, *[""] * (width - len(cells)), block]))
    if not rows["calculated"]:
        raise ValueError("its calculated block has no rows; add the results under its title")
    return {
        block: Grid(Row(0, [*_HEADERS[block], "block"]), own, [], delimiter)
        for block, own in rows.items()
        if own
    }


CINNABAR = Format("cinnabar", starts=_starts, pair_tables=_tables)

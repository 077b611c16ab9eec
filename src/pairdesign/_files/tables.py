"""Reading the tables that are no layout: candidates, results, lists of names and sample sheets."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from .._base.words import option
from .._model.notes import Note
from .._model.tables.cells import Grid, clean, filled
from .._model.tables.edges import Edges
from .._model.tables.frames import as_grid, is_frame, is_graph
from .._model.tables.results import Results, blaming, frame_edges, gathered
from .._model.tables.roles import Reader, Roles
from .._model.tables.rows import edges_of_rows
from .atomic import PathLike
from .formats.edges import edges_in, pair_table
from .formats.known import pair_tables
from .formats.numeric import spans
from .table.grid import read_table
from .table.source import decode, is_workbook, naming, read_bytes

_HEADING = re.compile(r"(treatment|name|label|ligand|sample|condition|target|id)s?", re.IGNORECASE)


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _grids(path: PathLike, reader: Reader) -> dict[str, Grid]:
    """Give a file's table of pairs, and then any of known values, each under its name."""
    data = read_bytes(path)
    if not is_workbook(data) and (tables := pair_tables(*decode(data, None))):
        names = [os.fsdecode(path), *(f"{os.fsdecode(path)} ({key})" for key in [*tables][1:])]
        return dict(zip(names, tables.values(), strict=True))
    return {os.fsdecode(path): pair_table(data, reader)}


def read_candidates(path: PathLike, reader: Reader, *, scores: bool = False) -> Edges:
    """Read the pairs that can be measured. With `scores`, numbers that have no name are scores."""
    with naming(path):
        source, table = next(iter(_grids(path, reader).items()))
        return edges_in(reader.roles(table, source), scores=scores)


def _result_tables(given: Any, name: str, reader: Reader, values: bool) -> list[Edges]:
    if is_frame(given) or is_graph(given):
        return [frame_edges(given, name, reader, results=True, values=values)]
    if not is_path(given):
        return [edges_of_rows(given, name, values=values)]
    with naming(given):
        grids = _grids(given, reader)
        every = [reader.roles(grids[key], key, may_be_empty=len(grids) > 1) for key in grids]
        if not (kept := [roles for roles in every if roles.table.rows]):
            reader.roles(next(iter(grids.values())), name)  # This says which rows there are.
        return [edges_in(roles, results=True, values=values) for roles in kept]


def read_results(
    given: Any,
    reader: Reader,
    *,
    values: bool = False,
    candidates: Edges | None = None,
    name: str = "results",
) -> Results:
    """Read results from a path, a DataFrame, a list of those, or rows.

    With `values` each must have its measured value, and a row is (first, second, value, variance).
    The results take the unit and the spelling of any `candidates`.
    """
    several = isinstance(given, list | tuple) and all(is_path(t) or is_frame(t) for t in given)
    sources = {name: given}
    if several:
        sources = {f"table {number} of {name}": own for number, own in enumerate(given, 1)}
    tables = [t for key, own in sources.items() for t in _result_tables(own, key, reader, values)]
    return gathered(tables, candidates)


def read_sheet(
    given: Any, reader: Reader, sheet: str | None = None, encoding: str | None = None
) -> Roles:
    """Read any table with a header, from a path, a DataFrame or a mapping of columns.

    Its `table` has the kept rows as text, and notes on how the file was read. The caller gives
    the columns their roles, and then calls `done`.
    """

    def rank(header: list[str], following: list[list[str]]) -> int:
        return 1 + len(reader.named_in(header)) if spans(header, following) else 0

    source = os.fsdecode(given) if is_path(given) else "sheet"
    if not (is_path(given) or is_frame(given) or isinstance(given, Mapping)):
        raise TypeError(f"a sheet is a path, a DataFrame or a mapping of columns, not {given!r}")
    with blaming(source):
        if is_path(given):
            table = read_table(
                read_bytes(given), rank, "a name for each column", sheet=sheet, encoding=encoding
            )
        elif sheet is not None or encoding is not None:
            keyword = option("encoding" if sheet is None else "sheet")
            raise ValueError(f"{keyword} says how to read a file, and this is none; leave it out")
        else:
            table = as_grid(given)
        for name, count in Counter(filter(None, table.header.cells)).items():
            if count > 1:
                raise ValueError(f"its header names {name!r} twice; rename one of the columns")
        return reader.roles(table, source)


def text_columns(table: Grid) -> dict[str, tuple[str, ...]]:
    """Give a sheet's columns by name, less a stored problem and any with no name and no cells."""
    return {
        name or f"column {k + 1}": tuple(cells)
        for k, name in enumerate(table.header.cells)
        if any(cells := table.column(k)) or name
        if not any('"format_version"' in cell for cell in cells)
    }


def _names_in_column(path: str, reader: Reader, notes: list[Note]) -> list[str]:
    roles = read_sheet(path, reader)
    with naming(path):
        likely = [k for k, name in enumerate(roles.header) if _HEADING.fullmatch(name)]
        if (column := roles.settle("treatment", likely)) is None:
            answers = [{"treatment": k} for k, name in enumerate(roles.header) if name]
            raise roles.question("it has several columns, and none is named 'treatment'", answers)
        cells = [roles.table.label(row, column) for row in roles.table.rows if row.cells[column]]
    notes += roles.table.notes
    roles.done(len(cells))
    return list(dict.fromkeys(cells))


def read_names(path: str, reader: Reader, notes: list[Note]) -> list[str]:
    """Read treatments: a name on each line, all on one line, or a column of a table."""
    with naming(path):
        data = read_bytes(path)
        text, assumed = ("", []) if is_workbook(data) else decode(data, None)
    rows, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if re.match(r"#+(\s|$)|##", line):  # "#1 mutant" is a name.
            comments.append(number)
        elif cells := filled([clean(cell).strip('"') for cell in re.split("[\t,;]", line)]):
            rows.append(list(filter(None, cells)))
    if is_workbook(data) or (len(rows) > 1 and max(map(len, rows)) > 1):
        return _names_in_column(path, reader, notes)
    names, heading = [name for row in rows for name in row], "each line"
    if names and (_HEADING.fullmatch(names[0]) or reader.named_in(names[:1], ["treatment"])):
        heading = names.pop(0)
        assumed.append(Note("header_line", path=path, name=heading))
    if comments:
        assumed.append(Note("in_file", path=path, note=Note("comment_lines", lines=comments)))
    with naming(path):
        roles = reader.roles(as_grid({heading: names}), path)
    roles.settle("treatment", [0])
    roles.done(len(roles.table.rows))
    notes += assumed
    return roles.table.column(0)

"""Lists and square tables of pairs: candidates, results in hand, and a network's plan."""

import math
from typing import NamedTuple

from ..._base.words import listing
from ..._model.build.edge_columns import (
    MISSING,
    EdgeColumns,
    as_variance,
    edge_columns,
    end_columns,
    kind_of,
)
from ..._model.build.network import Edge
from ..._model.notes import Caution, Note
from ..atomic import PathLike
from ..table.grid import Grid, Row, folded, read_table
from ..table.numbers import Numbers, as_number
from ..table.source import naming, read_bytes
from .numeric import spans, used_columns, without_total

# How programs mark a pair that cannot be measured.
_FORBIDDEN = ("inf", "+inf", "infinity", "∞", "forbidden")
# The columns of our own plans, which are no news to their reader.
_OWN = ("measurement", "runorder", "batch", "status", "problem")


class Edges(NamedTuple):
    """A file's pairs, the kind of its numbers, a square table's labels, and what was assumed."""

    edges: list[Edge]
    kind: str
    nodes: list[str]
    notes: list[Note]


def _rank(header: list[str], following: list[list[str]]) -> int:
    if not spans(header, following):
        return 0
    names = [name for name in header if len(name) < 60 and name.casefold() != "error"]
    if any(as_number(name) is not None for name in names[2:]):
        return 1  # A row of data is no better a header than the line above it.
    return 1 + bool(end_columns(header)) + any(map(kind_of, names))


def read_edges(path: PathLike, *, results: bool = False, scores: bool = False) -> Edges:
    """Read candidate pairs or, with `results`, those measured. `scores` settles a bare table."""
    with naming(path):
        wanted = "two columns of labels and one of variances, such as first, second and variance"
        table = read_table(read_bytes(path), _rank, wanted)
        if sum(folded(cell) == "total" for row in table.rows for cell in row.cells) < 2:
            table = without_total(table)
        found = edges_in(table, results=results, scores=scores)
        notes = [
            Caution("in_file", path=str(path), note=note)
            if isinstance(note, Caution)
            else Note("in_file", path=str(path), note=note)
            for note in found.notes
        ]
        return found._replace(notes=notes)


def edges_in(table: Grid, *, results: bool = False, scores: bool = False) -> Edges:
    """Give the pairs of a table and the kind of its numbers, and add to its notes."""
    table = _bare(table) or table
    labels = [row.cells[0] for row in table.rows]
    if across := _across(table):
        kind, cells = _square(table, across, scores)
    else:
        kind, cells = _listed(table, results, "score" if scores else "variance")
    if results and kind == "score":
        raise ValueError("a result needs a variance or an uncertainty, not a score; add one")
    numbers = Numbers(table, sorted({k for *_, columns in cells for k in columns}))
    edges, gaps = [], []
    for row, first, second, (column, *cost) in cells:
        cell = row.cells[column].casefold()
        if cell in MISSING:
            gaps.append(row.line)
            if results:
                continue
        usable = cell not in MISSING + _FORBIDDEN
        variance = as_variance(numbers.read(row, column), kind) if usable else math.inf
        if results and not 0 < variance < math.inf:
            raise ValueError(
                f"line {row.line} has {row.cells[column]!r} under "
                f"{table.header.cells[column]!r}; a result needs an uncertainty above 0, so "
                "give a realistic one or remove the line"
            )
        price = numbers.read(row, cost[0]) if cost and usable else 1.0
        edges.append(Edge(first, second or None, variance, price, f"line {row.line}"))
    if gaps:
        table.notes.append(Note("no_number", lines=sorted(set(gaps))))
    return Edges(edges, kind, labels if across else [], table.notes)


#: A row, the two labels, and the columns of the pair's value and of any cost.
_Cells = list[tuple[Row, str, str, list[int]]]


def _bare(table: Grid) -> Grid | None:
    """Give a header to a table that has none: three columns, or a square of numbers alone."""
    first, rows = table.header, [table.header, *table.rows]
    numeric = [as_number(cell) is not None or cell.casefold() in _FORBIDDEN for cell in first.cells]
    square = len(rows) == len(first.cells) and all(numeric)
    if square and all(
        as_number(r.cells[0]) == as_number(first.cells[k]) for k, r in enumerate(rows)
    ):
        names = [str(number) for number in range(1, len(rows) + 1)]
        rows = [Row(row.line, [name, *row.cells]) for name, row in zip(names, rows, strict=True)]
        table.notes.append(Note("numbered"))
        return Grid(Row(first.line, ["", *names]), rows, table.notes, table.delimiter)
    if len(numeric) == 3 and numeric[2] and first.cells[0] and not kind_of(first.cells[0]):
        return Grid(Row(first.line, ["first", "second", ""]), rows, table.notes, table.delimiter)
    return None


def _across(table: Grid) -> dict[int, str]:
    """Give the label of each column of a square table, as its row spells it. A list has none."""
    header, labels = table.header.cells, [row.cells[0] for row in table.rows]
    spelling = {label.casefold(): label for label in labels} | {label: label for label in labels}
    columns = [k for k in used_columns(table) if k]
    across = {k: spelling.get(header[k]) or spelling.get(header[k].casefold()) for k in columns}
    matched = {k: label for k, label in across.items() if label}
    if len(matched) < 2 or 2 * len(matched) <= len(columns):
        return {}
    if sorted(matched.values()) != sorted(labels) or len(matched) < len(columns):
        odd = [header[k] for k in columns if k not in matched]
        odd += [label for label in labels if label not in matched.values()]
        raise ValueError(
            "a square table has one row and one column for each treatment"
            + f", but only one for {listing(list(map(repr, odd)))}" * bool(odd)
            + "; remove what is extra, or add what is missing"
        )
    return matched


def _square(table: Grid, across: dict[int, str], scores: bool) -> tuple[str, _Cells]:
    header = table.header.cells
    every = [(row, row.value(0), label, [k]) for row in table.rows for k, label in across.items()]
    every = [entry for entry in every if entry[0].cells[entry[3][0]].casefold() not in MISSING]
    values = [(a == b, as_number(row.cells[k])) for row, a, b, (k,) in every]
    kind = kind_of(header[0])
    if kind in (None, "cost"):
        own = {value for diagonal, value in values if diagonal}
        alike = own == {1} and all(0 <= (value or 0) <= 1 for _, value in values)
        kind = "score" if scores or alike else "variance"
        if not scores:
            table.notes.append(Caution("unnamed_numbers", kind=kind, where="the first cell"))
    # A zero stands for no pair, and a treatment's likeness to itself says nothing.
    kept = [not (value == 0 or (diagonal and kind == "score")) for diagonal, value in values]
    if any(diagonal and keep for (diagonal, _), keep in zip(values, kept, strict=True)):
        table.notes.append(Note("diagonal"))
    cells = [
        (row, a, "" if a == b else b, k)
        for (row, a, b, k), keep in zip(every, kept, strict=True)
        if keep
    ]
    return str(kind), cells


def _listed(table: Grid, results: bool, otherwise: str) -> tuple[str, _Cells]:
    header, rows = table.header.cells, table.rows
    if results and "leg" in map(folded, header):
        raise ValueError("its rows are legs of a cycle, not differences; give one row per result")
    if header == ["first", "second", ""]:
        columns = EdgeColumns((0, 1), 2, otherwise, None)
        table.notes.append(Caution("unnamed_numbers", kind=otherwise, where="a header line"))
    else:
        textual = [
            k
            for k in range(len(header))
            if any(
                r.cells[k].casefold() not in MISSING and as_number(r.cells[k]) is None for r in rows
            )
        ]
        columns = edge_columns(header, textual, single=results)
    for k in columns.ends if not end_columns(header) else ():
        figures = [as_number(row.cells[k]) for row in rows]
        if None not in figures and any((figure or 0) % 1 for figure in figures):
            raise ValueError(
                f"the column {header[k]!r} holds measurements, not labels; call the two columns "
                "that name the pairs 'first' and 'second'"
            )
    numeric = [columns.value] + ([] if columns.cost is None or results else [columns.cost])
    used = [*columns.ends, *numeric]
    if unused := [n for k, n in enumerate(header) if n and k not in used and folded(n) not in _OWN]:
        table.notes.append(Note("columns_unused", used=[header[k] for k in used], unused=unused))
    cells = []
    for row in rows:
        first, second, *_ = *map(row.value, columns.ends), ""
        if not first:
            raise ValueError(f"line {row.line} names no treatment; fill it in, or remove the line")
        cells.append((row, first, second, numeric))
    return columns.kind, cells

"""Files of pairs: a list, with or without a header, or a square table."""

import dataclasses
import math

from ..._base.words import listing
from ..._model.notes import Caution, Note
from ..._model.tables.cells import Grid, Row, folded
from ..._model.tables.edge_columns import end_columns, kind_of, unit_in
from ..._model.tables.edge_roles import MISSING
from ..._model.tables.edges import FORBIDDEN, Edge, Edges, as_variance, listed_edges
from ..._model.tables.numbers import Numbers, as_number
from ..._model.tables.roles import Reader, Roles
from ..table.grid import read_table
from .numeric import spans, used_columns, without_total


def pair_table(data: bytes, reader: Reader) -> Grid:
    """Find the table of pairs in a file."""

    def rank(header: list[str], following: list[list[str]]) -> int:
        if not spans(header, following):
            return 0
        names = [name for name in header if len(name) < 60 and name.casefold() != "error"]
        if any(as_number(name) is not None for name in names[2:]):
            return 1  # A row of data is no better a header than the line above it.
        named = bool(end_columns(header)) + len(reader.named_in(header))
        return 1 + named + any(map(kind_of, names))

    wanted = "two columns of labels and one of variances, such as first, second and variance"
    table = read_table(data, rank, wanted)
    if sum(folded(cell) == "total" for row in table.rows for cell in row.cells) < 2:
        table = without_total(table)
    return dataclasses.replace(table, literal="Problem" in table.header.cells)


def edges_in(
    roles: Roles, *, results: bool = False, values: bool = False, scores: bool = False
) -> Edges:
    """Give the pairs of a table in any shape. With `scores`, numbers with no name are scores."""
    if roles.table.noun == "line" and not roles.reader.named_in(roles.header):
        roles.recast(_bare(roles.table, "score" if scores else "variance", values) or roles.table)
        if across := _across(roles.table):
            if values:
                raise ValueError("a square table has no room for values; give a row per result")
            return _square(roles, across, results, scores)
    return listed_edges(roles, results=results, values=values)


def _bare(table: Grid, kind: str, values: bool) -> Grid | None:
    """Give a header to a table that has none: a list, or a square of numbers alone."""
    first, rows = table.header, [table.header, *table.rows]
    numeric = [as_number(cell) is not None or cell.casefold() in FORBIDDEN for cell in first.cells]
    square = len(rows) == len(first.cells) and all(numeric)
    if square and all(
        as_number(r.cells[0]) == as_number(first.cells[k]) for k, r in enumerate(rows)
    ):
        names = [str(number) for number in range(1, len(rows) + 1)]
        rows = [Row(row.line, [name, *row.cells]) for name, row in zip(names, rows, strict=True)]
        table.notes.append(Note("numbered"))
        return Grid(Row(first.line, ["", *names]), rows, table.notes, table.delimiter)
    names = ["first", "second"]
    if len(numeric) == 3 + values and all(numeric[2:]) and first.cells[0]:
        if kind_of(first.cells[0]):
            return None
        names += ["value", kind] if values else [kind]
        table.notes.append(Caution("unnamed_numbers", kind=kind, where="a header line"))
    elif len(numeric) != 2 or not {*first.cells} & {c for r in table.rows for c in r.cells}:
        return None
    return Grid(Row(first.line, names), rows, table.notes, table.delimiter)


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
        extra = f", but only one for {listing(list(map(repr, odd)))}" if odd else ""
        raise ValueError(
            f"a square table has one row and one column for each treatment{extra}; "
            "remove what is extra, or add what is missing"
        )
    return matched


def _square(roles: Roles, across: dict[int, str], results: bool, scores: bool) -> Edges:
    table, header = roles.table, roles.header
    every = [(row, row.value(0), label, [k]) for row in table.rows for k, label in across.items()]
    every = [entry for entry in every if entry[0].cells[entry[3][0]].casefold() not in MISSING]
    values = [(a == b, as_number(row.cells[k])) for row, a, b, (k,) in every]
    kind = kind_of(header[0])
    if kind in (None, "cost", "ci"):
        own = {value for diagonal, value in values if diagonal}
        alike = own == {1} and all(0 <= (value or 0) <= 1 for _, value in values)
        kind = "score" if scores or alike else "variance"
        if not scores:
            table.notes.append(Caution("unnamed_numbers", kind=kind, where="the first cell"))
    # A zero stands for no pair, and a treatment's likeness to itself says nothing.
    kept = [not (value == 0 or (diagonal and kind == "score")) for diagonal, value in values]
    if any(diagonal and keep for (diagonal, _), keep in zip(values, kept, strict=True)):
        table.notes.append(Note("diagonal"))
    if results and kind == "score":
        raise ValueError("a result needs a variance or an uncertainty, not a score; add one")
    numbers, edges = Numbers(table, list(across)), []
    for (row, a, b, (k,)), keep in zip(every, kept, strict=True):
        if keep:
            usable = row.cells[k].casefold() not in FORBIDDEN
            variance = as_variance(numbers.read(row, k), str(kind)) if usable else math.inf
            edges.append(Edge(a, None if a == b else b, variance, 1.0, table.place(row)))
    roles.give("first", 0)
    roles.give(str(kind), *across)
    roles.done(len(table.rows), unit := unit_in(header[0]))
    return Edges(roles.source, edges, str(kind), unit, [], table.column(0), table.notes, roles)

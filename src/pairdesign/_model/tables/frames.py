"""DataFrames, mappings of columns and graphs, as tables like those of files."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..._base.checks import ordered
from .cells import Grid, Row


def is_frame(value: object) -> bool:
    """Tell a pandas DataFrame, without importing pandas."""
    return hasattr(value, "itertuples")


def is_graph(value: object) -> bool:
    """Tell a networkx graph."""
    return hasattr(value, "nodes") and hasattr(value, "edges")


def as_text(value: object) -> str:
    """Write a cell as text. A table turns whole numbers into floats where one is missing."""
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        if math.isnan(number):
            return ""
        return str(int(number)) if number.is_integer() else repr(number)
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def grid_from(
    header: Iterable[object],
    rows: Iterable[Iterable[object]],
    noun: str = "row",
    nodes: Sequence[str] = (),
) -> Grid:
    """Make a table of values. Its rows are numbered from 1."""
    body = [Row(number, list(map(as_text, row))) for number, row in enumerate(rows, 1)]
    return Grid(Row(0, list(map(str, header))), body, [], "", noun=noun, literal=True, nodes=nodes)


def graph_grid(edges: Sequence[tuple[Any, Any, Mapping[Any, Any]]], nodes: Iterable[Any]) -> Grid:
    """Make a row of each edge, and a column of each attribute."""
    keys = list(dict.fromkeys(key for *_, data in edges for key in data))
    rows = ([a, b, *map(data.get, keys)] for a, b, data in edges)
    return grid_from(["first", "second", *keys], rows, "edge", list(map(as_text, nodes)))


def as_grid(given: Any) -> Grid:
    """Read a DataFrame, a graph or a mapping of columns. An index with a name is a column too."""
    if is_graph(given):
        return graph_grid(list(given.edges(data=True)), given.nodes)
    if is_frame(given):
        names = given.index.names
        if all(name is not None and name not in given.columns for name in names):
            given = given.reset_index()
        return grid_from(given.columns, given.itertuples(index=False))
    columns = [ordered(cells, f"the column {name!r}") for name, cells in given.items()]
    if len({*map(len, columns)}) > 1:
        raise ValueError("its columns differ in length; give each one a value for every row")
    return grid_from(given, zip(*columns, strict=True))

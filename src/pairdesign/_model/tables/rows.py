"""Pairs and results that a program gives as rows, with no header."""

import math
import numbers
from typing import Any

from ..._base.checks import ordered
from ..notes import Caution
from .edges import Edge, Edges
from .frames import as_text


def _is_missing(cell: object) -> bool:
    if isinstance(cell, float):
        return math.isnan(cell)
    return not isinstance(cell, str) and not as_text(cell)


def _number(cell: object, where: str) -> float:
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real):
        raise TypeError(
            f"{where} has {cell!r} where a number is needed; give a plain one, with every row in "
            "one unit"
        )
    return float(cell)


def _result(edge: Edge, value: object, variance: object) -> Edge:
    """Give a run its value and its variance, which may be zero."""
    if edge.first == edge.second:
        raise ValueError(
            f"{edge.where} compares {edge.first} with itself; for a known value, second is None"
        )
    if _is_missing(variance):
        raise ValueError(f"{edge.where} has no variance; give one, or 0 to have the error fitted")
    value, variance = _number(value, edge.where), _number(variance, edge.where)
    if variance < 0:
        raise ValueError(
            f"{edge.where} has a negative variance, {variance:g}; give the square of the standard "
            "error, and check that the value comes before the variance"
        )
    return edge._replace(value=value, variance=abs(variance))


def edges_of_rows(rows: Any, name: str, *, values: bool = False) -> Edges:
    """Read rows of (first, second, variance).

    With `values`, a value stands before the variance, and a row that has none is a failed run.
    """
    found = Edges(name, [])
    noun, wanted = "entry", "two labels and a variance"
    if values:
        noun, wanted = "row", "(first, second, value, variance)"
    for number, entry in enumerate(ordered(rows, name), 1):
        row, where = ordered(entry, f"each {noun} of {name}"), f"{noun} {number} of {name}"
        if len(row) != 3 + values:
            raise ValueError(f"{where} must be {wanted}, not {tuple(row)!r}")
        first, second = as_text(row[0]), as_text(row[1])
        if not first.strip() or second.isspace():
            raise ValueError(f"{where} has a blank label; it must be {wanted}, not {tuple(row)!r}")
        edge = Edge(first, second or None, math.inf, 1, where)
        if not values:
            found.edges.append(edge._replace(variance=_number(row[2], where)))
        elif _is_missing(row[2]):
            found.failed.append(edge)
        else:
            found.edges.append(_result(edge, row[2], row[3]))
    if found.failed:
        found.notes.append(Caution("failed_runs", links=tuple(own[:2] for own in found.failed)))
    return found

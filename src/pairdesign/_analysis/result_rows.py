"""Turns what a user gives as results into checked rows."""

import math
import numbers
from typing import NamedTuple

from .._base.checks import ordered
from .._model.estimates import Link
from .._model.notes import Caution, Note
from .._model.tables.frames import as_text

_LARGEST = 1e50


class Result(NamedTuple):
    """One run: second minus first or, with no second, first's own known value."""

    first: str
    second: str | None
    value: float
    variance: float


class ResultRows(NamedTuple):
    """The runs that have a value, those that have none, and remarks on the reading."""

    rows: list[Result]
    failed: list[Link]
    notes: list[Note]


def _is_missing(value: object) -> bool:
    if isinstance(value, numbers.Real):
        return value != value
    return value is None or (not isinstance(value, str) and str(value) == "<NA>")


def _label(value: object, where: str) -> str:
    if _is_missing(value) or not as_text(value).strip():
        raise ValueError(
            f"{where} has a blank label; give one, or None as second for a known value"
        )
    return as_text(value)


def _number(value: object, name: str, where: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(
            f"{where} has {value!r} as its {name}; give a plain number, with every row in one unit"
        )
    if not -_LARGEST < value < _LARGEST:  # type: ignore[operator]
        raise ValueError(
            f"{where} has a {name} of {value}; give a finite one, or leave the row out"
        )
    return float(value)


def checked_rows(results: object) -> ResultRows:
    """Check rows of (first, second, value, variance). A row with no value is a failed run."""
    rows, failed = [], []
    for number, entry in enumerate(ordered(results, "results"), 1):
        where = f"row {number} of results"
        if len(row := ordered(entry, where)) != 4:
            raise ValueError(f"{where} must be (first, second, value, variance), not {entry!r}")
        first = _label(row[0], where)
        second = None if _is_missing(row[1]) else _label(row[1], where)
        if first == second:
            raise ValueError(
                f"{where} compares {first} with itself; for a known value, give None as second"
            )
        if _is_missing(row[2]):
            failed.append((first, second))
            continue
        if _is_missing(row[3]):
            raise ValueError(f"{where} has no variance; give one, or 0 to have the error fitted")
        value, variance = _number(row[2], "value", where), _number(row[3], "variance", where)
        if variance < 0:
            raise ValueError(
                f"{where} has a negative variance, {variance:g}; give the square of the standard "
                "error, and check that the value comes before the variance"
            )
        rows.append(Result(first, second, value, math.fabs(variance)))
    if not rows:
        cause = "every run failed" if failed else "there are no results"
        raise ValueError(f"{cause}; give at least one row of (first, second, value, variance)")
    notes: list[Note] = [Caution("failed_runs", links=tuple(failed))] if failed else []
    return ResultRows(rows, failed, notes)

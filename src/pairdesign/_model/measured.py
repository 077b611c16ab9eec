"""Results in hand, and measurements of one treatment alone.

A result is a fixed edge of the design's graph. A value by itself is a difference from one more
node, whose own value is zero.
"""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.checks import ordered, positive_number
from .._base.frozen import Floats, Ints
from .._base.words import option
from .effects.contrasts import AllPairs, ContrastMatrix, Contrasts
from .labels import Labels
from .tables.frames import is_frame
from .tables.results import frame_edges, gathered, warn_of
from .tables.roles import Reader
from .variances import VARIANCE_RANGE

#: The label of the extra node.
ZERO = "(zero)"

Results = tuple[tuple[str, str | None, float], ...]


def _rows_of(frame: Any, labels: Labels) -> list[tuple[object, ...]]:
    """Read a DataFrame by its headers. A number that is no label is an index."""
    results = gathered([frame_edges(frame, "measured", Reader(settable=False), results=True)])
    warn_of(results.notes)

    def treatment(cell: str | None) -> object:
        return int(cell) if cell and cell.isdecimal() and cell not in labels.names else cell

    return [(treatment(a), treatment(b), variance) for a, b, variance in results.for_planning()]


def checked_results(measured: Any, labels: Labels) -> Results:
    """Check (a, b, variance) triples, where b is None for a known value of a."""
    name = option("measured")
    rows = _rows_of(measured, labels) if is_frame(measured) else measured
    results = []
    for number, entry in enumerate(ordered(rows, name), 1):
        where = f"entry {number} of {name}"
        if len(row := ordered(entry, where)) != 3:
            raise ValueError(f"{where} must be (a, b, variance), with None as b for a known value")
        alone = row[1] is None or (isinstance(row[1], numbers.Real) and np.isnan(float(row[1])))
        first = labels.names[labels.index(row[0])]
        second = None if alone else labels.names[labels.index(row[1])]
        if alone and labels.names[-1] == ZERO:
            raise ValueError(f"{ZERO!r} stands for no treatment; give that one another name")
        if first == second:
            raise ValueError(f"{where} compares {first} with itself; for a known value, b is None")
        if row[2] == 0:
            raise ValueError(f"{where} has a variance of 0; for an exact value, give a small one")
        results.append((first, second, positive_number(row[2], f"the variance in {where}")))
    return tuple(results)


def checked_absolute(absolute: object, labels: Labels) -> dict[str, float]:
    """Check the variances of measuring some treatments alone."""
    if not isinstance(absolute, Mapping):
        raise TypeError(f"absolute must map labels to variances, not {absolute!r}")
    return {
        labels.names[labels.index(label)]: positive_number(value, f"the variance of {label} alone")
        for label, value in absolute.items()
    }


def with_zero(
    labels: Labels,
    contrasts: Contrasts | None,
    variances: Floats | None,
    alone: Mapping[str, float],
) -> tuple[Labels, Contrasts, Floats]:
    """Add the extra node. With no contrasts, the effects are the treatments' own values."""
    names, count = labels.names, len(labels.names)
    if ZERO in names:
        raise ValueError(f"{ZERO!r} stands for no treatment; give that one another name")
    if contrasts is None:
        contrasts = ContrastMatrix(np.hstack([np.eye(count), -np.ones((count, 1))]), tuple(names))
    elif isinstance(contrasts, AllPairs):
        contrasts = AllPairs(contrasts.treatments, 1)
    else:
        contrasts = ContrastMatrix(np.pad(contrasts.matrix, ((0, 0), (0, 1))), contrasts.names)
    matrix = np.full((count + 1, count + 1), np.inf)
    matrix[:count, :count] = 1 if variances is None else variances
    matrix[count, :count] = matrix[:count, count] = [alone.get(name, np.inf) for name in names]
    return Labels((*names, ZERO), labels.grid), contrasts, matrix


def check_range(results: Results, variances: Floats | None) -> None:
    """Refuse a result whose variance double precision cannot hold beside those of the pairs."""
    if not results:
        return
    slides = np.ones(1) if variances is None else variances[np.isfinite(variances)]
    least, most = slides.max() / VARIANCE_RANGE, slides.min() * VARIANCE_RANGE
    for first, _, variance in results:
        if not least <= variance <= most:
            raise ValueError(
                f"the measured variance {variance:g} of {first} is too far from those of the pairs "
                f"for double precision; keep it from {least:g} to {most:g}"
            )


def fixed_edges(results: Results, labels: Labels) -> tuple[Ints, Floats]:
    """Give the distinct pairs that results join, the larger index first, and their precisions.

    Where there is no extra node, known values tell only their differences. Eliminating the node
    joins every two of them with the precision p·q / total.
    """
    if not results:
        return np.empty((0, 2), dtype=np.int64), np.empty(0)
    count = len(labels.names)
    zero = labels.index(ZERO) if labels.names[-1] == ZERO else count
    edges: dict[tuple[int, int], float] = {}
    for first, second, variance in results:
        ends = labels.index(first), zero if second is None else labels.index(second)
        edges[max(ends), min(ends)] = edges.get((max(ends), min(ends)), 0) + 1 / variance
    known = [(low, edges.pop((high, low))) for high, low in sorted(edges) if high == count]
    total = sum(precision for _, precision in known)
    for place, (high, own) in enumerate(known):
        for low, other in known[:place]:
            edges[high, low] = edges.get((high, low), 0) + own * other / total
    return np.array(list(edges), dtype=np.int64).reshape(-1, 2), np.array(list(edges.values()))

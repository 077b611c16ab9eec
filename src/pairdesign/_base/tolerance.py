"""The one tolerance for numbers that may have been rounded, and the decisions made with it."""

import numpy as np

from .frozen import Bools, Floats

#: Half a unit in the seventh significant digit. Numbers that differ by no more than this share
#: are the same number: in row sums, rank, estimability, symmetry and ties.
TOLERANCE = 5e-7


def uncertainties(rows: Floats) -> Floats:
    """Find how far rounding may have moved each coefficient.

    Spreadsheets round to decimal places, so a small coefficient may be as far off as one of
    a tenth of its row's largest. A zero is exact.
    """
    sizes = np.abs(rows)
    least = sizes.max(axis=1, keepdims=True, initial=0) / 10
    return np.where(sizes > 0, TOLERANCE * np.maximum(sizes, least), 0)


def in_rounding_units(rows: Floats) -> Floats:
    """Scale each row so that rounding moves a sum of its coefficients by at most 1."""
    return np.asarray(rows / uncertainties(rows).sum(axis=1, keepdims=True).clip(1e-300))


def sum_to_zero(rows: Floats) -> Bools:
    """Tell which rows sum to zero, but for rounding."""
    return np.asarray(np.abs(in_rounding_units(rows).sum(axis=1)) <= 1)


def row_rank(rows: Floats) -> int:
    """Count the independent rows. A direction that rounding could have made is none."""
    scaled = rows / np.linalg.norm(uncertainties(rows), axis=1, keepdims=True)
    # Rounding, and then making its sum zero, each move a scaled row by a length of at most 1.
    return int(np.linalg.matrix_rank(scaled, tol=2 * np.sqrt(len(rows))))


def same(first: Floats | float, second: Floats | float) -> Bools:
    """Tell which numbers could be roundings of one number."""
    return np.asarray(np.isclose(first, second, rtol=2 * TOLERANCE, atol=0))


def largest(values: Floats, count: int) -> list[int]:
    """Index the `count` largest values, largest first. Ties keep their order."""
    cut = np.partition(values, -count)[-count] if count < len(values) else values.min()
    places = np.flatnonzero((values >= cut) | same(values, cut))
    places = places[np.argsort(-values[places], kind="stable")]
    tie = np.cumsum(~same(values[places], np.roll(values[places], 1)))
    return [int(place) for place in places[np.lexsort((places, tie))][:count]]

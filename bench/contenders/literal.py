"""The paper read literally: a row x per pair, algorithm (3.2), and an inverse per candidate.

It departs from the text in one place: (3.3) is relative, as for every other contender.
"""

import itertools

import numpy as np

from ..cases import Case, DesignAnswer, Floats, Ints


def _criterion(rows: Floats, weights: Floats, counts: Ints) -> float:
    """Compute tr((X'X)^-1 W), or infinity if X'X is singular."""
    information = rows.T @ (counts[:, None] * rows)
    # The determinant counts the design's spanning trees, so it is a whole number.
    if np.linalg.det(information) < 0.5:
        return np.inf
    return float(np.linalg.inv(information).diagonal() @ weights)


def _measure(rows: Floats, weights: Floats, tol: float) -> Floats:
    masses = np.full(len(rows), 1 / len(rows))
    while True:
        inverse = np.linalg.inv(rows.T @ (masses[:, None] * rows))
        value = inverse.diagonal() @ weights
        slopes = (rows @ inverse) ** 2 @ weights
        if slopes.max() - value <= tol * value:
            return masses
        masses *= slopes / value


def _roundings(masses: Floats, most: int) -> list[Ints]:
    """Round each multiple of the masses that gives a new design of at most `most` slides."""
    with np.errstate(divide="ignore", over="ignore"):
        multiples = np.sort(((np.arange(most + 1)[:, None] + 0.5) / masses).ravel())[: most + 1]
    designs = ((multiple * (1 + 1e-7) * masses + 0.5).astype(np.int64) for multiple in multiples)
    by_size = {int(counts.sum()): counts for counts in designs}
    return [counts for size, counts in by_size.items() if size <= most]


def _step(rows: Floats, weights: Floats, counts: Ints, n_slides: int) -> Ints:
    units = np.eye(len(rows), dtype=np.int64)
    while missing := n_slides - counts.sum():
        options = counts + units if missing > 0 else counts - units[counts > 0]
        values = np.array([_criterion(rows, weights, option) for option in options])
        counts = options[np.argmax(values <= values.min() * (1 + 1e-10))]
    return counts


def stepped_design(case: Case) -> DesignAnswer:
    """Run Steps I to III, from every rounding of up to 2N slides."""
    pairs = np.array([(i, j) for i, j in itertools.product(range(case.size), repeat=2) if j < i])
    # The first treatment is the baseline, whose own parameter cancels on every slide.
    coding = np.vstack((np.zeros(case.size - 1), np.linalg.inv(case.contrasts()[:, 1:])))
    rows, weights = coding[pairs[:, 0]] - coding[pairs[:, 1]], case.effect_weights()
    designs = [
        _step(rows, weights, counts, case.n_slides)
        for counts in _roundings(_measure(rows, weights, 1e-11), 2 * case.n_slides)
        if _criterion(rows, weights, counts) < np.inf
    ]
    best = min(designs, key=lambda counts: _criterion(rows, weights, counts))
    return np.repeat(pairs, best, axis=0), _criterion(rows, weights, best)

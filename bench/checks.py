"""Recomputes every answer by a plain dense solve, which no contender shares."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .cases import Case, DesignAnswer, Floats, Ints, MeasureAnswer


class WrongAnswer(Exception):
    """A contender's answer failed its check, so its time means nothing."""


def require(condition: object, fault: str) -> None:
    """Raise `WrongAnswer` unless the condition holds."""
    if not condition:
        raise WrongAnswer(fault)


def require_close(value: float, expected: float, what: str, tol: float = 1e-8) -> None:
    """Raise `WrongAnswer` unless two values agree to a relative tolerance."""
    require(abs(value - expected) <= tol * expected, f"{what} is {value!r}, not {expected!r}")


def connected(pairs: Ints, size: int) -> bool:
    """Tell whether the pairs join all the treatments."""
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return bool(connected_components(graph, directed=False)[0] == 1)


def potentials(root: Floats, pairs: Ints, amounts: Floats, variances: Floats | None) -> Floats:
    """Solve L P = B for the Laplacian L of a design or measure. The criterion is tr(B'P)."""
    size = len(root)
    require(connected(pairs[amounts > 0], size), "the pairs do not join all the treatments")
    precision = np.zeros((size, size))
    np.add.at(precision, (pairs[:, 0], pairs[:, 1]), amounts)
    precision = (precision + precision.T) / (1 if variances is None else variances)
    laplacian = np.diag(precision.sum(axis=1)) - precision
    return np.linalg.solve(laplacian + precision.mean(), root)


def check_slides(
    root: Floats, variances: Floats | None, n_slides: int, answer: DesignAnswer
) -> float:
    """Check a design's size and claimed criterion, and return the recomputed one."""
    slides, claimed = answer
    require(len(slides) == n_slides, f"the design has {len(slides)} slides, not {n_slides}")
    value = float(np.vdot(root, potentials(root, slides, np.ones(n_slides), variances)))
    require_close(claimed, value, "the claimed criterion")
    return value


def check_design(case: Case, answer: DesignAnswer) -> float:
    """Check a design for a case, and return its recomputed criterion."""
    return check_slides(case.root(), case.variances, case.n_slides, answer)


def check_measure(case: Case, answer: MeasureAnswer, tol: float) -> tuple[float, float]:
    """Check a measure and its claimed value; return its value and its relative gap.

    The gap is from the equivalence theorem: no measure has a value below value² / max h.
    """
    pairs, masses, claimed = answer
    require(masses.min() >= 0, "a mass is negative")
    require_close(float(masses.sum()), 1, "the total mass", 1e-11)
    root = case.root()
    solved = potentials(root, pairs, masses, case.variances)
    value = float(np.vdot(root, solved))
    require_close(claimed, value, "the claimed value", tol)
    gram = solved @ solved.T
    slopes = gram.diagonal()[:, None] + gram.diagonal() - 2 * gram
    if case.variances is not None:
        slopes /= case.variances
    return value, 1 - value / float(slopes.max())

"""Whole calls of pairdesign. Each builds a fresh problem, since a problem caches its measure."""

from typing import Any

from pairdesign import Design, Problem, factorial, find_design, optimal_measure

from .cases import Case, DesignAnswer, MeasureAnswer, ProofAnswer


def problem(case: Case) -> Problem:
    """Build the problem of a case."""
    return factorial(
        case.levels,
        parametrization=case.parametrization,
        weights=case.weights,
        pair_variances=case.variances,
    )


def measure(case: Case, tol: float) -> MeasureAnswer:
    """Find the optimal measure."""
    found = optimal_measure(problem(case), tol=tol)
    return found.pairs, found.masses, found.value


def answer(found: Design) -> DesignAnswer:
    """Read a design's slides and criterion. The criterion is lazy, so this is part of the work."""
    return found.slides, found.criterion


def design(case: Case, **options: Any) -> DesignAnswer:
    """Find a design."""
    return answer(find_design(problem(case), case.n_slides, **options))


def proof(case: Case, **options: Any) -> ProofAnswer:
    """Find a design, and tell whether it was proved optimal."""
    found = find_design(problem(case), case.n_slides, prove=True, **options)
    return *answer(found), found.proved_optimal

"""The treatments that a design leaves on no slide, why, and what would bring them in."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.frozen import Bools
from .._base.public import internal
from .._model.design import Design
from .._model.effects.contrasts import AllPairs
from .._model.effects.formulas import quoted_label
from .._model.notes import Caution, Note
from .._model.problem import Problem, unit_of


def unused_treatments(design: Design) -> Iterator[Note]:
    """Give a note for each reason. A design that loses effects has a warning of its own."""
    problem, model = design.problem, internal(design.problem)
    used = design.uses > 0
    used[model.fixed_pairs] = True
    unused = ~used
    if model.has_zero:
        unused[-1] = False
    if not unused.any() or math.isinf(design.criterion):
        return
    references = np.isin(problem.treatments, list(model.spec.references))
    # A model with fewer interactions ties every treatment to the effects.
    tied = model.basis is not None and not problem.lost_effects
    in_effects = ~references if tied else _in_effects(problem)

    def facts(chosen: Bools) -> dict[str, object]:
        nodes = np.flatnonzero(chosen).tolist()
        pair = nodes[0], _nearest(problem, nodes[0], used)
        return {
            "labels": [problem.treatments[node] for node in nodes],
            "contrast": "-".join(quoted_label(problem.treatments[node]) for node in pair),
            "unit": unit_of(problem),
        }

    if (idle := unused & ~in_effects & ~references).any():
        constant, excluded = _constant_factors(problem, used), bool(problem.lost_effects)
        yield Caution("unstudied", excluded=excluded, factors=constant, **facts(idle))
    if (idle := unused & ~in_effects & references).any():
        yield Note("reference_unused", **facts(idle))
    if (idle := unused & in_effects).any():
        yield Note("predicted", **facts(idle))


def _in_effects(problem: Problem) -> Bools:
    contrasts = internal(problem).contrasts
    if isinstance(contrasts, AllPairs):
        return np.arange(len(problem.treatments)) < len(contrasts.treatments)
    return np.asarray(contrasts.matrix.any(axis=0))


def _nearest(problem: Problem, node: int, used: Bools) -> int:
    """Find a treatment in use that differs from another in the fewest factors."""
    factors, others = internal(problem).factors, np.flatnonzero(used).tolist()
    if factors is None or (own := factors.cells[node]) is None:
        return int(others[0])
    cells = [factors.cells[other] or (-1,) * len(own) for other in others]
    return int(others[(np.array(cells) != own).sum(axis=1).argmin()])


def _constant_factors(problem: Problem, used: Bools) -> list[str]:
    """Name the factors of which the slides hold only one level."""
    if (factors := internal(problem).factors) is None:
        return []
    cells = [cell for cell, in_use in zip(factors.cells, used, strict=True) if cell and in_use]
    return [name for k, name in enumerate(factors.names) if len({cell[k] for cell in cells}) < 2]

"""What a design for shared samples loses if the variance ratio is not as assumed."""

from typing import NamedTuple

import numpy as np

from .._base.public import changed, internal
from .._model.design import Design
from .._model.problem import restated
from .._solve.outer.allowance import Run
from .._solve.outer.budget import QUICK
from .evaluation import best_like

FACTORS = 0.25, 4.0
# Beyond this many treatments and samples, two more searches would take too long to be unasked.
_MOST_NODES = 80


class RatioLoss(NamedTuple):
    """A design's criterion if every ratio is multiplied by a factor, and what the best would be."""

    factor: float
    criterion: float
    #: The best criterion found within the same limits; with no search, a bound below it.
    best: float
    searched: bool


def ratio_losses(design: Design, *, search: bool = True) -> list[RatioLoss]:
    """Compare the design with the best at a quarter of the ratios, and at four times."""
    data, found = internal(design), []
    search &= len(design.problem.treatments) + int(data.sample_counts.sum()) <= _MOST_NODES
    for factor in FACTORS:
        ratios = np.multiply(internal(design.problem).spec.variance_ratios, factor)  # type: ignore[arg-type]
        own = changed(design, problem=restated(design.problem, variance_ratios=ratios), bound=0.0)
        rival = best_like(own, own.n_slides, Run(0, -1), QUICK) if search else None
        # No covariance shrinks by more than the ratios do, so the design's own bound carries over.
        bound = max(own.lower_bound, min(factor, 1) * design.lower_bound)
        best = min(rival.criterion, own.criterion) if rival else bound
        found.append(RatioLoss(factor, own.criterion, best, rival is not None))
    return found

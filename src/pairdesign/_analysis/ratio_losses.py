"""What a design for shared samples loses if the variance ratio is not as assumed."""

import contextlib
from typing import NamedTuple

import numpy as np

from .._base.public import changed, internal
from .._model.design import Design
from .._model.problem import restated
from .._solve.request import Request
from .._solve.solve import first_bound

FACTORS = 0.25, 4.0


class RatioLoss(NamedTuple):
    """A design's criterion if every ratio is multiplied by a factor, and a bound on the best."""

    factor: float
    criterion: float
    #: A criterion that no design within the same limits beats.
    best: float


def ratio_losses(design: Design) -> list[RatioLoss]:
    """Compare the design with a bound at a quarter of the ratios, and at four times."""
    found = []
    for factor in FACTORS:
        ratios = np.multiply(internal(design.problem).spec.variance_ratios, factor)  # type: ignore[arg-type]
        own = changed(design, problem=restated(design.problem, variance_ratios=ratios), bound=0.0)
        # No covariance shrinks by more than the ratios do, so the design's own bound carries over.
        bound = min(factor, 1) * design.lower_bound
        with contextlib.suppress(ValueError):  # A file may hold a design that breaks its limits.
            bound = max(bound, first_bound(Request.of(own)))
        found.append(RatioLoss(factor, own.criterion, min(bound, own.criterion)))
    return found

"""What the solver does with a large, sparse or reduced problem. Nothing else decides that."""

from typing import Literal, NamedTuple

import numpy as np

from .._base.public import internal
from .._model.fit import suits_coordinates
from .._model.problem import Problem
from . import effort

#: Allowed pairs per treatment that are few enough to try them all.
FEW_PAIRS = 16


class Strategy(NamedTuple):
    """The choices that follow from a problem's shape."""

    #: Whether to anneal the whole design, windows on it, or the ends of a reduced model's slides.
    search: Literal["whole", "windows", "ends"]
    #: Whether the search, the first steps and an unasked proof gain enough from the measure.
    guided: bool
    #: Whether a step over all pairs is slow, so that steps start from a tree and keep to a list.
    slow_steps: bool
    #: Whether few pairs are allowed, which leaves a search less to choose from.
    few_pairs: bool
    #: The work for the steps before a search, and the most that its farthest start may take.
    stepping_work: float
    farthest_start: float

    @property
    def tries_every_pair(self) -> bool:
        """Whether slow steps can follow all the allowed pairs, so that those need no ranking."""
        return self.slow_steps and self.few_pairs


def strategy_of(problem: Problem) -> Strategy:
    """Give a problem's strategy, which is chosen once."""
    cache = internal(problem).cache
    if "strategy" not in cache:
        cache["strategy"] = _chosen(problem)
    strategy: Strategy = cache["strategy"]
    return strategy


def _chosen(problem: Problem) -> Strategy:
    size, variances = len(problem.treatments), problem.pair_variances
    large, work = size >= effort.LEAST_LARGE, effort.STEPPING_BEFORE_SEARCH
    sparse = (
        variances is not None
        and int(np.count_nonzero(np.isfinite(variances))) <= (2 * FEW_PAIRS + 1) * size
    )
    if suits_coordinates(problem):
        return Strategy("ends", False, large, sparse, work / 20, work / 20)
    farthest = effort.LARGE_START if large else effort.STEPPING
    if size >= effort.LEAST_IN_WINDOWS or (large and sparse):
        return Strategy("windows", True, large, sparse, work, farthest)
    return Strategy("whole", True, large, sparse, work, farthest)

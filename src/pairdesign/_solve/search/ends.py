"""The search of a reduced model, which has many treatments and few parameters."""

import itertools

import numpy as np

from ..._base.frozen import Ints
from ..._base.public import internal
from ..._core.anneal import Annealer
from ..._core.design_state import DesignState
from ..._model.problem import Problem
from .. import effort
from ..context import Context
from ..incumbent import Incumbent
from ..task import Counts
from .pairs import PairSearch

# A factor with more levels has too many exchanges to score them all at every step.
_MOST_LEVELS = 8


class EndSearch(PairSearch):
    """Anneals mostly by new ends for one slide."""

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        super().__init__(incumbent, start, context)
        task, model = incumbent.task, incumbent.task.model
        colours = 1 + task.problem.dye_effect
        work = effort.search_of_ends(len(task.caps), model.dimension + 1, task.n_slides, colours)
        self._default_work, self._ample_run = context.effort * work, work / colours / 2.5
        self._schedules = [effort.WARM]
        if model.factors and (max(map(len, model.factors.levels)) > 2 or model.spec.max_order == 1):
            self._schedules = [effort.COOL]
        self._relabellings = relabellings(task.problem)

    def _annealer(self, state: DesignState) -> Annealer:
        return Annealer(state, self._promising, True, self._relabellings)

    def short_runs(self) -> None:
        """Make none, since no proof would end soon."""


def relabellings(problem: Problem) -> Ints | None:
    """For main effects, list what each exchange of two levels of a factor makes of a treatment.

    With interactions such a move changes too many effects to repay its scoring.
    """
    factors = internal(problem).factors
    if factors is None or internal(problem).spec.max_order != 1:
        return None
    shape = [len(levels) for levels in factors.levels]
    cells = [cell for cell in factors.cells if cell is not None]
    kept, nodes = np.ravel_multi_index(np.transpose(cells), shape), np.arange(len(cells))
    grid = np.full(shape, -1)
    grid.flat[kept] = nodes
    images = []
    for axis, count in enumerate(shape):
        for one, other in itertools.combinations(range(count if count <= _MOST_LEVELS else 0), 2):
            order = np.arange(count)
            order[[one, other]] = other, one
            image = grid.take(order, axis=axis).flat[kept]
            images.append(np.arange(len(problem.treatments), dtype=np.int64))
            images[-1][nodes] = np.where(image < 0, nodes, image)  # Some are excluded.
    return np.column_stack(images) if images else None

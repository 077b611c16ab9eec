"""The search at a number of slides, which moves them from pair to pair."""

import numpy as np

from ..._core.anneal import Annealer
from ..._core.design_state import DesignState
from ..._model.bound.measure import measure_so_far
from .. import effort
from ..context import Context
from ..guidance import guiding_arrays, promising_pairs
from ..incumbent import Incumbent
from ..task import Counts
from .rounds import Kernel, Search


class PairSearch(Search):
    """Anneals the whole design."""

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        super().__init__(incumbent, start, context)
        task = incumbent.task
        problem, size = task.problem, len(task.caps)
        self._arrays = guiding_arrays(problem)
        self._promising = promising_pairs(measure_so_far(problem, task.n_slides))
        if task.limited:
            self._promising = np.concatenate((self._promising, start[0]))
        self._default_work = context.effort * effort.default_search(size, problem.dye_effect)
        self._ample_run = effort.ample_run(size)
        tight = task.most_uses.sum() < 2 * task.n_slides * (1 + effort.TIGHT_CAPS)
        heat = effort.CROSSING_HEAT if tight else 1
        self._schedules = [(heat * hot, heat * effort.COLD) for hot in effort.HOT]

    def _annealer(self, state: DesignState) -> Annealer:
        return Annealer(state, self._promising)

    def _kernel(self) -> Kernel:
        task = self._incumbent.task
        state = DesignState(self._arrays, task.problem.dye_effect, task.limit_arrays, use="moves")
        annealer = self._annealer(state)

        def run(start: Counts, seed: int, work: float, number: int) -> None:
            annealer.run(*start, seed, work, *self._schedules[number % len(self._schedules)])

        return Kernel(annealer, state, run)

    def short_runs(self) -> None:
        """Make two short runs, which find the optimum of most small problems."""
        work = min(self._default_work / 25, self._ample_run, 1e8)
        # With less work, the factorisations would be most of it.
        if work > len(self._incumbent.task.caps) ** 3:
            self._fitted_round(2, 2 * work)

    def default(self) -> None:
        """Spend the default effort."""
        runs = 2 * min(16, max(1, int(self._default_work / self._ample_run / 2)))
        self._fitted_round(runs, self._default_work)

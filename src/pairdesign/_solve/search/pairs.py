"""The search at a number of slides, which moves them from pair to pair."""

import math

import numpy as np

from ..._core.anneal import Annealer
from ..._core.design_state import DesignState
from ..._model.bound.measure import measure_so_far
from .. import effort
from ..context import Context
from ..guidance import (
    few_pairs,
    guiding_arrays,
    promising_pairs,
    relabellings,
    scan_schedule,
    search_storage,
)
from ..incumbent import Incumbent
from ..task import Counts
from .cyclic import search_rotations
from .rounds import Kernel, Search
from .windows import WindowSearch, windows_work


class PairSearch(Search):
    """Anneals the whole design or, if it is large, a window of it at a time."""

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        super().__init__(incumbent, start, context)
        task = incumbent.task
        problem = task.problem
        self._size = len(problem.treatments)
        self._arrays = guiding_arrays(problem)
        promising = promising_pairs(measure_so_far(problem, task.n_slides))
        self._default_work = effort.default_search(self._size, problem.dye_effect)
        storage = search_storage(problem)
        if storage == "held" and self._size <= effort.MOST_WHOLE and not few_pairs(problem):
            fitting = context.remaining * effort.SLOW_WORK_PER_SECOND * min(context.threads, 2)
            storage = "dense" if self._default_work < fitting else storage
        self._exchanges = relabellings(problem) if storage == "coordinates" else None
        if task.limited:
            promising = np.concatenate((promising, start[0]))
        self._promising = promising
        self._ample_run = effort.ample_run(self._size)
        self._schedules = [(hot, effort.COLD) for hot in effort.HOT]
        self._storage = storage
        self._windows = WindowSearch(incumbent, promising, context, self._seeds)
        if storage == "coordinates":
            size, self._size = self._size, task.model.dimension + 1
            work = effort.search_in_coordinates(size, self._size, task.n_slides)
            self._default_work, self._ample_run = work * (1 + problem.dye_effect), work / 2.5
            self._schedules = [scan_schedule(problem)]
        self._default_work *= context.effort

    def _kernel(self) -> Kernel:
        task = self._incumbent.task
        dye_effect = task.problem.dye_effect
        state = DesignState(self._arrays, dye_effect, task.limit_arrays, storage=self._storage)
        annealer = Annealer(state, self._promising, self._exchanges)

        def run(start: Counts, seed: int, work: float, number: int) -> None:
            annealer.run(*start, seed, work, *self._schedules[number % len(self._schedules)])

        return Kernel(annealer, state, run)

    def short_runs(self) -> None:
        """Make two short runs, which find the optimum of most small problems."""
        work = min(self._default_work / 25, self._ample_run, 1e8)
        # With less work, the factorisations would be most of it.
        if self._storage == "dense" and work > self._size**3:
            self._fitted_round(2, 2 * work)

    def default(self) -> None:
        """Spend the default effort."""
        runs = 2 * min(16, max(1, int(self._default_work / self._ample_run / 2)))
        if self._storage != "held" or not self._incumbent.counts:
            self._fitted_round(runs, self._default_work)
        if self._storage == "held":
            work = windows_work(self._incumbent.task.problem)
            self._windows.improve(self._context.effort * work)

    def until_deadline(self) -> None:
        """Use the time that is left, unless a design meets the bound."""
        incumbent, context = self._incumbent, self._context
        search_rotations(incumbent, context, effort.ROTATED_SHARE * context.remaining)
        if self._storage == "held" and incumbent.counts:
            while context.remaining > 0.002 and not incumbent.settled:
                self._windows.improve(math.inf)
        super().until_deadline()

"""The search at a number of slides, which moves them from pair to pair."""

import math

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

# The most pairs of runs that the default effort is split into.
_MOST_PAIRS = 16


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
        work = effort.default_search(size, problem.dye_effect, task.strategy.few_pairs)
        self._default_work = context.effort * work
        self._thorough_work = context.effort * effort.thorough_search(size, problem.dye_effect)
        self._ample_run = effort.ample_run(size)
        edges = task.n_slides + len(task.model.fixed_pairs)
        self._schedules = effort.schedules(edges, task.model.dimension, size)
        #: For each run so far, the least value that it reached after melting, and its least of all.
        self._outcomes: list[tuple[float, float]] = []

    def _annealer(self, state: DesignState) -> Annealer:
        return Annealer(state, self._promising)

    def _kernel(self) -> Kernel:
        task = self._incumbent.task
        state = DesignState(self._arrays, task.problem.dye_effect, task.limit_arrays, use="moves")
        annealer = self._annealer(state)

        def run(start: Counts, seed: int, work: float, number: int) -> None:
            annealer.run(*start, seed, work, *self._schedules[number % len(self._schedules)])
            self._outcomes.append((annealer.reached, annealer.best.value))

        return Kernel(annealer, state, run)

    def short_runs(self) -> None:
        """Make two short runs, which find the optimum of most small problems."""
        work = min(self._worthwhile_work() / 25, self._ample_run, 1e8)
        # With less work, the factorisations would be most of it.
        if work > len(self._incumbent.task.caps) ** 3:
            self._fitted_round(2, 2 * work)

    def _worthwhile_work(self) -> float:
        """Give the default effort, or less if the bound shows that little is left to gain."""
        incumbent = self._incumbent
        gap = 1 - incumbent.bound / incumbent.value
        work = max(self._default_work * gap / effort.NARROW_GAP, self._thorough_work)
        return min(work, self._default_work)

    def default(self) -> None:
        """Spend the default effort, or less if the runs keep coming back to one value."""
        left = work = self._worthwhile_work()
        context = self._context
        least = effort.LEAST_SEARCH if self._ample_run < effort.LEAST_SEARCH else 0
        least = max(least, self._thorough_work)
        while left > work / 100 and context.remaining > 0:
            returns = self._returns() if work - left >= least else 0
            if returns >= effort.ENOUGH_RETURNS or self._incumbent.settled:
                return
            pairs_of_runs = max(1, int(left / self._ample_run / 2))
            runs, each = 2 * min(pairs_of_runs, 2), left / (2 * min(pairs_of_runs, _MOST_PAIRS))
            each = max(each, min(work / (2 * _MOST_PAIRS), left / runs))
            if returns >= 2:
                each = min(each, effort.CONFIRMING_SHARE * work)
            self._fitted_round(runs, runs * each)
            left -= runs * each

    def _returns(self) -> int:
        """Count the runs that have found the best value by themselves."""
        least = min((best for _, best in self._outcomes), default=math.inf)
        return sum(reached < least * (1 + effort.SAME_VALUE) for reached, _ in self._outcomes)

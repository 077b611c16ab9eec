"""The search within a budget when pairs differ in price, so that the number of slides is free."""

import numpy as np

from ..._base.frozen import Ints
from ..._base.tolerance import largest
from ..._core.design_state import DesignState
from ..._core.knapsack import BudgetSearch
from ..._model.bound.measure import measure_so_far
from ..._model.limits import OVERDRAFT
from .. import effort
from ..context import Context
from ..guidance import guiding_arrays
from ..incumbent import Incumbent
from ..task import Counts, Task
from .rounds import Kernel, Search

# The pairs that the search may add: all of them, or so many per treatment of the most promising.
_CANDIDATES_EACH, _FEWEST_CANDIDATES = 8, 300
# Several short runs do better than a long one, since a knapsack has many separate optima.
_ROUNDS, _RUNS = 4, 2
# The work over the square of the number of treatments, its least, and its most.
_WORK_EACH, _LEAST_WORK, _MOST_WORK = 3.5e5, 5e7, 2e10


def likely_size(task: Task) -> int:
    """Count the slides that the measure's shares of the money buy, and the existing ones."""
    assert task.prices is not None
    measure = measure_so_far(*task.relaxation)
    bought = task.money * measure.masses / task.prices.of(measure.pairs)
    return task.existing.n_slides + int(bought.sum())


class PricedSearch(Search):
    """Adds and drops slides by their gain for their price. Its start may cost too much."""

    def __init__(self, incumbent: Incumbent, start: Counts, context: Context) -> None:
        super().__init__(incumbent, start, context)
        task = incumbent.task
        assert task.prices is not None
        self._table, size = task.prices, len(task.caps)
        measure = measure_so_far(*task.relaxation)
        best = largest(measure.ratios, max(_FEWEST_CANDIDATES, _CANDIDATES_EACH * size))
        in_use = start[0][task.allowed()[tuple(start[0].T)]]
        pairs: Ints = np.concatenate([measure.allowed[best], self._table.pairs[:size], in_use])
        pairs = np.unique(np.sort(pairs)[:, ::-1], axis=0)
        if task.problem.dye_effect:
            pairs = np.concatenate([pairs, pairs[:, ::-1]])
        self._candidates = np.ascontiguousarray(pairs)
        work = min(max(_WORK_EACH * size**1.9, _LEAST_WORK), _MOST_WORK)
        self._default_work = context.effort * work * (1 + task.problem.dye_effect)
        self._ample_run = self._default_work / (_ROUNDS * _RUNS)

    def _kernel(self) -> Kernel:
        task = self._incumbent.task
        problem, money = task.problem, task.money * (1 + OVERDRAFT)
        state = DesignState(guiding_arrays(problem), problem.dye_effect, task.limit_arrays)
        search = BudgetSearch(state, self._candidates, self._table.prices, money)

        def run(start: Counts, seed: int, work: float, number: int) -> None:
            search.run(*start, seed, work)

        return Kernel(search, state, run)

    def default(self) -> None:
        """Spend the default effort. With too little time, spend it all on one round."""
        for _ in range(_ROUNDS):
            if not self._incumbent.settled:
                self._fitted_round(_RUNS, self._default_work / _ROUNDS)

    def short_runs(self) -> None:
        """Bring the start within the budget, even if the time is up, so that there is a design."""
        if self._incumbent.counts is None:
            with self._kernels.borrow() as kernel:
                kernel.run(self._start, self._context.seed, effort.LEAST_POLL, 0)
                if counts := kernel.annealing.best.counts():
                    self._incumbent.consider(counts)

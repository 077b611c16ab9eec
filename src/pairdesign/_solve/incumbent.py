"""The best design and the best bound of a run."""

import math

from .._model.design import PROOF_TOLERANCE, Design
from .._model.fit import LEAST_SAVED, in_order, save_fit
from . import effort
from .progress import Monitor
from .start.colouring import (
    assemble,
    assign_colours,
    colouring_work,
    with_existing,
    without_existing,
)
from .task import Counts, Task


class Incumbent:
    """Holds a design only after an exact check of its criterion and of every limit.

    With a dye effect its pairs are (red, green); otherwise they are coloured at the end.
    """

    def __init__(self, task: Task, monitor: Monitor) -> None:
        self.task = task
        self._monitor = monitor
        self.counts: Counts | None = None
        self.value = math.inf
        self.bound = 0.0
        self._start: int | None = None

    def coloured(self, counts: Counts) -> Counts:
        """Give a design nearly symmetric colours, if the criterion depends on them."""
        if not self.task.problem.dye_effect:
            return counts
        return with_existing(self.task, self._with_colours(counts))

    def _with_colours(self, counts: Counts) -> Counts:
        return assign_colours(self.task, counts, work=colouring_work(self.task, self._monitor))

    def offer(self, counts: Counts, value: float, start: int | None = None) -> None:
        """Keep a design whose exact criterion is `value`, if it is better."""
        if value < self.value * (1 - 1e-12):
            self.counts, self.value, self._start = counts, value, start
        self._monitor.criterion = self.value

    def consider(self, counts: Counts, start: int | None = None) -> float:
        """Judge a design, offer it, and give its criterion."""
        began, problem, judge = self._monitor.elapsed, self.task.problem, self.task.judge()
        saves = len(problem.treatments) >= LEAST_SAVED
        value = judge.exact_criterion(*(in_order(*counts, problem.dye_effect) if saves else counts))
        if saves and value < self.value:
            save_fit(problem, judge, value)
        if value < math.inf:
            self._monitor.allow_for(effort.CHECKS_AT_END * (self._monitor.elapsed - began))
        self.offer(counts, value, start)
        return value

    def raise_bound(self, bound: float) -> None:
        """Note that no admissible design is below `bound`."""
        self._monitor.bound = self.bound = max(self.bound, bound)

    @property
    def settled(self) -> bool:
        """Whether the design is proved optimal, or it is proved that there is none."""
        return self.bound >= self.value * (1 - 0.9 * PROOF_TOLERANCE)

    def design(self) -> Design | None:
        """Build the best design so far."""
        if self.counts is None:
            return None
        dye_effect = self.task.problem.dye_effect
        if dye_effect and not colouring_work(self.task, self._monitor):
            new = without_existing(self.task, self.counts)
            return assemble(self.task, new, self._start, self.bound)
        new = self._with_colours(self.counts)
        if dye_effect:
            symmetric = self.task.judge().exact_criterion(*with_existing(self.task, new))
            if symmetric > self.value * (1 + 1e-13):
                new = without_existing(self.task, self.counts)
        return assemble(self.task, new, self._start, self.bound)

"""The best design and the best bound of a task."""

import math

from .._base.public import internal
from .._model.design import PROOF_TOLERANCE, Design
from .._model.fit import Fit
from . import effort
from .context import Context
from .start.colouring import (
    assemble,
    assign_colours,
    colouring_work,
    with_existing,
    without_existing,
)
from .task import Counts, Task

# From so many treatments on, a factorisation takes long enough to be worth keeping.
_LEAST_KEPT = 320


class Incumbent:
    """Holds a design only after an exact check of its criterion and of every limit.

    With a dye effect its pairs are (red, green); otherwise they are coloured at the end.
    """

    def __init__(self, task: Task, context: Context) -> None:
        self.task = task
        self._context = context
        self.counts: Counts | None = None
        self.value = math.inf
        self.bound = 0.0
        self._start: int | None = None
        #: The fit of a large design, kept from its check so that it is factorised only once.
        self._fit: Fit | None = None

    def _sized(self, counts: Counts) -> Task:
        """Give the task of a design's own size, which under prices is free."""
        if self.task.prices is None:
            return self.task
        return self.task.resized(int(counts[1].sum()))

    def coloured(self, counts: Counts) -> Counts:
        """Give a design nearly symmetric colours, if the criterion depends on them."""
        if not self.task.problem.dye_effect:
            return counts
        return with_existing(self.task, self._with_colours(counts))

    def _with_colours(self, counts: Counts) -> Counts:
        task = self._sized(counts)
        return assign_colours(task, counts, work=colouring_work(task, self._context))

    def offer(self, counts: Counts, value: float, start: int | None = None) -> bool:
        """Keep a design if its `Task.criterion`, which is `value`, is better. Tell if it is."""
        better = value < self.value * (1 - 1e-12)
        if better:
            self.counts, self.value, self._start, self._fit = counts, value, start, None
            self._context.found(value)
        return better

    def consider(self, counts: Counts, start: int | None = None) -> float:
        """Judge a design, offer it, and give its criterion."""
        began, task = self._context.elapsed, self.task
        judge = task.judge() if task.prices is None else None
        value = task.criterion(counts, judge)
        if self.offer(counts, value, start) and judge and len(task.caps) >= _LEAST_KEPT:
            self._fit = Fit.of(task.problem, judge, value)
        if value < math.inf:
            self._context.allow_for(effort.CHECKS_AT_END * (self._context.elapsed - began))
        return value

    def raise_bound(self, bound: float) -> None:
        """Note that no admissible design is below `bound`."""
        self._context.figures.bound = self.bound = max(self.bound, bound)

    @property
    def settled(self) -> bool:
        """Whether the design is proved optimal, or it is proved that there is none."""
        return self.bound >= self.value * (1 - 0.9 * PROOF_TOLERANCE)

    def design(self) -> Design | None:
        """Build the best design so far."""
        if self.counts is None:
            return None
        task, fit = self._sized(self.counts), self._fit
        if not task.problem.dye_effect:
            new = self._with_colours(self.counts)
        else:
            new = without_existing(task, self.counts)
            if colouring_work(task, self._context):
                symmetric = self._with_colours(self.counts)
                if task.criterion(with_existing(task, symmetric)) <= self.value * (1 + 1e-13):
                    new, fit = symmetric, None
        design = assemble(task, new, self._start, self.bound)
        if fit:
            internal(design).fits.keep(fit, task.problem.dye_effect)
        return design

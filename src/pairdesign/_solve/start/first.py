"""Chooses the designs from which a search starts."""

import math
from collections.abc import Iterable

from ..._model.bound.measure import measure_so_far
from ..context import Context
from ..incumbent import Incumbent
from ..task import Counts, Task
from .stepping import best_stepped, drafted, grow, may_encircle, resized, stepping_state

# With fewer slides per parameter, the search of a reduced model keeps nothing of its start,
# unless it is brief.
_LEAST_SLIDES_EACH, _AMPLE_SECONDS = 3, 0.5


def _steps_pay(task: Task, context: Context) -> bool:
    many = task.n_slides >= _LEAST_SLIDES_EACH * task.model.dimension
    brief = context.remaining < _AMPLE_SECONDS or context.effort < 1
    return (many or brief or task.limited) and measure_so_far(task.problem, task.n_slides).finished


def first_design(incumbent: Incumbent, context: Context, hints: Iterable[Counts]) -> Counts | None:
    """Offer the first designs, and return one to search from, admissible or not."""
    task, first = incumbent.task, None

    def offer(counts: Counts | None, size: int | None = None) -> None:
        nonlocal first
        if counts is not None:
            counts = incumbent.coloured(counts)
            incumbent.consider(counts, size)
            first = first or counts

    for hint in hints:
        if counts := resized(task, hint, context):
            incumbent.consider(counts)
    if incumbent.counts and context.effort < 1:
        return incumbent.counts
    if not (task.strategy.guided or _steps_pay(task, context)):
        offer(drafted(task))  # A step would cost as much as a hundred moves of the search.
        return first
    if task.limited:
        offer(grow(task, context))
    large, timed = task.strategy.slow_steps, context.time_limit < math.inf
    # Rounding ignores the limits, so a large run with a time limit does not try it.
    hurried = task.limited and (context.remaining <= 0 or (large and timed))
    if not (task.existing.n_slides or hurried):
        free = Task(task.problem, task.n_slides)
        counts, size = best_stepped(
            free, stepping_state(free), context, exact=False, shown=not task.limited
        )
        offer(counts or (None if task.limited else grow(free, context)), size)
    if not incumbent.counts and may_encircle(task) and large and context.remaining > 0:
        offer(grow(task, context, encircled=True))
    return first or incumbent.counts

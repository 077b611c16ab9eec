"""Step III: step up or down from rounded designs, and keep the best."""

import bisect
import functools
import itertools

import numpy as np

from ..._base.checks import MAX_SLIDES
from ..._base.public import publish
from ..._core.design_state import DesignState
from ..._core.draft import Draft
from ..._core.step import Stepper
from ..._model.bound.measure import measure_so_far
from ..._model.design import Design, DesignData
from .. import effort
from ..context import Context, Stop
from ..guidance import guiding_arrays, promising_pairs, ranked_pairs
from ..task import Counts, Task
from .colouring import assign_colours, colouring_work, with_existing
from .rounding import rounded_slides, smallest_size


def _starts(
    sizes: list[int], smallest: int, n_slides: int, n_treatments: int, work: float
) -> list[int]:
    """Choose the sizes nearest N, and the smallest, as far as the work allows."""
    middle = bisect.bisect(sizes, n_slides)
    near = sizes[max(0, middle - effort.MOST_STARTS) : middle + effort.MOST_STARTS]
    near = sorted(near, key=lambda size: abs(size - n_slides))[: effort.MOST_STARTS]
    if smallest in sizes[:1] and smallest not in near:
        near.append(smallest)
    farthest = max(abs(size - n_slides) for size in near[-2:] or [n_slides])
    if len(near) * effort.stepping(n_slides + farthest, n_slides, n_treatments) < work:
        return near
    totals = itertools.accumulate(effort.stepping(size, n_slides, n_treatments) for size in near)
    return near[: max(1, bisect.bisect(list(totals), work))]


def stepping_state(task: Task, *, singular_start: bool = False) -> DesignState:
    """Make a state for steps, which ignore colours."""
    arrays = guiding_arrays(task.problem, singular_start=singular_start)
    return DesignState(arrays, False, task.limit_arrays, use="steps")


def _stepper(task: Task, state: DesignState, *, exact: bool) -> Stepper:
    """Equip a state. A large one keeps to the promising pairs, unless the steps must be exact."""
    if not task.strategy.slow_steps:
        return Stepper(state)
    measure = measure_so_far(task.problem, task.n_slides)
    if task.strategy.tries_every_pair:
        candidates = measure.allowed
    elif exact:
        return Stepper(state)
    else:
        candidates = promising_pairs(measure, min(3 * task.n_slides, 32 * len(task.caps)))
        if 16 * len(candidates) > len(task.caps) ** 2:
            return Stepper(state)
    return Stepper(state, candidates[np.lexsort(candidates.T[::-1])])


def _draft(task: Task, state: DesignState, counts: Counts) -> Draft:
    measure = measure_so_far(task.problem, task.n_slides)
    return Draft(state, ranked_pairs(measure, 3 * task.n_slides), *counts)


def may_encircle(task: Task) -> bool:
    """Tell whether the limits amount to a connected graph with no bridge."""
    return task.guarded and task.model.complete and task.model.basis is None


def drafted(task: Task, counts: Counts | None = None) -> Counts:
    """Complete a design with no factorisation. It is seldom good, and may break a limit."""
    state = DesignState(task.model.arrays, False, task.limit_arrays, use="values")
    if counts is None or counts[1].sum() > task.n_slides or may_encircle(task):
        counts = task.existing_counts
    draft = _draft(task, state, counts)
    if may_encircle(task):
        draft.encircle()
    draft.span()
    if not task.limited:
        pairs, counts_so_far = draft.counts()
        measure = measure_so_far(task.problem, task.n_slides)
        whole = np.floor(measure.masses * (task.n_slides - counts_so_far.sum()) * (1 - 1e-9))
        if whole.any():
            pairs = np.concatenate((pairs, measure.pairs[whole > 0]))
            draft = _draft(task, state, (pairs, np.append(counts_so_far, whole[whole > 0])))
    draft.fill()
    return draft.counts()


def _check_time(context: Context) -> None:
    context.report()
    if context.elapsed > 2 * effort.GRACE:
        context.poll()


def grow(
    task: Task, context: Context, *, encircled: bool = False, exact: bool = False
) -> Counts | None:
    """Step up from the existing slides within the limits, in batches while many are missing.

    A large design starts from a spanning tree, and an `encircled` one from a graph with no
    bridge. If time runs out, the rest is drafted.
    """
    large = task.strategy.slow_steps
    if large and context.remaining <= 0:
        return drafted(task)
    state, counts = stepping_state(task, singular_start=True), task.existing_counts
    if encircled or (large and task.model.complete and task.model.basis is None):
        draft = _draft(task, state, counts)
        if encircled:
            draft.encircle()
        draft.span()
        counts = draft.counts()
    state.meter.poll = functools.partial(_check_time, context)
    try:
        return _stepper(task, state, exact=exact).step(*counts, batch=1 / (16 * len(task.caps)))
    except Stop:
        return drafted(task, state.counts())


def best_stepped(
    task: Task, state: DesignState, context: Context, *, exact: bool = True, shown: bool = True
) -> tuple[Counts | None, int | None]:
    """Run Steps I to III, with no limit but the size; give the counts and the start's size.

    If they need not be `exact`, since a search follows, they get less work. The counts are None
    if there is no finished measure, no rounding of a workable size, or no time. The callback hears
    of them if they are `shown`, which designs that may break a limit are not.
    """
    n_slides, n_treatments = task.n_slides, len(task.problem.treatments)
    if not n_slides:
        return task.existing_counts, None
    measure = measure_so_far(task.problem, n_slides)
    if not measure.finished:
        return None, 0
    work = farthest = effort.STEPPING
    if not exact:
        work, farthest = task.strategy.stepping_work, task.strategy.farthest_start
    smallest = smallest_size(measure)
    most = 2 * n_slides
    if smallest <= 2 * MAX_SLIDES and effort.stepping(smallest, n_slides, n_treatments) < farthest:
        most = max(most, smallest)
    slides, sizes = rounded_slides(measure, smallest, most)
    stepper = _stepper(task, state, exact=exact)

    def poll() -> None:
        if shown:
            context.found(stepper.best.value * task.model.arrays.scale)
        _check_time(context)
        if stepper.start:
            context.poll()

    state.meter.poll = poll
    try:
        stepper.step_from_each(slides, _starts(sizes, smallest, n_slides, n_treatments, work))
    except Stop:
        pass
    finally:
        state.meter.poll = None
    return stepper.best.counts(), stepper.start


def resized(task: Task, counts: Counts, context: Context) -> Counts | None:
    """Step a design of another size to the task's. Going up, its slides keep their colours."""
    size, dye_effect = int(counts[1].sum()), task.problem.dye_effect
    if size == task.n_slides:
        return counts
    found: Counts | None
    if size < task.n_slides:
        slides = counts[0].repeat(counts[1].astype(np.intp), axis=0)
        kept = publish(Design, DesignData(task.problem, slides))
        task = Task(task.problem, task.n_slides, task.limits, kept, task.groups)
        found = grow(task, context)
    else:
        state = stepping_state(task)
        state.meter.poll = functools.partial(_check_time, context)
        try:
            found = Stepper(state).step(*counts)
        except Stop:
            return None
    if found is None or not dye_effect:
        return found
    return with_existing(task, assign_colours(task, found, work=colouring_work(task, context)))

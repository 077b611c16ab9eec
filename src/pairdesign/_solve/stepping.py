"""Step III: step up or down from rounded designs, and keep the best."""

import bisect
import itertools
import math

from .._core.arrays import ProblemArrays
from .._core.design_state import DesignState
from .._core.step import Stepper
from .._model.checks import MAX_SLIDES
from .._model.design import Design, check_design
from .._model.errors import InfeasibleError
from .._model.fit import tally
from .._model.measure import reference_measure
from .._model.problem import Problem
from .._model.public import internal
from . import effort
from .colouring import assemble, assign_colours
from .feasibility import check_feasible
from .progress import Monitor, Stop
from .rounding import rounded_slides, smallest_size
from .task import Counts, Task


def guiding_arrays(problem: Problem, *, singular_start: bool = False) -> ProblemArrays:
    """Give the arrays that heuristics work in.

    Where designs may be singular, only the criterion keeps an effect estimable, so no weight
    may be negligible. Every design is judged by the true criterion afterwards.
    """
    model = internal(problem)
    floor = 1e-3 * problem.weights.max()
    if (model.complete and not singular_start) or problem.weights.min() >= floor:
        return model.arrays
    return model.arrays_for(problem.weights.clip(floor))


def _starts(sizes: list[int], smallest: int, n_slides: int, n_treatments: int) -> list[int]:
    """Choose the sizes nearest N, and the smallest, as far as the work allows."""
    middle = bisect.bisect(sizes, n_slides)
    near = sizes[max(0, middle - effort.MOST_STARTS) : middle + effort.MOST_STARTS]
    near = sorted(near, key=lambda size: abs(size - n_slides))[: effort.MOST_STARTS]
    if smallest in sizes[:1] and smallest not in near:
        near.append(smallest)
    totals = itertools.accumulate(effort.stepping(size, n_slides, n_treatments) for size in near)
    return near[: max(1, bisect.bisect(list(totals), effort.STEPPING))]


def grow(task: Task, monitor: Monitor | None = None) -> Counts | None:
    """Step up from the existing slides within the limits, in batches while many are missing."""
    state = DesignState(guiding_arrays(task.problem, singular_start=True), False, task.limit_arrays)
    state.meter.poll = monitor.report if monitor else None
    return Stepper(state).step(*task.existing_counts, batch=1 / (16 * len(task.caps)))


def best_stepped(
    task: Task, state: DesignState, monitor: Monitor
) -> tuple[Counts | None, int | None]:
    """Run Steps I to III, with no limit but the size; give the counts and the start's size."""
    n_slides, n_treatments = task.n_slides, len(task.problem.treatments)
    if not n_slides:
        return task.existing_counts, None
    measure = reference_measure(task.problem, n_slides)
    smallest = smallest_size(measure)
    most = 2 * n_slides
    if (
        smallest <= 2 * MAX_SLIDES
        and effort.stepping(smallest, n_slides, n_treatments) < effort.STEPPING
    ):
        most = max(most, smallest)
    slides, sizes = rounded_slides(measure, smallest, most)
    stepper = Stepper(state)

    def poll() -> None:
        monitor.criterion = stepper.best.value * task.model.arrays.scale
        monitor.report()
        if stepper.start:
            monitor.poll()

    state.meter.poll = poll
    try:
        stepper.step_from_each(slides, _starts(sizes, smallest, n_slides, n_treatments))
    except Stop:
        pass
    except KeyboardInterrupt:
        if not stepper.start:
            raise
        monitor.stopped = monitor.interrupted = True
    finally:
        state.meter.poll = None
    # Where no rounding of a workable size estimates every effect, start from no slides.
    return stepper.best.counts() or grow(task, monitor), stepper.start


def step_to(design: Design, n_slides: int) -> Design:
    """Add or drop slides one at a time, each time the best one (section 3.3).

    Ties go to the earlier pair. The steps ignore any dye effect, and the result is coloured
    afresh. To keep slides that have been run, use `find_design` with ``existing``.

    Parameters
    ----------
    design : Design
        The start. If it is disconnected, stepping up joins its parts first.
    n_slides : int
        The size to reach.

    Returns
    -------
    Design

    Examples
    --------
    >>> from pairdesign import factorial, optimal_measure, rounding_grid, step_to
    >>> grid = rounding_grid(optimal_measure(factorial((3, 3))), 16)
    >>> round(step_to(grid[16], 14).efficiency, 4)
    0.9591
    """
    check_design(design)
    problem = design.problem
    task = Task(problem, n_slides)
    check_feasible(task)
    arrays = guiding_arrays(
        problem, singular_start=math.isinf(internal(design).plain_fit.criterion)
    )
    counts = Stepper(DesignState(arrays, False, task.limit_arrays)).step(
        *tally(design.slides, len(problem.treatments))
    )
    if counts is None:
        raise InfeasibleError(f"no slide can be dropped on the way to {n_slides}; ask for more")
    return assemble(task, assign_colours(task, counts), design.n_slides)

"""The best design at each of several sizes."""

import functools
import itertools
from collections.abc import Iterable
from concurrent.futures import Executor

from .._core.step import Stepper
from .._model.checks import MAX_SLIDES, slide_count
from .._model.design import Design
from .._model.errors import SearchInterrupted
from .._model.fit import tally
from .._model.limits import Limits, MaxUses, SurviveLoss
from .._model.measure import reference_measure
from .._model.problem import Problem, check_problem
from .._model.public import changed
from .._model.spec import Pairs
from .colouring import assign_colours, with_existing
from .feasibility import check_feasible
from .find import Seed, checked_callback, draw_seed, search_design
from .progress import Callback, Monitor
from .stepping import grow, stepping_state
from .task import Counts, Task
from .threads import thread_count


def sweep(
    problem: Problem,
    sizes: Iterable[int],
    *,
    executor: Executor | None = None,
    rng: Seed = 0,
    workers: int = -1,
    existing: Design | Pairs | None = None,
    max_repeats: int | None = None,
    max_uses: MaxUses = None,
    survive_loss: SurviveLoss = False,
    callback: Callback | None = None,
) -> dict[int, Design]:
    """Find the best design at each of several sizes.

    All sizes share one optimal measure. Each gets the default search of `find_design`, and
    then its neighbours as further starts. So the criterion never rises with the size,
    unless `max_uses` leaves no room to add to the smaller design.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    sizes : iterable of int
        Numbers of slides, such as ``range(12, 25)``.
    executor : concurrent.futures.Executor, optional
        Spreads the sizes over threads, processes or machines. The result is the same.
    rng, workers, existing, max_repeats, max_uses, survive_loss, callback
        As in `find_design`. With an executor, ``workers=-1`` gives each size one thread, and
        the callback hears only of finished sizes.

    Returns
    -------
    dict of int to Design
        In rising order of size.

    Examples
    --------
    >>> from pairdesign import factorial, sweep
    >>> designs = sweep(factorial((2, 2)), range(3, 7))
    >>> {size: round(design.criterion, 4) for size, design in designs.items()}
    {3: 4.0, 4: 2.5, 5: 2.0, 6: 1.5833}
    """
    check_problem(problem)
    if not isinstance(sizes, Iterable) or isinstance(sizes, str):
        raise TypeError(f"sizes must be numbers of slides, such as range(12, 25), not {sizes!r}")
    counts = sorted({slide_count(size) for size in itertools.islice(sizes, MAX_SLIDES + 2)})
    if not counts:
        raise ValueError("sizes is empty; give at least one number of slides")
    if executor is not None and not hasattr(executor, "map"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    limits = Limits.checked(problem, max_repeats, max_uses, survive_loss)
    smallest = Task(problem, counts[0], limits, existing)
    check_feasible(smallest)
    check_feasible(smallest.resized(counts[-1]))
    monitor, seed = Monitor(None, checked_callback(callback)), draw_seed(rng)
    threads = thread_count(workers, len(problem.treatments))
    reference_measure(problem, counts[0])
    designs: dict[int, Design] = {}
    found: Iterable[Design]
    try:
        if executor is None:
            found = map(functools.partial(_at_size, smallest, seed, threads, monitor), counts)
        else:
            solve = functools.partial(_at_size, smallest, seed, max(workers, 1), Monitor())
            found = executor.map(solve, counts)
        for size, design in zip(counts, found, strict=True):
            designs[size] = changed(design, problem=problem)
            monitor.n_slides = size
            monitor.criterion, monitor.bound = design.criterion, design.lower_bound
            monitor.report()
        for source, size in [*itertools.pairwise(counts[::-1]), *itertools.pairwise(counts)]:
            task = smallest.resized(size)
            hint = _resized(designs[source], task)
            if hint and task.judge().exact_criterion(*hint) < designs[size].criterion * (1 - 1e-12):
                designs[size] = search_design(task, monitor, seed, threads, hints=[hint])
    except KeyboardInterrupt:
        if not designs:
            raise
        raise SearchInterrupted(designs[max(designs)], designs) from None
    return designs


def _at_size(task: Task, seed: int, threads: int, monitor: Monitor, size: int) -> Design:
    return search_design(task.resized(size), monitor, seed, thread_count(threads, len(task.caps)))


def _resized(design: Design, task: Task) -> Counts | None:
    """Step a design to the task's size. Going up, its slides keep their colours."""
    if task.n_slides > design.n_slides:
        task = Task(task.problem, task.n_slides, task.limits, design, task.groups)
        counts = grow(task)
    else:
        stepper = Stepper(stepping_state(task))
        counts = stepper.step(*tally(design.slides, len(design.problem.treatments)))
    if counts is None or not design.problem.dye_effect:
        return counts
    return with_existing(task, assign_colours(task, counts))

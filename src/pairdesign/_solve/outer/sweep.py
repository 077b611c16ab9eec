"""The best design at each of several sizes or budgets."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from ..._base.checks import MAX_SLIDES, positive_number, slide_count
from ..._base.public import changed, internal
from ..._base.words import option
from ..._core.step import Stepper
from ..._model.bound.measure import reference_measure
from ..._model.design import Design
from ..._model.errors import SearchInterrupted
from ..._model.fit import tally
from ..._model.limits import Limits, MaxUses, SurviveLoss
from ..._model.problem import Problem, check_problem
from ..._model.spec import Pairs
from ..feasibility import check_feasible
from ..progress import Callback, Monitor, Progress
from ..stages import Seed, checked_callback, draw_seed, search_design
from ..start.colouring import assign_colours, with_existing
from ..start.stepping import grow, stepping_state
from ..task import Counts, Task
from ..threads import thread_count
from .allowance import Run
from .budget import needs_purchase, purchase

# What belongs to a budget, whichever design is best within it.
_OF_BUDGET = ("limits", "bound", "notes")


def sweep(
    problem: Problem,
    sizes: Iterable[int] | None = None,
    *,
    budgets: Iterable[float] | None = None,
    executor: Executor | None = None,
    rng: Seed = 0,
    workers: int = -1,
    existing: Design | Pairs | None = None,
    max_repeats: int | None = None,
    max_uses: MaxUses = None,
    survive_loss: SurviveLoss = False,
    max_samples: MaxUses = None,
    slide_cost: ArrayLike = 1,
    sample_cost: float = 0,
    callback: Callback | None = None,
) -> dict[Any, Design]:
    """Find the best design at each of several sizes, or within each of several budgets.

    All sizes share one optimal measure. Each gets the default search of `find_design`, and
    then its neighbours as further starts. So the criterion never rises with the size,
    unless `max_uses` leaves no room to add to the smaller design, or samples are shared.
    It never rises with the budget.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    sizes : iterable of int, optional
        Numbers of slides, such as ``range(12, 25)``.
    budgets : iterable of float, optional
        Sums of money, in place of `sizes`.
    executor : concurrent.futures.Executor, optional
        Spreads the sizes over threads, processes or machines. The result is the same.
    max_samples, slide_cost, sample_cost
        As in `find_design`.
    rng, workers, existing, max_repeats, max_uses, survive_loss, callback
        As in `find_design`. With an executor, ``workers=-1`` gives each size one thread, and
        the callback hears only of finished sizes.

    Returns
    -------
    dict
        From each size or budget, in rising order, to its `Design`.

    Examples
    --------
    >>> from pairdesign import factorial, sweep
    >>> designs = sweep(factorial((2, 2)), range(3, 7))
    >>> {size: round(design.criterion, 4) for size, design in designs.items()}
    {3: 4.0, 4: 2.5, 5: 2.0, 6: 1.5833}
    """
    check_problem(problem)
    steps = _steps(sizes, budgets)
    if executor is not None and not hasattr(executor, "map"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    budget = None if budgets is None else steps[0]
    limits = Limits.checked(
        problem, max_repeats, max_uses, survive_loss, max_samples, budget, slide_cost, sample_cost
    )
    smallest = Task(problem, 0 if budget else steps[0], limits.on_slides(), existing)
    if not budget:
        check_feasible(smallest)
        check_feasible(smallest.resized(steps[-1]))
    monitor, seed = Monitor(None, checked_callback(callback)), draw_seed(rng)
    threads = thread_count(workers, len(problem.treatments))
    if not (buying := needs_purchase(smallest, limits)):
        reference_measure(problem, steps[0])
    designs: dict[Any, Design] = {}
    found: Iterable[Design]
    solve = functools.partial(_solved, smallest, limits, seed)
    try:
        if executor is None:
            found = map(functools.partial(solve, workers, monitor), steps)
        else:
            found = executor.map(functools.partial(solve, max(workers, 1), Monitor()), steps)
        for step, design in zip(steps, found, strict=True):
            designs[step] = changed(design, problem=problem, limits=_limits_at(limits, step))
            monitor.n_slides = design.n_slides
            monitor.criterion, monitor.bound = design.criterion, design.lower_bound
            monitor.report()
        for less, more in itertools.pairwise(steps) if budget else ():
            if designs[less].criterion < designs[more].criterion:
                kept = {key: getattr(internal(designs[more]), key) for key in _OF_BUDGET}
                designs[more] = changed(designs[less], **kept)
        neighbours = [*itertools.pairwise(steps[::-1]), *itertools.pairwise(steps)]
        for source, size in () if buying else neighbours:
            task = smallest.resized(size)
            hint = _resized(designs[source], task)
            if hint and task.judge().exact_criterion(*hint) < designs[size].criterion * (1 - 1e-12):
                better = search_design(task, monitor, seed, threads, hints=[hint])
                designs[size] = changed(better, limits=limits)
    except KeyboardInterrupt:
        if not designs:
            raise
        raise SearchInterrupted(designs[max(designs)], designs) from None
    return designs


def _steps(sizes: Iterable[int] | None, budgets: Iterable[float] | None) -> list[Any]:
    """Check the sizes or the budgets, and sort them."""
    if sizes is not None and budgets is not None:
        raise ValueError("give sizes or budgets, not both")
    name, given = ("sizes", sizes) if budgets is None else ("budgets", budgets)
    what = "numbers of slides" if budgets is None else "sums of money"
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise TypeError(f"{name} must be {what}, such as range(12, 25), not {given!r}")
    steps = {
        slide_count(step) if budgets is None else positive_number(step, option("budget"))
        for step in itertools.islice(given, MAX_SLIDES + 2)
    }
    if not 0 < len(steps) <= MAX_SLIDES + 1:
        raise ValueError(f"{name} is {'endless' if steps else 'empty'}; give a few {what}")
    return sorted(steps)


def _limits_at(limits: Limits, step: float) -> Limits:
    return dataclasses.replace(limits, budget=step) if limits.budget else limits


def _solved(
    smallest: Task, limits: Limits, seed: int, workers: int, monitor: Monitor, step: float
) -> Design:
    task = smallest if limits.budget else smallest.resized(int(step))
    if not needs_purchase(task, limits):
        return search_design(task, monitor, seed, thread_count(workers, len(task.caps)))

    def listen(progress: Progress) -> bool:
        monitor.stage, monitor.n_slides = progress.stage, progress.n_slides
        monitor.criterion, monitor.bound = progress.criterion, progress.lower_bound
        monitor.report()
        return monitor.stopped

    return purchase(task, _limits_at(limits, step), Run(seed, workers, callback=listen))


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

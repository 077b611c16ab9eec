"""The best design at each of several sizes or budgets."""

import functools
import itertools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from ..._base.checks import MAX_SLIDES, positive_number, slide_count
from ..._base.public import changed, internal
from ..._base.words import option
from ..._model.design import Design, with_notes
from ..._model.errors import NoDesignFoundError
from ..._model.limits import MaxUses, SurviveLoss
from ..._model.notes import Caution
from ..._model.problem import Problem
from ..._model.spec import Pairs
from ..context import Context, Seed
from ..feasibility import check_feasible
from ..progress import Callback
from ..request import Request
from ..solve import solve, solve_or_none
from .step_to import stepped_or_none

# The most slides in all the designs of a sweep, which then fill some gigabytes.
_MOST_SLIDES_IN_ALL = 200_000_000
# The time kept for searches from the neighbours, as a share of that for every step's first design.
_SPARE_SHARE = 0.2
# The share of the default effort for a search from a neighbour's design.
_NEIGHBOUR_EFFORT = 0.25
# Up to so many sizes each get the default effort. More lean on their neighbours, and get less.
_FULL_SIZES, _LEAST_EFFORT = 8, 0.7


def sweep(
    problem: Problem,
    sizes: Iterable[int] | None = None,
    *,
    budgets: Iterable[float] | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    rng: Seed = 0,
    workers: int = -1,
    existing: Design | Pairs | None = None,
    max_repeats: int | None = None,
    max_uses: MaxUses = None,
    survive_loss: SurviveLoss = False,
    cycles: bool = False,
    max_samples: MaxUses = None,
    slide_cost: ArrayLike = 1,
    sample_cost: float = 0,
    callback: Callback | None = None,
) -> dict[Any, Design]:
    """Find the best design at each of several sizes, or within each of several budgets.

    All sizes share one optimal measure. Each gets the search of `find_design`, a shorter one if
    there are more than eight, and then its neighbours as further starts. So the criterion never
    rises with the size, unless a limit leaves no room to add to the smaller design or time runs
    out. It never rises with the budget.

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
    time_limit : float, optional
        The most seconds for the whole sweep, which the sizes share. If it ends before the largest
        sizes are begun, they are left out, and each design has a warning that says so.
    max_samples, slide_cost, sample_cost
        As in `find_design`.
    rng, workers, existing, max_repeats, max_uses, survive_loss, cycles, callback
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
    steps = _steps(sizes, budgets)
    if executor is not None and not hasattr(executor, "map"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    request = Request.checked(
        problem,
        existing,
        max_repeats=max_repeats,
        max_uses=max_uses,
        survive_loss=survive_loss,
        cycles=cycles,
        max_samples=max_samples,
        budget=None if budgets is None else steps[0],
        slide_cost=slide_cost,
        sample_cost=sample_cost,
    )
    if budgets is None:
        check_feasible(request.task(steps[0]))
        check_feasible(request.task(steps[-1]))
    with Context(rng, workers, time_limit, callback) as context:
        held = _that_fit(request, steps, context)
        if budgets is None:
            context.effort = min(max(_FULL_SIZES / len(steps), _LEAST_EFFORT), 1)
        if executor is None:
            designs = _in_turn(request, held, context)
        else:
            designs = _spread(request, held, context, executor, max(workers, 1))
        _improve_by_neighbours(request, designs, context)
        notes = []
        if len(designs) < len(steps) and not context.interrupted:
            notes = [Caution("sweep_cut", done=len(designs), asked=len(steps))]
        designs = {step: with_notes(context.noted(own), *notes) for step, own in designs.items()}
        context.deliver(designs[max(designs)], designs)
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


def _that_fit(request: Request, steps: list[Any], context: Context) -> list[Any]:
    """Give the steps whose designs fit in memory together. With no time limit, all must."""
    price = request.limits.lowest_price(request.problem) if request.limits.budget else 1
    totals = itertools.accumulate(min(step / price, MAX_SLIDES) for step in steps)
    count = sum(total <= _MOST_SLIDES_IN_ALL for total in totals)
    if count < len(steps) and context.time_limit == math.inf:
        raise ValueError(
            f"these {len(steps):,} designs would hold more than {_MOST_SLIDES_IN_ALL:,} slides in "
            f"all; sweep in larger steps, such as every {len(steps) // 50 + 1:,}th, or give "
            f"{option('time_limit')}"
        )
    return steps[:count]


def _at(request: Request, step: Any) -> Request:
    return request.at_budget(step) if request.limits.budget else request.at_size(step)


def _ended(context: Context) -> bool:
    """Tell whether to leave the other steps out. If a callback stops it, they are only hurried."""
    return context.interrupted or context.elapsed >= context.time_limit


def _in_turn(request: Request, steps: list[Any], context: Context) -> dict[Any, Design]:
    """Solve one step after another, each in an equal share of the time that is left."""
    designs: dict[Any, Design] = {}
    for done, step in enumerate(steps):
        if designs and _ended(context):
            break
        share = 1 / (len(steps) - done + _SPARE_SHARE * len(steps))
        try:
            design = solve(_at(request, step), context.child(time_share=share))
        except NoDesignFoundError:
            if not (designs and _ended(context)):
                raise
        else:
            if not (designs and context.interrupted):
                designs[step] = design
    return designs


def _spread(
    request: Request, steps: list[Any], context: Context, executor: Executor, threads: int
) -> dict[Any, Design]:
    """Solve the steps elsewhere. Each gets the time that it would have if they ran in turn."""
    seconds = None
    if context.time_limit < math.inf:
        seconds = context.time_limit / len(steps) / (1 + _SPARE_SHARE)
    job = functools.partial(
        _solved_elsewhere, request, context.seed, context.effort, threads, seconds
    )
    designs: dict[Any, Design] = {}
    results = iter(executor.map(job, steps))
    for step in steps:
        if designs and _ended(context):
            break
        with context.waiting():
            design, cut_short = next(results)
            designs[step] = changed(design, problem=request.problem)
            if cut_short:
                context.shorten()
            context.begin(design.n_slides, "search")
            context.found(design.criterion)
            context.figures.bound = design.lower_bound
            context.report()
    return designs


def _solved_elsewhere(
    request: Request, seed: int, effort: float, threads: int, seconds: float | None, step: Any
) -> tuple[Design, bool]:
    with Context(workers=threads, time_limit=seconds) as context:
        context.seed, context.effort = seed, effort
        return context.deliver(solve(_at(request, step), context)), context.cut_short


def _improve_by_neighbours(request: Request, designs: dict[Any, Design], context: Context) -> None:
    """Search again wherever the next design down or up leads to a better one."""
    steps = list(designs)
    for source, step in [*itertools.pairwise(steps[::-1]), *itertools.pairwise(steps)]:
        own, hint, wanted = designs[step], designs[source], _at(request, step)
        if own.proved_optimal:
            continue
        if request.limits.budget:
            if source < step and hint.criterion < own.criterion:
                kept = {key: getattr(internal(own), key) for key in ("limits", "bound", "notes")}
                designs[step] = changed(hint, **kept)
        elif context.remaining > 0:
            stepped = stepped_or_none(hint, wanted)
            if stepped and stepped.criterion < own.criterion * (1 - 1e-12):
                part = context.child(effort=_NEIGHBOUR_EFFORT, time_share=0.5)
                better = solve_or_none(wanted, part, [stepped]) or own
                bound = max(internal(own).bound, internal(better).bound)
                designs[step] = changed(better, bound=bound)

"""How a layout compares with the best of its size, and what to worry about in it."""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable

from .._base.frozen import Frozen
from .._base.printing import Printable
from .._base.public import changed, internal
from .._base.tolerance import TOLERANCE
from .._base.words import plural
from .._model.bound.measure import criterion_bound
from .._model.design import Design, check_design
from .._model.errors import InfeasibleError, NoDesignFoundError
from .._solve.feasibility import check_feasible, fewest_slides
from .._solve.outer.allowance import Run
from .._solve.outer.budget import THOROUGH, needs_purchase, purchase
from .._solve.progress import Callback, Monitor
from .._solve.stages import Seed, checked_callback, draw_seed, search_design
from .._solve.task import Task
from .._solve.threads import thread_count
from .warnings import design_warnings


class Evaluation(Frozen, Printable):
    """A design beside the best that the search finds, from `evaluate`. Print it for a report.

    Attributes
    ----------
    design : Design
        The design that was evaluated, unchanged.
    best : Design or None
        The best design found of the same size; `design` itself if none is better. None if
        no design of this size was found to estimate every effect.
    smallest : Design or None
        The smallest design found whose criterion is no higher than that of `design`. None
        if `design` cannot estimate every effect, or was made for a budget.
    warnings : tuple of str
        What to worry about, each with its remedy.

    Examples
    --------
    >>> from pairdesign import Design, evaluate, factorial
    >>> star = Design(factorial((2, 2)), [("01", "00"), ("10", "00"), ("11", "00")] * 3)
    >>> evaluate(star)
    <Evaluation: 9 slides, 64.6% as precise as the best found, 3 to spare>
    """

    design: Design
    best: Design | None
    smallest: Design | None
    warnings: tuple[str, ...]

    @property
    def relative_efficiency(self) -> float | None:
        """The criterion of `best` over that of `design`, from 0 to 1; None with no `best`."""
        return None if self.best is None else self.best.criterion / self.design.criterion

    @property
    def spare_slides(self) -> int | None:
        """How many fewer slides `smallest` has than `design`; None with no `smallest`."""
        return None if self.smallest is None else self.design.n_slides - self.smallest.n_slides

    def __repr__(self) -> str:
        parts = [plural(self.design.n_slides, "slide")]
        if self.best is not None:
            parts.append(f"{self.relative_efficiency:.1%} as precise as the best found")
        if self.spare_slides:
            parts.append(f"{self.spare_slides:,} to spare")
        return f"<Evaluation: {', '.join(parts)}>"


def evaluate(
    design: Design, *, rng: Seed = 0, workers: int = -1, callback: Callback | None = None
) -> Evaluation:
    """Compare a design with the best of its size, and look for its weaknesses.

    The comparison is on the design's own problem, within any limits that it was found
    under or, if it shares samples, with as many of those. Colours are never changed. The
    warnings cover effects that cannot be estimated, a confounded dye effect, labels that
    look like misspellings of one another, and samples that are on several slides.

    Parameters
    ----------
    design : Design
        Often from `read_layout`.
    rng, workers, callback : optional
        As in `find_design`, which is called for a few sizes.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from pairdesign import Design, evaluate, factorial
    >>> star = Design(factorial((2, 2)), [("01", "00"), ("10", "00"), ("11", "00")] * 3)
    >>> result = evaluate(star)
    >>> round(star.criterion, 4), round(result.best.criterion, 4), result.spare_slides
    (1.6667, 1.0769, 3)
    """
    check_design(design)
    run = Run(draw_seed(rng), workers, callback=checked_callback(callback))
    best_of = functools.partial(best_like, design, run=run)
    best = design if design.proved_optimal else best_of(design.n_slides)
    smallest = None
    if math.isfinite(design.criterion):
        if best is None or best.criterion >= design.criterion * (1 - TOLERANCE):
            best = with_bound_of(best, design)
        if internal(design).limits.budget is None:
            smallest = _smallest(design, best, best_of)
    warnings = tuple(map(str, design_warnings(design)))
    return Evaluation(design=design, best=best, smallest=smallest, warnings=warnings)


def best_like(design: Design, size: int, run: Run, most_effort: int = THOROUGH) -> Design | None:
    """Find the best design of a size within a design's limits: its budget, or its samples."""
    data, problem, run_already = internal(design), design.problem, ~design.is_new
    limits, names = data.limits, design.samples and itertools.compress(design.samples, run_already)
    existing = Design(problem, design.slides[run_already], samples=list(names) if names else None)
    if data.graph and not (limits.max_samples or limits.budget):
        counts = zip(problem.treatments, data.sample_counts.clip(1).tolist(), strict=True)
        limits = dataclasses.replace(limits, max_samples=dict(counts))
    task = Task(problem, 0 if limits.budget else size, limits.on_slides(), existing)
    try:
        if needs_purchase(task, limits):
            return purchase(task, limits, run, most_effort)
        check_feasible(task)
        threads = thread_count(run.workers, len(problem.treatments))
        return search_design(task, Monitor(None, run.callback), run.seed, threads)
    except (InfeasibleError, NoDesignFoundError):
        return None


def with_bound_of(best: Design | None, design: Design) -> Design:
    """Give a design the bound that a search of its size, under its limits, has shown."""
    return changed(design, bound=max(internal(design).bound, best.lower_bound if best else 0.0))


def _smallest(design: Design, best: Design, best_of: Callable[[int], Design | None]) -> Design:
    """Climb in growing steps from the size that the measure allows, then bisect."""
    target = design.criterion * (1 + TOLERANCE)
    sizes = range(max(1, len(internal(design).existing)), best.n_slides)
    hopeless = bisect.bisect(
        sizes, False, key=lambda n: criterion_bound(internal(design).ideal, n) <= target
    )
    too_few = max(sizes.start + hopeless, fewest_slides(Task(design.problem, 0))) - 1
    step = 1
    while too_few + 1 < best.n_slides:
        size = min(too_few + step, (too_few + best.n_slides) // 2)
        found = best_of(size)
        if found is not None and found.criterion <= target:
            best = found
        else:
            too_few, step = size, 2 * step
    return best

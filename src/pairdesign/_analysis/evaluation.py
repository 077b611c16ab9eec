"""How a layout compares with the best of its size, and what to worry about in it."""

import bisect
import contextlib
import dataclasses
import math
from typing import Any, Generic, TypeVar, cast

import numpy as np

from .._base.frozen import Frozen
from .._base.printing import Printable
from .._base.public import changed, internal
from .._base.tolerance import TOLERANCE
from .._base.words import option, plural
from .._model.blocks.covariates import Adjust
from .._model.blocks.design import BlockDesign, check_any_design
from .._model.blocks.remodel import adjusted, as_allocation
from .._model.bound.measure import criterion_bound
from .._model.design import Design
from .._model.errors import InfeasibleError, NoDesignFoundError
from .._model.fit import tally
from .._model.limits import Limits
from .._model.notes import Caution, Note
from .._solve.context import Context, Seed
from .._solve.feasibility import fewest_slides
from .._solve.progress import Callback
from .._solve.request import BlockRequest, Request
from .._solve.solve import solve, solve_or_none
from .._solve.task import Task
from .block_warnings import block_warnings
from .warnings import design_warnings

# The share of a time limit for the best design of the same size.
_BEST_SHARE = 0.5
# The share of the default effort for a size on the way to the smallest.
_QUICK_EFFORT = 0.08
# A size that a quick search misses by less than this share gets the default effort.
_NEAR_MISS = 0.03
# After so many sizes chosen by interpolation, the rest are chosen by bisection.
_INTERPOLATIONS = 6

_Design = TypeVar("_Design", Design, BlockDesign)


class Evaluation(Frozen, Printable, Generic[_Design]):
    """A design beside the best that the search finds, from `evaluate`. Print it for a report.

    Attributes
    ----------
    design : Design or BlockDesign
        The design that was evaluated, with any columns of `adjust` fitted.
    best : Design, BlockDesign or None
        The best design found of the same size; `design` itself if none is better. None if
        no design of this size was found to estimate every effect, or if a file held only a
        part of the problem, so that the other designs are unknown.
    smallest : Design or None
        The smallest design found whose criterion is no higher than that of `design`. None
        if `design` cannot estimate every effect, was made for a budget, has no `best`, or is
        a `BlockDesign`.
    warnings : tuple of str
        What to worry about, each with its remedy.

    Examples
    --------
    >>> from pairdesign import Design, evaluate, factorial
    >>> star = Design(factorial((2, 2)), [("01", "00"), ("10", "00"), ("11", "00")] * 3)
    >>> evaluate(star)
    <Evaluation: 9 slides, 64.6% as precise as the best found, 3 to spare>
    """

    design: _Design
    best: _Design | None
    smallest: Design | None
    warnings: tuple[str, ...]

    @property
    def relative_efficiency(self) -> float | None:
        """The criterion of `best` over that of `design`, from 0 to 1; None with no `best`."""
        return None if self.best is None else self.best.criterion / self.design.criterion

    @property
    def spare_slides(self) -> int | None:
        """How many fewer slides `smallest` has than `design`; None with no `smallest`."""
        if self.smallest is None or isinstance(self.design, BlockDesign):
            return None
        return self.design.n_slides - self.smallest.n_slides

    def __repr__(self) -> str:
        if isinstance(self.design, BlockDesign):
            parts = [plural(self.design.n_blocks, "run")]
        else:
            parts = [plural(self.design.n_slides, "slide")]
        if self.best is not None:
            parts.append(f"{self.relative_efficiency:.1%} as precise as the best found")
        if self.spare_slides:
            parts.append(f"{self.spare_slides:,} to spare")
        return f"<Evaluation: {', '.join(parts)}>"


def evaluate(
    design: _Design,
    *,
    adjust: Adjust | None = None,
    max_repeats: int | None = None,
    time_limit: float | None = None,
    rng: Seed = 0,
    workers: int = -1,
    callback: Callback | None = None,
) -> Evaluation[_Design]:
    """Compare a design with the best of its size, and look for its weaknesses.

    The comparison is on the design's own problem, within any limits that it was found
    under or, if it shares samples, with as many of those. Colours are never changed. The
    warnings cover effects that cannot be estimated, a confounded dye effect, labels that
    look like misspellings of one another, and samples that are on several slides.

    A `BlockDesign` is compared with runs of the same sizes. With a sheet or adjusted columns
    they hold the same samples, and otherwise any treatments.

    Parameters
    ----------
    design : Design or BlockDesign
        Often from `read_layout`.
    adjust : sequence of str, or mapping, optional
        The columns of a `BlockDesign`'s sheet or file to fit, as in `assign_samples`.
    max_repeats : int, optional
        The most slides on one pair in the designs that it is compared with, in place of any
        such limit of its own. The design must keep to it too.
    time_limit : float, optional
        The most seconds for `best` and `smallest` together. A warning says if it cut them short.
    rng, workers, callback : optional
        As in `find_design`.

    Returns
    -------
    Evaluation

    Raises
    ------
    SearchInterrupted
        On Ctrl-C, with the best design so far of the same size.

    Examples
    --------
    >>> from pairdesign import Design, evaluate, factorial
    >>> star = Design(factorial((2, 2)), [("01", "00"), ("10", "00"), ("11", "00")] * 3)
    >>> result = evaluate(star)
    >>> round(star.criterion, 4), round(result.best.criterion, 4), result.spare_slides
    (1.6667, 1.0769, 3)
    """
    check_any_design(design)
    if adjust and not isinstance(design, BlockDesign):
        raise ValueError(
            "a Design has no columns for its channels; give adjust to read_layout instead"
        )
    if max_repeats is not None and isinstance(design, BlockDesign):
        raise ValueError("a design in blocks does not support max_repeats; leave that out")
    with Context(rng, workers, time_limit, callback) as context:
        result: Any
        if isinstance(design, BlockDesign):
            result = compare_blocks(design if adjust is None else adjusted(design, adjust), context)
        else:
            result = compare(capped(design, max_repeats), context)
        context.deliver(result.best or result.design)
    return cast("Evaluation[_Design]", result)


def capped(design: Design, max_repeats: int | None) -> Design:
    """Put a design under a cap on repeats: the one given, or that of a plan with fitted errors."""
    data, names = internal(design), design.problem.treatments
    cap = Limits.checked(design.problem, max_repeats).max_repeats
    if cap is None or cap == data.limits.max_repeats:
        return design
    pairs, counts = tally(np.sort(design.slides), len(names))
    for (i, j), count in zip(pairs.tolist(), counts.tolist(), strict=True):
        if i != j and count > cap:
            fault = f"the layout compares {names[i]} with {names[j]} {count:.0f} times"
            if internal(design.problem).spec.runs:
                raise ValueError(f"{fault}, but with fitted errors a row is all of a pair's runs")
            raise ValueError(f"{fault}, above {option('max_repeats', cap)}; raise it")
    # A bound that was shown under another cap may not hold.
    return changed(design, limits=dataclasses.replace(data.limits, max_repeats=cap), bound=0.0)


def compare_blocks(design: BlockDesign, context: Context) -> Evaluation[BlockDesign]:
    """Compare runs with the best of their shape."""
    data, best = internal(design), None
    context.found(design.criterion)
    if data.bound and design.proved_optimal:
        best = design
    elif not internal(design.problem).spec.omitted:
        asked = as_allocation(design) if design.adjust else design
        with contextlib.suppress(InfeasibleError, NoDesignFoundError):
            best = solve(BlockRequest.of(asked), context)
    if best is not None and best.criterion >= design.criterion * (1 - TOLERANCE):
        best = with_block_bound(best, design)
    warnings = _sentences(block_warnings(design), context)
    return Evaluation(design=design, best=best, smallest=None, warnings=warnings)


def _sentences(warnings: list[Note], context: Context) -> tuple[str, ...]:
    """Put warnings into words, with one more if the time limit cut the comparison short."""
    if context.cut_short:
        warnings = [*warnings, Caution("comparison_cut")]
    return tuple(map(str, warnings))


def with_block_bound(best: BlockDesign | None, design: BlockDesign) -> BlockDesign:
    """Give runs the bound, and the random allocations, of a search of their shape."""
    if best is None:
        return design
    own, found = internal(design), internal(best)
    design = changed(design, random_criteria=own.random_criteria or found.random_criteria)
    if best.lower_bound <= own.bound:
        return design
    return changed(design, bound=best.lower_bound, pairs_only=found.pairs_only)


def compare(design: Design, context: Context) -> Evaluation[Design]:
    """Evaluate a design within a context, and keep what was found if that is stopped."""
    best = smallest = None
    if not internal(design.problem).spec.omitted:
        request = Request.of(design)
        context.found(design.criterion)
        best = _best(design, request, context.child(time_share=_BEST_SHARE))
        if best and math.isfinite(design.criterion) and request.limits.budget is None:
            smallest = _smallest(design, best, request, context)
    warnings = _sentences(design_warnings(design), context)
    return Evaluation(design=design, best=best, smallest=smallest, warnings=warnings)


def with_bound_of(best: Design | None, design: Design) -> Design:
    """Give a design the bound that a search of its size, under its limits, has shown."""
    return changed(design, bound=max(internal(design).bound, best.lower_bound if best else 0.0))


def _best(design: Design, request: Request, context: Context) -> Design | None:
    if internal(design).bound and design.proved_optimal:
        return design
    best = solve_or_none(request, context)
    if math.isinf(design.criterion):
        return best
    if best is None or best.criterion >= design.criterion * (1 - TOLERANCE):
        return with_bound_of(best, design)
    return best


def _smallest(design: Design, best: Design, request: Request, context: Context) -> Design:
    """Close in on the fewest slides by quick searches, each from the last design."""
    if context.remaining <= 0:
        return best
    target = design.criterion * (1 + TOLERANCE)
    too_few = floor = _least_size(design, best.n_slides, target) - 1
    miss: Design | None = None
    turns, thorough = 0, set()
    while floor + 1 < best.n_slides and context.remaining > 0:
        if too_few + 1 < best.n_slides:
            size, effort = (too_few + best.n_slides) // 2, _QUICK_EFFORT
            if (turns := turns + 1) <= _INTERPOLATIONS:
                size = min(max(_interpolated(miss, best, target), too_few + 1), best.n_slides - 1)
        elif too_few not in thorough and (not miss or miss.criterion < target * (1 + _NEAR_MISS)):
            size, effort = too_few, 1
            thorough.add(size)
        else:
            break
        hints = [best, miss] if miss else [best]
        part = context.child(effort=effort, time_share=0.5)
        found = solve_or_none(request.at_size(size), part, hints)
        if found and found.criterion <= target:
            best = found
            if size == too_few:
                too_few, miss = max(floor, size - 2), None
        else:
            too_few, miss = size, found
            if found and found.lower_bound > target:
                floor = size
    return best


def _least_size(design: Design, most: int, target: float) -> int:
    """Find the fewest slides that counting and the measure allow to reach a criterion."""
    sizes = range(max(1, len(internal(design).existing)), most)
    hopeless = bisect.bisect(
        sizes, False, key=lambda n: criterion_bound(internal(design).ideal, n) <= target
    )
    return max(sizes.start + hopeless, fewest_slides(Task(design.problem, 0)))


def _interpolated(miss: Design | None, hit: Design, target: float) -> int:
    """Find the size at which precision reaches a target, if it grows in a straight line."""
    size, precision = (miss.n_slides, 1 / miss.criterion) if miss else (0, 0.0)
    share = (1 / target - precision) / (1 / hit.criterion - precision)
    return math.ceil(size + share * (hit.n_slides - size))

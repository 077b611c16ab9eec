"""The search for the fewest slides at which the best design reaches a power."""

import bisect
import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._model.checks import MAX_SLIDES, plural
from .._model.contrasts import AllPairs
from .._model.design import Design
from .._model.errors import InfeasibleError, NoDesignFoundError
from .._model.frozen import Bools, Floats
from .._model.measure import optimal_measure, reference_measure
from .._model.problem import Problem
from .._solve.limits import Limits, fewest_slides
from .._solve.progress import Callback, Progress

#: The search ends once this many sizes in a row, below its answer, have fallen short.
WINDOW = 32


def possible_sizes(limits_at: Callable[[int], Limits]) -> range:
    """Give the sizes that counting does not rule out under the limits."""
    limits = limits_at(0)
    first = max(fewest_slides(limits.problem, limits.survive_loss), limits.fewest_with_existing())
    limits_at(first).check()

    def too_many(size: int) -> bool:
        try:
            limits_at(size).check()
        except InfeasibleError:
            return True
        return False

    sizes = range(first, MAX_SLIDES + 1)
    if limits.capped or limits.max_repeats:
        sizes = sizes[: bisect.bisect_left(sizes, True, key=too_many)]
    return sizes


def variance_floor(problem: Problem, sizes: Floats, counted: Bools) -> float:
    """Find c such that any N slides leave some counted effect a variance over size² of c/N.

    `sizes` has the counted effects' sizes. The largest such ratio is at least a weighted
    mean of them, which the optimal measure bounds.
    """
    weights = np.where(counted, problem.weights, 0)
    if (weights == problem.weights).all():
        bound = reference_measure(problem)._bound
    else:
        part = object.__new__(Problem)._fill(
            problem._labels,
            problem._contrasts,
            weights,
            problem.pair_variances,
            False,
            problem._basis,
        )
        bound = optimal_measure(part, tol=1e-4)._bound
    floor = bound / (weights[counted] @ sizes**2)
    if problem._basis is None:
        # An unbiased estimate of k'τ has coefficients whose absolute sum is at least |k|₁/2.
        least = 1.0 if problem.pair_variances is None else problem.pair_variances.min()
        mass: Floats | float = 1.0
        if not isinstance(problem._contrasts, AllPairs):
            mass = np.abs(problem.contrasts).sum(axis=1)[counted] / 2
        floor = max(floor, least * ((mass / sizes) ** 2).max())
    return float(floor * (1 - 1e-9))


def first_success(sizes: range, shortfall: Callable[[int], float]) -> int | None:
    """Find a small size whose `shortfall` is at most 1, or None if none is found.

    The shortfall is the factor by which a size seems too small, and is not monotone.
    So jump to a success, bisect to one that follows a failure, and then walk down until
    `WINDOW` sizes in a row fail. Each size may be asked for more than once.
    """
    low, size, jump = sizes.start - 1, sizes.start, 1
    while (factor := shortfall(size)) > 1 and size < sizes[-1]:
        guess = size * min(factor, 4) if math.isfinite(factor) else 0
        low, size, jump = size, min(sizes[-1], max(size + jump, math.ceil(guess))), 2 * jump
    best = size if factor <= 1 else None
    while best is not None and best - low > 1:
        middle = (low + best) // 2
        low, best = (low, middle) if shortfall(middle) <= 1 else (middle, best)
    for size in reversed(range(sizes.start, best or sizes.stop)):
        if (best or sizes.stop) - size > WINDOW:
            break
        if shortfall(size) <= 1:
            best = size
    return best


class _Stopped(Exception):
    """The callback asked for the end."""


class Trials:
    """The sizes tried so far, and the smallest design that reached the goal."""

    def __init__(
        self,
        solve: Callable[..., Design],
        shortfall: Callable[[Design], float],
        callback: Callback | None,
    ) -> None:
        self._solve, self._shortfall, self._callback = solve, shortfall, callback
        self._tried: dict[int, float] = {}
        self.best: Design | None = None
        self.stopped = False

    def _listen(self, progress: Progress) -> bool:
        if self._callback is not None and self._callback(progress):
            self.stopped = True
        return self.stopped

    def _try(self, size: int) -> float:
        if size not in self._tried:
            try:
                design = self._solve(size, callback=self._listen)
                factor = self._shortfall(design)
            except (InfeasibleError, NoDesignFoundError):
                factor = math.inf
            if factor <= 1 and (self.best is None or size < self.best.n_slides):
                self.best = design
            if self.stopped:
                raise _Stopped
            self._tried[size] = factor
        return self._tried[size]

    def search(self, sizes: range) -> None:
        """Try sizes until `best` is the answer, or the callback stops the search."""
        with contextlib.suppress(_Stopped):
            first_success(sizes, self._try)

    def answer(self, sizes: range, power: float) -> Design:
        """Give the best design, with a note on what is known of smaller sizes."""
        assert self.best is not None
        count = low = self.best.n_slides
        while low - 1 in self._tried:
            low -= 1
        note = f"These {count:,} slides reach a power of {power:g}."
        if low < count:
            several = f"designs found with {low:,} to {count - 1:,} slides do"
            one = f"design found with {plural(low, 'slide')} does"
            note += f" The best {one if low == count - 1 else several} not."
        if low > sizes.start:
            note += f" Not every size from {sizes.start:,} to {low - 1:,} was tried."
        note += f" No admissible design of fewer than {sizes.start:,} slides can."
        return self.best._with_record(
            replace(self.best._record, notes=(*self.best._record.notes, note))
        )

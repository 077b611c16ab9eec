"""The numbers of slides at which it is proved that no design has a power."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from ..._base.frozen import Floats
from ..._base.public import internal
from ..._base.tolerance import in_rounding_units
from ..._model.effects.contrasts import AllPairs
from ..context import Context
from ..start.measure import bound_in_time
from ..task import Task
from .goal import Goal
from .weights import Balance, reweighted


def least_rank(task: Task) -> int:
    """Count what any slides fit: what is in hand, and the effects that it leaves open."""
    dye = task.problem.dye_effect
    if not task.existing.n_slides:
        return task.model.joint_rank + dye
    fit, size = internal(task.existing).fit, len(task.problem.treatments)
    effects = in_rounding_units(task.model.contrasts.spanning())
    unseen = effects @ fit.null_space[:, :size].T
    # The tolerance is far above what rounding makes. To miss a direction only weakens the floor.
    tolerance = 1e-3 * np.abs(effects).max() * np.abs(fit.null_space).max(initial=0)
    lacking = int(np.linalg.matrix_rank(unseen, tol=tolerance)) if unseen.size else 0
    return max(fit.rank + lacking, task.model.joint_rank + dye)


class Floor:
    """Collects lower bounds on the largest scaled variance, and rules sizes out by them.

    `sizes` runs from the least size that is not ruled out.
    """

    def __init__(self, task: Task, goal: Goal, sizes: range) -> None:
        self._task, self._goal, self.sizes = task, goal, sizes
        self._rank = least_rank(task)
        self._n_pairs = int(task.allowed().sum()) // 2
        self._bounds: dict[int, float] = {}
        self._by_single_effects()

    def most_df(self, size: int) -> int:
        """Give the most error degrees of freedom that a design of this size can have."""
        unfitted = self._task.problem.dye_effect and size == 0
        return size + self._task.model.n_measured - self._rank + unfitted

    def extendable(self, size: int) -> bool:
        """Tell whether every design of up to `size` slides has room for one more.

        A further slide lowers no power, so a bound for the next size then holds for all of these.
        """
        task = self._task
        if not task.limits.max_uses:
            return True
        count = len(task.caps)
        free = count - int((np.sort(task.caps).cumsum() <= 2 * size).sum())
        closed = (count * (count - 1) - free * (free - 1)) // 2
        return self._n_pairs > closed and (self._n_pairs - closed) * task.max_repeats > size

    def _by_single_effects(self) -> None:
        """Give each effect all the slides that could serve it.

        An unbiased estimate of k'τ is a flow of at least |k|₁/2 along the slides, of which |k(i)|
        passes through treatment i.
        """
        task, goal, model = self._task, self._goal, self._task.model
        self._spent, squares, spent, capped = 0, np.zeros(1), np.zeros(1), 0.0
        if model.basis is None and not len(model.fixed_pairs):
            count = len(task.caps)
            least = 1.0 if model.pair_variances is None else model.pair_variances.min()
            if isinstance(model.contrasts, AllPairs):
                squares, involved = least * goal.scales.max(keepdims=True), np.array([2])
                ends = np.array(np.triu_indices(len(model.contrasts.treatments), 1))[
                    :, goal.counted
                ]
                capped = (goal.scales / task.caps[ends].min(axis=0).clip(1)).max()
                in_any = len(np.unique(ends))
            else:
                rows = np.abs(model.contrasts.matrix[goal.counted])
                squares = least * goal.scales * (rows.sum(axis=1) / 2) ** 2
                capped = (goal.scales * (rows**2 / task.caps.clip(1)).max(axis=1)).max()
                involved, in_any = (rows > 0).sum(axis=1), int(rows.any(axis=0).sum())
            capped *= least
            # A design that must be connected spends a slide on each treatment outside an effect:
            # merging it with a neighbour removes that slide, and raises no variance.
            spent = (count - involved) * float(model.complete)
            if model.complete and model.pair_variances is None:
                self._spent = count - in_any

        def hopeful(size: int) -> bool:
            bound = max(capped, (squares / (size - spent).clip(1)).max())
            return not goal.ruled_out(float(bound), self.most_df(size))

        self._raise_to(hopeful)

    def raise_by_balance(self, balance: Balance) -> None:
        """Rule out the sizes at which the bound that came with some shares falls short."""

        def hopeful(size: int) -> bool:
            information = balance.base + balance.slope * (size - self._task.existing.n_slides)
            bound = 1 / information if information else math.inf
            return not self._goal.ruled_out(bound, self.most_df(size))

        self._raise_to(hopeful)

    def raise_by_measure(self, shares: Floats, context: Context) -> None:
        """Rule out the sizes at which even the optimal measure for some shares falls short."""
        problem, factor = reweighted(self._task.problem, self._goal, shares)

        def hopeful(size: int) -> bool:
            context.poll()
            bound = factor * bound_in_time(problem, max(1, size - self._spent), context)
            return not self._goal.ruled_out(bound, self.most_df(size))

        self._raise_to(hopeful)

    def _raise_to(self, hopeful: Callable[[int], bool]) -> None:
        """Start at the first hopeful size. That is seldom far, and each test is slow, so gallop."""
        high = 1
        while high <= len(self.sizes) and not hopeful(self.sizes[high - 1]):
            high *= 2
        first = bisect.bisect_left(
            self.sizes, True, high // 2, min(high - 1, len(self.sizes)), key=hopeful
        )
        self.sizes = self.sizes[first:]

    def record(self, size: int, bound: float) -> None:
        """Take a bound that holds for every design of one size within the limits."""
        self._bounds[size] = max(bound, self._bounds.get(size, 0.0))
        if self.extendable(size - 1):
            self._raise_to(lambda n: n > size or not self._goal.ruled_out(bound, self.most_df(n)))
        while self.sizes and self.excludes(self.sizes.start):
            self.sizes = self.sizes[1:]

    def excludes(self, size: int) -> bool:
        """Tell whether it is proved that no design of this size has the power."""
        bound = self._bounds.get(size, 0.0)
        return size not in self.sizes or self._goal.ruled_out(bound, self.most_df(size))

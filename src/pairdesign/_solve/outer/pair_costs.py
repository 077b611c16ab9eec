"""Designs under a budget when pairs differ in price."""

import contextlib
import math
from functools import cached_property

import numpy as np

from ..._base.checks import MAX_SLIDES
from ..._base.frozen import Floats, Ints
from ..._base.tolerance import largest
from ..._base.words import option
from ..._core.arrays import NullSpace
from ..._core.design_state import DesignState
from ..._core.knapsack import BudgetSearch
from ..._model.bound.measure import criterion_bound, reference_measure
from ..._model.design import Design
from ..._model.errors import InfeasibleError, NoDesignFoundError, SearchInterrupted
from ..._model.limits import Limits
from ..._model.problem import Problem
from ..._model.samples import on_nodes
from .. import effort
from ..feasibility import possible_sizes
from ..guidance import guiding_arrays
from ..incumbent import Incumbent
from ..progress import Monitor, Stop
from ..task import Counts, Task
from .allowance import OVERDRAFT, Allowance, Count, Part

# The measure counts money in whole units, of this share of the lowest price.
_UNIT = 1e-3
# The pairs that the search may add: all of them, or so many per treatment of the most promising.
_CANDIDATES_EACH, _FEWEST_CANDIDATES = 8, 300
# Several short runs do better than a long one, since a knapsack has many separate optima.
_RUNS = 6


def allowance_for(task: Task, limits: Limits) -> Allowance:
    """Choose how slides are counted."""
    if limits.budget is None:
        return Count(task, None)
    prices = limits.pair_costs(task.problem)
    own = prices[task.allowed()] if prices.ndim else prices[None]
    return (
        Money(task, prices)
        if own.size and own.min() < own.max()
        else Count(task, float(own.max(initial=0)) or 1.0)
    )


class Money(Allowance):
    """Slides at a price for each pair. An allowance is the money for the new ones."""

    def __init__(self, task: Task, prices: Floats) -> None:
        self.task, self._prices = task, np.ascontiguousarray(prices)
        self._pairs = np.ascontiguousarray(np.argwhere(np.tril(task.allowed())), dtype=np.int64)
        self._own = self._prices[tuple(self._pairs.T)]

    @cached_property
    def _sizes(self) -> range:
        return possible_sizes(self.task)

    @cached_property
    def _priced(self) -> Problem:
        """The problem whose measure shares out money. Existing slides are results in hand."""
        task, (pairs, counts) = self.task, self.task.existing_counts
        variances = np.where(task.allowed(), self._prices / (_UNIT * self._own.min()), np.inf)
        variances *= 1 if task.problem.pair_variances is None else task.problem.pair_variances
        run = zip(
            *pairs.T.tolist(), (task.model.slide_variances(pairs) / counts).tolist(), strict=True
        )
        return on_nodes(task.problem, variances, [edge for edge in run if edge[0] != edge[1]])

    def _units(self, money: float) -> int:
        return math.ceil(money / (_UNIT * float(self._own.min())) * (1 - OVERDRAFT))

    @cached_property
    def _cheapest(self) -> float:
        """Price the cheapest slides that raise the rank as far as it must go, and any others."""
        task, needed = self.task, self._sizes.start - self.task.existing.n_slides
        null, prices = NullSpace(task.model.arrays, False), list[float]()
        for pair in task.existing_counts[0]:
            null.shortest_prefix(pair[None].copy())
        for k in self._own.argsort(kind="stable").tolist():
            if (rank := null.rank) >= task.model.joint_rank or len(prices) == needed:
                break
            null.shortest_prefix(self._pairs[k : k + 1])
            prices += [self._own[k]] * (null.rank > rank)
        return float(sum(prices) + (needed - len(prices)) * self._own.min())

    def cheapest(self) -> float:
        """Give the cost of the cheapest spanning tree, or what stands for it."""
        return self._cheapest

    def bought(self, money: float) -> float | None:
        """Keep the money, if it may buy a design."""
        if money / self._own.min() > MAX_SLIDES == self._sizes[-1]:
            Count(self.task, float(self._own.min())).bought(money)  # That raises the error.
        return max(money, 0) if money * (1 + OVERDRAFT) >= self._cheapest else None

    def most_new(self, allowance: float) -> int:
        """Count the slides at the lowest price."""
        return int(min(allowance / self._own.min() * (1 + OVERDRAFT), MAX_SLIDES))

    def bound(self, allowance: float) -> float:
        """Give the bound of the measure whose variances are multiplied by the prices."""
        return criterion_bound(self._priced, self._units(allowance))

    def on(self, task: Task) -> Allowance:
        """Give each sample its treatment's prices."""
        ties = task.model.fixed_pairs[task.model.fixed_pairs[:, 0] >= len(self._prices)]
        treatment = np.arange(len(task.caps))
        treatment[ties[:, 0]] = ties[:, 1]
        if not task.allowed().any():
            return Count(task, None)
        return Money(task, self._prices[np.ix_(treatment, treatment)])

    def _start(self, size: int, part: Part) -> Design:
        """Find a design of about that size that keeps every limit but the budget."""
        sizes, failure = self._sizes, None
        near = min(max(size, sizes.start), sizes[-1])
        for tried in dict.fromkeys(
            [near, *range(sizes.start, sizes.stop)[:8], min(2 * sizes.start, sizes[-1])]
        ):
            try:
                return Count(self.task, None).solve(
                    tried,
                    Part(
                        Monitor(
                            part.monitor.time_limit / 8 if part.monitor.time_limit < 8 else None
                        ),
                        part.seed,
                        part.workers,
                        False,
                    ),
                )
            except (InfeasibleError, NoDesignFoundError) as error:
                failure = error
        raise NoDesignFoundError(str(failure))

    def solve(self, allowance: float, part: Part) -> Design:
        """Anneal from a design of the size that the measure buys. Only the measure bounds it."""
        task, monitor, size = self.task, part.monitor, len(self._prices)
        measure = reference_measure(self._priced, self._units(allowance))
        bought = allowance * measure.masses / self._prices[tuple(measure.pairs.T)]
        start = self._start(task.existing.n_slides + int(bought.sum()), part)
        best = largest(measure.ratios, max(_FEWEST_CANDIDATES, _CANDIDATES_EACH * size))
        cheap = self._pairs[self._own.argsort(kind="stable")[:size]]
        pairs: Ints = np.concatenate([measure.allowed[best], cheap, start.slides[start.is_new]])
        pairs = np.unique(np.sort(pairs)[:, ::-1], axis=0)
        pairs = np.concatenate([pairs, pairs[:, ::-1]]) if task.problem.dye_effect else pairs
        state = DesignState(
            guiding_arrays(task.problem), task.problem.dye_effect, task.limit_arrays
        )
        search = BudgetSearch(
            state, np.ascontiguousarray(pairs), self._prices, allowance * (1 + OVERDRAFT)
        )
        counts: Counts = start.slides, np.ones(start.n_slides)
        found, seeds = None, np.random.default_rng(part.seed)
        work = max(effort.default_search(size, task.problem.dye_effect), 2e7) / _RUNS

        def poll() -> None:
            monitor.report()
            if found or search.best.value < math.inf:
                monitor.poll()

        state.meter.poll, monitor.stage, runs = poll, "search", 0
        monitor.bound, monitor.criterion = self.bound(allowance), math.inf
        while not runs or (
            monitor.remaining > 0 and (runs < _RUNS or monitor.time_limit < math.inf)
        ):
            try:
                with contextlib.suppress(Stop):
                    search.run(*counts, int(seeds.integers(2**63)), work)
            except KeyboardInterrupt:
                monitor.stopped = monitor.interrupted = True
            if own := search.best.counts():
                incumbent = Incumbent(task.resized(int(own[1].sum())), monitor)
                incumbent.offer(own, incumbent.task.judge().exact_criterion(*own))
                if incumbent.value < (found.value if found else math.inf):
                    found, counts = incumbent, own
            runs += 1
            monitor.criterion = found.value if found else math.inf
        if found is None:
            if monitor.interrupted:
                raise KeyboardInterrupt
            raise NoDesignFoundError(
                f"the search found no design within the {option('budget')} and the limits, though "
                "one may exist; raise the budget, or relax a limit"
            )
        found.raise_bound(self.bound(allowance))
        design = found.design()
        assert design is not None
        if monitor.interrupted:
            raise SearchInterrupted(design)
        return design

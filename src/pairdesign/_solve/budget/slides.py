"""What money buys in slides: a number of them at one price, or any set whose prices fit."""

import abc
import math
from functools import cached_property

from ..._base.checks import MAX_SLIDES
from ..._base.words import option, plural
from ..._core.arrays import NullSpace
from ..._model.errors import InfeasibleError
from ..._model.limits import OVERDRAFT
from ..._model.problem import unit_of
from ..context import Context
from ..feasibility import possible_sizes
from ..prices import PriceTable
from ..request import Request
from ..start.measure import bound_in_time
from ..task import Task


class SlidePrices(abc.ABC):
    """Turns a sum of money for new slides into a task."""

    def __init__(self, task: Task, lowest: float, sizes: range) -> None:
        self._task, self._lowest, self._sizes = task, lowest, sizes

    @property
    @abc.abstractmethod
    def least_cost(self) -> float:
        """A cost below which no design's new slides can be had."""

    @abc.abstractmethod
    def usable(self, money: float) -> float | None:
        """Give the part of some money that can be spent; None if it buys no design."""

    @abc.abstractmethod
    def task(self, money: float) -> Task:
        """Ask for the best slides that some usable money buys."""

    @abc.abstractmethod
    def bound(self, money: float, context: Context) -> float:
        """Give a criterion that no slides for this money or less can beat."""

    def next_lower(self, money: float) -> float | None:
        """Give the next sum down, if it could do better and this one's task does not cover it."""
        return None

    def most_new(self, money: float) -> int:
        """Count the most new slides that the money buys and the limits allow."""
        needed = self._sizes.start - self._task.existing.n_slides
        count = needed + (money * (1 + OVERDRAFT) - self.least_cost) / self._lowest + OVERDRAFT
        run = self._task.existing.n_slides
        if run + count >= MAX_SLIDES + 1 and self._sizes[-1] == MAX_SLIDES:
            raise ValueError(
                f"the {option('budget')} buys more than the limit of "
                f"{plural(MAX_SLIDES, unit_of(self._task.problem))}; check its unit"
            )
        return math.floor(min(max(count, -1), self._sizes[-1] - run))

    def check(self, budget: float, samples: float) -> None:
        """Refuse a budget that is below the cheapest design, with the cost of its samples."""
        if self.usable(budget * (1 + OVERDRAFT / 2) - samples) is None:
            slides, unit = self.least_cost, unit_of(self._task.problem)
            parts = f" ({slides:g} for {unit}s and {samples:g} for samples)" if samples else ""
            raise InfeasibleError(
                "the cheapest design that estimates every effect costs at least "
                f"{slides + samples:g}{parts}, above the {option('budget')} of {budget:g}; "
                "raise it, or ask for fewer effects"
            )


class OnePrice(SlidePrices):
    """Every slide costs the same, so money buys a number of them."""

    @property
    def least_cost(self) -> float:
        """The price of the fewest slides that counting allows."""
        return self._lowest * (self._sizes.start - self._task.existing.n_slides)

    def _size(self, money: float) -> int:
        return self._task.existing.n_slides + self.most_new(money)

    def usable(self, money: float) -> float | None:
        """Round down to whole slides."""
        if self._size(money) < self._sizes.start:
            return None
        return self._lowest * self.most_new(money)

    def task(self, money: float) -> Task:
        """Ask for exactly as many slides as the money buys."""
        return self._task.resized(self._size(money))

    def bound(self, money: float, context: Context) -> float:
        """Give the measure's bound."""
        return bound_in_time(self._task.problem, self._size(money), context)

    def next_lower(self, money: float) -> float | None:
        """Under caps or `cycles`, one more slide may not fit on the best design, or on any."""
        limits = self._task.limits
        capped = limits.max_uses or limits.max_repeats or limits.cycles
        if capped and self._size(money) > self._sizes.start:
            return self._lowest * (self.most_new(money) - 1)
        return None


class PricePerPair(SlidePrices):
    """Pairs differ in price, so the number of slides is the search's to choose."""

    def __init__(self, task: Task, table: PriceTable) -> None:
        super().__init__(task, table.lowest, possible_sizes(task))
        self._table = table

    @cached_property
    def least_cost(self) -> float:
        """The price of the cheapest slides that raise the rank far enough, and of any others."""
        task, table = self._task, self._table
        needed = self._sizes.start - task.existing.n_slides
        null, prices = NullSpace(task.model.arrays, False), list[float]()
        for pair in task.existing_counts[0]:
            null.shortest_prefix(pair[None].copy())
        for k, price in enumerate(table.of(table.pairs).tolist()):
            if (rank := null.rank) >= task.model.joint_rank or len(prices) == needed:
                break
            null.shortest_prefix(table.pairs[k : k + 1])
            if null.rank > rank:
                prices.append(price)
        return math.fsum(prices) + (needed - len(prices)) * table.lowest

    def usable(self, money: float) -> float | None:
        """Keep all the money, if it may buy a design."""
        if self.most_new(money) < 0 or money * (1 + OVERDRAFT) < self.least_cost:
            return None
        return max(money, 0)

    def task(self, money: float) -> Task:
        """Ask for any slides within the money."""
        task = self._task.resized(self._task.existing.n_slides + self.most_new(money))
        return task.priced(self._table, money) if self.most_new(money) else task

    def bound(self, money: float, context: Context) -> float:
        """Give the bound of the measure that shares out money."""
        return bound_in_time(self._table.problem, self._table.total(money), context)


def slide_prices(request: Request, task: Task) -> tuple[SlidePrices, float]:
    """Give a request's prices for a task, and its money. N slides are N at a price of 1."""
    if request.limits.budget is None:
        only = range(task.n_slides, task.n_slides + 1)
        return OnePrice(task, 1.0, only), task.n_slides - task.existing.n_slides
    prices, money = request.limits.pair_costs(request.problem), request.limits.budget
    own = prices[task.allowed()] if prices.ndim else prices[None]
    if own.size and own.min() < own.max():
        return PricePerPair(task, task.price_table(prices)), money
    price = float(own.max()) if own.size else 2 * money  # With no pair, nothing can be bought.
    return OnePrice(task, price, possible_sizes(task)), money

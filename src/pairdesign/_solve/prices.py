"""Slides whose price depends on their pair, and the measure that shares money among them."""

from functools import cached_property

import numpy as np

from .._base.frozen import Bools, Floats, Ints
from .._base.public import internal
from .._model.problem import Problem
from .._model.samples import on_nodes
from .._model.variances import VARIANCE_RANGE


class PriceTable:
    """The price of a new slide on each of the `allowed` pairs of a problem's nodes.

    A unit of money buys the fraction of a slide whose variance is the pair's times its price. So
    the optimal measure for those variances bounds every design within a budget.
    """

    def __init__(
        self, problem: Problem, prices: Floats, allowed: Bools, existing: tuple[Ints, Floats]
    ) -> None:
        self._problem, self._allowed, self._existing = problem, allowed, existing
        self.prices = np.ascontiguousarray(prices)
        #: The allowed pairs, the cheapest first.
        self.pairs: Ints = np.argwhere(np.tril(allowed)).astype(np.int64)
        self.pairs = self.pairs[self.of(self.pairs).argsort(kind="stable")]
        self.lowest = float(self.of(self.pairs[:1])[0])

    def of(self, pairs: Ints) -> Floats:
        """Look up the price of a slide on each of some pairs."""
        return self.prices[pairs[:, 0], pairs[:, 1]]

    def cost(self, pairs: Ints, counts: Floats) -> float:
        """Price the new slides of a design that holds the existing ones too."""
        run, run_counts = self._existing
        size = len(self.prices)
        low, high = np.sort(np.concatenate((pairs, run))).T
        keys, places = np.unique(low * size + high, return_inverse=True)
        new = np.bincount(places, np.concatenate((counts, -run_counts)), len(keys))
        return float(new @ self.prices.flat[keys])

    def total(self, money: float) -> float:
        """Count some money in the measure's unit, which is the lowest price."""
        return max(1.0, money / self.lowest)

    @cached_property
    def problem(self) -> Problem:
        """The problem whose measure shares out money. Existing slides are results in hand.

        A variance too large for double precision beside the others is lowered, which can only
        lower the bound.
        """
        model, (pairs, counts) = internal(self._problem), self._existing
        variances = np.where(self._allowed, self.prices / self.lowest, np.inf)
        if model.pair_variances is not None:
            variances *= model.pair_variances
        variances[self._allowed] = variances[self._allowed].clip(
            0, VARIANCE_RANGE * variances.min()
        )
        run = zip(*pairs.T.tolist(), (model.slide_variances(pairs) / counts).tolist(), strict=True)
        return on_nodes(self._problem, variances, [edge for edge in run if edge[0] != edge[1]])

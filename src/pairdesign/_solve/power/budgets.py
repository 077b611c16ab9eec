"""The cheapest plan for a power where it is too large to anneal: a bisection over budgets."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.public import changed
from ..._model.design import Design
from .. import effort
from ..budget.purchases import least_cost
from ..context import Context, Stop
from ..solve import solve_or_none
from .best import Best
from .first import check_seconds
from .weights import reweighted, spread

# A search gives up if four times the money brings the power no nearer than this share.
_LEAST_PROGRESS = 0.02
# Bisection ends within this share of the cost. Each budget's search has this share of the effort.
_NEAR, _EFFORT = 0.005, 0.03
# Setting a search up and checking its design take so many factorisations of the treatments.
_STEP = 16


class Budgets:
    """Solves at one budget after another, with more weight on the effects that fall short."""

    def __init__(self, best: Best, context: Context, n_samples: int) -> None:
        self._best, self._context = best, context
        size = len(best.request.problem.treatments)
        work = _STEP * effort.factorisation(size)
        #: The seconds that one budget takes however short its search is.
        self._step = work / effort.WORK_PER_SECOND + 2 * check_seconds(n_samples)
        self._shares = spread(np.ones(len(best.goal.scales)), 1)

    def _shortfall(self, budget: float) -> float:
        """Give the factor by which the design for that money has too large a variance."""
        request, goal = self._best.request, self._best.goal
        self._context.poll()
        if self._best.design and self._context.remaining < self._step:
            self._context.shorten()
            raise Stop
        problem = reweighted(request.problem, goal, self._shares)[0]
        part = self._context.child(time_share=0.25, effort=_EFFORT, aside=True)
        found = solve_or_none(request.under(problem).at_budget(budget), part)
        if found is None:
            return math.inf
        design = changed(found, problem=request.problem, notes=(), bound=0.0)
        self._best.offer(design)
        excess = goal.excess(design)
        if excess.max() < math.inf:
            self._shares = spread(self._shares * excess / excess.max(), 100)
        return float(excess.max())

    def search(self, budget: float, small: Callable[[Design], bool]) -> None:
        """Raise a budget until it has the power, or more stops helping; then narrow it down.

        That ends early if the best plan is `small` enough for a finer search.
        """
        best, low = self._best, least_cost(self._best.request)
        history = [(0.0, math.inf)]
        while best.design is None:
            factor = self._shortfall(budget)
            earlier = min(own for cost, own in history if cost <= budget / 4)
            hopeless = math.isinf(factor) and len(history) > 6
            if best.design is None and (hopeless or factor > earlier * (1 - _LEAST_PROGRESS)):
                return
            history.append((budget, factor))
            if best.design is None:
                low, budget = budget, budget * min(max(factor, 1.2), 3)
        budget = best.cost - (best.cost - low) / 5
        while best.cost - low > _NEAR * best.cost and not small(best.design):
            cost, factor = best.cost, self._shortfall(budget)
            if best.cost == cost:
                low = budget
            # Variances fall about as 1 / money, but the guess must narrow the range.
            width = best.cost - low
            budget = min(max(budget * factor, low + width / 5), best.cost - width / 5)

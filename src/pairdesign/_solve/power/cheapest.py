"""The cheapest plan that reaches a power: a search over budgets."""

import dataclasses
import math

import numpy as np

from ..._base.frozen import Floats
from ..._base.public import changed
from ..._base.words import option
from ..._model.design import Design, with_notes
from ..._model.errors import InfeasibleError, NoDesignFoundError
from ..._model.notes import Note
from ..._stats.satterthwaite import degrees_of_freedom
from ..budget.purchases import Purchases, least_cost
from ..budget.sample_graph import with_sample_names
from ..context import Context
from ..request import Request
from ..solve import first_bound
from .goal import Goal
from .weights import reweighted, spread

# The search gives up if doubling the budget twice brings the power no nearer than this share.
_LEAST_PROGRESS = 0.02
# Bisection ends within this share of the cost. Then so many tries follow just below the answer.
_NEAR, _LAST_TRIES = 0.02, 2


class _Plans:
    """Solves at one budget after another, with more weight on the effects that fall short."""

    def __init__(self, request: Request, goal: Goal, context: Context) -> None:
        self._request, self._goal, self._context = request, goal, context
        self._shares = spread(np.ones(len(goal.scales)), 1)
        self.best: Design | None = None
        self._nearest: tuple[float, Floats] = math.inf, self._shares

    def _seen(self, found: Design) -> None:
        problem, goal = self._request.problem, self._goal
        design = changed(found, problem=problem)
        freedom = degrees_of_freedom(design)[goal.counted]
        with np.errstate(divide="ignore"):
            excess = goal.scaled_variances(design) / np.array(
                list(map(goal.ceiling, freedom.tolist()))
            )
        if excess.max() < self._nearest[0]:
            self._nearest = float(excess.max()), excess
        best = self.best
        if excess.max() <= 1 - 1e-9 and (
            best is None or (design.cost, design.criterion) < (best.cost, best.criterion)
        ):
            self.best = design
            self._context.found(design.criterion)

    def shortfall(self, budget: float) -> float:
        """Give the least factor by which a design of that cost had too large a variance."""
        self._nearest = math.inf, self._shares
        problem = reweighted(self._request.problem, self._goal, self._shares)[0]
        part = self._context.child(time_share=0.25, effort=0.1, aside=True)
        search = Purchases(self._request.under(problem).at_budget(budget), part)
        search.search()
        if search.best:
            self._seen(search.best)
        factor, excess = self._nearest
        if factor < math.inf:
            self._shares = spread(self._shares * excess / factor, 100)
        return factor


def cheapest_plan(request: Request, goal: Goal, context: Context, fresh: Design | None) -> Design:
    """Find a cheap design that has the power, perhaps from one with fresh samples that has it."""
    plans, limits = _Plans(request, goal, context), request.limits
    if fresh:
        plans.best = changed(
            with_sample_names(fresh) if limits.sample_cost else fresh, limits=limits, notes=()
        )
    step = min(float(limits.pair_costs(request.problem).min()), limits.sample_cost or math.inf)
    low = least_cost(request)
    budget, history = 1.5 * low + 2 * step, [(0.0, math.inf)]
    while context.remaining > 0 and not plans.best:
        factor = plans.shortfall(budget)
        earlier = min(own for cost, own in history if cost <= budget / 4)
        stalled = (
            factor > earlier * (1 - _LEAST_PROGRESS)
            or budget > 64 * history[-1][0] + 64 * low + 64 * step
        )
        if not plans.best and (stalled or (math.isinf(factor) and len(history) > 6)):
            raise NoDesignFoundError(
                f"no design found reached a power of {goal.power}, and more money no longer "
                f"helped; raise {option('max_samples')} or another limit, or aim for a larger "
                "effect"
            )
        history.append((budget, factor))
        low, budget = (low, budget) if plans.best else (budget, budget * min(max(factor, 1.2), 3))
    tries = 0
    while context.remaining > 0 and plans.best and tries < _LAST_TRIES:
        cost = plans.best.cost
        wide = cost - low > max(2 * step, _NEAR * cost)
        budget = (low + cost) / 2 if wide else cost - step / 2
        try:
            plans.shortfall(budget)
        except InfeasibleError:
            break
        if plans.best.cost == cost:
            low, tries = max(low, budget), tries + (not wide)
    if (design := plans.best) is None:
        raise NoDesignFoundError("the search was stopped before a design reached the power")
    cost = max(design.cost, step / 2)
    bound = first_bound(request.at_budget(cost))
    design = changed(
        plans.best or design, limits=dataclasses.replace(limits, budget=cost), bound=bound
    )
    figures = {
        key: getattr(goal, key) for key in ("power", "sigma", "alpha", "effect_size", "effects")
    }
    return with_notes(design, Note("cheapest_found", cost=design.cost, **figures))

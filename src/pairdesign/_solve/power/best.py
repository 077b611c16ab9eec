"""The cheapest design so far that has the power."""

from ..._base.public import changed
from ..._model.design import Design
from ..context import Context
from ..request import Request
from .goal import Goal

#: Costs that differ by less than this share are the same but for rounding.
SAME_COST = 1e-11


class Best:
    """Holds a design only after an exact check of its power and of the whole request.

    With no prices, a design costs its number of new slides. The criterion breaks ties.
    """

    def __init__(self, request: Request, goal: Goal, context: Context) -> None:
        self.request, self.goal, self._context = request, goal, context
        self.design: Design | None = None
        self.cost = float("inf")

    def offer(self, design: Design) -> bool:
        """Keep a design if it is the best, and tell whether it is admissible and has the power."""
        design = changed(design, limits=self.request.limits)
        if not (self.request.admits(design) and self.goal.reached_by(design)):
            return False
        cost, best = design.cost, self.design
        tied = cost <= self.cost * (1 + SAME_COST)
        if (
            best is None
            or cost < self.cost * (1 - SAME_COST)
            or (tied and design.criterion <= best.criterion * (1 + 1e-12))
        ):
            self.design, self.cost = design, cost
            self._context.begin(design.n_slides, "search")
            self._context.found(design.criterion)
        return True

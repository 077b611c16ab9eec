"""Designs under a budget when pairs differ in price."""

from .._model.limits import Limits
from .allowance import Allowance, Count
from .task import Task


def allowance_for(task: Task, limits: Limits) -> Allowance:
    """Choose how slides are counted."""
    if limits.budget is None:
        return Count(task, None)
    return Count(task, float(limits.pair_costs(task.problem)))

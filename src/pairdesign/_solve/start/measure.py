"""Step I within a time limit: the optimal measure, as far as its share of the time allows."""

from ..._model.bound.measure import criterion_bound, has_measure, reference_measure, rough_measure
from ..._model.problem import Problem
from .. import effort
from ..context import Context


def measure_in_time(
    problem: Problem, total: float, context: Context, *, guides: bool = True, rough: bool = False
) -> None:
    """Compute the measure for a total effort, or keep the iterate at which its time is up.

    One that `guides` neither steps nor search, and only gives the bound, gets less time. If it may
    be `rough`, a reduced model in a hurry does not even list its pairs.
    """
    first, share = True, effort.MEASURE_SHARE if guides else effort.BOUND_SHARE
    began = context.elapsed
    deadline = max(began + effort.GRACE, context.time_limit * share)
    hurried = deadline < effort.PAIR_LIST_SECONDS * len(problem.treatments) ** 2
    if hurried and rough and rough_measure(problem):
        return

    def time_is_up() -> bool:
        nonlocal first, deadline
        if first:  # The first iterate has just cost about two exact checks.
            first, cost = False, context.elapsed - began
            context.allow_for(effort.CHECKS_AT_END * cost / 2)
            if cost > effort.GRACE and effort.USEFUL_ITERATES * cost > deadline - began:
                deadline = 0
        late = context.stopped and context.elapsed > began + effort.GRACE
        return late or context.elapsed > deadline

    reference_measure(problem, total, time_is_up)


def bound_in_time(problem: Problem, total: float, context: Context) -> float:
    """Give the measure's bound, from an iterate that is at hand or that the time allows."""
    if total and not has_measure(problem, total):
        measure_in_time(problem, total, context, guides=False)
    return criterion_bound(problem, total)

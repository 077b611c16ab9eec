"""Turns counts on pairs into a design whose slides have colours (section 5)."""

import numpy as np

from ..._core.colour import ColourSearch
from ..._core.design_state import DesignState
from ..._model.design import Design, extended
from .. import effort
from ..context import Context
from ..task import Counts, Task


def colouring_work(task: Task, context: Context) -> float:
    """Size the search for colours to the time left; 0 if not even its factorisation fits."""
    if context.stopped:
        work = effort.HURRIED_COLOURING
    elif context.time_limit == np.inf:
        return effort.COLOURING
    else:
        seconds = max(context.remaining, 0) / 4 + context.time_limit / 25 + effort.GRACE / 2
        work = seconds * effort.SLOW_WORK_PER_SECOND
    work -= effort.colouring_set_up(task.n_slides, len(task.caps))
    return min(max(0.0, work), effort.COLOURING)


def assign_colours(
    task: Task,
    counts: Counts,
    state: DesignState | None = None,
    *,
    work: float = effort.COLOURING,
) -> Counts:
    """Colour the new slides nearly symmetrically, seeking the best Eff(dye)."""
    if state is None:
        arrays = task.model.arrays
        state = DesignState(arrays, False, task.limit_arrays, use="entries" if work else "values")
    return ColourSearch(state).assign(*counts, work)


def with_existing(task: Task, new: Counts) -> Counts:
    """Add the existing slides to new ones."""
    pairs, counts = task.existing_counts
    return np.concatenate((pairs, new[0])), np.concatenate((counts, new[1]))


def without_existing(task: Task, whole: Counts) -> Counts:
    """Take the existing slides from coloured ones, and sort the rest by pair."""
    pairs, counts = with_existing(task, (whole[0], -whole[1]))
    red, green = pairs.T
    size = len(task.problem.treatments)
    keys = 2 * (np.maximum(red, green) * size + np.minimum(red, green)) + (red < green)
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return pairs[first], -np.bincount(place, counts).astype(np.float64)


def assemble(task: Task, new: Counts, start: int | None, bound: float = 0.0) -> Design:
    """Make the design of the existing slides followed by new, coloured ones."""
    slides = new[0].repeat(new[1].astype(np.intp), axis=0)
    return extended(task.existing, slides, limits=task.limits, start=start, bound=bound)

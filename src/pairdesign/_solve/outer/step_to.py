"""`step_to`: the paper's step-up and step-down, for the question that a design answers."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._base.public import changed, internal
from ..._core.step import Stepper
from ..._model.design import Design, check_design, no_slides, with_notes
from ..._model.errors import InfeasibleError
from ..._model.fit import tally
from ..._model.notes import Caution
from ..budget.sample_graph import SampleGraph
from ..budget.samples import SampleLimits
from ..feasibility import check_feasible
from ..request import Request, samples_in
from ..start.colouring import assemble, assign_colours
from ..start.stepping import stepping_state


def step_to(design: Design, n_slides: int) -> Design:
    """Add or drop slides one at a time, each time the best one (section 3.3).

    The design keeps its prices, its limits, its existing slides and its samples. Where slides
    share samples, it takes no more than ``max_samples`` allows or, if a budget chose their
    number, than it has. If the steps cannot keep the existing slides and the limits on slides,
    they leave those out, and the result has a warning.

    Ties go to the earlier pair. The steps ignore any dye effect, and the new slides are coloured
    afresh. To keep every slide as it is, use `find_design` with ``existing``.

    Parameters
    ----------
    design : Design
        The start. If it is disconnected, stepping up joins its parts first.
    n_slides : int
        The size to reach. It takes the place of a budget.

    Returns
    -------
    Design

    Examples
    --------
    >>> from pairdesign import factorial, optimal_measure, rounding_grid, step_to
    >>> grid = rounding_grid(optimal_measure(factorial((3, 3))), 16)
    >>> round(step_to(grid[16], 14).efficiency, 4)
    0.9591
    """
    check_design(design)
    request = Request.of(design).at_size(n_slides)
    if internal(design).limits.buys_samples:
        request = _with_limits(request, max_samples=samples_in(design))
    if not (keywords := request.task().keywords()):
        return _stepped(design, request)
    if stepped := stepped_or_none(design, request):
        return stepped
    request = _with_limits(request, max_repeats=None, max_uses={}, survive_loss=False, cycles=False)
    request = dataclasses.replace(request, existing=no_slides(design.problem))
    stepped = _stepped(changed(design, existing=()), request)
    return with_notes(stepped, Caution("limits_left_out", keywords=keywords))


def stepped_or_none(design: Design, request: Request) -> Design | None:
    """Step a design to a request's size; None if the steps do not end within its limits."""
    try:
        stepped = _stepped(design, request)
    except InfeasibleError:
        return None
    return stepped if request.admits(stepped) else None


def _with_limits(request: Request, **limits: Any) -> Request:
    return dataclasses.replace(request, limits=dataclasses.replace(request.limits, **limits))


def _stepped(design: Design, request: Request) -> Design:
    task, samples, graph = request.task(), SampleLimits(request), None
    check_feasible(task)
    new = design.slides[design.is_new]
    if samples.shared:
        most = np.minimum(samples.most, internal(design).sample_counts + task.n_slides)
        graph = SampleGraph(
            request, np.maximum(most, internal(design).sample_counts), samples.fresh
        )
        task, new = graph.task(task) or task, graph.placed(design)
    state = stepping_state(task, singular_start=math.isinf(internal(design).plain_fit.criterion))
    slides = np.concatenate((task.existing.slides, new))
    counts = Stepper(state).step(*tally(slides, len(task.caps)))
    if counts is None:
        raise InfeasibleError(
            f"no slide can be dropped on the way to {task.n_slides}; ask for more"
        )
    stepped = assemble(task, assign_colours(task, counts), design.n_slides)
    if graph:
        stepped = graph.design(stepped.slides[stepped.is_new])
    return changed(stepped, limits=request.limits, start=design.n_slides)

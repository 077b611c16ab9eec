"""The one way to a design."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable
from typing import overload

import numpy as np

from .._base.public import changed, internal, publish
from .._base.words import listing, option
from .._model.blocks.design import BlockData, BlockDesign
from .._model.blocks.fit import Layout
from .._model.design import Design, with_notes
from .._model.errors import InfeasibleError, NoDesignFoundError
from .._model.notes import Note
from .._model.problem import restated
from .blocks import allocation, treatments
from .budget.purchases import Purchases
from .budget.sample_graph import with_sample_names
from .context import Context
from .feasibility import check_feasible
from .request import BlockRequest, Request
from .stages import stepped_design
from .start.measure import bound_in_time

# The share of a time limit that goes to the comparison with fresh samples.
_FRESH_SHARE = 0.2
# The same for the comparison with no bridge.
_UNBRIDGED_SHARE = 0.4
# With results in hand each sum for slides has a measure of its own. A first bound waits this long.
_BOUND_SECONDS = 0.2


@overload
def solve(request: Request, context: Context, hints: Iterable[Design] = ()) -> Design: ...
@overload
def solve(request: BlockRequest, context: Context) -> BlockDesign: ...
def solve(
    request: Request | BlockRequest, context: Context, hints: Iterable[Design] = ()
) -> Design | BlockDesign:
    """Find the best design for a request, with a bound that covers all of them.

    `hints` are designs to start from, of any size. With less than the default effort, a hint
    takes the place of the paper's steps.
    """
    if isinstance(request, BlockRequest):
        return publish(BlockDesign, _blocks(request, context))
    if request.steps_only:
        return _paper_method(request, context)
    purchases = Purchases(request, context, hints)
    notes = []
    if request.limits.buys_samples:
        fresh = _with_fresh_samples(request, context)
        if fresh:
            purchases.offer(with_sample_names(fresh))
            notes = [Note("fresh_alternative", n_slides=fresh.n_slides, criterion=fresh.criterion)]
            caps = request.limits.sample_caps(request.problem)
            if (internal(fresh).sample_counts > caps).any():
                notes.append(Note("fresh_over_caps"))
        elif not context.stopped:
            notes = [Note("fresh_unaffordable")]
    purchases.search()
    design = purchases.design()
    if context.time_limit < math.inf or context.stopped:
        # A summary would otherwise wait for the whole measure behind the efficiency.
        bound_in_time(internal(design).ideal, design.n_slides, context)
    return with_notes(design, *notes)


def solve_or_none(
    request: Request, context: Context, hints: Iterable[Design] = ()
) -> Design | None:
    """Solve a request that may have no design."""
    with contextlib.suppress(InfeasibleError, NoDesignFoundError):
        return solve(request, context, hints)
    return None


def first_bound(request: Request) -> float:
    """Give the bound from which `solve` starts. It takes no search."""
    return Purchases(request, Context(time_limit=_BOUND_SECONDS)).bound


def _blocks(request: BlockRequest, context: Context) -> BlockData:
    if request.sheet is not None:
        return allocation.allocate(request, request.sheet, context)
    treatments.check_feasible(request)
    if request.bridge is None:
        existing = request.existing
        pairs = request.block_size == 2 and request.sizes is None
        if pairs and existing.width <= 2 and (existing.sizes == 2).all():
            return _as_slides(request, context)
        return treatments.choose_treatments(request, context)
    bridged = treatments.choose_treatments(
        request, context.child(time_share=1 - _UNBRIDGED_SHARE, fills_time=True)
    )
    if context.remaining <= 0:
        return bridged
    with contextlib.suppress(InfeasibleError, NoDesignFoundError):
        free = _blocks(dataclasses.replace(request, bridge=None), context.child(aside=True))
        unbridged = min(free.fit.criterion, bridged.fit.criterion)
        if not context.stopped:
            return dataclasses.replace(bridged, unbridged=unbridged)
    return bridged


def _as_slides(request: BlockRequest, context: Context) -> BlockData:
    """Solve runs of two channels as the slides that they are."""
    problem = request.problem
    if request.channel_effect != problem.dye_effect:
        problem = restated(problem, dye_effect=True)
    made = request.existing.treatments.reshape(-1, 2)
    slides = Request.checked(problem, made, max_uses=request.limits.max_uses)
    design = solve(slides.at_size(request.n_blocks), context)
    layout = Layout.packed(design.slides[design.run_order].ravel(), np.full(request.n_blocks, 2))
    pairs_only = request.limits.self_self_may_win(problem)
    return request.answer(layout, bound=design.lower_bound, pairs_only=pairs_only)


def _paper_method(request: Request, context: Context) -> Design:
    task = request.task()
    if request.n_slides is not None:
        check_feasible(task)
    beyond = task.keywords()
    beyond += [key for key in ("budget", "max_samples") if key in request.limits.in_force()]
    if request.prove:
        beyond.append("prove")
    if beyond:
        raise ValueError(
            "method 'step' is the paper's procedure alone, and cannot honour "
            f"{listing(list(map(option, beyond)))}; use the default method"
        )
    design = stepped_design(task, context)
    if request.limits != internal(design).limits:
        design = changed(design, limits=request.limits)
    return design


def _with_fresh_samples(request: Request, context: Context) -> Design | None:
    """Find what the same money buys if every channel gets a sample of its own."""
    limits = request.limits
    prices = limits.pair_costs(request.problem) + 2 * (limits.sample_cost or 0)
    limits = dataclasses.replace(
        limits.on_slides(), budget=limits.budget, slide_cost=prices.tolist()
    )
    fresh = dataclasses.replace(request, limits=limits, prove=False)
    return solve_or_none(fresh, context.child(time_share=_FRESH_SHARE, aside=True))

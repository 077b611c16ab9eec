"""Choosing the treatment in every channel."""

import math

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._base.words import listing, option, plural
from ..._model.blocks.design import BlockData
from ..._model.blocks.fit import BlockFit, Layout, model_rows
from ..._model.blocks.replication import needed_treatments, replication_bound, whole_replications
from ..._model.errors import InfeasibleError, NoDesignFoundError
from ..context import Context
from ..request import BlockRequest
from ..start.measure import bound_in_time
from .search import Choice, best_units, shuffled


def use_limits(request: BlockRequest) -> tuple[Ints, Ints]:
    """Give the fewest and the most channels of each treatment, existing ones included."""
    problem = request.problem
    least = np.bincount(request.existing.treatments, minlength=len(problem.treatments))
    caps = np.minimum(request.limits.caps(problem), least + request.n_new * request.block_size)
    most = caps.astype(np.int64)
    if request.bridge is not None:
        least[request.bridge] += request.n_new
        most[request.bridge] = min(most[request.bridge], least[request.bridge])
    return least.astype(np.int64), most


def check_feasible(request: BlockRequest) -> None:
    """Refuse what counting shows to be impossible."""
    problem, size, made = request.problem, request.block_size, len(request.existing.sizes)
    names, cap = problem.treatments, option("max_uses")
    least, most = use_limits(request)
    needed = needed_treatments(problem)
    for t in np.flatnonzero(least > most):
        cause = "the bridge and any existing runs" if t == request.bridge else "the existing runs"
        raise InfeasibleError(
            f"{cause} use {names[t]} {plural(least[t], 'time')}, but {cap} allows {most[t]}; "
            "raise it"
        )
    if barred := [names[t] for t in np.flatnonzero(needed & (most == 0))]:
        raise InfeasibleError(f"the effects need {listing(barred)}, but {cap} is 0 there; raise it")

    # A run of k channels gives k - 1 comparisons.
    rank = internal(problem).rank
    parameters = f"{plural(rank, 'independent effect')}"
    if request.channel_effect:
        rank += size - 1
        parameters += " and a channel effect"
    elif request.bridge is not None and _stands_apart(request):
        rank += 1
        parameters += " and a bridge"
    if made:
        rank -= BlockFit(problem, request.existing, request.channel_effect).rank
    unused = needed & (least == 0)
    free = size - (request.bridge is not None)
    fewest = made + max(math.ceil(rank / (size - 1)), math.ceil(unused.sum() / free))
    if request.n_blocks < fewest:
        raise InfeasibleError(
            f"{plural(request.n_blocks, 'run')} of {size} channels cannot estimate {parameters}; "
            f"at least {plural(fewest, 'run')} are needed"
        )
    channels = len(request.existing.treatments) + int(request.new_sizes.sum())
    if most.sum() < channels:
        raise InfeasibleError(
            f"{cap} allows {plural(most.sum(), 'sample')}, but the runs have {channels:,} "
            "channels; raise it, or plan fewer runs"
        )


def _stands_apart(request: BlockRequest) -> bool:
    """Tell whether the bridge has a mean of its own that no effect involves."""
    model = internal(request.problem)
    return model.basis is None and not needed_treatments(request.problem)[request.bridge]


def choose_treatments(request: BlockRequest, context: Context) -> BlockData:
    """Search for the best runs, and bound them."""
    problem, existing, size = request.problem, request.existing, request.block_size
    count, sizes = len(problem.treatments), request.new_sizes
    total = len(existing.treatments) + int(sizes.sum())
    least, most = use_limits(request)
    used = np.bincount(existing.treatments, minlength=count)
    context.begin(request.n_blocks)
    bound, needs = replication_bound(problem, least, most, total)
    bound = max(bound, bound_in_time(problem, total - request.n_blocks, context))
    least = np.maximum(least, needed_treatments(problem))

    def laid_out(units: Ints) -> Layout:
        return existing.then(Layout.packed(units, sizes))

    def start(rng: np.random.Generator) -> Ints:
        varied: Floats = needs * rng.uniform(1, 1.001, count)
        counts = whole_replications(varied, least, most, total) - used
        return _dealt(counts, request, rng)

    choice = Choice(
        problem,
        model_rows(problem, np.arange(count)),
        existing,
        sizes,
        max(size, existing.width) if request.channel_effect else 0,
        start,
        lambda units: BlockFit(problem, laid_out(units), request.channel_effect).criterion,
        most - used,
        -1 if request.bridge is None else request.bridge,
    )
    if not request.n_new:
        design = request.answer(existing)
        if math.isinf(design.fit.criterion):
            raise InfeasibleError("the existing runs cannot estimate every effect; add a run")
        return request.answer(existing, bound=design.fit.criterion)
    units, criterion = best_units(choice, bound, context.child(time_share=0.95, fills_time=True))
    if math.isinf(criterion):
        raise NoDesignFoundError(
            f"no design of {plural(request.n_blocks, 'run')} was found that estimates every "
            f"effect; add a run, raise any {option('max_uses')}, or give a longer "
            f"{option('time_limit')}"
        )
    units, order = shuffled(choice, units, size, np.random.default_rng(context.seed), context)
    return request.answer(existing.then(Layout.packed(units, order)), bound=bound)


def _dealt(counts: Ints, request: BlockRequest, rng: np.random.Generator) -> Ints:
    """Deal samples to the new runs at random. If few are repeated, those link the runs."""
    runs, size, bridge = request.n_new, request.block_size, request.bridge
    units = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    if bridge is not None:
        others = units[units != bridge].reshape(runs, size - 1)
        return np.column_stack([np.full(runs, bridge), others]).ravel()
    if request.sizes is not None or len(units) >= 3 * np.count_nonzero(counts):
        return units
    # Each run begins with a treatment that an earlier one has, while there is one to spare.
    fresh = rng.permutation(np.flatnonzero(counts)).tolist()
    fresh.sort(key=lambda t: counts[t] > 1)
    spare: list[int] = []
    dealt = []
    for place in range(len(units)):
        if fresh and (place % size or not spare):
            dealt.append(fresh.pop())
            spare += [dealt[-1]] * (counts[dealt[-1]] - 1)
        else:
            pick = int(rng.integers(len(spare)))
            spare[pick], spare[-1] = spare[-1], spare[pick]
            dealt.append(spare.pop())
    return rng.permuted(np.reshape(dealt, (runs, size)), axis=1).ravel()

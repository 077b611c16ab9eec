"""Putting each sample of a sheet in a run and a channel."""

import dataclasses
import math

import numpy as np

from ..._base.frozen import Ints
from ..._base.public import internal
from ..._base.words import listing, option, plural
from ..._model.blocks.design import BlockData
from ..._model.blocks.fit import BlockFit, Layout, model_rows
from ..._model.blocks.sheet import Sheet
from ..._model.errors import InfeasibleError, NoDesignFoundError
from ..._model.problem import Problem
from ..context import Context
from ..request import BlockRequest
from ..start.measure import bound_in_time
from .search import Choice, best_units, shuffled

# The fewest and most random allocations to compare with. Between them, a large sheet gets fewer.
_FEWEST_DRAWS, _MOST_DRAWS, _DRAWS_WORK = 11, 201, 5e8


def allocate(request: BlockRequest, sheet: Sheet, context: Context) -> BlockData:
    """Search for the best allocation, bound it, and compare it with random ones."""
    problem, pool, runs = request.problem, sheet.pool, request.n_blocks
    count = len(pool.treatments)
    sizes = request.new_sizes
    context.begin(runs)
    # Splitting one run into many, and fitting the channels, can only add variance.
    bound = _in_one_run(problem, pool)
    _check_comparisons(request, count, int(sizes.max()))
    bound = max(bound, bound_in_time(problem, count - runs, context))

    # Samples that the model cannot tell apart are of one kind.
    traits = np.column_stack([pool.treatments, *(column.values for column in pool.covariates)])
    _, examples, kinds = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    kinds, slots = kinds.ravel(), Layout.packed(pool.treatments, sizes)
    rows = model_rows(problem, pool.treatments, pool.covariates)

    def judge(units: Ints) -> float:
        layout = slots.filled_from(pool, examples[units])
        return BlockFit(problem, layout, request.channel_effect).criterion

    choice = Choice(
        problem,
        dataclasses.replace(rows, columns=rows.columns[examples], values=rows.values[examples]),
        request.existing,
        sizes,
        slots.width if request.channel_effect else 0,
        lambda rng: rng.permutation(kinds),
        judge,
    )
    units, criterion = best_units(choice, bound, context.child(time_share=0.8, fills_time=True))
    if math.isinf(criterion):
        raise NoDesignFoundError(
            f"no allocation to {plural(runs, 'run')} was found that estimates every effect; use "
            f"larger runs, fit fewer columns, or give a longer {option('time_limit')}"
        )
    rng = np.random.default_rng(context.seed)
    units, sizes = shuffled(choice, units, slots.width, rng, context.child(time_share=0.5))
    order = np.empty(count, dtype=np.int64)
    order[np.argsort(units, kind="stable")] = np.lexsort((rng.random(count), kinds))

    draw = 20 * count * rows.columns.shape[1] ** 2 + (rows.size + choice.n_channels) ** 3
    random = [judge(rng.permutation(kinds))]
    while len(random) < np.clip(_DRAWS_WORK / draw, _FEWEST_DRAWS, _MOST_DRAWS):
        if context.remaining <= 0:
            break
        random.append(judge(rng.permutation(kinds)))
    return request.answer(
        Layout.packed(pool.treatments, sizes).filled_from(pool, order),
        bound=bound,
        rows=order,
        names=tuple(sheet.names[row] for row in order),
        random_criteria=tuple(random),
    )


def _check_comparisons(request: BlockRequest, count: int, width: int) -> None:
    """Refuse runs so small that their levels leave too few comparisons."""
    rank = internal(request.problem).rank
    parameters = plural(rank, "independent effect")
    if request.channel_effect:
        rank += width - 1
        parameters += " and a channel effect"
    if count - request.n_blocks < rank:
        raise InfeasibleError(
            f"{plural(count, 'sample')} in {plural(request.n_blocks, 'run')} give "
            f"{plural(count - request.n_blocks, 'comparison')} within runs, but {parameters} "
            f"need {rank:,}; add samples, or change {option('block_size')}"
        )


def _in_one_run(problem: Problem, pool: Layout) -> float:
    """Give the criterion with all samples in one run, or say why no allocation can have one."""
    whole = BlockFit(problem, pool, False)
    if math.isfinite(whole.criterion):
        return whole.criterion

    def fit(columns: list[int]) -> BlockFit:
        kept = tuple(pool.covariates[k] for k in columns)
        return BlockFit(problem, dataclasses.replace(pool, covariates=kept), False)

    def lost(result: BlockFit) -> str:
        return listing([problem.effects[k] for k in np.flatnonzero(~result.estimable)], 4)

    if math.isinf((plain := fit([])).criterion):
        absent = np.setdiff1d(np.arange(len(problem.treatments)), pool.treatments)
        raise InfeasibleError(
            f"the sheet has no sample of {listing([problem.treatments[t] for t in absent])}, so "
            f"{lost(plain)} cannot be estimated; add samples, name those combinations in "
            f"{option('exclude')}, or set {option('max_order')}"
        )
    # Keep only the columns without which nothing would be lost.
    guilty = list(range(len(pool.covariates)))
    for column in reversed(range(len(guilty))):
        others = [k for k in guilty if k != column]
        if math.isinf(fit(others).criterion):
            guilty = others
    names = [repr(pool.covariates[k].name) for k in guilty]
    which = f"column {names[0]}" if len(names) == 1 else f"columns {listing(names)} together"
    raise InfeasibleError(
        f"no allocation can estimate {lost(fit(guilty))}: that is confounded with the adjusted "
        f"{which}; leave {'it' if len(names) == 1 else 'one'} out of {option('adjust')}, or add "
        "samples that tell them apart"
    )

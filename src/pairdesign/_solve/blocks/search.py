"""Rounds of annealing on blocks. The kernel proposes, and an exact fit decides."""

import contextlib
import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._core.blocks import BlockSearch
from ..._model.blocks.fit import Layout, Rows, in_coordinates, information
from ..._model.design import PROOF_TOLERANCE
from ..._model.problem import Problem
from ..context import Context, Stop
from ..effort import FILL, SLOW_WORK_PER_SECOND
from ..threads import Kernels

# Added to the information, so that a design which loses an effect has a large, finite criterion.
_RIDGE = 1e-6
# The least weight, as a share of the largest: an effect of no weight must still be estimable.
_LEAST_WEIGHT = 1e-4
# The shares of scans that go uphill, at the start and the end of a run. Runs take these in turn.
# The coolest suits many treatments that are alike, and any run that a time limit shortens.
_COOLINGS = ((0.025, 0.001), (0.2, 0.005), (0.1, 0.02))
_RUNS_PER_ROUND = 8
# The default search ends once no design could be better by this share.
_NEAR_ENOUGH = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Choice:
    """Channels to fill, each with one of some kinds of sample."""

    problem: Problem
    kinds: Rows
    #: The runs already made, and the sizes of the new ones.
    existing: Layout
    sizes: Ints
    #: The number of channels that have an effect of their own; 0 with no channel effect.
    n_channels: int
    #: Draws a first kind for every new channel.
    start: Callable[[np.random.Generator], Ints]
    #: Gives the exact criterion of such kinds.
    judge: Callable[[Ints], float]
    #: The most new channels of each kind; None if the kinds can only change places.
    caps: Ints | None = None
    bridge: int = -1


def best_units(choice: Choice, bound: float, context: Context) -> tuple[Ints, float]:
    """Search for the kind in every new channel, and give the best with its criterion."""
    size = choice.kinds.size + choice.n_channels
    context.fit_threads(size)
    best = choice.start(np.random.default_rng([context.seed, 0]))
    criterion = choice.judge(best)
    context.found(criterion)
    context.figures.stage, context.figures.bound = "search", bound
    near = PROOF_TOLERANCE if context.fills_time else _NEAR_ENOUGH
    runs, work = _default_effort(int(choice.sizes.sum()), size)
    usual = work = work * context.effort
    least_weight, done, speed = _LEAST_WEIGHT, 0, SLOW_WORK_PER_SECOND
    kernels = Kernels(lambda: _kernel(choice, least_weight))
    goal = 2 * bound / _weights(choice.problem, 0)[1]  # In the kernel, a channel has variance 1.
    results: dict[int, tuple[Ints, float]] = {}

    def run(item: tuple[int, float]) -> None:
        number, length = item
        if any(
            value <= bound * (1 + near) for n, (_, value) in list(results.items()) if n < number
        ):
            return
        rng = np.random.default_rng([context.seed, number])
        with kernels.borrow() as kernel:
            kernel.meter.restart()
            kernel.meter.watch(context.poll)
            with contextlib.suppress(Stop):
                kernel.load(choice.start(rng))
                hot, cold = _COOLINGS[(number - 1) % len(_COOLINGS) if length >= usual else 0]
                kernel.anneal(int(rng.integers(2**63)), length, hot, cold, goal)
            units = kernel.best()
        results[number] = units, choice.judge(units)
        context.found(results[number][1])
        context.report()

    while criterion > bound * (1 + near) and context.remaining > 0:
        if done >= runs:
            if math.isinf(criterion) and least_weight < 1:
                least_weight, runs = 1.0, 2 * runs
                kernels = Kernels(lambda: _kernel(choice, 1.0))
            elif context.fills_time:
                runs, work = runs + _RUNS_PER_ROUND, 2 * work
            else:
                break
        count = min(_RUNS_PER_ROUND, runs - done)
        length, left = work, FILL * context.remaining * speed
        if math.ceil(count / context.threads) * work > left:
            # A run that is cut off while hot gains nothing, so take fewer and let them end.
            context.shorten()
            count, length = min(count, context.threads), min(work, max(left, 1e5))
        began = context.elapsed
        results.clear()
        context.run(run, [(done + 1 + k, length) for k in range(count)])
        spent = math.ceil(count / context.threads) * length
        speed, done = spent / max(context.elapsed - began, 1e-6), done + count
        for _, (units, value) in sorted(results.items()):
            if value < criterion * (1 - 1e-12) and criterion > bound * (1 + near):
                best, criterion = units, value
    return best, criterion


def balanced(choice: Choice, units: Ints, block_size: int, context: Context) -> Ints:
    """Reorder each new run, so that a channel effect which is not fitted would matter least."""
    choice = dataclasses.replace(choice, n_channels=block_size)
    if context.remaining <= 0:
        return units
    kernel = _kernel(choice, _LEAST_WEIGHT, within=True)
    kernel.meter.watch(context.poll)
    with contextlib.suppress(Stop):
        kernel.load(units)
        work = _default_effort(len(units), choice.kinds.size + block_size)[1] / 8
        kernel.anneal(context.seed, work * context.effort, 0.02, 0.002)
    return kernel.best()


def _default_effort(n_units: int, n_coordinates: int) -> tuple[int, float]:
    """Give the number of runs, and the work of each. A larger problem gets fewer, longer ones."""
    move = 4000 + 0.5 * n_coordinates**2
    work = min(60 * n_units * move, max(1e9, 5 * n_units * move), 1e10)
    return 2 * int(np.clip(3e8 / work, 1, 12)), work


def _weights(problem: Problem, least: float) -> tuple[Floats, float]:
    """Give the kernel's weights and their unit. No effect counts under `least` of the largest."""
    squares = internal(problem).contrasts.variances(np.eye(len(problem.treatments)))
    unit = float((problem.weights * squares).max())
    return np.maximum(problem.weights / unit, least / squares), unit


def _kernel(choice: Choice, least_weight: float, within: bool = False) -> BlockSearch:
    problem, kinds = choice.problem, choice.kinds
    model, size = internal(problem), kinds.size + choice.n_channels
    weights = _weights(problem, least_weight)[0]
    root = in_coordinates(problem, model.contrasts.root(weights).T)
    own = root.shape[1]
    fixed: Floats = _RIDGE * np.eye(size)
    if len(choice.existing.sizes):
        fixed += information(problem, choice.existing, choice.n_channels)[0]
    # The runs' levels hide a constant added to all treatments or all channels. No effect
    # involves either, so fixing them changes no variance.
    constant: Floats = np.ones(own)
    if model.basis is not None:
        constant = np.asarray(
            np.linalg.lstsq(model.basis, np.ones(len(model.basis)), rcond=None)[0]
        ).round(9)
    fixed[:own, :own] += np.outer(constant, constant) / (constant @ constant)
    if within:  # A few runs could not estimate the channels' effects, so take those as small.
        fixed[kinds.size :, kinds.size :] += np.eye(choice.n_channels)
    elif choice.n_channels:
        fixed[kinds.size :, kinds.size :] += 1 / choice.n_channels
    return BlockSearch(
        kinds.columns,
        kinds.values,
        fixed,
        np.pad(root, ((0, 0), (0, size - own))),
        np.append(0, np.cumsum(choice.sizes)),
        first_channel=kinds.size if choice.n_channels else -1,
        caps=choice.caps,
        bridge=choice.bridge,
        within=within,
    )


def shuffled(
    choice: Choice, units: Ints, block_size: int, rng: np.random.Generator, context: Context
) -> tuple[Ints, Ints]:
    """Put the new runs and their channels in a random order that keeps the criterion.

    It gives the kinds, and the sizes of the runs in their new order.
    """
    sizes = choice.sizes
    layout = Layout.packed(units, sizes)
    if not choice.n_channels:
        units = units[np.lexsort((rng.random(len(units)), units != choice.bridge, layout.runs))]
        units = balanced(choice, units, max(block_size, choice.existing.width), context)
    elif not len(choice.existing.sizes):
        # The channels that every run fills may change names.
        names = np.append(rng.permutation(sizes.min()), np.arange(sizes.min(), block_size))
        units = units[np.lexsort((names[layout.channels], layout.runs))]
    order = rng.permutation(len(sizes))
    return units[np.argsort(np.argsort(order)[layout.runs], kind="stable")], sizes[order]

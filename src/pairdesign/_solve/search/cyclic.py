"""A search among the designs that a rotation of the treatments leaves unchanged.

Where all treatments are alike, the best designs are often highly regular, and lie in basins too
narrow for single swaps to find. A rotation of order m turns N/m slides into a whole design, so
there are far fewer designs to search, and every move is a regular one. The treatments lie on
rings, or on tori that turn in two directions.
"""

import itertools
import math

import numpy as np

from ..._base.frozen import Ints
from ..._model.effects.contrasts import AllPairs
from ..._model.fit import tally
from .. import effort
from ..context import Context
from ..incumbent import Incumbent
from ..task import Task


def rotation_groups(task: Task) -> list[tuple[int, int]]:
    """List the groups, largest first, by the steps of their two directions.

    A group's order must divide the slides, and the treatments or all but one.
    """
    model, size, count = task.model, len(task.caps), task.n_slides
    alike = isinstance(model.contrasts, AllPairs) and not np.ptp(model.weights)
    plain = model.pair_variances is None and model.basis is None and not len(model.fixed_pairs)
    if not (alike and plain) or task.existing.n_slides or task.problem.dye_effect:
        return []
    orders = range(size, 2, -1) if size <= effort.MOST_ROTATED else ()
    return [
        (order // across, across)
        for order in orders
        if size % order < 2 and count % order == 0 and 0 < count // order <= effort.MOST_ORBITS
        for across in range(1, math.isqrt(order) + 1)
        if order % across**2 == 0  # Any other torus is one of these.
    ]


def search_rotations(incumbent: Incumbent, context: Context, seconds: float) -> None:
    """Anneal again and again for so long, in short and long runs.

    A group gets less time the more orbits it has, and the more often its runs find its best again.
    """
    task, random, end = (
        incumbent.task,
        np.random.default_rng(context.seed),
        context.elapsed + seconds,
    )
    kinds = itertools.product(rotation_groups(task), effort.MOVES_PER_ORBIT)
    spent = dict.fromkeys(kinds, 0)
    found: dict[tuple[int, int], list[float]] = {group: [] for group, _ in spent}
    while spent and not incumbent.settled and context.remaining > 0 and context.elapsed < end:
        group, length = kind = min(spent, key=spent.__getitem__)
        orbits, turned = task.n_slides // math.prod(group), _turns(len(task.caps), *group)
        found[group].append(_anneal(incumbent, context, end, turned, length * orbits, random))
        repeats = np.count_nonzero(np.array(found[group]) <= min(found[group]) * (1 + 1e-9))
        spent[kind] += length * orbits**2 * int(repeats)


def _turns(size: int, around: int, across: int) -> Ints:
    """Give each treatment's place after each turn, a row each. One that is left over stays."""
    order, nodes = around * across, np.arange(size, dtype=np.int64)
    steps = np.arange(order)[:, None]
    places = (nodes // across + steps // across) % around * across + (nodes + steps) % across
    return np.where(nodes < size - size % order, nodes - nodes % order + places, nodes)


def _anneal(
    incumbent: Incumbent,
    context: Context,
    end: float,
    turned: Ints,
    moves: int,
    random: np.random.Generator,
) -> float:
    """Make one run, offer the incumbent what beats it, and give the least criterion met."""
    task, judge = incumbent.task, incumbent.task.judge()
    order, size = turned.shape
    ones = np.ones(task.n_slides)

    def slides(ends: Ints) -> Ints:
        return turned.take(ends, axis=1).reshape(-1, 2)

    def criterion(ends: Ints) -> float:
        distinct = (ends[::2] != ends[1::2]).all()
        return judge.exact_criterion(slides(ends), ones) if distinct else math.inf

    ends = random.permutation(np.resize(random.permutation(size), 2 * task.n_slides // order))
    least = value = criterion(ends)
    heat = np.geomspace(*effort.ROTATED_HEAT, moves) * order / task.n_slides
    draws = random.integers([3, len(ends), len(ends), order, size], size=(moves, 5)).tolist()
    rises = 1 + heat * random.exponential(size=moves)
    for rise, (kind, one, other, step, node) in zip(rises.tolist(), draws, strict=True):
        context.report()
        if context.remaining <= 0 or context.elapsed > end:
            break
        trial = ends.copy()
        if kind == 0:  # Turning an end, or exchanging two, keeps every treatment's uses.
            trial[one] = turned[step, ends[one]]
        elif kind == 1:
            trial[one], trial[other] = turned[step, ends[other]], ends[one]
        else:
            trial[one] = node
        if (found := criterion(trial)) <= value * rise:
            ends, value, least = trial, found, min(least, found)
            if value < incumbent.value * (1 - 1e-12):
                incumbent.consider(tally(np.sort(slides(ends))[:, ::-1], size))
    return least

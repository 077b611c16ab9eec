"""A search among the designs that a rotation of the treatments leaves unchanged.

Where all treatments are alike, the best designs are often highly regular, and lie in basins too
narrow for single swaps to find. A rotation of order m turns N/m slides into a whole design, so
there are far fewer designs to search, and every move is a regular one.
"""

import math

import numpy as np

from .._model.contrasts import AllPairs
from .._model.fit import tally
from .._model.frozen import Ints
from . import effort
from .incumbent import Incumbent
from .progress import Monitor
from .task import Task


def rotation_orders(task: Task) -> list[int]:
    """List the orders that divide the slides, and the treatments or all but one, largest first."""
    model, size, count = task.model, len(task.caps), task.n_slides
    alike = isinstance(model.contrasts, AllPairs) and not np.ptp(model.weights)
    plain = model.pair_variances is None and model.basis is None and not len(model.fixed_pairs)
    if not (alike and plain) or task.existing.n_slides or task.problem.dye_effect:
        return []
    orders = range(size, 2, -1) if size <= effort.MOST_ROTATED else ()
    return [
        order
        for order in orders
        if size % order < 2 and count % order == 0 and 0 < count // order <= effort.MOST_ORBITS
    ]


def search_rotations(incumbent: Incumbent, monitor: Monitor, seed: int, seconds: float) -> None:
    """Anneal again and again for so long, giving each rotation as many moves as the others."""
    random, end = np.random.default_rng(seed), monitor.elapsed + seconds
    spent = dict.fromkeys(rotation_orders(incumbent.task), 0)
    while spent and not incumbent.settled and monitor.remaining > 0 and monitor.elapsed < end:
        order = min(spent, key=spent.__getitem__)
        moves = effort.MOVES_PER_ORBIT * incumbent.task.n_slides // order
        spent[order] += moves
        _anneal(incumbent, monitor, end, order, moves, random)


def _anneal(
    incumbent: Incumbent,
    monitor: Monitor,
    end: float,
    order: int,
    moves: int,
    random: np.random.Generator,
) -> None:
    task, judge = incumbent.task, incumbent.task.judge()
    size, nodes = len(task.caps), np.arange(len(task.caps), dtype=np.int64)
    # Row t gives each treatment's place after t steps. One that is left over stays where it is.
    turned = nodes - nodes % order + (nodes + np.arange(order)[:, None]) % order
    turned = np.where(nodes < size - size % order, turned, nodes)
    ones = np.ones(task.n_slides)

    def slides(ends: Ints) -> Ints:
        return turned.take(ends, axis=1).reshape(-1, 2)

    def criterion(ends: Ints) -> float:
        distinct = (ends[::2] != ends[1::2]).all()
        return judge.exact_criterion(slides(ends), ones) if distinct else math.inf

    ends = random.permutation(np.resize(random.permutation(size), 2 * task.n_slides // order))
    value = criterion(ends)
    heat = np.geomspace(*effort.ROTATED_HEAT, moves) * order / task.n_slides
    draws = random.integers([3, len(ends), len(ends), order, size], size=(moves, 5)).tolist()
    rises = 1 + heat * random.exponential(size=moves)
    for rise, (kind, one, other, step, node) in zip(rises.tolist(), draws, strict=True):
        monitor.report()
        if monitor.remaining <= 0 or monitor.elapsed > end:
            return
        trial = ends.copy()
        if kind == 0:  # Turning an end, or exchanging two, keeps every treatment's uses.
            trial[one] = turned[step, ends[one]]
        elif kind == 1:
            trial[one], trial[other] = turned[step, ends[other]], ends[one]
        else:
            trial[one] = node
        if (found := criterion(trial)) <= value * rise:
            ends, value = trial, found
            if value < incumbent.value * (1 - 1e-12):
                incumbent.consider(tally(np.sort(slides(ends))[:, ::-1], size))

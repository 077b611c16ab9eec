"""How often to use each treatment if runs had no levels of their own, which bounds any blocks."""

import heapq
import math

import numpy as np

from ..._base.frozen import Bools, Floats, Ints
from ..._base.public import internal
from ..problem import Problem

# The most iterates for a reduced model, and the most multiplications that they may take.
_ITERATES, _MOST_WORK = 200, 1e9


def needed_treatments(problem: Problem) -> Bools:
    """Tell which treatments every design must use. A reduced model can do without any one."""
    model = internal(problem)
    if model.basis is not None:
        return np.zeros(len(problem.treatments), dtype=np.bool_)
    return np.asarray(model.contrasts.spanning().any(axis=0))


def whole_replications(needs: Floats, least: Ints, most: Ints, total: int) -> Ints:
    """Minimise the sum of needs/r, over whole r from `least` to `most` that add up to `total`.

    Each term is convex, so taking the largest gain again and again is exact.
    """
    counts, caps, need = least.tolist(), most.tolist(), needs.tolist()

    def entry(t: int) -> tuple[float, float, int]:
        gain = need[t] / (counts[t] * (counts[t] + 1)) if counts[t] else math.inf
        return -gain if need[t] else 0.0, -need[t], t

    heap = [entry(t) for t in range(len(need)) if counts[t] < caps[t]]
    heapq.heapify(heap)
    for _ in range(total - sum(counts)):
        t = heapq.heappop(heap)[2]
        counts[t] += 1
        if counts[t] < caps[t]:
            heapq.heappush(heap, entry(t))
    return np.array(counts, dtype=np.int64)


def replication_bound(
    problem: Problem, least: Ints, most: Ints, total: int
) -> tuple[float, Floats]:
    """Bound the criterion of `total` channels in any blocks, with each treatment's uses limited.

    The second value is each treatment's need: the best uses go as its square root.
    """
    model = internal(problem)
    root = model.contrasts.root(problem.weights)
    if model.basis is not None:
        return _reduced_bound(model.basis, model.basis.T @ root, least, most, total)
    needed = needed_treatments(problem)
    needs = np.where(needed, np.square(root).sum(axis=1), 0)
    least = np.maximum(least, needed)
    if least.sum() > total or (least > most).any():
        return math.inf, needs
    counts = whole_replications(needs, least, most, total)
    return float((needs[needed] / counts[needed]).sum() / 2), needs


def _reduced_bound(
    basis: Floats, root: Floats, least: Ints, most: Ints, total: int
) -> tuple[float, Floats]:
    """Improve fractional uses. For any Y, tr(B'GB) is at least tr(Y'B)² / tr(Y'MY)."""
    uses, bound = np.full(len(basis), total / len(basis)), 0.0
    iterate = basis.size * (basis.shape[1] + root.shape[1]) + 10 * basis.shape[1] ** 3
    for _ in range(int(np.clip(_MOST_WORK / iterate, 1, _ITERATES))):
        for _ in range(3):
            uses = (uses * total / uses.sum()).clip(least, most)
        matrix = 2 * (basis.T * uses) @ basis
        solved = np.linalg.solve(matrix + 1e-12 * matrix.max() * np.eye(len(matrix)), root)
        slopes = np.square(basis @ solved).sum(axis=1)
        # The allowed uses that make tr(Y'MY) largest.
        order = np.argsort(-slopes)
        extra = np.diff(
            np.minimum(np.cumsum((most - least)[order]), total - least.sum()), prepend=0
        )
        value, largest = np.vdot(solved, root), 2 * (least @ slopes + extra @ slopes[order])
        if not largest > 0:
            break
        bound = max(bound, float(value * (value / largest)))
        if largest <= value * (1 + 1e-10):
            break
        uses = uses * np.sqrt(slopes / slopes.max()).clip(0.1)
    return bound, np.square(uses)

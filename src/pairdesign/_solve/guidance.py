"""What the heuristics work with: their arrays, their storage, and the pairs to try first."""

import itertools

import numpy as np

from .._base.frozen import Floats, Ints
from .._base.public import internal
from .._core.arrays import ProblemArrays
from .._model.bound.measure import MeasureData
from .._model.fit import suits_coordinates
from .._model.problem import Problem
from . import effort

# Per treatment: the pairs that a search tries first, and allowed pairs few enough to try all.
_PROMISING, _FEW = 5, 16
# A factor with more levels has too many exchanges to score them all at every step.
_MOST_LEVELS = 8


def guiding_arrays(problem: Problem, *, singular_start: bool = False) -> ProblemArrays:
    """Give the arrays that heuristics work in.

    Where designs may be singular, only the criterion keeps an effect estimable, so no weight
    may be negligible. Every design is judged by the true criterion afterwards.
    """
    model = internal(problem)
    floor = 1e-3 * problem.weights.max()
    if (model.complete and not singular_start) or problem.weights.min() >= floor:
        return model.arrays
    return model.arrays_for(problem.weights.clip(floor))


def stepping_storage(problem: Problem) -> str:
    """Choose the cheapest storage that has a row per treatment."""
    return "held" if len(problem.treatments) >= effort.LEAST_HELD else "dense"


def search_storage(problem: Problem) -> str:
    """Choose the cheapest storage for a search."""
    return "coordinates" if suits_coordinates(problem) else stepping_storage(problem)


def scan_schedule(problem: Problem) -> tuple[float, float]:
    """Choose how a search in coordinates cools."""
    model = internal(problem)
    larger = model.factors and max(map(len, model.factors.levels)) > 2
    return effort.COOL_SCANS if larger and model.spec.max_order != 1 else effort.WARM_SCANS


def relabellings(problem: Problem) -> Ints | None:
    """For main effects, list what each exchange of two levels of a factor makes of a treatment.

    With interactions such a move changes too many effects to repay its scoring.
    """
    factors = internal(problem).factors
    if factors is None or internal(problem).spec.max_order != 1:
        return None
    shape = [len(levels) for levels in factors.levels]
    cells = [cell for cell in factors.cells if cell is not None]
    kept, nodes = np.ravel_multi_index(np.transpose(cells), shape), np.arange(len(cells))
    grid = np.full(shape, -1)
    grid.flat[kept] = nodes
    images = []
    for axis, count in enumerate(shape):
        for one, other in itertools.combinations(range(count if count <= _MOST_LEVELS else 0), 2):
            order = np.arange(count)
            order[[one, other]] = other, one
            image = grid.take(order, axis=axis).flat[kept]
            images.append(np.arange(len(problem.treatments), dtype=np.int64))
            images[-1][nodes] = np.where(image < 0, nodes, image)  # Some are excluded.
    return np.column_stack(images) if images else None


def few_pairs(problem: Problem) -> bool:
    """Tell whether the allowed pairs are far fewer than all."""
    size, variances = len(problem.treatments), problem.pair_variances
    if size < effort.LEAST_HELD or variances is None:
        return False
    return int(np.count_nonzero(np.isfinite(variances))) <= (2 * _FEW + 1) * size


def _merits(measure: MeasureData) -> Floats:
    """Score each allowed pair by the information that the measure would put on it."""
    model, pairs = internal(measure.problem), measure.allowed
    if suits_coordinates(measure.problem) and not measure.finished:
        return measure.ratios  # Every end will be scanned, so more would not repay its time.
    size, variances = len(model.treatments), model.slide_variances(pairs)
    merits = np.sqrt(measure.ratios)
    if not (measure.finished or few_pairs(measure.problem)):
        # An early iterate favours any pair with a much needed treatment. What counts is how far
        # the effects set the two against each other: minus their correlation in H.
        h, (first, second) = measure.ratios * variances, pairs.T
        sums = np.bincount(first, h, size) + np.bincount(second, h, size)
        own = sums / np.bincount(pairs.ravel(), minlength=size).clip(1) - h.mean() / 2
        own = own.clip(1e-9 * h.mean() + 1e-100)
        opposition = (h - own[first] - own[second]) / np.sqrt(4 * own[first] * own[second])
        merits = 1 + opposition.clip(-0.9, 1)
    if len(measure.pairs) < len(pairs) or measure.finished:
        masses = np.zeros((size, size))
        masses[tuple(measure.pairs.T)] = measure.masses
        merits *= masses[tuple(pairs.T)] + 1e-9 / len(pairs)
    return np.asarray(merits / variances)


def promising_pairs(measure: MeasureData, least: int = 0) -> Ints:
    """List the pairs with the largest multipliers, which a search should try first."""
    if not measure.finished and few_pairs(measure.problem):
        return measure.allowed
    scores = measure.ratios if measure.finished else _merits(measure)
    rank = max(0, len(scores) - max(least, _PROMISING * len(measure.problem.treatments)))
    bar = np.partition(scores, rank)[rank]
    bar = min(bar, 1) - 1e-6 if measure.finished else bar * (1 - 1e-6)
    return np.asarray(measure.allowed[scores >= bar])


def ranked_pairs(measure: MeasureData, count: int) -> Ints:
    """List all allowed pairs, with about `count` of the most informative first and in order."""
    pairs = measure.allowed
    # Ties are broken at random, so that like pairs do not come treatment by treatment.
    keys = -_merits(measure) * np.random.default_rng(0).uniform(1, 1 + 1e-6, len(pairs))
    count = min(len(pairs), count + _FEW * len(measure.problem.treatments))
    first = keys <= np.partition(keys, count - 1)[count - 1]
    places = np.flatnonzero(first)
    order = np.concatenate((places[keys[places].argsort(kind="stable")], np.flatnonzero(~first)))
    return pairs.take(order, axis=0)

"""What the heuristics work with: their arrays, and the pairs to try first."""

import numpy as np

from .._base.frozen import Floats, Ints
from .._base.public import internal
from .._core.arrays import ProblemArrays
from .._model.bound.measure import MeasureData
from .._model.problem import Problem
from .strategy import FEW_PAIRS, strategy_of

# The pairs per treatment that a search tries first.
_PROMISING = 5


def guiding_arrays(problem: Problem, *, singular_start: bool = False) -> ProblemArrays:
    """Give the arrays that heuristics work in.

    Where designs may be singular, only the criterion keeps an effect estimable, so no weight
    may be negligible. Every design is judged by the true criterion afterwards.
    """
    model = internal(problem)
    if model.complete and not singular_start:
        return model.arrays
    floor = 1e-3 * problem.weights.max()
    if problem.weights.min() >= floor:
        return model.arrays
    return model.arrays_for(problem.weights.clip(floor))


def _merits(measure: MeasureData) -> Floats:
    """Score each allowed pair by the information that the measure would put on it."""
    model, pairs = internal(measure.problem), measure.allowed
    strategy = strategy_of(measure.problem)
    if not (strategy.guided or measure.finished):
        return measure.ratios  # Every end will be scanned, so more would not repay its time.
    size, variances = len(model.treatments), model.slide_variances(pairs)
    merits = np.sqrt(measure.ratios)
    if not (measure.finished or strategy.tries_every_pair):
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
    if not measure.finished and strategy_of(measure.problem).tries_every_pair:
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
    count = min(len(pairs), count + FEW_PAIRS * len(measure.problem.treatments))
    first = keys <= np.partition(keys, count - 1)[count - 1]
    places = np.flatnonzero(first)
    order = np.concatenate((places[keys[places].argsort(kind="stable")], np.flatnonzero(~first)))
    return pairs.take(order, axis=0)

"""Permutations of the treatments that leave a problem unchanged."""

import math
from collections import defaultdict

import numpy as np

from .contrasts import AllPairs
from .factors import Factors
from .frozen import Ints
from .problem import Problem
from .public import internal


def _shuffles(items: list[int], size: int) -> list[list[int]]:
    """Give permutations of range(size) that generate every order of `items`."""
    images = [[items[1], items[0], *items[2:]]] if len(items) > 1 else []
    if len(items) > 2:
        images.append([*items[1:], items[0]])
    shuffles = []
    for image in images:
        mapping = dict(zip(items, image, strict=True))
        shuffles.append([mapping.get(item, item) for item in range(size)])
    return shuffles


def _of_factorial(factors: Factors) -> list[list[int]]:
    """Permute the levels that a parametrization treats alike, and swap like factors."""
    shape = [len(levels) for levels in factors.levels]
    grid = np.arange(math.prod(shape), dtype=np.int64).reshape(shape)
    alike = defaultdict(list)
    for axis, (count, kind) in enumerate(zip(shape, factors.parametrization, strict=True)):
        alike[count, "baseline" if count == 2 and kind == "all-to-next" else kind].append(axis)
    images = []
    for (count, kind), axes in alike.items():
        if kind != "all-to-next":
            levels = list(range(kind == "baseline", count))
            images += [grid.take(order, axis=axes[0]) for order in _shuffles(levels, count)]
        images += [grid.transpose(order) for order in _shuffles(axes, len(shape))]
    references = list(range(grid.size, len(factors.cells)))
    return [image.ravel().tolist() + references for image in images]


def symmetries(problem: Problem) -> Ints:
    """List generators, one per row, of a group that keeps the criterion and the variances."""
    count, model = len(problem.treatments), internal(problem)
    found = []
    if model.factors and not (model.spec.exclude or model.spec.effect_weights):
        found = _of_factorial(model.factors)
    elif isinstance(model.contrasts, AllPairs) and np.ptp(problem.weights) == 0:
        found = _shuffles(list(range(len(model.contrasts.treatments))), count)
    if len(model.fixed_pairs):
        found = []
    variances = problem.pair_variances
    if variances is not None:
        found = [image for image in found if (variances[np.ix_(image, image)] == variances).all()]
    return np.array(found, dtype=np.int64).reshape(-1, count)

"""Permutations of the treatments that leave a problem unchanged.

They are described in two ways: by generators, and by a colour for each ordered pair of
treatments, such that any permutation which keeps the colours is a symmetry. Numbers are compared
exactly, so a problem that is only nearly symmetric has no symmetry.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._core.isomorphs import first_twins, tuple_orbits
from ..effects.contrasts import AllPairs
from ..effects.factors import Factors
from ..model import Model
from ..problem import Problem

Colours = NDArray[np.intc]

# Exact sums take about 50 ns a term. Beyond this many, the effects' own symmetry is not sought.
_MOST_TERMS = 2e5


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


def _of_effects(model: Model) -> list[list[int]]:
    """List the generators that the structure of the effects shows."""
    spec = model.spec
    if model.factors and not (spec.exclude or spec.effect_weights or spec.max_degree):
        known = _of_factorial(model.factors)
        if spec.controls:  # Their effects set the baseline treatment apart.
            known = [image for image in known if image[0] == 0]
        return [image + list(range(len(image), len(model.treatments))) for image in known]
    if isinstance(model.contrasts, AllPairs) and model.basis is None and not np.ptp(model.weights):
        return _shuffles(list(range(len(model.contrasts.treatments))), len(model.treatments))
    return []


def _noise(model: Model) -> list[Floats]:
    """List the matrices of the variances and of the information in hand, where there are any."""
    matrices = [] if model.pair_variances is None else [model.pair_variances]
    if len(model.fixed_pairs):
        fixed = np.zeros((len(model.treatments),) * 2)
        fixed[model.fixed_pairs[:, 0], model.fixed_pairs[:, 1]] = model.fixed_precisions
        matrices.append(fixed + fixed.T)
    return matrices


def _keeping(images: list[list[int]], matrices: Sequence[NDArray[Any]], size: int) -> Ints:
    for matrix in matrices:
        images = [image for image in images if (matrix[np.ix_(image, image)] == matrix).all()]
    return np.array(images, dtype=np.int64).reshape(-1, size)


def symmetries(problem: Problem) -> Ints:
    """List generators, one per row, of a group that keeps the criterion and the variances."""
    model = internal(problem)
    return _keeping(_of_effects(model), _noise(model), len(model.treatments))


def _whole_numbers(values: Floats) -> NDArray[np.object_]:
    """Multiply by a power of two that makes every entry a Python integer."""
    distinct, place = np.unique(values.ravel(), return_inverse=True)
    ratios = [value.as_integer_ratio() for value in distinct.tolist()]
    scale = max(denominator for _, denominator in ratios)
    whole = [numerator * (scale // denominator) for numerator, denominator in ratios]
    return np.array(whole, dtype=object)[place].reshape(values.shape)


def _effect_colours(model: Model) -> list[NDArray[Any]]:
    """List matrices which, if kept, keep K'WK, the span of the effects, and the model."""
    size = len(model.treatments)
    # Structure aside, only a treatment with a parameter to itself may move.
    free = np.ones(size, dtype=np.bool_)
    if model.basis is not None:
        nonzero = model.basis != 0
        free = np.asarray(nonzero[:, nonzero.sum(axis=0) == 1].any(axis=1))
    if model.factors and (known := _of_effects(model)):
        idle = free & ~model.contrasts.spanning().any(axis=0)
        known += _shuffles(np.flatnonzero(idle).tolist(), size)
        # What keeps each orbit of pairs keeps every matrix that the generators keep.
        return [tuple_orbits(np.array(known, dtype=np.int64), 2).reshape(size, size)]
    own, matrices = np.where(free, 0, 1 + np.arange(size)), []
    if isinstance(model.contrasts, AllPairs):
        weights, count = np.full((size, size), -1.0), len(model.contrasts.treatments)
        earlier, later = np.triu_indices(count, 1)
        weights[earlier, later] = weights[later, earlier] = model.weights
        matrices.append(weights)
    else:
        involved = np.flatnonzero(model.contrasts.matrix.any(axis=0))
        if len(model.weights) * len(involved) ** 2 > _MOST_TERMS:
            own[involved] = 1 + involved
        else:
            rows = _whole_numbers(model.contrasts.matrix[:, involved])
            for shares in model.weights, 1.0 * (model.weights == 0):
                if shares.any():
                    gram = rows.T @ (rows * _whole_numbers(shares)[:, None])
                    numbers = _numbered(np.append(gram, 0))
                    matrices.append(np.full((size, size), numbers[-1]))
                    matrices[-1][np.ix_(involved, involved)] = numbers[:-1].reshape(gram.shape)
    return [*matrices, np.diag(own)]


def _numbered(values: NDArray[Any]) -> Ints:
    return np.unique(values.ravel(), return_inverse=True)[1].reshape(values.shape)


def pair_colours(problem: Problem, further: Sequence[NDArray[Any]] = ()) -> Colours | None:
    """Colour the ordered pairs, so that only symmetries which keep `further` keep the colours.

    None stands for colours that are sure to tell all treatments apart.
    """
    model = internal(problem)
    size = len(model.treatments)
    colours = np.eye(size, dtype=np.int64)
    for matrix in *_effect_colours(model), *_noise(model), *further:
        if (matrix != matrix.flat[0]).any():
            colours = _numbered(colours * size**2 + _numbered(matrix))
    # Treatments that see different colours cannot be swapped, so searches need not try.
    own = _numbered(colours.diagonal())
    for _ in range(2):
        seen = np.column_stack([own, np.sort(colours * size + own, axis=1)])
        kinds: dict[bytes, int] = {}
        own = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in seen])
        if len(kinds) == size:
            return None
    np.fill_diagonal(colours, -1 - own)
    return colours.astype(np.intc)


def generators(problem: Problem, colours: Colours | None) -> Ints:
    """List some symmetries that keep the colours: those of the effects, and swaps of twins."""
    size, images = len(problem.treatments), []
    if colours is None:
        return np.empty((0, size), dtype=np.int64)
    twins = first_twins(colours)
    for first in np.flatnonzero(np.bincount(twins) > 1):
        images += _shuffles(np.flatnonzero(twins == first).tolist(), size)
    images += [image for image in _of_effects(internal(problem)) if image not in images]
    return _keeping(images, [colours], size)

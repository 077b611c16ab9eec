"""NumPy solvers whose work follows the shape of the problem: few effects, or few allowed pairs."""

import itertools

import numpy as np
from scipy.linalg.blas import dsyr, dsyr2
from scipy.sparse.csgraph import minimum_spanning_tree

from ..cases import DesignAnswer, Floats

_RIDGE = 1e-6


def exchange_ends(coding: Floats, n_slides: int, starts: int) -> DesignAnswer:
    """From random starts, send each end of each slide to its best treatment until none moves.

    `coding` has a row per treatment and a column per effect, and all weights are 1.
    """
    rng, ridge = np.random.default_rng(0), _RIDGE * np.eye(coding.shape[1])
    found = []
    for _ in range(starts):
        slides = rng.integers(len(coding), size=(n_slides, 2))
        settled = 0
        for slide, end in itertools.cycle(np.ndindex(n_slides, 2)):
            others = np.delete(slides, slide, axis=0)
            rows = coding[others[:, 0]] - coding[others[:, 1]]
            candidates = coding - coding[slides[slide, 1 - end]]
            solved = candidates @ np.linalg.inv(rows.T @ rows + ridge)
            gains = np.einsum("ij,ij->i", solved, solved)
            gains /= 1 + np.einsum("ij,ij->i", solved, candidates)
            settled += 1
            if gains.max() > (1 + 1e-9) * gains[slides[slide, end]]:
                slides[slide, end], settled = gains.argmax(), 0
            if settled == 2 * n_slides:
                break
        rows = coding[slides[:, 0]] - coding[slides[:, 1]]
        found.append((slides, float(np.sum(np.linalg.svd(rows, compute_uv=False) ** -2.0))))
    return min(found, key=lambda answer: answer[1])


def grow_and_prune(variances: Floats, n_slides: int, rounds: int) -> DesignAnswer:
    """Grow a minimum spanning tree greedily, then overshoot and return by ever fewer pairs.

    The criterion is that of all differences, and no pair is used twice.
    """
    size = len(variances)
    lower = np.tril(np.where(np.isinf(variances), 0, variances), -1)
    first, second = np.nonzero(lower)
    tree = minimum_spanning_tree(lower).toarray()
    used, spread = (tree + tree.T)[first, second] > 0, lower[first, second]

    def covariance() -> Floats:
        links = np.zeros((size, size))
        links[first, second] = links[second, first] = used / spread
        return np.linalg.inv(np.diag(links.sum(axis=0)) - links + 1 / size)

    # Only the lower triangles are kept up to date.
    inverse = np.asfortranarray(covariance())
    square = np.asfortranarray(inverse @ inverse)

    def forms(matrix: Floats) -> Floats:
        own = matrix.diagonal()
        return np.asarray(own[first] + own[second] - 2 * matrix[first, second])

    def column(matrix: Floats, node: int) -> Floats:
        return np.concatenate((matrix[node, :node], matrix[node:, node]))

    def walk(target: int) -> None:
        while missing := target - int(used.sum()):
            sign = np.sign(missing)
            slack, h = spread + sign * forms(inverse), forms(square)
            options = np.flatnonzero((used != (sign > 0)) & (slack > 1e-7))
            pair = options[np.argmax(sign * h[options] / slack[options])]
            used[pair], beta = sign > 0, sign / slack[pair]
            u, z = (column(m, first[pair]) - column(m, second[pair]) for m in (inverse, square))
            dsyr(-beta, u, lower=1, a=inverse, overwrite_a=1)
            dsyr2(-beta, u, z - beta * h[pair] / 2 * u, lower=1, a=square, overwrite_a=1)

    walk(n_slides)
    found = [(float(inverse.trace()), used.copy())]
    for turn in range(rounds):
        walk(n_slides + (-1) ** turn * max(1, int(size / 2 * 0.8**turn)))
        walk(n_slides)
        found.append((float(inverse.trace()), used.copy()))
    used = min(found, key=lambda entry: entry[0])[1]
    return np.column_stack((first[used], second[used])), size * (float(covariance().trace()) - 1)

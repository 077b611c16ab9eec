"""The graph of measured pairs and known values: its parts, its cycles and its Laplacian."""

import numpy as np
from numpy.typing import NDArray

from .._base.frozen import Bools, Floats, Ints
from .laplacian import Factor, Pattern, sums


class ResultGraph:
    """Distinct edges from `ends[:, 0]` to `ends[:, 1]`, among `size` treatments.

    A known value is an edge from one more node, numbered `size`, whose value is zero.
    """

    def __init__(self, size: int, ends: Ints) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self.size, self.ends = size, ends
        self.first, self.second = ends.T
        self.known: Bools = self.first == size
        links = coo_array((np.ones(len(ends)), (self.first, self.second)), (size + 1, size + 1))
        count, parts = connected_components(links, directed=False)
        self.cycles = int(len(ends) - (size + 1) + count)
        #: Per treatment, its part, with -1 for all that known values anchor.
        self.parts: Ints = np.full(size, -1)
        free = np.flatnonzero(parts[:size] != parts[size])
        _, firsts, self.parts[free] = np.unique(parts[free], return_index=True, return_inverse=True)
        self._roots = free[firsts]
        self._pattern = Pattern(size, ends[~self.known])

    def factor(self, weights: Floats) -> tuple[Factor, float]:
        """Factorise the Laplacian, and give its log determinant with one root per part held fixed.

        Tying a part to zero at its root changes no difference, whatever the weight of the tie.
        """
        ground = sums(self.second[self.known], weights[self.known], self.size)
        ties = sums(self.ends.ravel(), weights.repeat(2), self.size + 1)[self._roots]
        ground[self._roots] = ties
        factor = Factor(self._pattern, weights[~self.known], ground)
        return factor, factor.log_determinant - float(np.log(ties).sum())

    def across(self, values: Floats) -> Floats:
        """Give the difference of the treatments' values along each edge."""
        padded = np.append(values, 0.0)
        return np.asarray(padded[self.second] - padded[self.first])

    def inflow(self, flows: Floats) -> Floats:
        """Give what flows along the edges bring to each treatment: the transpose of `across`."""
        count = self.size + 1
        return (sums(self.second, flows, count) - sums(self.first, flows, count))[:-1]

    def variances(self, factor: Factor) -> tuple[Floats, Floats]:
        """Give the inverse's diagonal, and the variance of the fitted difference on each edge."""
        diagonal, between = factor.selected_inverse()
        padded = np.append(diagonal, 0.0)
        variances = padded[self.first] + padded[self.second]
        variances[~self.known] -= 2 * between
        return diagonal, variances

    def cycle_codes(self, kept: Bools) -> NDArray[np.uint64]:
        """Code the cycles through each kept edge: 0 for none, and equal codes for the same ones.

        Each edge outside a spanning forest has a random code, and an edge of the forest has the
        exclusive or of those whose cycles pass through it. Two differing sets of cycles share a
        code with a chance of 2⁻⁶⁴.
        """
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self.size + 1)]
        edges = np.flatnonzero(kept).tolist()
        for edge, (a, b) in zip(edges, self.ends[kept].tolist(), strict=True):
            neighbours[a].append((b, edge))
            neighbours[b].append((a, edge))
        seen, forest = [False] * len(neighbours), []
        for root in range(len(neighbours)):
            queue = [] if seen[root] else [root]
            seen[root] = True
            for parent in queue:
                for child, edge in neighbours[parent]:
                    if not seen[child]:
                        seen[child] = True
                        queue.append(child)
                        forest.append((parent, child, edge))
        codes = np.random.default_rng(0).integers(1, 2**64, len(kept), dtype=np.uint64)
        codes[~kept] = 0
        codes[[edge for _, _, edge in forest]] = 0
        below = np.zeros(len(neighbours), dtype=np.uint64)
        np.bitwise_xor.at(below, self.ends.ravel(), codes.repeat(2))
        for parent, child, edge in reversed(forest):
            codes[edge] = below[child]
            below[parent] ^= below[child]
        return codes

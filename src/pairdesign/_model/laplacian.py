"""Solves with a sparse weighted Laplacian, and gives its inverse on the edges and the diagonal.

Nodes of low degree are eliminated in rounds, no two neighbours in one round, so a round is a few
passes over arrays. The nodes that are left form a dense core, which LAPACK factorises. Going back
through the rounds gives the inverse wherever the factor has an entry (Takahashi's equations).
"""

from typing import NamedTuple

import numpy as np

from .._base.frozen import Bools, Floats, Ints

_SMALL_CORE = 150
_MOST_NEIGHBOURS = 64
# A node with more than this share of the others as neighbours is cheaper in the dense core.
_DENSE_SHARE = 1 / 25
_LARGEST_CORE = 16_000


class _Round(NamedTuple):
    """Nodes that go together. A spoke is an edge from one of them to a neighbour."""

    nodes: Ints
    #: Per spoke: its node's place in `nodes`, its neighbour, and its entry.
    owner: Ints
    neighbour: Ints
    entry: Ints
    #: Per two spokes of one node: the spokes, and the entry that joins their neighbours.
    left: Ints
    right: Ints
    joined: Ints


def _keys(first: Ints, second: Ints, size: int) -> Ints:
    return np.asarray(np.minimum(first, second) * size + np.maximum(first, second))


def _distinct(*keys: Ints) -> Ints:
    """Sort keys and drop repeats. `np.unique` hashes them first, which is far slower here."""
    merged = np.sort(np.concatenate(keys))
    return merged[np.diff(merged, prepend=-1) > 0]


def _next_nodes(low: Ints, high: Ints, alive: Bools, ties: Ints) -> Bools:
    """Choose nodes of low degree, each before all of its neighbours."""
    size = len(alive)
    degree = np.bincount(low, minlength=size) + np.bincount(high, minlength=size)
    most = min(_MOST_NEIGHBOURS, _DENSE_SHARE * alive.sum(), 2 + np.median(degree[alive]))
    chosen = alive & (degree <= most)
    rank = degree * size + ties
    chosen[np.where(rank[low] > rank[high], low, high)] = False
    return np.asarray(chosen)


def _round(chosen: Bools, low: Ints, high: Ints) -> _Round:
    """Describe the elimination of some nodes, with keys in place of entries."""
    size, nodes = len(chosen), np.flatnonzero(chosen)
    own, other = np.where(chosen[low], low, high), np.where(chosen[low], high, low)
    order = np.argsort(own, kind="stable")
    own, other = own[order], other[order]
    spokes = np.arange(len(own))
    later = np.searchsorted(own, own, side="right") - spokes - 1
    left = spokes.repeat(later)
    right = left + 1 + np.arange(len(left)) - (later.cumsum() - later).repeat(later)
    entry, joined = _keys(own, other, size), _keys(other[left], other[right], size)
    return _Round(nodes, np.searchsorted(nodes, own), other, entry, left, right, joined)


class Pattern:
    """The order of elimination for distinct `pairs` of `size` nodes, whatever their weights."""

    def __init__(self, size: int, pairs: Ints) -> None:
        given = _keys(pairs[:, 0], pairs[:, 1], size)
        active, alive, rounds = _distinct(given), np.ones(size, dtype=np.bool_), []
        # Ties in a fixed shuffle, since in a chain's own order each round would take one node.
        ties = np.random.default_rng(0).permutation(size)
        while alive.sum() > _SMALL_CORE:
            low, high = np.divmod(active, size)
            chosen = _next_nodes(low, high, alive, ties)
            if chosen.sum() <= alive.sum() // 500:
                break
            touched = chosen[low] | chosen[high]
            rounds.append(_round(chosen, low[touched], high[touched]))
            active = _distinct(active[~touched], rounds[-1].joined)
            alive &= ~chosen
        if alive.sum() > _LARGEST_CORE:
            raise ValueError(
                f"{alive.sum():,} treatments are so closely joined that they need a dense matrix, "
                f"and the limit is {_LARGEST_CORE:,}; split the results into smaller networks"
            )
        keys = _distinct(active, *(own.entry for own in rounds))
        self.size, self.n_entries, self.given = size, len(keys), np.searchsorted(keys, given)
        self.rounds = [
            own._replace(entry=keys.searchsorted(own.entry), joined=keys.searchsorted(own.joined))
            for own in rounds
        ]
        self.core = np.flatnonzero(alive)
        self.core_entries = np.searchsorted(keys, active)
        self.core_columns, self.core_rows = np.searchsorted(self.core, np.divmod(active, size))


def sums(places: Ints, amounts: Floats, size: int) -> Floats:
    """Add up the amounts that fall on each of `size` places."""
    return np.asarray(np.bincount(places, amounts, size), dtype=np.float64)


class Factor:
    """The factorisation of a Laplacian with `weights` on its pairs, plus the diagonal `ground`."""

    def __init__(self, pattern: Pattern, weights: Floats, ground: Floats) -> None:
        from scipy.linalg.lapack import dpotrf

        self._pattern, self.log_determinant = pattern, 0.0
        self._steps: list[tuple[_Round, Floats, Floats]] = []
        links, ground = sums(pattern.given, weights, pattern.n_entries), ground.copy()
        for own in pattern.rounds:
            # A pivot is a sum of positive terms, so nothing cancels.
            spokes = links[own.entry]
            pivots = ground[own.nodes] + sums(own.owner, spokes, len(own.nodes))
            shares = spokes / pivots[own.owner]
            np.add.at(links, own.joined, spokes[own.left] * shares[own.right])
            np.add.at(ground, own.neighbour, shares * ground[own.nodes][own.owner])
            self._steps.append((own, pivots, shares))
            self.log_determinant += float(np.log(pivots).sum())
        rows, columns, count = pattern.core_rows, pattern.core_columns, len(pattern.core)
        inner = links[pattern.core_entries]
        matrix = np.zeros((count, count), order="F")
        matrix[rows, columns] = -inner
        diagonal = ground[pattern.core] + sums(rows, inner, count) + sums(columns, inner, count)
        np.fill_diagonal(matrix, diagonal)
        self._root, failed = dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
        if failed or (self._root.diagonal() ** 2 < 1e-13 * diagonal).any():
            raise ValueError(
                "the variances are too far apart for double precision; leave out the results "
                "with the largest ones, which tell next to nothing"
            )
        self.log_determinant += 2 * float(np.log(self._root.diagonal()).sum())

    def solve(self, right_side: Floats) -> Floats:
        """Multiply a vector by the inverse."""
        from scipy.linalg.lapack import dpotrs

        x, core = right_side.copy(), self._pattern.core
        for own, _, shares in self._steps:
            np.add.at(x, own.neighbour, shares * x[own.nodes][own.owner])
        x[core] = dpotrs(self._root, x[core], lower=1)[0]
        for own, pivots, shares in reversed(self._steps):
            x[own.nodes] /= pivots
            x[own.nodes] += sums(own.owner, shares * x[own.neighbour], len(pivots))
        return x

    def selected_inverse(self) -> tuple[Floats, Floats]:
        """Give the inverse's diagonal, and its entry for each pair."""
        from scipy.linalg.lapack import dpotri

        pattern = self._pattern
        diagonal, entries = np.empty(pattern.size), np.empty(pattern.n_entries)
        inverse = dpotri(self._root, lower=1)[0]
        diagonal[pattern.core] = inverse.diagonal()
        entries[pattern.core_entries] = inverse[pattern.core_rows, pattern.core_columns]
        for own, pivots, shares in reversed(self._steps):
            # Z[node, neighbours] = shares @ Z[neighbours, neighbours]
            between, row = entries[own.joined], shares * diagonal[own.neighbour]
            row += sums(own.left, between * shares[own.right], len(row))
            row += sums(own.right, between * shares[own.left], len(row))
            entries[own.entry] = row
            diagonal[own.nodes] = 1 / pivots + sums(own.owner, shares * row, len(pivots))
        return diagonal, entries[pattern.given]

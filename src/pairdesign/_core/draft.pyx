"""Builds a design from a ranking of the pairs, with no factorisation.

A draft is a start for greedy steps, or the answer when there is no time for them. It may fall
short of the limits, and the judge decides.
"""

import numpy as np

cimport cython
from libc.math cimport ceil

from .arrays cimport check_slides
from .design_state cimport DesignState, spare_uses
from .state cimport count_of


@cython.final
cdef class Draft:
    """Adds slides to given counts within the caps, on the `ranked` pairs, the best first."""

    cdef DesignState state
    cdef const long long[:, ::1] ranked

    def __init__(
        self, DesignState state not None, const long long[:, ::1] ranked not None, pairs, counts
    ):
        if state.dye:
            raise ValueError("a draft has no colours")
        check_slides(ranked, state.v)
        self.state, self.ranked = state, ranked
        state.read(pairs, counts)

    def counts(self):
        """List the pairs in use, and the count on each."""
        return self.state.counts()

    cdef inline double room(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return min(
            self.state.room(i, j), spare_uses(self.state, i), spare_uses(self.state, j),
            self.state.limits.n_slides - self.state.total,
        )

    def span(self):
        """Add the pairs that raise the rank, as in Kruskal's spanning tree."""
        cdef Py_ssize_t i, j, k
        with nogil:
            self.state.estimable(-1)
            for k in range(self.ranked.shape[0]):
                if self.state.null.full():
                    break
                i, j = self.ranked[k, 0], self.ranked[k, 1]
                if self.room(i, j) >= 1 and self.state.null.add(i, j):
                    self.state.put(i, j, 1)
                self.state.meter.spend(20 + self.state.v // 4)

    def encircle(self):
        """Join the treatments so that no slide is a bridge, with few slides.

        It takes a depth-first tree and, wherever a subtree would hang by one slide, the pair that
        leads highest out of it (Khuller and Vishkin). Where all pairs are allowed that is a loop.
        """
        cdef Py_ssize_t v = self.state.v, n_fixed = self.state.arrays.n_fixed
        cdef Py_ssize_t i, j, k, parent, end, node = 0
        cdef bint known
        # Each treatment's partners: by results in hand, then by existing slides, then by rank.
        given = np.asarray(self.state.arrays.fixed_pairs), self.state.counts()[0]
        ends = np.concatenate((*given, self.ranked)).ravel()
        order = np.argsort(ends.astype(np.uint16), kind="stable")
        cdef const Py_ssize_t[::1] edges = order
        cdef const long long[::1] partners = ends[order ^ 1]
        cdef Py_ssize_t[::1] first = np.searchsorted(ends[order], np.arange(v + 1))
        cdef Py_ssize_t[::1] following = np.array(first)
        cdef Py_ssize_t n_given = n_fixed + self.state.size
        # Per subtree: the least depth that its slides reach, and the pair that would reach least.
        cdef Py_ssize_t[:, ::1] rows = np.full((7, v), v, dtype=np.intp)
        cdef Py_ssize_t[::1] depth = rows[0], above = rows[1], entered_by = rows[2]
        cdef Py_ssize_t[::1] reached = rows[3], reachable = rows[4], low = rows[5], high = rows[6]
        depth[0] = 0
        with nogil:
            while following[node] < first[node + 1] or node:
                if following[node] < first[node + 1]:
                    j, k = partners[following[node]], edges[following[node]] >> 1
                    following[node] += 1
                    known = k < n_given
                    if depth[j] == v and (known or self.room(node, j) >= 1):
                        if not known:
                            self.state.put(node, j, 1)
                        depth[j], above[j], entered_by[j] = depth[node] + 1, node, k
                        if k < n_fixed or count_of(self.state, node, j) > 1:
                            reached[j] = depth[node]
                        node = j
                    elif known and k != entered_by[node]:
                        reached[node] = min(reached[node], depth[j])
                    elif not known and depth[j] < reachable[node] and self.room(node, j) >= 1:
                        reachable[node], low[node], high[node] = depth[j], node, j
                    self.state.meter.spend(10)
                    continue
                parent = above[node]
                if reached[node] >= depth[node] > reachable[node]:
                    i, end = low[node], high[node]
                    if self.room(i, end) >= 1 and not self.state.limits.is_exempt(node, parent):
                        self.state.put(i, end, 1)
                        reached[node] = reachable[node]
                reached[parent] = min(reached[parent], reached[node])
                if reachable[node] < reachable[parent]:
                    reachable[parent] = reachable[node]
                    low[parent], high[parent] = low[node], high[node]
                node = parent

    def fill(self):
        """Add all the slides that are missing, in passes that keep the treatments' uses even."""
        cdef Py_ssize_t i, j, k, n_pairs = self.ranked.shape[0]
        cdef Py_ssize_t kept = self.state.size
        cdef double n_slides = self.state.limits.n_slides, level = 0, stride = 1
        cdef double before, most, amount
        with nogil:
            while self.state.total < n_slides and n_pairs:
                before = self.state.total
                most = ceil((n_slides - before) / n_pairs)
                level = max(level + stride, ceil((before + n_slides) / self.state.v))
                for k in range(n_pairs):
                    i, j = self.ranked[k, 0], self.ranked[k, 1]
                    amount = min(most, level - self.state.uses[i], level - self.state.uses[j])
                    if amount >= 1 and self.room(i, j) >= 1:
                        self.state.put(i, j, min(amount, self.room(i, j)))
                self.state.meter.spend(4 * n_pairs)
                if 2 * (n_slides - self.state.total) > n_slides - before:
                    stride *= 2
                    stride = min(stride, n_slides)
                if self.state.total == before and level > 2 * n_slides:
                    break
            while self.state.total < n_slides and self.split_slide(kept):
                pass

    cdef bint split_slide(self, Py_ssize_t kept) except -1 nogil:
        """Gain a slide where tight caps leave no pair: turn (c, d) into (a, c) and (b, d).

        The first `kept` pairs stay.
        """
        cdef Py_ssize_t a, b, c, d, k
        for a in range(self.state.v):
            for b in range(a + 1 if spare_uses(self.state, a) >= 1 else 0):
                if spare_uses(self.state, b) < 1 + (
                    self.state.limits.group[a] == self.state.limits.group[b]
                ):
                    continue
                self.state.meter.spend(10 * self.state.size)
                for k in range(kept, self.state.size):
                    c, d = self.state.red[k], self.state.green[k]
                    if b != c and self.state.room(a, c) >= 1 and self.state.room(b, d) >= 1:
                        self.state.put(c, d, -1)
                        self.state.put(a, c, 1)
                        self.state.put(b, d, 1)
                        return True
        return False

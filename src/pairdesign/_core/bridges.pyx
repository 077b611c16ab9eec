"""The edges of a graph that lie on no cycle, by Tarjan's depth-first search."""

import numpy as np

cimport cython


@cython.final
cdef class Bridges:
    """A graph on `v` nodes. Call `clear`, then `join` for each distinct pair, then `count`."""

    def __init__(self, Py_ssize_t v):
        self.v = v
        self.head, self.reached, self.entry, self.low = np.empty((4, v), dtype=np.intc)
        self.next, self.target = np.empty((2, v * v), dtype=np.intc)
        self.counted = np.empty(v * v // 2, dtype=np.uint8)

    cdef void clear(self) noexcept nogil:
        self.head[:] = -1
        self.n_arcs = 0

    cdef void join(self, Py_ssize_t i, Py_ssize_t j, bint counted) noexcept nogil:
        cdef int arc = <int>self.n_arcs
        self.target[arc], self.target[arc + 1] = <int>j, <int>i
        self.next[arc], self.next[arc + 1] = self.head[i], self.head[j]
        self.head[i], self.head[j] = arc, arc + 1
        self.counted[arc // 2] = counted
        self.n_arcs += 2

    cdef Py_ssize_t count(self) noexcept nogil:
        """Count the bridges among the counted edges. This uses the lists up."""
        cdef Py_ssize_t root, node, other, found = 0
        cdef int arc, clock = 0
        self.reached[:] = 0
        for root in range(self.v):
            if self.reached[root]:
                continue
            clock += 1
            node, self.entry[root] = root, -1
            self.reached[root] = self.low[root] = clock
            while self.head[node] >= 0 or node != root:
                arc = self.head[node]
                if arc < 0:
                    other = self.target[self.entry[node] ^ 1]
                    if self.low[node] > self.reached[other]:
                        found += self.counted[self.entry[node] // 2]
                    self.low[other] = min(self.low[other], self.low[node])
                    node = other
                    continue
                self.head[node], other = self.next[arc], self.target[arc]
                if not self.reached[other]:
                    clock += 1
                    node, self.entry[other] = other, arc
                    self.reached[node] = self.low[node] = clock
                elif (arc ^ 1) != self.entry[node]:
                    self.low[node] = min(self.low[node], self.reached[other])
        return found

"""Products Zx of a model's basis with coordinates, which have an entry per treatment.

Treatments that differ in one factor share most effects. So each block of treatments starts from the
product of the earlier block most like it, and adds only the columns in which the two differ.
"""

import numpy as np

cimport cython

from .loops cimport aligned_zeros, loops

cdef enum:
    BLOCK = 32
    LOOK_BACK = 64  # the earlier blocks that are compared


@cython.final
cdef class Expansion:
    """Multiplies by a basis. A product stays until another takes its place."""

    def __init__(self, const double[:, ::1] basis not None):
        cdef Py_ssize_t v = basis.shape[0], r = basis.shape[1], count = (v + BLOCK - 1) // BLOCK
        cdef Py_ssize_t block, best
        # Block -1 is all zeros, for a block that starts afresh.
        blocks = np.zeros(((count + 1) * BLOCK, r))
        blocks[:v] = basis
        blocks = blocks.reshape(count + 1, BLOCK, r)
        self.parents = np.empty(count, dtype=np.intp)
        columns, entries = [], []
        for block in range(count):
            earlier = np.append(-1, np.arange(max(0, block - LOOK_BACK), block))
            differs = (blocks[earlier] != blocks[block]).any(axis=1)
            best = differs.sum(axis=1).argmin()
            self.parents[block] = earlier[best]
            columns.append(np.flatnonzero(differs[best]))
            entries.append((blocks[block] - blocks[earlier[best]]).T[differs[best]])
        self.first = np.cumsum([0, *map(len, columns)], dtype=np.intp)
        self.coordinates = np.concatenate(columns)
        # With no padding between the rows, a product's blocks lie end to end.
        size = (N_PRODUCTS * count + self.first[count]) * BLOCK
        self.table = np.asarray(aligned_zeros(1, size))[0, :size].reshape(-1, BLOCK)
        np.asarray(self.table)[N_PRODUCTS * count:] = np.concatenate(entries)
        self.rows, self.weights = np.empty(r + 1, dtype=np.intc), np.empty(r + 1)
        self.work = 15 * count + 3 * self.first[count]

    cdef double* multiply(self, const double* x, int product) noexcept nogil:
        """Compute Zx as the product of this number."""
        cdef Py_ssize_t block, k, size, count = self.parents.shape[0]
        for block in range(count):
            size = 0
            for k in range(self.first[block], self.first[block + 1]):
                self.rows[size] = N_PRODUCTS * count + k
                self.weights[size] = x[self.coordinates[k]]
                size += 1
            if self.parents[block] >= 0:
                self.rows[size], self.weights[size] = product * count + self.parents[block], 1
                size += 1
            loops.combine(
                &self.table[product * count + block, 0], &self.table[0, 0], BLOCK, &self.rows[0],
                &self.weights[0], size, BLOCK,
            )
        return &self.table[product * count, 0]

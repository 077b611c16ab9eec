"""Removes from a node of the proof the designs that are images of those at an earlier node.

Where the path to a node takes the branch "fewer than t slides on this pair", the designs that
meet the path's "at least" branches so far, and have t slides there, lie earlier in the tree. So
do the images of those designs. Hence wherever a symmetry maps those branches into the node's
lower bounds, the image of the pair may be capped. Of each set of equivalent designs, the earliest
is never removed.

No group is listed. A symmetry is a permutation that keeps a matrix of colours, and it is built
one treatment at a time. Stopping early only leaves some images in.
"""

import numpy as np

cimport cython

# The work that one node may take, per cubed treatment and outright: a few times that of its bound.
cdef double WORK_PER_CUBE = 20, LEAST_WORK = 1e5


@cython.final
cdef class Isomorphs:
    """Searches for the maps of a node's branches into its lower bounds.

    Two treatments are twins if swapping them alone is a symmetry. Of those that are still twins
    under the lower bounds, the search tries only the first that is free.
    """

    def __init__(
        self, const int[:, ::1] colour not None, const long long[:, ::1] pairs not None,
        Meter meter not None,
    ):
        cdef Py_ssize_t v = colour.shape[0]
        self.v, self.colour, self.pairs, self.meter = v, colour, pairs, meter
        self.twin = first_twins(colour)
        own = np.diagonal(colour)
        self.by_colour = np.argsort(own, kind="stable").astype(np.intc)
        self.begin = np.searchsorted(np.sort(own), own, "left").astype(np.intc)
        self.end = np.searchsorted(np.sort(own), own, "right").astype(np.intc)
        self.first, self.previous, self.latest = np.empty((3, v), dtype=np.intc)
        self.mapped, self.taken = np.zeros((2, v), dtype=np.intc)
        self.image = np.full(v, -1, dtype=np.intc)
        self.lower, self.upper = np.zeros((2, v, v), dtype=np.intc)

    cdef bint exclude(
        self, const Branch* branches, Py_ssize_t n_branches, const double* lower, double* upper
    ) noexcept nogil:
        """Lower `upper`, and tell whether all the node's designs are images of earlier ones."""
        cdef Py_ssize_t i, j, k, m = self.pairs.shape[0]
        while n_branches and branches[n_branches - 1].at_least:
            n_branches -= 1
        if not n_branches:
            return False
        self.branches, self.n_branches, self.covered = branches, n_branches, False
        self.stop = self.meter.work + LEAST_WORK + WORK_PER_CUBE * self.v * self.v * self.v
        for k in range(m):
            i, j = self.pairs[k, 0], self.pairs[k, 1]
            self.lower[i, j] = self.lower[j, i] = <int>lower[k]
            self.upper[i, j] = self.upper[j, i] = 0
        self.find_twins()
        for i in range(self.v):
            self.upper[i, i] = 0
        for k in range(m):
            i, j = self.first[self.pairs[k, 0]], self.first[self.pairs[k, 1]]
            self.upper[i, j] = self.upper[j, i] = max(self.upper[i, j], <int>upper[k])
        self.follow(0)
        for k in range(m):
            i, j = self.first[self.pairs[k, 0]], self.first[self.pairs[k, 1]]
            upper[k] = min(upper[k], self.upper[i, j])
        self.meter.work += 8 * m
        return self.covered

    cdef void find_twins(self) noexcept nogil:
        cdef int i, j
        for i in range(self.v):
            self.first[i], self.previous[i] = i, -1
            for j in range(self.twin[i], i):
                if self.twin[j] == self.twin[i] and self.first[j] == j:
                    if same_rows(&self.lower[0, 0], self.v, i, j):
                        self.first[i], self.previous[i] = j, self.latest[j]
                        break
            self.latest[self.first[i]] = i

    cdef bint assign(self, int i, int x) noexcept nogil:
        """Map i to x, a treatment of its colour, if x is next in line and the colours agree."""
        cdef Py_ssize_t a
        cdef int j
        cdef bint stray = self.twin[i] != self.twin[x]
        self.meter.work += 4
        if self.taken[x] or (self.previous[x] >= 0 and not self.taken[self.previous[x]]):
            return False
        for a in range(self.n_mapped if stray or self.n_strays else 0):
            j = self.mapped[a]
            self.meter.work += 2
            if (
                self.colour[i, j] != self.colour[x, self.image[j]]
                or self.colour[j, i] != self.colour[self.image[j], x]
            ):
                return False
        self.mapped[self.n_mapped], self.image[i], self.taken[x] = i, x, True
        self.n_mapped += 1
        self.n_strays += stray
        return True

    cdef void unassign(self) noexcept nogil:
        self.n_mapped -= 1
        cdef int i = self.mapped[self.n_mapped], x = self.image[i]
        self.n_strays -= self.twin[i] != self.twin[x]
        self.image[i], self.taken[x] = -1, False

    cdef bint completes(self, int i) noexcept nogil:
        """Tell whether the map extends to a symmetry. It holds every treatment before i."""
        cdef Py_ssize_t a
        cdef bint found
        while i < self.v and self.image[i] >= 0:
            i += 1
        if i == self.v or not self.n_strays:
            return True
        for a in range(self.begin[i], self.end[i]):
            if self.meter.work < self.stop and self.assign(i, self.by_colour[a]):
                found = self.completes(i + 1)
                self.unassign()
                if found:
                    return True
        return False

    cdef void follow(self, Py_ssize_t step) noexcept nogil:
        """Map the branches from `step` on in every way that the lower bounds allow."""
        cdef Branch branch
        cdef Py_ssize_t a
        cdef int i, j, x
        while step < self.n_branches and not self.covered and self.meter.work < self.stop:
            branch = self.branches[step]
            i, j = self.pairs[branch.pair, 0], self.pairs[branch.pair, 1]
            if self.image[i] < 0:
                i, j = j, i
            self.meter.work += 6
            if not branch.at_least:
                self.forbid(i, j, branch.count)
            elif self.image[j] < 0:
                for a in range(self.begin[j], self.end[j]):
                    x = self.by_colour[a]
                    if self.image[i] < 0 or self.lower[self.image[i], x] >= branch.count:
                        if self.assign(j, x):
                            self.follow(step)
                            self.unassign()
                self.meter.work += self.end[j] - self.begin[j]
                return
            elif self.lower[self.image[i], self.image[j]] < branch.count:
                return
            step += 1

    cdef void forbid(self, int i, int j, int count) noexcept nogil:
        """Allow fewer than `count` slides on every image of a pair. If j is mapped, so is i."""
        cdef Py_ssize_t a
        cdef int x, y
        if self.image[j] >= 0:
            x, y = self.first[self.image[i]], self.first[self.image[j]]
            if self.upper[x, y] >= count and self.completes(0):
                self.upper[x, y] = self.upper[y, x] = count - 1
                self.covered |= self.lower[self.image[i], self.image[j]] >= count
            return
        for a in range(self.begin[j], self.end[j]):
            y = self.by_colour[a]
            if self.image[i] >= 0 and self.upper[self.first[self.image[i]], self.first[y]] < count:
                continue
            if self.meter.work < self.stop and self.assign(j, y):
                if self.image[i] < 0:
                    self.forbid(j, i, count)
                else:
                    self.forbid(i, j, count)
                self.unassign()
        self.meter.work += 2 * (self.end[j] - self.begin[j])


cdef inline bint same_rows(
    const int* matrix, Py_ssize_t v, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Tell whether rows i and j agree outside columns i and j."""
    cdef Py_ssize_t k
    for k in range(v):
        if matrix[i * v + k] != matrix[j * v + k] and k != i and k != j:
            return False
    return True


def first_twins(const int[:, ::1] colour not None):
    """Give each treatment the first one that it can be swapped with, leaving all others alone."""
    cdef Py_ssize_t i, j, v = colour.shape[0]
    if not 0 < v == colour.shape[1]:
        raise ValueError("the colours must form a square matrix")
    cdef const int[:, ::1] transposed = np.ascontiguousarray(np.transpose(colour))
    result = np.arange(v, dtype=np.intc)
    cdef int[::1] twin = result
    for i in range(v):
        for j in range(i):
            if (
                twin[j] == j and colour[i, i] == colour[j, j] and colour[i, j] == colour[j, i]
                and same_rows(&colour[0, 0], v, i, j) and same_rows(&transposed[0, 0], v, i, j)
            ):
                twin[i] = j
                break
    return result


def tuple_orbits(const long long[:, ::1] generators not None, int length):
    """Label the tuples of 2 or 3 treatments, in C order, by the first member of their orbit.

    A triple stands for a pair and a treatment, so its first two entries may also be swapped.
    """
    cdef Py_ssize_t g, i, j, k, v = generators.shape[1], depth = v if length == 3 else 1
    cdef const long long* image
    if length not in (2, 3) or v * v * depth >= 2**31:
        raise ValueError("there are too many tuples")
    if generators.shape[0] and not 0 <= np.min(generators) <= np.max(generators) < v:
        raise ValueError("generators must permute the treatments")
    result = np.arange(v * v * depth, dtype=np.intc)
    cdef int[::1] label = result
    with nogil:
        for i in range(v):
            for j in range(i if length == 3 else 0):
                for k in range(v):
                    label[(i * v + j) * v + k] = (j * v + i) * v + k
        for g in range(generators.shape[0]):
            image = &generators[g, 0]
            for i in range(v):
                for j in range(i + 1 if length == 3 else v):
                    for k in range(depth):
                        join(
                            &label[0], (i * v + j) * depth + k,
                            (image[i] * v + image[j]) * depth + (image[k] if length == 3 else 0),
                        )
        for i in range(label.shape[0]):
            label[i] = label[label[i]]
    return result


cdef inline void join(int* parent, int a, int b) noexcept nogil:
    """Merge two sets of a forest in which no parent is above its child (Rem's algorithm)."""
    cdef int above
    while parent[a] != parent[b]:
        if parent[a] < parent[b]:
            a, b = b, a
        above = parent[a]
        parent[a] = parent[b]
        if above == a:
            return
        a = above

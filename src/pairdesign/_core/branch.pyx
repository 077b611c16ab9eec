"""Depth-first branch and bound on the number of slides on each pair.

A node is one row of doubles: its bound, the work that it may take, a byte per symmetry that
still applies, a multiplier per treatment, and the lower, upper and relaxed counts.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, ceil, floor
from libc.string cimport memcpy, memset

from .leaf cimport Leaf
from .design_state cimport LimitArrays, BestDesign
from .meter cimport Meter
from .relaxation cimport Box, Relaxation
from .arrays cimport ProblemArrays
from .state cimport g_of

cdef enum:
    BOUND = 0
    ALLOWANCE = 1
    HEADER = 2
# The relative accuracy of a bound that will not prune its node. The root's is the one reported
# until its children are done, so it gets more care.
cdef double ACCURACY = 0.05, ROOT_ACCURACY = 1e-4
# The work that a node's bound may always take, so that the end of a turn does not cut it short.
cdef double NODE_WORK = 1e7
# A relaxed count this near a whole number is whole.
cdef double ROUNDING = 1e-9


@cython.final
cdef class BranchAndBound:
    """Works through a stack of nodes. One thread may use it at a time.

    Parameters
    ----------
    pairs : (m, 2) array
        The allowed pairs, larger index first.
    group : (n, m) array
        A whole group of permutations of those pairs that keep the criterion and the limits.
    keep : float
        After a design is found, only those below this multiple of its value count.
    """

    cdef Relaxation relaxation
    cdef Leaf leaf
    cdef Meter meter
    cdef LimitArrays limits
    cdef const int[:, ::1] group
    cdef Py_ssize_t m, mask_size
    cdef readonly Py_ssize_t width
    cdef readonly BestDesign best
    cdef unsigned char[::1] in_orbit
    cdef Py_ssize_t[::1] orbit

    def __init__(
        self, ProblemArrays arrays not None, bint dye, LimitArrays limits not None, pairs,
        const int[:, ::1] group not None, least_uses, double keep, poll=None,
    ):
        self.relaxation = Relaxation(arrays, limits, pairs, least_uses, poll)
        self.m, self.meter = self.relaxation.m, self.relaxation.state.meter
        if group.shape[0] and not (
            group.shape[1] == self.m and 0 <= np.min(group) and np.max(group) < self.m
        ):
            raise ValueError("the group must permute the pairs")
        self.leaf = Leaf(arrays, dye, limits, keep)
        self.leaf.plain.meter = self.meter
        if dye:
            self.leaf.coloured.meter = self.meter
        self.best = self.leaf.best
        self.limits = limits
        self.group = group
        self.mask_size = (group.shape[0] + 7) // 8
        self.width = HEADER + self.mask_size + arrays.v + 3 * self.m
        self.in_orbit = np.zeros(self.m, dtype=np.uint8)
        self.orbit = np.empty(self.m, dtype=np.intp)

    cdef Box box(self, double* node) noexcept nogil:
        cdef double* multiplier = node + HEADER + self.mask_size
        cdef double* lower = multiplier + self.limits.v
        return Box(lower, lower + self.m, lower + 2 * self.m, multiplier)

    def root(self, const double[::1] masses not None):
        """Make the stack that holds every design, with a mass per pair to start from."""
        cdef double[:, ::1] stack = np.zeros((1, self.width))
        cdef Box box = self.box(&stack[0, 0])
        cdef Py_ssize_t i, j, k
        memset(&stack[0, HEADER], 1, self.group.shape[0])
        for k in range(min(self.m, masses.shape[0])):
            i, j = self.relaxation.pairs[k, 0], self.relaxation.pairs[k, 1]
            box.lower[k] = self.limits.fixed[i, j] + self.limits.fixed[j, i]
            box.upper[k] = min(self.limits.max_repeats, self.limits.n_slides)
            box.w[k] = masses[k] * self.relaxation.n_slides
        return np.asarray(stack)

    def explore(self, double[:, ::1] stack not None, Py_ssize_t size, double cutoff, double work):
        """Take nodes from the end of stack[:size] for some work; give the size and work used.

        Bounds and `cutoff` are in the kernels' units. A design below it is left in `best`.
        """
        cdef double start = self.meter.work
        if stack.shape[1] != self.width or not 0 <= size <= stack.shape[0]:
            raise ValueError("this stack belongs to another problem")
        self.leaf.cutoff = cutoff
        self.best.value = INFINITY
        with nogil:
            while 0 < size < stack.shape[0] and self.meter.work < start + work:
                size += self.visit(&stack[size - 1, 0], start + work)
                self.meter.spend(self.width)
        return size, self.meter.work - start

    cdef int visit(self, double* node, double stop) except -2 nogil:
        """Discard a node (-1), leave it to be visited again (0), or split it in two (1)."""
        cdef Box box = self.box(node)
        cdef double now = self.meter.work, leaf_stop
        if node[BOUND] >= self.leaf.cutoff:
            return -1
        self.relaxation.box = box
        if not self.relaxation.propagate():
            return -1
        if self.relaxation.spare == 0:
            leaf_stop = max(stop, now + node[ALLOWANCE])
            if self.leaf.search(self.relaxation.pairs, box.lower, leaf_stop):
                return -1
            node[ALLOWANCE] = 2 * max(stop - now, node[ALLOWANCE])
            self.meter.work = max(self.meter.work, stop)
            return 0
        node[BOUND] = max(node[BOUND], self.relaxation.solve(
            self.leaf.cutoff, ACCURACY if node[BOUND] else ROOT_ACCURACY, max(stop, now + NODE_WORK)
        ))
        if node[BOUND] >= self.leaf.cutoff:
            return -1
        self.relaxation.tighten(self.leaf.cutoff)
        return self.split(node, box)

    cdef int split(self, double* node, Box box) noexcept nogil:
        """Branch: a pair has at least t slides, or it and all its images have fewer."""
        cdef Py_ssize_t a, i, j, k, chosen = -1
        cdef double best = -1, part, score, threshold
        for a in range(self.relaxation.n_free):
            k = self.relaxation.free[a]
            if box.lower[k] == box.upper[k]:
                continue
            part = box.w[k] - floor(box.w[k])
            score = 0
            if box.lower[k] < box.w[k] <= box.upper[k]:
                i, j = self.relaxation.pairs[k, 0], self.relaxation.pairs[k, 1]
                score = (part * (1 - part) + ROUNDING) * g_of(self.relaxation.state, i, j)
                score /= self.relaxation.state.arrays.variance(i, j)
            if chosen < 0 or score > best:
                chosen, best = k, score
        if chosen < 0:
            return 0
        threshold = box.lower[chosen] + 1
        if box.w[chosen] > threshold:
            threshold = min(ceil(box.w[chosen] - ROUNDING), box.upper[chosen])
        memcpy(node + self.width, node, self.width * sizeof(double))
        self.box(node + self.width).lower[chosen] = threshold
        self.cap_orbit(node, box, chosen, threshold - 1)
        return 1

    cdef void cap_orbit(self, double* node, Box box, Py_ssize_t pair, double cap) noexcept nogil:
        """Cap a pair's images, and keep in each child the symmetries that its branch keeps.

        Tightening removes no design below the cutoff, so it leaves those designs symmetric.
        """
        cdef unsigned char* applies = <unsigned char*>(node + HEADER)
        cdef unsigned char* applies_above = <unsigned char*>(node + self.width + HEADER)
        cdef Py_ssize_t g, a, image, size = 1
        self.orbit[0] = pair
        self.in_orbit[pair] = True
        for g in range(self.group.shape[0]):
            if applies[g]:
                image = self.group[g, pair]
                applies_above[g] = image == pair
                if not self.in_orbit[image]:
                    self.in_orbit[image] = True
                    self.orbit[size] = image
                    size += 1
        for a in range(size):
            self.in_orbit[self.orbit[a]] = False
            box.upper[self.orbit[a]] = min(box.upper[self.orbit[a]], cap)

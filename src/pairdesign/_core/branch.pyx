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
from .relaxation cimport Box, Relaxation
from .arrays cimport ProblemArrays
from .state cimport g_of

cdef enum:
    BOUND = 0
    PATIENCE = 1
    HEADER = 2


@cython.final
cdef class BranchAndBound:
    """Works through a stack of nodes. One thread may use it at a time.

    Parameters
    ----------
    pairs : (m, 2) array
        The allowed pairs, larger index first.
    group : (n, m) array
        A whole group of permutations of those pairs that keep the criterion and the rules.
    keep : float
        After a design is found, only those below this multiple of its value count.
    """

    cdef Relaxation relaxation
    cdef Leaf leaf
    cdef LimitArrays rules
    cdef const int[:, ::1] group
    cdef Py_ssize_t m, mask_size
    cdef readonly Py_ssize_t width
    cdef readonly BestDesign best
    cdef unsigned char[::1] in_orbit
    cdef Py_ssize_t[::1] orbit

    def __init__(
        self, ProblemArrays space not None, bint dye, LimitArrays rules not None, pairs,
        const int[:, ::1] group not None, least_uses, double keep, poll=None,
    ):
        self.relaxation = Relaxation(space, rules, pairs, least_uses, poll)
        self.m = self.relaxation.m
        if group.shape[0] and not (
            group.shape[1] == self.m and 0 <= np.min(group) and np.max(group) < self.m
        ):
            raise ValueError("the group must permute the pairs")
        self.leaf = Leaf(space, dye, rules, keep)
        self.leaf.plain.meter = self.relaxation.state.meter
        if dye:
            self.leaf.coloured.meter = self.relaxation.state.meter
        self.best = self.leaf.best
        self.rules = rules
        self.group = group
        self.mask_size = (group.shape[0] + 7) // 8
        self.width = HEADER + self.mask_size + space.v + 3 * self.m
        self.in_orbit = np.zeros(self.m, dtype=np.uint8)
        self.orbit = np.empty(self.m, dtype=np.intp)

    cdef Box box(self, double* node) noexcept nogil:
        cdef double* multiplier = node + HEADER + self.mask_size
        cdef double* lower = multiplier + self.rules.v
        return Box(lower, lower + self.m, lower + 2 * self.m, multiplier)

    def root(self, const double[::1] masses not None):
        """Make the stack that holds every design, with a mass per pair to start from."""
        cdef double[:, ::1] stack = np.zeros((1, self.width))
        cdef Box box = self.box(&stack[0, 0])
        cdef Py_ssize_t i, j, k
        memset(&stack[0, HEADER], 1, self.group.shape[0])
        for k in range(min(self.m, masses.shape[0])):
            i, j = self.relaxation.pairs[k, 0], self.relaxation.pairs[k, 1]
            box.lower[k] = self.rules.fixed[i, j] + self.rules.fixed[j, i]
            box.upper[k] = min(self.rules.max_repeats, self.rules.n_slides)
            box.w[k] = masses[k] * self.relaxation.n_slides
        return np.asarray(stack)

    def explore(self, double[:, ::1] stack not None, Py_ssize_t size, double cutoff, double work):
        """Take nodes from the end of stack[:size] for some work; give the size and work used.

        Bounds and `cutoff` are in the kernels' units. A design below it is left in `best`.
        """
        cdef double start = self.relaxation.state.meter.work
        if stack.shape[1] != self.width or not 0 <= size <= stack.shape[0]:
            raise ValueError("this stack belongs to another problem")
        self.leaf.cutoff = cutoff
        self.best.value = INFINITY
        with nogil:
            while 0 < size < stack.shape[0] and self.relaxation.state.meter.work < start + work:
                size += self.visit(&stack[size - 1, 0], start + work)
                self.relaxation.state.meter.spend(self.width)
        return size, self.relaxation.state.meter.work - start

    cdef int visit(self, double* node, double stop) except -2 nogil:
        """Discard a node (-1), leave it to be visited again (0), or split it in two (1)."""
        cdef Box box = self.box(node)
        cdef double now = self.relaxation.state.meter.work
        if node[BOUND] >= self.leaf.cutoff:
            return -1
        self.relaxation.box = box
        if not self.relaxation.propagate():
            return -1
        if self.relaxation.spare == 0:
            if self.leaf.settle(self.relaxation.pairs, box.lower, max(stop, now + node[PATIENCE])):
                return -1
            node[PATIENCE] = 2 * max(stop - now, node[PATIENCE])
            self.relaxation.state.meter.work = max(self.relaxation.state.meter.work, stop)
            return 0
        # The root's bound is the one reported until its children are done, so it gets more care.
        node[BOUND] = max(node[BOUND], self.relaxation.solve(
            self.leaf.cutoff, 0.05 if node[BOUND] else 1e-4, max(stop, now + 1e7)
        ))
        if node[BOUND] >= self.leaf.cutoff:
            return -1
        self.relaxation.tighten(self.leaf.cutoff)
        return self.split(node, box)

    cdef int split(self, double* node, Box box) noexcept nogil:
        """Branch: a pair has at least t slides, or it and all its images have fewer."""
        cdef Py_ssize_t a, k, chosen = -1
        cdef double best = -1, part, score, threshold
        for a in range(self.relaxation.n_free):
            k = self.relaxation.free[a]
            if box.lower[k] == box.upper[k]:
                continue
            part = box.w[k] - floor(box.w[k])
            score = 0
            if box.lower[k] < box.w[k] <= box.upper[k]:
                score = (part * (1 - part) + 1e-9) * g_of(
                    self.relaxation.state, self.relaxation.pairs[k, 0], self.relaxation.pairs[k, 1]
                ) / self.relaxation.state.space.variance(
                    self.relaxation.pairs[k, 0], self.relaxation.pairs[k, 1]
                )
            if chosen < 0 or score > best:
                chosen, best = k, score
        if chosen < 0:
            return 0
        threshold = box.lower[chosen] + 1
        if box.w[chosen] > threshold:
            threshold = min(ceil(box.w[chosen] - 1e-9), box.upper[chosen])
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

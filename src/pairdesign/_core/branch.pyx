"""Depth-first branch and bound on the number of slides on each pair.

A node is one row of doubles: its bound, the work that it may take, the branches that led to it,
a multiplier per group, and the lower, upper and relaxed counts.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, ceil, floor
from libc.string cimport memcpy

from .isomorphs cimport Branch, Isomorphs
from .leaf cimport Leaf
from .design_state cimport LimitArrays, BestDesign
from .meter cimport Meter
from .relaxation cimport Box, Relaxation
from .arrays cimport ProblemArrays
from .state cimport g_of

cdef enum:
    BOUND = 0
    ALLOWANCE = 1
    N_BRANCHES = 2
    HEADER = 3
    # A node records this many branches per treatment. Any later ones make no use of symmetry.
    BRANCHES = 12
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
        The pairs that may hold slides, larger index first.
    colours : (v, v) array or None
        Every permutation that keeps these must keep the criterion and the limits.
    keep : float
        After a design is found, only those below this multiple of its value count.
    """

    cdef Relaxation relaxation
    cdef Leaf leaf
    cdef Meter meter
    cdef LimitArrays limits
    cdef Isomorphs isomorphs
    # Where most treatments are alike, branches that grow from the busiest ones have the fewest
    # images, which makes the tree about ten times smaller. Elsewhere they make it larger.
    cdef bint from_hubs
    cdef Py_ssize_t m, most_branches, box_start
    cdef readonly Py_ssize_t width
    cdef readonly BestDesign best

    def __init__(
        self, ProblemArrays arrays not None, bint dye, LimitArrays limits not None, pairs,
        colours, least_uses, double keep, poll=None,
    ):
        self.relaxation = Relaxation(arrays, limits, pairs, least_uses, poll)
        self.m, self.meter = self.relaxation.m, self.relaxation.state.meter
        if colours is not None:
            if len(colours) != arrays.v:
                raise ValueError("the colours are for another number of treatments")
            self.isomorphs = Isomorphs(colours, pairs, self.meter)
            self.most_branches = BRANCHES * arrays.v
            self.from_hubs = 2 * np.bincount(self.isomorphs.twin).max() > arrays.v
        self.leaf = Leaf(arrays, dye, limits, keep)
        self.leaf.plain.meter = self.meter
        if dye:
            self.leaf.coloured.meter = self.meter
        self.best = self.leaf.best
        self.limits = limits
        self.box_start = HEADER + (self.most_branches * sizeof(Branch) + 7) // 8
        self.width = self.box_start + arrays.v + 3 * self.m

    cdef Box box(self, double* node) noexcept nogil:
        cdef double* multiplier = node + self.box_start
        cdef double* lower = multiplier + self.limits.v
        return Box(lower, lower + self.m, lower + 2 * self.m, multiplier)

    def root(self, const double[::1] masses not None):
        """Make the stack that holds every design, with a mass per pair to start from."""
        cdef double[:, ::1] stack = np.zeros((1, self.width))
        cdef Box box = self.box(&stack[0, 0])
        cdef Py_ssize_t i, j, k
        for k in range(min(self.m, masses.shape[0])):
            i, j = self.relaxation.pairs[k, 0], self.relaxation.pairs[k, 1]
            box.lower[k] = self.limits.fixed[i, j] + self.limits.fixed[j, i]
            box.upper[k] = min(self.limits.max_repeats, self.limits.n_slides)
            if self.limits.group[i] == self.limits.group[j]:
                box.upper[k] = box.lower[k]
            box.w[k] = masses[k] * self.relaxation.n_slides
        return np.asarray(stack)

    def relaxed(self, const double[:, ::1] root not None, double work):
        """Give the fractional counts that solve the root's relaxation; None if it has no design."""
        cdef double[:, ::1] stack = np.array(root).reshape(1, self.width)
        cdef bint feasible
        self.relaxation.box = self.box(&stack[0, 0])
        with nogil:
            feasible = self.relaxation.propagate()
            if feasible:
                self.relaxation.solve(INFINITY, ROOT_ACCURACY, self.meter.work + work)
        return np.array(stack[0, self.width - self.m:]) if feasible else None

    def explore(self, double[:, ::1] stack not None, Py_ssize_t size, double cutoff, double work):
        """Take nodes from the end of stack[:size] for some work; give the size and work used.

        Bounds and `cutoff` are in the kernels' units. A design below it is left in `best`.
        """
        self.meter.restart()
        if stack.shape[1] != self.width or not 0 <= size <= stack.shape[0]:
            raise ValueError("this stack belongs to another problem")
        self.leaf.cutoff = cutoff
        self.best.value = INFINITY
        with nogil:
            while 0 < size < stack.shape[0] and self.meter.work < work:
                size += self.visit(&stack[size - 1, 0], work)
                self.meter.spend(self.width)
        return size, self.meter.work

    cdef int visit(self, double* node, double stop) except -2 nogil:
        """Discard a node (-1), leave it to be visited again (0), or split it in two (1)."""
        cdef Box box = self.box(node)
        cdef double now = self.meter.work, leaf_stop
        if node[BOUND] >= self.leaf.cutoff:
            return -1
        self.relaxation.box = box
        if self.most_branches and self.isomorphs.exclude(
            <Branch*>(node + HEADER), <Py_ssize_t>node[N_BRANCHES], box.lower, box.upper
        ):
            return -1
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
        """Branch: a pair has at least t slides, or fewer."""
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
                if self.from_hubs:
                    score *= 1 + max(self.relaxation.lower_uses[i], self.relaxation.lower_uses[j])
            if chosen < 0 or score > best:
                chosen, best = k, score
        if chosen < 0:
            return 0
        threshold = box.lower[chosen] + 1
        if box.w[chosen] > threshold:
            threshold = min(ceil(box.w[chosen] - ROUNDING), box.upper[chosen])
        memcpy(node + self.width, node, self.width * sizeof(double))
        self.box(node + self.width).lower[chosen] = threshold
        box.upper[chosen] = threshold - 1
        self.record(node + self.width, Branch(chosen, <int>threshold, True))
        self.record(node, Branch(chosen, <int>threshold, False))
        return 1

    cdef void record(self, double* node, Branch branch) noexcept nogil:
        if node[N_BRANCHES] < self.most_branches:
            (<Branch*>(node + HEADER))[<Py_ssize_t>node[N_BRANCHES]] = branch
            node[N_BRANCHES] += 1

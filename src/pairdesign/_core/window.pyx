"""Windows on a large design: a few treatments, and the slides among them.

A move within a window reads only that block of G and H, and the block's update needs no other
entry. So a search there is exact at the cost of a small problem, and only its net change
reaches the whole matrices.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from .arrays cimport ProblemArrays, adjacency, check_slides
from .dense cimport LOWER
from .design_state cimport DesignState, LimitArrays
from .loops cimport aligned_zeros, padded
from .state cimport Move, add_term, count_of, subtract_terms


@cython.final
cdef class Window(DesignState):
    """The slides among some treatments of `whole`, with the criterion of all its slides.

    The treatments are in order, and whole groups. A window copies what it needs, so `whole` may
    change before `merge`, but not in any slide of these treatments.
    """

    cdef DesignState whole
    # The row in `whole` of each treatment, and then of the dye effect.
    cdef const long long[::1] rows
    # The place here of each treatment of `whole`, or -1.
    cdef const long long[::1] places
    # When it was opened: the counts by [red, green], the blocks of G and H, and the criterion.
    cdef double[:, ::1] first_counts, first_G, first_H
    cdef double first_psi

    def __init__(self, DesignState whole not None, treatments):
        whole.need_rows()
        nodes = np.unique(np.asarray(treatments, dtype=np.int64))
        if not (len(nodes) and 0 <= nodes[0] and nodes[len(nodes) - 1] < whole.v):
            raise ValueError("a treatment index is out of range")
        self.whole, self.rows = whole, np.append(nodes, whole.v)
        self.places = places = np.full(whole.v, -1, dtype=np.int64)
        places[nodes] = np.arange(len(nodes))
        pairs, counts = whole.counts()
        inside = self.inside(pairs)
        pairs, counts = places.take(pairs.take(inside, axis=0)), counts.take(inside)
        DesignState.__init__(
            self, arrays_within(whole.arrays, nodes), whole.dye,
            limits_within(whole, nodes, places, pairs, counts), None, "moves",
        )
        self.read(pairs, counts)
        self.first_counts = self.counts_by_pair()
        self.first_G = aligned_zeros(self.side, self.side)
        self.first_H = aligned_zeros(self.side, self.side)
        self.first_psi, self.ridge = whole.psi, whole.ridge
        self.copy_blocks(aligned_zeros(4 * whole.n_held + 1, self.side))

    cdef double[:, ::1] counts_by_pair(self):
        cdef Py_ssize_t k
        cdef double[:, ::1] counts = np.zeros((self.v, self.v))
        for k in range(self.size):
            counts[self.red[k], self.green[k]] = self.count[k]
        return counts

    cdef int copy_blocks(self, double[:, ::1] terms) except -1:
        """Copy the lower triangles, and apply the updates that `whole` holds back."""
        cdef Py_ssize_t i, j, place
        cdef const double* G = &self.whole.G[0, 0]
        cdef const double* H = &self.whole.H[0, 0]
        with nogil:
            for i in range(self.n):
                for j in range(min(self.n, padded(i + 1))):  # A tile on the diagonal is whole.
                    place = self.rows[max(i, j)] * self.whole.stride + self.rows[min(i, j)]
                    self.first_G[i, j], self.first_H[i, j] = G[place], H[place]
                for j in range(4 * self.whole.n_held):
                    terms[j, i] = self.whole.held[self.rows[i], j]
            subtract_terms(
                &self.first_G[0, 0], &self.first_H[0, 0], self.stride, self.side, &terms[0, 0],
                self.whole.n_held, LOWER, self.meter,
            )
        return 0

    cdef inside(self, const long long[:, ::1] pairs):
        """Find which of some pairs of `whole` lie here."""
        cdef Py_ssize_t k, count = 0
        check_slides(pairs, self.places.shape[0])
        found = np.empty(pairs.shape[0] + 1, dtype=np.intp)
        cdef Py_ssize_t[::1] view = found
        for k in range(pairs.shape[0]):
            view[count] = k
            count += (self.places[pairs[k, 0]] | self.places[pairs[k, 1]]) >= 0
        return found[:count]

    def within(self, pairs):
        """Give those of some pairs of `whole` that lie here, by their places here."""
        return np.asarray(self.places).take(pairs.take(self.inside(pairs), axis=0))

    cdef bint estimable(self, Py_ssize_t without) noexcept nogil:
        """Only `whole` can tell. Here an effect that is lost shows as a huge criterion."""
        return True

    cdef double evaluate(self) except -1 nogil:
        raise ValueError("a window only guides a search")

    cdef int refactorise(self) except -1 nogil:
        """Start from the first blocks again, and update them by the net change so far."""
        cdef Py_ssize_t i, j, k, size = self.side * self.stride * sizeof(double)
        memcpy(&self.G[0, 0], &self.first_G[0, 0], size)
        memcpy(&self.H[0, 0], &self.first_H[0, 0], size)
        self.mirror()
        self.meter.spend(2 * self.n * self.n)
        self.psi = self.first_psi
        for k in range(self.size):
            i, j = self.red[k], self.green[k]
            self.replay(i, j, max(0, self.count[k] - self.first_counts[i, j]))
        for i in range(self.v):
            for j in range(self.v):
                if self.first_counts[i, j]:
                    self.replay(i, j, min(0, count_of(self, i, j) - self.first_counts[i, j]))
        self.peak_psi, self.n_updates = self.psi, 0
        return 0

    cdef int replay(self, Py_ssize_t red, Py_ssize_t green, double amount) except -1 nogil:
        cdef Move move
        if amount:
            move.size = 0
            add_term(&move, red, green, amount)
            self.prepare(&move)
            self.psi -= self.pending_gain
            self.n_held = 1
            self.flush()
        return 0

    def merge(self, pairs, counts, double most_rise=0):
        """Put these slides in place of the first, unless `whole` gets worse or breaks a limit.

        It may get worse by the share `most_rise`. Other windows, on other treatments, may have
        been merged since this one was opened.
        """
        cdef double before = self.whole.psi
        cdef Move none
        none.size = 0
        self.read(pairs, counts)
        change = np.subtract(self.counts_by_pair(), self.first_counts)
        ends = np.nonzero(change)
        pairs, counts = np.asarray(self.rows)[np.column_stack(ends)], change[ends]
        shift(self.whole, pairs, counts)
        if self.whole.limits.survive:
            self.whole.flush()
        if not self.whole.psi <= before * (1 + most_rise) or self.whole.critical(&none):
            shift(self.whole, pairs, -counts)


cdef int shift(
    DesignState state, const long long[:, ::1] pairs, const double[::1] amounts
) except -1:
    """Change some counts. The additions come first, so that the design stays nonsingular."""
    cdef Py_ssize_t k
    cdef int sign
    cdef Move move
    with nogil:
        for sign in range(1, -2, -2):
            for k in range(pairs.shape[0]):
                if sign * amounts[k] > 0:
                    move.size = 0
                    add_term(&move, pairs[k, 0], pairs[k, 1], amounts[k])
                    state.apply(&move)
    state.criterion = state.psi * state.arrays.scale
    return 0


cdef ProblemArrays arrays_within(ProblemArrays whole, nodes):
    """Keep the variances, in the same units. The effects are in H already."""
    none = np.empty((0, 2), dtype=np.int64)
    cdef const long long[::1] rows = nodes
    cdef Py_ssize_t i, j
    cdef ProblemArrays part = ProblemArrays(np.ones((len(nodes), 1)), None, None, None, 0, none, ())
    if not whole.uniform:
        part.uniform, part.variances = False, aligned_zeros(part.v, part.v)
        part.variance_stride = part.variances.shape[1]
        with nogil:
            for i in range(part.v):
                for j in range(part.variance_stride):
                    part.variances[i, j] = whole.variances[rows[i], rows[j]] if j < part.v else 1
    part.complete, part.scale = whole.complete, whole.scale
    return part


cdef LimitArrays limits_within(DesignState whole, nodes, places, pairs, counts):
    """Take from the limits what the slides outside use up."""
    cdef LimitArrays limits = whole.limits
    block, groups = (nodes[:, None], nodes), places[np.asarray(limits.group)[nodes]]
    if not np.array_equal(places[limits.group] >= 0, places >= 0):
        raise ValueError("a window must hold whole groups")
    outside = np.asarray(whole.uses)[nodes] - np.bincount(
        pairs.ravel(), counts.repeat(2), len(nodes)
    )
    none = np.zeros((0, 0), dtype=np.intc)
    run = np.asarray(limits.fixed)[block] if limits.has_existing else none
    exempt = np.asarray(limits.exempt)[block] if limits.exempt.shape[0] > 1 else none
    cdef LimitArrays part = LimitArrays(
        counts.sum(),
        np.ascontiguousarray(np.argwhere(run), dtype=np.int64),
        run[run != 0].astype(np.float64),
        limits.max_repeats,
        np.asarray(limits.max_uses)[nodes] - np.bincount(groups, outside)[groups],
        np.asarray(limits.least_uses)[nodes] - outside,
        limits.survive,
        np.ascontiguousarray(np.argwhere(exempt), dtype=np.int64),
        groups,
    )
    part.swap_share = limits.swap_share
    return part


def neighbourhood(
    const long long[:, ::1] links not None, const double[::1] urgency not None, Py_ssize_t size
):
    """Tell which treatments are in the next window. None has an urgency of minus infinity.

    It starts at the most urgent treatment, and grows by the one with most links into it.
    The other urgencies lie between 0 and 1, so they only break ties.
    """
    cdef Py_ssize_t v = urgency.shape[0], i, k, best, _taken
    cdef Py_ssize_t[::1] first, partners
    first, partners = adjacency(links, v)
    chosen = np.zeros(v, dtype=np.uint8)
    cdef unsigned char[::1] taken = chosen
    cdef double[::1] pull = np.array(urgency)
    cdef double most
    with nogil:
        for _taken in range(size):
            best, most = -1, -INFINITY
            for i in range(v):
                if pull[i] > most:
                    best, most = i, pull[i]
            if best < 0:
                break
            taken[best], pull[best] = True, -INFINITY
            for k in range(first[best], first[best + 1]):
                pull[partners[k]] += 1
    return chosen.view(np.bool_)

cimport cython
from libc.math cimport INFINITY

from .bridges cimport Bridges
from .state cimport Move, State


@cython.final
cdef class LimitArrays:
    cdef Py_ssize_t v
    cdef readonly double n_slides
    cdef double max_repeats
    # About the share of the criterion that one swap changes, which temperatures are relative to.
    cdef double swap_share
    cdef double[::1] max_uses, least_uses
    cdef bint survive, capped, has_existing
    # The slides already run: as counts by [red, green].
    cdef int[:, ::1] fixed
    # The caps are on groups. Each is known by its first treatment, and most hold only that.
    cdef Py_ssize_t[::1] group
    cdef bint grouped
    # By two groups, whether a slide between them may be critical; one row of zeros if none may.
    cdef unsigned char[:, ::1] exempt
    # With `cycles`: the pairs that have a result, and by two treatments whether they need no cycle.
    cdef bint cycles
    cdef const long long[:, ::1] measured
    cdef unsigned char[:, ::1] excused

    cdef inline bint is_exempt(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.exempt.shape[0] > 1 and self.exempt[self.group[i], self.group[j]]


cdef class DesignState(State):
    cdef LimitArrays limits
    cdef double[::1] uses, group_uses
    # With groups and a cap on repeats, the slides between two groups, the larger first.
    cdef double[:, ::1] between
    cdef bint counts_between
    cdef double total
    # With `cycles`, the graph of the distinct pairs.
    cdef Bridges graph

    cdef double free_count(self, Py_ssize_t place) noexcept nogil
    cdef double room(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef bint keeps_existing(self, const Move* move) noexcept nogil
    cdef bint keeps_repeats(self, const Move* move) noexcept nogil
    cdef double excess(self, const Move* move) noexcept nogil
    cdef bint starves(self, const Move* move) noexcept nogil
    cdef Py_ssize_t critical(self, const Move* move) noexcept nogil
    cdef bint is_critical(self, const Move* move, Py_ssize_t red, Py_ssize_t green) noexcept nogil
    cdef double count_after(self, const Move* move, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t off_cycles(self, const Move* move) noexcept nogil
    cdef double judge(self) except -1 nogil


cdef inline double spare_uses(DesignState s, Py_ssize_t i) noexcept nogil:
    """Find how many more channels a treatment's group may fill."""
    return s.limits.max_uses[i] - s.group_uses[s.limits.group[i]]


cdef inline bint may_take(DesignState s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Tell whether a move may add a slide to a pair. With groups, `keeps_repeats` decides."""
    if s.limits.max_repeats < INFINITY and not s.counts_between:
        return s.room(i, j) >= 1
    return s.limits.group[i] != s.limits.group[j] and s.arrays.variance(i, j) < INFINITY


@cython.final
cdef class BestDesign:
    cdef readonly double value
    cdef Py_ssize_t size
    cdef long long[:, ::1] pairs
    cdef double[::1] count

    cdef void take(self, DesignState state, double value) noexcept nogil
    cdef void restore(self, State state) noexcept nogil

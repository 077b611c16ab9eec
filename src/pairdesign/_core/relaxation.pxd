cimport cython

from .design_state cimport DesignState, LimitArrays


# Counts on the allowed pairs: lower <= w <= upper, with a multiplier per group.
cdef struct Box:
    double* lower
    double* upper
    double* w
    double* multiplier


# Pair k, of treatments i > j in groups a and b, as exchanges see it.
cdef struct ActivePair:
    Py_ssize_t k, i, j, a, b
    double precision, price, h, curvature


# An active pair as the greedy fill sees it: its h, and the slides that it can still take.
cdef struct Candidate:
    double h, room


@cython.final
cdef class Relaxation:
    cdef DesignState state
    cdef const long long[:, ::1] pairs
    # The number of pairs; the slides on them; each treatment's least uses by those, and the least
    # and most of each group, at its first treatment.
    cdef Py_ssize_t m
    cdef double n_slides
    cdef double[::1] least_uses, group_least, group_most
    cdef bint priced

    cdef Box box
    # The pairs whose bounds differ, and the slides left once every lower bound is met.
    cdef Py_ssize_t[::1] free, donors
    cdef Py_ssize_t n_free
    cdef double spare
    # Storage for the Contenders that the last bound found.
    cdef double[::1] active
    cdef Py_ssize_t n_active
    cdef double[::1] h, movable, lower_uses, lower_group_uses, price
    cdef double[:, ::1] lower_between
    cdef double[:, ::1] candidates
    cdef double level, ceiling, dual, penalty, root_norm
    # The price of the uses beyond their limits, which the criterion has yet to pay.
    cdef double debt

    cdef bint propagate(self) noexcept nogil
    cdef bint can_estimate(self) noexcept nogil
    cdef void project(self) noexcept nogil
    cdef int load(self) except -1 nogil
    cdef double fixed_part(self, bint rigorous) noexcept nogil
    cdef double bound(self, bint rigorous) noexcept nogil
    cdef void list_active(self, double lowest) noexcept nogil
    cdef double fill_level(self, Py_ssize_t size) noexcept nogil
    cdef bint exchange(self) except -1 nogil
    cdef bint transfer(self, ActivePair* x, ActivePair* y, double slope) except -1 nogil
    cdef double solve(self, double cutoff, double accuracy, double stop) except -1 nogil
    cdef void tighten(self, double cutoff) noexcept nogil

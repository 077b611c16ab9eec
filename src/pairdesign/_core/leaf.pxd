cimport cython

from .design_state cimport DesignState, BestDesign


cdef enum Outcome:
    EXHAUSTED, IMPROVED, UNFINISHED, UNDECIDED


@cython.final
cdef class Leaf:
    cdef DesignState plain, coloured
    cdef BestDesign best
    # Only a design below `cutoff` counts; each one found lowers it to `keep` times its value.
    cdef double cutoff, keep, stop

    cdef Py_ssize_t size
    cdef bint by_balance
    cdef double[:, ::1] factor
    # By pair: its new slides, the range of those to try forward, the number tried, and its flow.
    cdef double[::1] new_slides, fewest, most, forward, flow
    # By treatment: its tree of the forest; the slides yet to be reversed from it; a way to it.
    cdef Py_ssize_t[::1] tree, reached_by
    cdef double[::1] surplus

    cdef bint offer(self, DesignState design, double value) noexcept nogil
    cdef bint search(
        self, const long long[:, ::1] pairs, const double* counts, double stop
    ) except -1 nogil
    cdef void set_ranges(self, bint by_balance) noexcept nogil
    cdef double ellipsoid(self, double psi) except -1 nogil
    cdef int descend(self, Py_ssize_t k, double room) except -1 nogil
    cdef int colour(self) except -1 nogil
    cdef bint reroute(self) except -1 nogil
    cdef Py_ssize_t find_path(self) noexcept nogil

cimport cython

from .design_state cimport DesignState, BestDesign


cdef enum Outcome:
    EXHAUSTED, IMPROVED, UNFINISHED


@cython.final
cdef class Leaf:
    cdef DesignState plain, coloured
    cdef BestDesign best
    # Only a design below `cutoff` counts; each one found lowers it to `keep` times its value.
    cdef double cutoff, keep, stop

    cdef Py_ssize_t size
    cdef double[:, ::1] factor
    cdef double[::1] flow, new_slides

    cdef bint offer(self, DesignState design) except -1 nogil
    cdef bint search(
        self, const long long[:, ::1] pairs, const double* counts, double stop
    ) except -1 nogil
    cdef double ellipsoid(self, double psi) except -1 nogil
    cdef int descend(self, Py_ssize_t k, double room) except -1 nogil

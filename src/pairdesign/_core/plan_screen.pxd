cimport cython
from libc.stdint cimport int64_t

from .plan cimport MOST_STAGED, Plan


@cython.final
cdef class Screen:
    cdef Plan plan
    cdef int64_t[::1] effects, stamps
    cdef double[:, ::1] loads, changes
    cdef double[::1] variances
    cdef Py_ssize_t size, level, n_moved
    cdef int64_t stamp
    cdef Py_ssize_t ends[MOST_STAGED][2]
    cdef double products[MOST_STAGED][MOST_STAGED]
    cdef double factors[MOST_STAGED]

    cdef const double* row(self, Py_ssize_t coordinate) noexcept nogil
    cdef void begin(self, Py_ssize_t level) noexcept nogil
    cdef double move(self, Py_ssize_t a, Py_ssize_t b, double copies) noexcept nogil

    cdef inline void forget(self) noexcept nogil:
        """Note that G or the effects have changed."""
        self.stamp += 1

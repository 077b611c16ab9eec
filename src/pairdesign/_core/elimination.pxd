cimport cython

from .meter cimport Meter
from .sparse cimport SparseRows


@cython.final
cdef class Elimination:
    cdef Meter meter
    # The order of M, and that of the dense core. Both are multiples of 8.
    cdef Py_ssize_t n, core
    # The core has the first places, and the row eliminated first has the last.
    cdef Py_ssize_t[::1] row_at, place_of
    cdef int[::1] degree
    # By place: 1 / pivot; the multipliers of the rows that were left; and their transpose.
    cdef double[::1] reciprocal
    cdef SparseRows factor, transposed
    # Two blocks of order n, side by side. The second keeps the inverse, in the order of the places.
    cdef double[:, ::1] work
    cdef double[:, ::1] chunk
    cdef Py_ssize_t[::1] top

    cdef int invert(self, double[:, ::1] out) except -1 nogil
    cdef int eliminate(self) except -1 nogil
    cdef void count_links(self) noexcept nogil
    cdef int eliminate_row(self, Py_ssize_t pivot, Py_ssize_t place) except -1 nogil
    cdef int invert_core(self, double[:, ::1] spare) except -1 nogil
    cdef int extend_inverse(self, Py_ssize_t first) except -1 nogil
    cdef double solving_work(self) noexcept nogil
    cdef int solve(self, double[:, ::1] matrix) except -1 nogil
    cdef int solve_chunk(self, double* matrix, Py_ssize_t stride, Py_ssize_t width) except -1 nogil

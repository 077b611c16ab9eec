cimport cython

from .measure cimport Iterate
from .sparse cimport SparseRows
from .state cimport State


@cython.final
cdef class Hessian:
    cdef Iterate it
    cdef State state
    cdef const Py_ssize_t[::1] orbits
    cdef Py_ssize_t size
    cdef double scale
    cdef bint dense
    cdef double[::1] diagonal, target, least, step, zeros, residual, direction, product
    # The preconditioner, or zero for a variable that is held at its bound.
    cdef double[::1] inverse
    cdef double[:, ::1] matrix
    # Each orbit's first pair, its variance, and the factor on its form.
    cdef int[:, ::1] ends
    cdef double[::1] variance, weight
    cdef SparseRows laplacian
    cdef int[::1] owners
    cdef double[:, ::1] LH, HL

    cdef int list_neighbours(self) except -1
    cdef void fill_laplacian(self, const double* x) noexcept nogil
    cdef int build(self) except -1 nogil
    cdef int multiply(self, const double* x, double* out) except -1 nogil
    cdef void keep_total(self) noexcept nogil
    cdef void reprice(self) noexcept nogil
    cdef int solve(self, double damping, double accuracy) except -1 nogil

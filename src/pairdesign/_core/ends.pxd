cimport cython

from .loops cimport Blocks
from .state cimport State


@cython.final
cdef class EndScanner:
    cdef State state
    # The basis Z in blocks, which point into the arrays of `kept`, and the work of a product.
    cdef Blocks blocks
    cdef tuple kept
    cdef double work
    # Vectors of coordinates, and Z times each.
    cdef double[:, ::1] inputs, products
    # The diagonals of ZGZ' and ZHZ'.
    cdef double[::1] own_g, own_h

    cdef split_basis(self, basis)
    cdef void expand(self) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void follow(self, int n_terms) noexcept nogil
    cdef double* margins(
        self, Py_ssize_t red, Py_ssize_t green, bint moves_red, double bar
    ) noexcept nogil

cimport cython

from .criterion cimport Criterion
from .loops cimport Blocks


@cython.final
cdef class EndScanner(Criterion):
    # The basis Z in blocks, which point into the arrays of `kept`, and the work of a product.
    cdef Blocks blocks
    cdef tuple kept
    cdef double work
    # Vectors of coordinates, and Z times each.
    cdef double[:, ::1] inputs, products
    # The diagonals of ZGZ' and ZHZ'.
    cdef double[::1] own_g, own_h
    # Whether those follow every move, as they do from a scan until `rest`.
    cdef bint following

    cdef split_basis(self, basis)
    cdef void expand(self) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void rest(self) noexcept nogil
    cdef void follow(self, int n_terms) noexcept nogil
    cdef double* margins(
        self, Py_ssize_t red, Py_ssize_t green, bint moves_red, double bar
    ) noexcept nogil

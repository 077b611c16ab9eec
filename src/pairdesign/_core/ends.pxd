cimport cython

from .criterion cimport Criterion
from .loops cimport Blocks


@cython.final
cdef class EndScanner(Criterion):
    # The basis Z in blocks, which point into the arrays of `kept`, and the work of a product.
    cdef Blocks blocks
    cdef tuple kept
    cdef double work
    # Row i of Z has `entries[k]` in `columns[k]`, for k from first[i] to first[i + 1].
    cdef const Py_ssize_t[::1] first
    cdef const int[::1] columns
    cdef const double[::1] entries
    # G and H times the rows of a slide's two ends.
    cdef double[:, ::1] images
    # Vectors of coordinates, and Z times each.
    cdef float[:, ::1] inputs, products
    # In the places of the blocks: the diagonals of ZGZ' and ZHZ', and the pairs' variances.
    cdef float[:, ::1] own, variances
    cdef int[::1] passed
    # Whether the diagonals follow every move, as they do from a scan until `rest`.
    cdef bint following

    cdef split_basis(self, basis)
    cdef void multiply(self, Py_ssize_t i, int end) noexcept nogil
    cdef double row_times(self, Py_ssize_t i, const double* x) noexcept nogil
    cdef void expand(self) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void rest(self) noexcept nogil
    cdef void follow(self, int n_terms) noexcept nogil

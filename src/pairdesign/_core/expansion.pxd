cimport cython


cdef enum:
    #: The products that can be kept at once.
    N_PRODUCTS = 3


@cython.final
cdef class Expansion:
    # The rows of `table` are the products' blocks, and then the entries. Block b has the entries
    # from first[b] to first[b + 1], each of a coordinate, and adds them to block `parents[b]`.
    cdef double[:, ::1] table
    cdef Py_ssize_t[::1] first, coordinates, parents
    cdef int[::1] rows
    cdef double[::1] weights
    #: The work of one product.
    cdef double work

    cdef double* multiply(self, const double* x, int product) noexcept nogil

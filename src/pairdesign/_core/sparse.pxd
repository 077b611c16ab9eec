cimport cython

from .loops cimport loops
from .meter cimport Meter

cdef enum:
    # A strip of a matrix this wide stays in the second-level cache while sparse rows run over it.
    STRIP = 64
# The work of one multiply-add.
cdef double SPARSE_WORK


cdef inline Py_ssize_t strips(Py_ssize_t width) noexcept nogil:
    return (width + STRIP - 1) // STRIP


@cython.final
cdef class SparseRows:
    # Row r has entries[k] in columns[k], for k from starts[r] to starts[r + 1].
    cdef Py_ssize_t count
    cdef Py_ssize_t[::1] starts
    cdef int[::1] columns
    cdef double[::1] entries

    cdef void transpose_of(self, SparseRows other) noexcept nogil

    cdef inline Py_ssize_t size(self) noexcept nogil:
        return self.starts[self.count]

    cdef inline void times(
        self, Py_ssize_t row, const double* matrix, Py_ssize_t stride, Py_ssize_t width, double* out
    ) noexcept nogil:
        """Do out[:width] = self[row] @ matrix[:, :width]."""
        cdef Py_ssize_t first = self.starts[row]
        loops.combine(
            out, matrix, stride, &self.columns[0] + first, &self.entries[0] + first,
            self.starts[row + 1] - first, width,
        )


@cython.final
cdef class SparseMatrix:
    # The matrix is rows + outer(left, right).
    cdef SparseRows rows
    cdef const double[::1] left, right

    cdef int multiply(
        self, const double* matrix, Py_ssize_t stride, Py_ssize_t width, double* out,
        Py_ssize_t out_stride, Meter meter,
    ) except -1 nogil
    cdef double dot(self, const double* matrix, Py_ssize_t stride) noexcept nogil
    cdef SparseMatrix transposed(self)

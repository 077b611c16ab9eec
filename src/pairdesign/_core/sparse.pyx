"""Matrices of few entries, and their products with dense ones."""

import numpy as np

cimport cython
from libc.string cimport memset

SPARSE_WORK = 0.16


@cython.final
cdef class SparseRows:
    """So many rows, at first empty, with room for so many entries."""

    def __init__(self, Py_ssize_t count, Py_ssize_t room):
        self.count = count
        self.starts = np.zeros(count + 2, dtype=np.intp)
        self.columns, self.entries = np.empty(room + 1, dtype=np.intc), np.empty(room + 1)

    cdef void transpose_of(self, SparseRows other) noexcept nogil:
        """Take the columns of another matrix as rows. There must be room for them."""
        cdef Py_ssize_t row, k, place
        self.starts[:] = 0
        for k in range(other.size()):
            self.starts[other.columns[k] + 2] += 1
        for row in range(self.count):
            self.starts[row + 2] += self.starts[row + 1]
        for row in range(other.count):
            for k in range(other.starts[row], other.starts[row + 1]):
                place = self.starts[other.columns[k] + 1]
                self.starts[other.columns[k] + 1] += 1
                self.columns[place], self.entries[place] = row, other.entries[k]


@cython.final
cdef class SparseMatrix:
    """A matrix in which each row has a `usual` value, and few entries that differ from it."""

    def __init__(self, matrix, usual):
        rows, columns = np.nonzero(matrix != usual[:, None])
        self.rows = SparseRows(len(matrix), len(rows))
        np.asarray(self.rows.starts)[:] = np.searchsorted(rows, np.arange(len(matrix) + 2))
        np.asarray(self.rows.columns)[:len(rows)] = columns
        np.asarray(self.rows.entries)[:len(rows)] = matrix[rows, columns] - usual[rows]
        self.left, self.right = np.array(usual, dtype=np.float64), np.ones(matrix.shape[1])

    cdef SparseMatrix transposed(self):
        cdef SparseMatrix other = SparseMatrix.__new__(SparseMatrix)
        other.rows = SparseRows(self.right.shape[0], self.rows.size())
        other.rows.transpose_of(self.rows)
        other.left, other.right = self.right, self.left
        return other

    cdef int multiply(
        self, const double* matrix, Py_ssize_t stride, Py_ssize_t width, double* out,
        Py_ssize_t out_stride, Meter meter,
    ) except -1 nogil:
        """Do out[:, :width] = self @ matrix[:, :width]."""
        cdef double sums[STRIP]
        cdef double zeros[STRIP]
        cdef Py_ssize_t strip, first, part, row
        memset(zeros, 0, sizeof(zeros))
        for strip in range(strips(width)):
            first = strip * STRIP
            part = min(STRIP, width - first)
            memset(sums, 0, sizeof(sums))
            for row in range(self.right.shape[0]):
                if self.right[row]:
                    loops.add_difference(
                        sums, self.right[row], matrix + row * stride + first, zeros, part
                    )
            for row in range(self.rows.count):
                self.rows.times(row, matrix + first, stride, part, out + row * out_stride + first)
                if self.left[row]:
                    loops.add_difference(
                        out + row * out_stride + first, self.left[row], sums, zeros, part
                    )
            meter.spend(part * (self.rows.count + SPARSE_WORK * self.rows.size()))
        return 0

    cdef double dot(self, const double* matrix, Py_ssize_t stride) noexcept nogil:
        """Compute (self * matrix).sum()."""
        cdef Py_ssize_t row, k
        cdef double total = 0, part
        for row in range(self.rows.count):
            part = 0
            for k in range(self.right.shape[0] if self.left[row] else 0):
                part += matrix[row * stride + k] * self.right[k]
            part *= self.left[row]
            for k in range(self.rows.starts[row], self.rows.starts[row + 1]):
                part += self.rows.entries[k] * matrix[row * stride + self.rows.columns[k]]
            total += part
        return total

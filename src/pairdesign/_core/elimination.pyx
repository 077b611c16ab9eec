"""Inverts the information matrix M of a large design, most of whose entries are zero.

Rows are eliminated in the order of minimum degree, until the rest is dense. Only that core needs a
dense factorisation. As there, a row whose pivot is not positive is left out.
"""

import numpy as np

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from .dense cimport (
    DENSE_WORK, LOWER, WHOLE, Panel, add_product, columns, factorise, find_tops, transpose,
)
from .loops cimport aligned_zeros, loops
from .sparse cimport SPARSE_WORK, STRIP, strips

cdef enum:
    # The rest is dense once every row has one entry in so many.
    DENSE_ONE_IN = 6
    # The columns that are solved for together.
    CHUNK = 384


@cython.final
cdef class Elimination:
    """It takes M from the upper triangle of the first of two square blocks in `work`."""

    def __init__(self, double[:, ::1] work not None, Meter meter not None):
        cdef Py_ssize_t n = work.shape[0], room = n * (n // DENSE_ONE_IN // 2 + 16)
        if not n or n % 8 or work.shape[1] < 2 * n:
            raise ValueError("the work space must hold two blocks whose side is a multiple of 8")
        self.work, self.n, self.meter = work, n, meter
        self.row_at, self.place_of, self.top = np.empty((3, n), dtype=np.intp)
        self.degree, self.reciprocal = np.empty(n, dtype=np.intc), np.empty(n)
        self.factor, self.transposed = SparseRows(n, room), SparseRows(n, room)
        self.chunk = aligned_zeros(2 * n, min(n, CHUNK))

    cdef int invert(self, double[:, ::1] out) except -1 nogil:
        """Write both triangles of the inverse. The first block of `work` is then free."""
        cdef Py_ssize_t i, j, n = self.n
        cdef const Py_ssize_t* place_of = &self.place_of[0]
        cdef const double* row
        self.eliminate()
        self.invert_core(out)
        for i in range(self.core, n, 8):
            self.extend_inverse(i)
        for i in range(n):
            row = &self.work[place_of[i], n]
            for j in range(n):
                out[i, j] = row[place_of[j]]
            self.meter.spend(n // 2)
        return 0

    cdef int eliminate(self) except -1 nogil:
        """Leave the core's Schur complement in its rows of M."""
        cdef Py_ssize_t i, k, left = self.n, room = self.transposed.entries.shape[0]
        cdef int least
        cdef int* degree = &self.degree[0]
        self.count_links()
        # Rows are first listed in the order of their elimination, by the columns of M.
        self.transposed.starts[0] = 0
        while left > 8:
            least = INT_MAX
            for i in range(self.n):
                least = min(least, degree[i])
            k = self.transposed.starts[self.n - left]
            if left % 8 == 0 and (least > left // DENSE_ONE_IN or k + 8 * left > room):
                break
            i = 0
            while degree[i] != least:
                i += 1
            left -= 1
            self.eliminate_row(i, left)
        self.core, k = left, 0
        for i in range(self.n):
            if degree[i] != INT_MAX:
                self.row_at[k], self.place_of[i] = i, k
                k += 1
        list_by_place(self)
        self.transposed.transpose_of(self.factor)
        return 0

    cdef void count_links(self) noexcept nogil:
        """Fill in the lower triangle, and cut off the rows that are left out from the start."""
        cdef Py_ssize_t i, j
        cdef double* row
        self.degree[:] = 0
        for i in range(self.n):
            row = &self.work[i, 0]
            for j in range(i + 1, self.n):
                if row[j] != 0:
                    if not (row[i] > 0 and self.work[j, j] > 0):
                        row[j] = 0
                    self.work[j, i] = row[j]
                    self.degree[i] += row[j] != 0
                    self.degree[j] += row[j] != 0
        self.meter.work += self.n * self.n // 2

    cdef int eliminate_row(self, Py_ssize_t pivot, Py_ssize_t place) except -1 nogil:
        cdef Py_ssize_t a, b, j, step = self.n - 1 - place, count = 0
        cdef Py_ssize_t first = self.transposed.starts[step]
        cdef int* others = &self.transposed.columns[first]
        cdef double* entries = &self.transposed.entries[first]
        cdef double* row = &self.work[pivot, 0]
        cdef double scale = 1 / sqrt(row[pivot]) if row[pivot] > 0 else 0
        cdef int filled
        self.row_at[place], self.place_of[pivot] = pivot, place
        self.reciprocal[place], self.degree[pivot] = scale * scale, INT_MAX
        for j in range(self.n):
            if row[j] != 0 and self.degree[j] != INT_MAX:
                others[count], entries[count] = j, row[j] * scale
                count += 1
        for a in range(count):
            row, filled = &self.work[others[a], 0], 0
            for b in range(count):
                filled += row[others[b]] == 0
                row[others[b]] -= entries[a] * entries[b]
            self.degree[others[a]] += filled - 1
        for a in range(count):
            entries[a] *= -scale
        self.transposed.starts[step + 1] = first + count
        return self.meter.spend(self.n + 2 * count * count)

    cdef int invert_core(self, double[:, ::1] spare) except -1 nogil:
        cdef Py_ssize_t i, j, c = self.core, size = self.core * sizeof(double)
        cdef Panel whole = Panel(&self.work[0, 0], self.work.shape[1], 2 * c, &self.top[0])
        cdef Panel W = columns(whole, c, c)
        for i in range(c):
            for j in range(i, c):
                spare[i, j] = self.work[self.row_at[i], self.row_at[j]]
        for i in range(c):
            memset(&self.work[i, 0], 0, 2 * size)
            memcpy(&self.work[i, i], &spare[i, i], (c - i) * sizeof(double))
            memset(&spare[i, 0], 0, size)
            self.work[i, c + i] = 1
        self.meter.spend(2 * c * c)
        find_tops(whole.data, whole.stride, c, whole.width, &self.top[0])
        factorise(whole, 0, c, self.meter)
        # inverse = W.T @ W
        add_product(&spare[0, 0], spare.shape[1], 1, W, W, 0, c, LOWER, self.meter)
        transpose(&spare[0, 0], &spare[0, 0], spare.shape[1], c)
        for i in range(c):
            memcpy(&self.work[i, self.n], &spare[i, 0], size)
        return 0

    cdef int extend_inverse(self, Py_ssize_t first) except -1 nogil:
        """Add the 8 rows and columns from `first` on, by Takahashi's recurrence.

        inverse[i, :i] = factor[i] @ inverse[:i, :i], and the diagonal also has 1 / pivot.
        """
        cdef Py_ssize_t i, j, k, stride = self.work.shape[1]
        cdef double* inverse = &self.work[0, self.n]
        cdef double total
        for i in range(first, first + 8):
            self.factor.times(i, inverse, stride, first, inverse + i * stride)
            for j in range(first, i + 1):
                total = self.reciprocal[i] if j == i else 0
                for k in range(self.factor.starts[i], self.factor.starts[i + 1]):
                    total += self.factor.entries[k] * inverse[j * stride + self.factor.columns[k]]
                inverse[i * stride + j] = inverse[j * stride + i] = total
        for j in range(first):
            for i in range(first, first + 8):
                inverse[j * stride + i] = inverse[i * stride + j]
        k = self.factor.starts[first + 8] - self.factor.starts[first]
        return self.meter.spend(first * (8 + k // 4))

    cdef double solving_work(self) noexcept nogil:
        """Estimate the work of `solve` for each column."""
        return DENSE_WORK * self.core * self.core + 2 * (self.n + SPARSE_WORK * self.factor.size())

    cdef int solve(self, double[:, ::1] matrix) except -1 nogil:
        """Do matrix = inverse @ matrix, just after `invert`."""
        cdef Py_ssize_t first = 0
        while first < self.n:
            self.solve_chunk(&matrix[0, first], matrix.shape[1], min(CHUNK, self.n - first))
            first += CHUNK
        return 0

    cdef int solve_chunk(self, double* matrix, Py_ssize_t stride, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t i, strip, first, part, n = self.n, c = self.core, s = self.chunk.shape[1]
        cdef double sums[STRIP]
        cdef double* y = &self.chunk[0, 0]
        cdef double* z = &self.chunk[n, 0]
        cdef double* x
        # y[i] = x[i] + transposed[i] @ y, from the last place to the first
        for strip in range(strips(width)):
            first = strip * STRIP
            part = min(STRIP, width - first)
            for i in range(n - 1, -1, -1):
                x = matrix + self.row_at[i] * stride + first
                self.transposed.times(i, y + first, s, part, sums)
                loops.mix(y + i * s + first, 1, x, 1, sums, 0, sums, part)
            self.meter.spend(part * (n + SPARSE_WORK * self.factor.size()))
        # z[:c] = inverse[:c, :c] @ y[:c]
        memset(z, 0, c * s * sizeof(double))
        add_product(
            z, s, 1, Panel(&self.work[0, n], self.work.shape[1], c, NULL), Panel(y, s, width, NULL),
            0, c, WHOLE, self.meter,
        )
        # z[i] = y[i] / pivot + factor[i] @ z, for the rest
        for strip in range(strips(width)):
            first = strip * STRIP
            part = min(STRIP, width - first)
            for i in range(c, n):
                x = y + i * s + first
                self.factor.times(i, z + first, s, part, sums)
                loops.mix(z + i * s + first, self.reciprocal[i], x, 1, sums, 0, sums, part)
            self.meter.spend(part * (n + SPARSE_WORK * self.factor.size()))
        for i in range(n):
            memcpy(matrix + self.row_at[i] * stride, z + i * s, width * sizeof(double))
        return 0


cdef void list_by_place(Elimination e) noexcept nogil:
    """Fill `factor` from the rows that `eliminate_row` left in `transposed`."""
    cdef Py_ssize_t place, step, k, size = 0
    for place in range(e.n):
        step, e.factor.starts[place] = e.n - 1 - place, size
        if place >= e.core:
            for k in range(e.transposed.starts[step], e.transposed.starts[step + 1]):
                e.factor.columns[size] = e.place_of[e.transposed.columns[k]]
                e.factor.entries[size] = e.transposed.entries[k]
                size += 1
    e.factor.starts[e.n] = size

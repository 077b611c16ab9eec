cimport cython
from libc.stdint cimport int64_t

from .meter cimport Meter

cdef enum:
    MOST_STAGED = 8


@cython.final
cdef class Plan:
    cdef readonly Meter meter
    cdef Py_ssize_t v, n, n_samples, n_effects, n_existing, n_slides, n_reused, n_used, n_staged
    cdef double cost, ridge, margin, free_df, least_share
    cdef bint dye, survive
    cdef const double[:, ::1] prior, needed, precision, price, pair_room, guarded
    cdef const double[::1] use_room, root, sample_price, sample_room, values, ceilings
    cdef const int64_t[::1] owner, starts, columns
    cdef int64_t[::1] slot, uses, sample_uses
    cdef int64_t[:, ::1] ends, counts, pair_counts
    cdef double[:, :, ::1] g
    cdef double[:, ::1] variances, staged
    cdef double[::1] excess, df, work
    cdef double factors[MOST_STAGED]

    cdef int reserve(self, Py_ssize_t levels, Py_ssize_t slides) except -1
    cdef void count(self, Py_ssize_t a, Py_ssize_t b, int sign) noexcept nogil
    cdef bint fits(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef double stage(
        self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b, double copies
    ) noexcept nogil
    cdef void commit(self, Py_ssize_t level, Py_ssize_t out) noexcept nogil
    cdef int rebuild(self, Py_ssize_t level) except -1 nogil
    cdef void through(self, Py_ssize_t level, Py_ssize_t k, Py_ssize_t first) noexcept nogil
    cdef double ceiling(self, double df) noexcept nogil
    cdef bint admissible(self, Py_ssize_t level) noexcept nogil
    cdef bint critical(self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b) noexcept nogil
    cdef double error_df(self, Py_ssize_t level) noexcept nogil
    cdef double shortfall(self, Py_ssize_t level) noexcept nogil
    cdef object new_slides(self)

    cdef inline double along(self, const double* u, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Give x'u for the slide with sample a in red and b in green."""
        return (
            u[self.owner[a]] - u[self.owner[b]] + u[self.v]
            + self.root[a] * u[self.slot[a]] - self.root[b] * u[self.slot[b]]
        )

    cdef inline double between(
        self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b, Py_ssize_t c, Py_ssize_t d
    ) noexcept nogil:
        """Give x'Gy for the slides (a, b) and (c, d)."""
        cdef double product = (
            self.along(&self.g[level, self.owner[a], 0], c, d)
            - self.along(&self.g[level, self.owner[b], 0], c, d)
        )
        if self.dye:
            product += self.along(&self.g[level, self.v, 0], c, d)
        if self.n > self.v + 1:
            product += self.root[a] * self.along(&self.g[level, self.slot[a], 0], c, d)
            product -= self.root[b] * self.along(&self.g[level, self.slot[b], 0], c, d)
        return product

    cdef inline double staged_variance(self, Py_ssize_t level, Py_ssize_t k) noexcept nogil:
        """Give an effect's variance after the staged changes."""
        cdef Py_ssize_t i, j
        cdef double b, variance = self.variances[level, k]
        for j in range(self.n_staged):
            b = 0
            for i in range(self.starts[k], self.starts[k + 1]):
                b += self.values[i] * self.staged[j, self.columns[i]]
            variance -= self.factors[j] * b * b
        return variance

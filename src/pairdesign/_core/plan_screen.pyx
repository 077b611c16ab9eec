"""The variances of a few effects after some slides of a plan come and go, with no column of G.

Most moves are rejected, so each coordinate's covariances with those effects are kept until G
changes. A move then costs a few products of its slides, and short passes over the effects.
"""

import numpy as np

cimport cython


@cython.final
cdef class Screen:
    """Follows the first `size` of its `effects`, and leaves their `variances`."""

    def __init__(self, Plan plan):
        self.plan, self.stamp = plan, 1
        self.effects, self.stamps = np.zeros(plan.n_effects, np.int64), np.zeros(plan.n, np.int64)
        self.loads = np.empty((plan.n, plan.n_effects))
        self.changes = np.empty((MOST_STAGED, plan.n_effects))
        self.variances = np.empty(plan.n_effects)

    cdef const double* row(self, Py_ssize_t coordinate) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef const double* g = &self.plan.g[self.level, coordinate, 0]
        cdef double total
        if self.stamps[coordinate] != self.stamp:
            self.stamps[coordinate] = self.stamp
            for i in range(self.size):
                k, total = self.effects[i], 0
                for j in range(self.plan.starts[k], self.plan.starts[k + 1]):
                    total += self.plan.values[j] * g[self.plan.columns[j]]
                self.loads[coordinate, i] = total
            self.plan.meter.work += self.size * (
                2 + self.plan.values.shape[0] / <double>self.plan.n_effects
            )
        return &self.loads[coordinate, 0]

    cdef void begin(self, Py_ssize_t level) noexcept nogil:
        """Start a move from a level of the plan."""
        cdef Py_ssize_t i
        self.level, self.n_moved = level, 0
        for i in range(self.size):
            self.variances[i] = self.plan.variances[level, self.effects[i]]

    cdef double move(self, Py_ssize_t a, Py_ssize_t b, double copies) noexcept nogil:
        """Add copies of a slide, as `Plan.stage` would, and give the determinant's factor."""
        cdef Py_ssize_t i, j, size = self.size, last = self.n_moved
        cdef double* change = &self.changes[last, 0]
        cdef double* variances = &self.variances[0]
        cdef double* own = self.products[last]
        cdef const double* red = self.row(self.plan.owner[a])
        cdef const double* green = self.row(self.plan.owner[b])
        cdef const double* other = self.row(self.plan.v)
        cdef double scale, root_a = self.plan.root[a], root_b = self.plan.root[b]
        cdef double weight = copies * self.plan.precision[self.plan.owner[a], self.plan.owner[b]]
        for i in range(size):
            change[i] = red[i] - green[i] + other[i]
        if root_a > 0 or root_b > 0:
            red, green = self.row(self.plan.slot[a]), self.row(self.plan.slot[b])
            for i in range(size):
                change[i] += root_a * red[i] - root_b * green[i]
        self.ends[last][0], self.ends[last][1] = a, b
        for j in range(last + 1):
            own[j] = self.plan.between(self.level, self.ends[j][0], self.ends[j][1], a, b)
            for i in range(j):
                own[j] -= self.factors[i] * self.products[j][i] * own[i]
        for j in range(last):
            scale, other = self.factors[j] * own[j], &self.changes[j, 0]
            for i in range(size):
                change[i] -= scale * other[i]
        scale = max(1 + weight * own[last], 1e-12)
        weight /= scale
        self.factors[last] = weight
        for i in range(size):
            variances[i] -= weight * change[i] * change[i]
        self.n_moved += 1
        self.plan.meter.work += 30 + 15 * last + 0.4 * size * (3 + last)
        return scale

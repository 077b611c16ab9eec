"""The Hessian of the criterion over some orbits, and the bounded quadratic step that it gives."""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

from .loops cimport aligned_zeros, loops
from .measure cimport orbit_size
from .sparse cimport SPARSE_WORK
from .state cimport g_of, h_of

# Limits on changes of the bounded set, and on iterations for each: an inexact step still serves.
cdef enum:
    MOST_ROUNDS = 8
    MOST_ITERATIONS = 200
cdef enum:
    WIDTH = 32  # Two strips of this width stay in the second-level cache.
# A floor under the diagonal, which the preconditioner divides by.
cdef double TINY = 1e-300


@cython.final
cdef class Hessian:
    """Q[a, b], the sum of 2 (x'Gy)(x'Hy) over pairs x in orbit a and y in orbit b.

    Few orbits get a matrix. Many get products at O(v) per pair, and O(v^2) memory.
    """

    def __init__(self, Iterate it not None, const Py_ssize_t[::1] orbits not None):
        cdef Py_ssize_t a
        cdef double n_pairs = 0, size = orbits.shape[0], side = it.state.side
        self.it = it
        self.state = it.state
        self.orbits = orbits
        self.size = orbits.shape[0]
        self.scale = 2 / it.mean_h
        for a in range(self.size):
            n_pairs += orbit_size(it, orbits[a])
        # Compare the estimated costs of the two ways.
        self.dense = size * (n_pairs / 20 + size / 4) < side * ((n_pairs + size) / 3 + side)
        cdef double[:, ::1] rows = aligned_zeros(11 + self.dense * self.size, self.size)
        self.diagonal, self.target, self.least, self.step = rows[0], rows[1], rows[2], rows[3]
        self.residual, self.direction, self.product = rows[4], rows[5], rows[6]
        self.inverse, self.zeros, self.weight, self.variance = rows[7], rows[8], rows[9], rows[10]
        self.matrix, self.ends = rows[11:], np.empty((self.size, 2), dtype=np.intc)
        if not self.dense:
            self.list_neighbours()

    cdef int build(self) except -1 nogil:
        cdef Py_ssize_t a, b, i, j, k, m = 0, n = 0, first
        cdef double variance, own, gh, total
        cdef double* u = &self.state.Gx[0]
        cdef double* z = &self.state.Hx[0]
        if not self.dense:
            self.state.mirror()
        for a in range(self.size):
            first = self.it.starts[self.orbits[a]]
            i, j = self.it.pairs[first, 0], self.it.pairs[first, 1]
            variance = self.state.arrays.variance(i, j)
            own = self.scale * orbit_size(self.it, self.orbits[a]) / variance
            self.ends[a, 0], self.ends[a, 1], self.weight[a], self.variance[a] = i, j, own, variance
            gh = g_of(self.state, i, j) * h_of(self.state, i, j)
            self.diagonal[a] = max(own * gh / variance, TINY)
            if not self.dense:
                continue
            self.state.respond(i, j)
            for b in range(a + 1):
                total = 0
                for k in range(self.it.starts[self.orbits[b]], self.it.starts[self.orbits[b] + 1]):
                    m, n = self.it.pairs[k, 0], self.it.pairs[k, 1]
                    total += (u[m] - u[n]) * (z[m] - z[n])
                total *= own / self.state.arrays.variance(m, n)
                self.matrix[a, b] = self.matrix[b, a] = total
                self.state.meter.spend(4 + 2 * orbit_size(self.it, self.orbits[b]))
            self.diagonal[a] = max(self.diagonal[a], self.matrix[a, a])
        return 0

    cdef int multiply(self, const double* x, double* out) except -1 nogil:
        cdef Py_ssize_t a, i, j, strip, first, width, block
        cdef Py_ssize_t v = self.state.v, side = self.state.side, stride = self.state.stride
        cdef const double* one
        cdef const double* other
        cdef const double* zeros = &self.zeros[0]
        cdef const double* G = &self.state.G[0, 0]
        cdef const double* H = &self.state.H[0, 0]
        if self.dense:
            for a in range(self.size):
                out[a] = loops.dot_differences(&self.matrix[a, 0], zeros, x, zeros, self.size)
            return self.state.meter.spend(self.size * (5 + self.size // 4))
        # LH = L(x) @ H, and out[a] is the quadratic form of G @ LH
        self.fill_laplacian(x)
        memset(out, 0, self.size * sizeof(double))
        # A strip of columns at a time: those of H @ L(x) are rows of LH, and G's go beside them.
        for strip in range((side + WIDTH - 1) // WIDTH):
            first = strip * WIDTH
            width = min(WIDTH, side - first)
            for block in range(0, width, 8):
                for i in range(8):
                    self.laplacian.times(first + block + i, H, stride, side, &self.LH[i, 0])
                for j in range(v):
                    for i in range(8):
                        self.HL[j, block + i] = self.LH[i, j]
            for i in range(v):
                memcpy(&self.HL[i, WIDTH], G + i * stride + first, width * sizeof(double))
            for a in range(self.size):
                one, other = &self.HL[self.ends[a, 0], 0], &self.HL[self.ends[a, 1], 0]
                out[a] += self.weight[a] * loops.dot_differences(
                    one + WIDTH, other + WIDTH, one, other, width
                )
            self.state.meter.spend(
                width * (v + SPARSE_WORK * self.laplacian.size()) + 8 * self.size
            )
        return 0

    cdef int list_neighbours(self) except -1:
        """Lay out the rows of L(x), each with its diagonal first, and note each entry's orbit."""
        cdef Py_ssize_t a, i, j, k, place, v = self.state.v
        cdef int end
        cdef Py_ssize_t[::1] used = np.ones(v, dtype=np.intp)
        for a in range(self.size):
            for k in range(self.it.starts[self.orbits[a]], self.it.starts[self.orbits[a] + 1]):
                used[self.it.pairs[k, 0]] += 1
                used[self.it.pairs[k, 1]] += 1
        self.laplacian = SparseRows(self.state.side, np.sum(used))
        self.LH, self.HL = aligned_zeros(8, v), aligned_zeros(v, 2 * WIDTH)
        self.owners = np.empty(np.sum(used), dtype=np.intc)
        for i in range(v):
            self.laplacian.starts[i + 1] = self.laplacian.starts[i] + used[i]
            self.laplacian.columns[self.laplacian.starts[i]], used[i] = i, 1
        self.laplacian.starts[v:] = self.laplacian.starts[v]
        for a in range(self.size):
            for k in range(self.it.starts[self.orbits[a]], self.it.starts[self.orbits[a] + 1]):
                for end in range(2):
                    i, j = self.it.pairs[k, end], self.it.pairs[k, 1 - end]
                    place = self.laplacian.starts[i] + used[i]
                    self.laplacian.columns[place], self.owners[place] = j, a
                    used[i] += 1
        return 0

    cdef void fill_laplacian(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.state.v):
            total = 0
            for k in range(self.laplacian.starts[i] + 1, self.laplacian.starts[i + 1]):
                self.laplacian.entries[k] = -x[self.owners[k]] / self.variance[self.owners[k]]
                total -= self.laplacian.entries[k]
            self.laplacian.entries[self.laplacian.starts[i]] = total

    cdef void keep_total(self) noexcept nogil:
        """Scale the masses that the step leads to, so that it leaves their total as it is."""
        cdef Py_ssize_t a
        cdef double before = 0, after = 0
        for a in range(self.size):
            before -= orbit_size(self.it, self.orbits[a]) * self.least[a]
            after += orbit_size(self.it, self.orbits[a]) * (self.step[a] - self.least[a])
        for a in range(self.size if before > 0 and after > 0 else 0):
            self.step[a] = self.least[a] + (self.step[a] - self.least[a]) * (before / after)

    cdef void reprice(self) noexcept nogil:
        """Take a price per unit of mass from the residual, so that its direction adds no mass."""
        cdef Py_ssize_t a
        cdef double size, added = 0, per_price = 0
        for a in range(self.size):
            size = orbit_size(self.it, self.orbits[a])
            added += self.inverse[a] * size * self.residual[a]
            per_price += self.inverse[a] * size * size
        for a in range(self.size if per_price > 0 else 0):
            self.residual[a] -= added / per_price * orbit_size(self.it, self.orbits[a])

    cdef int solve(self, double damping, double accuracy) except -1 nogil:
        """Find the step d >= least that minimises d'Qd/2 - target'd, by conjugate gradients.

        Beside fixed edges the total mass matters, and the step keeps it.
        """
        cdef const double* target = &self.target[0]
        cdef const double* least = &self.least[0]
        cdef double* d = &self.step[0]
        cdef double* residual = &self.residual[0]
        cdef double* direction = &self.direction[0]
        cdef double* product = &self.product[0]
        cdef double* inverse = &self.inverse[0]
        cdef Py_ssize_t a, n = self.size, _round, _iteration
        cdef double norm, previous, curvature, goal, error, worst = 0
        cdef bint changed = True, constrained = self.state.arrays.n_fixed > 0
        for a in range(n):
            d[a] = product[a] = 0
            inverse[a] = 1 / self.diagonal[a]
            worst = max(worst, abs(target[a]) / orbit_size(self.it, self.orbits[a]))
        goal = accuracy * worst
        for _round in range(MOST_ROUNDS):
            if _round:
                self.multiply(d, product)
            changed = _round == 0
            for a in range(n):
                residual[a] = target[a] - product[a] - damping * self.diagonal[a] * d[a]
            if constrained and _round:
                self.reprice()
            for a in range(n):
                if inverse[a] == 0 and residual[a] > goal * orbit_size(self.it, self.orbits[a]):
                    inverse[a] = 1 / self.diagonal[a]
                    changed = True
                elif inverse[a] and d[a] == least[a] and residual[a] < 0:
                    inverse[a] = 0
            previous = 0
            for _iteration in range(MOST_ITERATIONS):
                norm = error = 0
                if constrained:
                    self.reprice()
                for a in range(n):
                    if inverse[a]:
                        norm += residual[a] * residual[a] * inverse[a]
                        error = max(error, abs(residual[a]) / orbit_size(self.it, self.orbits[a]))
                if not error > goal:
                    break
                for a in range(n):
                    direction[a] = inverse[a] * residual[a] + (
                        norm / previous * direction[a] if previous else 0
                    )
                self.multiply(direction, product)
                curvature = 0
                for a in range(n):
                    product[a] += damping * self.diagonal[a] * direction[a]
                    curvature += direction[a] * product[a]
                if not curvature > 0:
                    break
                for a in range(n):
                    d[a] += norm / curvature * direction[a]
                    residual[a] -= norm / curvature * product[a]
                previous = norm
                changed = True
            for a in range(n):
                if d[a] < least[a]:
                    d[a] = least[a]
                    inverse[a] = 0
            if constrained:
                self.keep_total()
            if not changed:
                break
        return 0
